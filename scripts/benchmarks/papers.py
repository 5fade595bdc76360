"""The papers' experiments, on the nearest scenes that we can make. Prints our side of each table.

.venv/bin/python scripts/benchmarks/papers.py FOLDER_OF_REAL_FILES [EXPERIMENT ...]
"""

import argparse
import logging
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from result_files import markdown_table
from scipy import ndimage

import autotune
from autotune.core.arrays import Image
from autotune.scene.open import open_raster
from autotune.scene.preparation.whitening import whitened

Settings = list[tuple[str, dict[str, Any]]]
Pair = tuple[Image, Image | None]

DRAWS = 10
_STUDIES = Path(__file__).parents[2] / "studies"
_SEA = (310, 100, 100, 250)


def settings_of(study: str) -> Settings:
    spaces = tomllib.loads((_STUDIES / f"{study}.toml").read_text())["spaces"]
    return [(name, space.get("baseline", {})) for name, space in spaces.items()]


def table(
    pairs: Iterable[Pair], settings: Settings, keys: Sequence[str], looks: float = 1, **scoring: Any
) -> str:
    """The mean of each index over the images, and how often each filter is lowest in the last."""
    scores = []
    for noisy, truth in pairs:
        filtered = (autotune.despeckle(noisy, name, looks=looks, **own) for name, own in settings)
        results = (
            autotune.score(noisy, f, reference=truth, looks=looks, **scoring) for f in filtered
        )
        scores.append([[result[key] for key in keys] for result in results])
    values = np.array(scores, float)
    lowest = np.bincount(values[:, :, -1].argmin(axis=1), minlength=len(settings))
    rows = [
        [f"`{name}` {own or ''}", *(f"{mean:.4g}" for mean in means), str(count)]
        for (name, own), means, count in zip(settings, values.mean(axis=0), lowest, strict=True)
    ]
    return markdown_table(["filter", *keys, "lowest"], rows)


def town(data: Path) -> list[Pair]:
    return [(np.load(data / "amp_saintgervais.npy") ** 2, None)]


def m_paper(data: Path) -> Iterator[str]:
    pairs = (autotune.simulate("blocks", seed=seed) for seed in range(DRAWS))
    keys = ("enl", "ssim", "error_db", "m_delta_h", "m_first_order", "m")
    yield table(pairs, settings_of("m-paper-four-filters"), keys, roi=(10, 10, 30, 220))


def alpha_beta_paper(data: Path) -> Iterator[str]:
    truth = ndimage.uniform_filter(np.where(np.arange(100) < 50, 10.0, 150) * np.ones((100, 1)), 5)
    truth[20:24, 20:24] = 1000
    overdone = ("srad", {"time": 100, "decay": 0.01})
    settings = [("lee", {}), ("srad", {"time": 20}), ("lee", {"window": 21}), overdone]
    pairs = (autotune.simulate(truth, seed=seed) for seed in range(DRAWS))
    keys = ("enl", "error_db", "alpha_beta_edges", "alpha_beta")
    yield table(pairs, settings, keys, roi=(35, 65, 30, 30))
    settings = [*settings_of("alpha-beta-paper"), ("lee", {"window": 15}), overdone]
    pairs = (autotune.simulate("city", size=500, seed=seed) for seed in range(DRAWS))
    yield table(pairs, settings, keys[1:])
    yield table(town(data), settings, keys[2:])


def tutorial(data: Path) -> Iterator[str]:
    settings = settings_of("tutorial")
    keys = ("psnr", "ssim", "edge_correlation", "false_detail_db", "error_db")
    yield table([autotune.simulate("camera")], settings, keys)
    with open_raster(data / "s1_slc_cint16.tiff") as raster:
        plain, white = raster.read(), whitened(raster).read()
    keys = ("ratio_mean", "ratio_variance", "structural_change_db")
    settings = [(name, {}) for name, _ in settings]
    yield table([(plain, None)], settings, keys)
    top, left, height, width = _SEA
    rows = []
    for image in (plain, white):
        noisy, filtered = (
            each[top : top + height, left : left + width]
            for each in (image, autotune.despeckle(image, "udwt-map-gg-s", looks=1))
        )
        lag_one = np.mean(
            [np.corrcoef(x[1:].ravel(), x[:-1].ravel())[0, 1] for x in (noisy, noisy.T)]
        )
        ratio = noisy / filtered
        figures = lag_one, filtered.mean() ** 2 / filtered.var(), ratio.mean(), ratio.var()
        rows.append(["whitened" if image is white else "as it is", *(f"{x:.3g}" for x in figures)])
    yield markdown_table(["sea", "lag 1", "enl", "ratio_mean", "ratio_variance"], rows)


def atv_paper(data: Path) -> Iterator[str]:
    def with_gaussian_noise(scene: str) -> Pair:
        _, truth = autotune.simulate(scene, size=512)
        amplitude = np.sqrt(truth) + np.random.default_rng(0).normal(0, 18, truth.shape)
        return np.maximum(amplitude, 1).astype(np.float32) ** 2, truth

    windows = ("lee", "frost", "boxcar", "median", "adaptive-median")
    settings: Settings = [(name, {"window": 5}) for name in windows]
    settings += [("shearlet", {}), ("sar-bm3d", {}), ("atv", {})]
    # A deviation of 18 on an amplitude of 120 varies the intensity as 11 looks do.
    pairs = map(with_gaussian_noise, ("astronaut", "chelsea", "camera"))
    yield table(pairs, settings, ("ncc", "dei"), looks=11)
    yield table(town(data), settings, ("dei",))


def protocol_paper(data: Path) -> Iterator[str]:
    with TemporaryDirectory() as folder:
        result = autotune.protocol(["kuan", "map-g0", "map-gh"], workspace=folder)
    keys = ("edge_gradient", "edge_variance", "enl", "line_contrast")
    rows = [
        [f"`{name}`", situation, *(f"{medians[key]:.4g}" for key in keys)]
        for name, entry in result.filters.items()
        for situation, medians in entry.situations.items()
    ]
    yield markdown_table(["filter", "situation", *keys], rows)


EXPERIMENTS: dict[str, Callable[[Path], Iterator[str]]] = {
    "m": m_paper,
    "alpha-beta": alpha_beta_paper,
    "tutorial": tutorial,
    "atv": atv_paper,
    "protocol": protocol_paper,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of real SAR files")
    parser.add_argument("experiments", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; default: all")
    given = parser.parse_args()
    logging.getLogger("autotune").setLevel(logging.ERROR)
    for name in given.experiments or EXPERIMENTS:
        print(f"## {name}", *EXPERIMENTS[name](given.data), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
