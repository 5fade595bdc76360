"""What the speed benchmark compares: each of ours, its peer, and the ratio to reach."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import peers
import rasterio
from skimage import data

import autotune
from autotune.core.arrays import Image
from autotune.indices.m import MIndex

ORFEO = "otbcli_Despeckle"


@dataclass(frozen=True, eq=False)
class Contender:
    label: str
    run: Callable[[], Any]
    quality: Callable[[Any], str]
    missing: str | None = None
    """What would have to be installed to run it."""


@dataclass(frozen=True)
class Comparison:
    ours: Contender
    peer: Contender
    target: float | None = None
    """The least ratio of the peer's time to ours."""


@dataclass(frozen=True)
class Row:
    side: int
    comparisons: Callable[[int, Path], list[Comparison]]


class Picture:
    """scikit-image's camera picture as amplitude, repeated to fill a square, with speckle."""

    def __init__(self, side: int) -> None:
        camera = data.camera() + np.float32(1)
        self.truth = np.pad(camera, (0, max(0, side - len(camera))), "symmetric")[:side, :side]
        speckle = np.random.default_rng(0).exponential(size=(side, side)).astype(np.float32)
        self.noisy = self.truth**2 * speckle

    def psnr(self, filtered: Image) -> str:
        error = np.sqrt(np.maximum(filtered, 0)) - self.truth
        return f"{10 * np.log10(255**2 / np.mean(error**2, dtype=np.float64)):.2f} dB"

    def ours(self, name: str, note: str, **params: Any) -> Contender:
        def run() -> Image:
            return autotune.despeckle(self.noisy, name, looks=1, workers=1, **params)

        return Contender(f"`{name}`, {note}", run, self.psnr)

    def peer(self, label: str, run: Callable[[Image], Image], module: str = "skimage") -> Contender:
        missing = None if find_spec(module) else module
        return Contender(label, lambda: run(self.noisy), self.psnr, missing)


def _windows(side: int, folder: Path) -> list[Comparison]:
    picture = Picture(side)
    scipy = picture.peer("Lee on scipy's `uniform_filter`", peers.scipy_lee)
    ours = [picture.ours(name, "7 x 7", window=7) for name in ("lee", "kuan", "gamma-map")]
    return [
        *(Comparison(each, scipy, 6) for each in ours),
        Comparison(ours[0], picture.peer("Lee on `cv2.blur`", peers.opencv_lee, "cv2")),
        Comparison(ours[0], picture.peer("`cv2.blur` alone", peers.opencv_blur, "cv2")),
    ]


def _wide_window(side: int, folder: Path) -> list[Comparison]:
    picture = Picture(side)
    wide, narrow = (picture.ours("lee", f"{width} x {width}", window=width) for width in (21, 7))
    return [Comparison(wide, narrow, 1 / 1.5)]


def _files(side: int, folder: Path) -> list[Comparison]:
    """Both read an uncompressed tiled GeoTIFF, and write a tiled one with Deflate."""
    picture, source, output = Picture(side), folder / "noisy.tif", folder / "filtered.tif"
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    with rasterio.open(
        source, "w", "GTiff", side, side, 1, dtype="float32", tiled=True, **place
    ) as file:
        file.write(picture.noisy, 1)

    def quality(_: object) -> str:
        with rasterio.open(output) as file:
            return f"{picture.psnr(file.read(1))}, {output.stat().st_size / 1e6:.0f} MB"

    def command(label: str, *words: object, missing: str | None = None) -> Contender:
        def run() -> None:
            output.unlink(missing_ok=True)
            done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"{label} failed:\n{done.stdout}{done.stderr}")

        return Contender(label, run, quality, missing)

    def pair(name: str, orfeo_option: str) -> Comparison:
        ours = command(
            f"`apply`, `{name}`, 7 x 7",
            *(sys.executable, "-m", "autotune", "apply", source, output, "--filter", name),
            *("--set", "window=7", "--looks", 1, "--domain", "intensity"),
        )
        written = f"{output}?&gdal:co:COMPRESS=DEFLATE&gdal:co:ZLEVEL=1&gdal:co:TILED=YES"
        orfeo = command(
            f"`{ORFEO}`",
            *(ORFEO, "-in", source, "-out", written, "float", "-filter", name),
            *(f"-filter.{name}.rad", 3, f"-filter.{name}.{orfeo_option}", 1),
            missing=None if shutil.which(ORFEO) else ORFEO,
        )
        return Comparison(ours, orfeo, 8)

    return [pair("lee", "nblooks"), pair("frost", "deramp")]


def _diffusion(side: int, folder: Path) -> list[Comparison]:
    picture = Picture(side)
    numpy = picture.peer("the same scheme in NumPy", lambda image: peers.numpy_srad(image, 100))
    return [Comparison(picture.ours("srad", "100 steps", time=5, time_step=0.05), numpy, 15)]


def _patches(side: int, folder: Path) -> list[Comparison]:
    picture = Picture(side)
    ours = picture.ours("ppb", "one pass, 7 / 21", iterations=1, progressive=False, quantile=0.88)
    return [
        Comparison(ours, picture.peer("scikit-image's non-local means", peers.skimage_means), 5),
        Comparison(ours, picture.peer("OpenCV's, in 8 bits", peers.opencv_means, "cv2"), 1),
    ]


def _blocks(name: str, target: float) -> Callable[[int, Path], list[Comparison]]:
    def comparisons(side: int, folder: Path) -> list[Comparison]:
        picture = Picture(side)
        bm3d = picture.peer("`bm3d` on the log image", peers.log_bm3d, "bm3d")
        return [Comparison(picture.ours(name, "defaults"), bm3d, target)]

    return comparisons


def _total_variation(side: int, folder: Path) -> list[Comparison]:
    """Equal numbers of iterations, so our set-up counts against us."""
    picture = Picture(side)
    peer = picture.peer("scikit-image's Chambolle", lambda x: peers.skimage_chambolle(x, 100))
    ours = (picture.ours(name, "100 iterations", iterations=100) for name in ("tv", "atv"))
    return [Comparison(each, peer, 5) for each in ours]


def _m_index(side: int, folder: Path) -> list[Comparison]:
    noisy = Picture(side).noisy
    filtered = peers.scipy_lee(noisy)
    quality = "Δh = {:.1f}".format
    ours = Contender("`m`", lambda: MIndex(noisy, 1)(filtered).delta_h, quality)
    label = "`graycomatrix`, 100 shuffles"
    peer = Contender(label, lambda: peers.shuffled_delta_h(noisy, filtered), quality)
    return [Comparison(ours, peer, 100)]


ROWS = {
    "windows": Row(4096, _windows),
    "wide-window": Row(4096, _wide_window),
    "apply": Row(8192, _files),
    "srad": Row(1024, _diffusion),
    "ppb": Row(1024, _patches),
    "fans": Row(512, _blocks("fans", 12)),
    "sar-bm3d": Row(512, _blocks("sar-bm3d", 4)),
    "tv": Row(1024, _total_variation),
    "m": Row(500, _m_index),
}
