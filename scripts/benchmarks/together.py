"""What filtering images together gains and leaks, over `generated-1` on each image alone.

    .venv/bin/python scripts/benchmarks/together.py FOLDER_OF_REAL_FILES [PART ...]

The parts are stacks, change, polarisations, growth, passing, misplaced, flat, alone and cost.
Run `cost` with nothing else running.
"""

import logging
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr
from regret_cases import cases
from stacks import STACKS, read_stack
from study import timed_command

import autotune
from autotune.core.arrays import Image
from autotune.engine.methods import plan_for
from autotune.filters.registry import find_filter
from autotune.filters.scene import Scene
from autotune.indices.error_db import error_db
from autotune.indices.false_detail import false_detail_db
from autotune.io.writing.write import write_image
from autotune.scene.collection import describe
from autotune.scene.dates.guides import GuideFinder
from autotune.scene.open import open_raster
from autotune.scene.options import ReadOptions
from autotune.speckle.model import SpeckleModel

EARLIER = {"filter": "learned", "weights": "generated-1"}
SETTINGS = {
    "`learned`": {"filter": "learned"},
    "`lee-sigma`": {"filter": "lee-sigma", "window": 11, "keep_targets": True},
    "`boxcar` and Quegan": {"filter": "boxcar", "keep_targets": True},
}
SPECKLES = [SpeckleModel.from_lag_one(1, 0.24, 0.24), SpeckleModel.from_lag_one(4, 0.68, 0.68)]


def first_filtered(
    dates: Sequence[Image],
    speckle: SpeckleModel,
    other: Image | None = None,
    order: Sequence[int] | None = None,
    **setting: Any,
) -> Image:
    """The first of the `dates`, with the help of the rest and of its `other` polarisation.

    `order` has the place of each in time.
    """
    if setting["filter"] == "boxcar" and dates[1:]:
        return by_quegan(dates)
    in_time = np.argsort(order or range(len(dates))).tolist()
    cube = xr.Dataset({"VV": (("time", "y", "x"), np.array(dates)[in_time])})
    if other is not None:
        cube["VH"] = ("time", "y", "x"), np.array([other] * len(dates))
    filter_ = find_filter(setting.pop("filter"))
    with describe([cube], ReadOptions(domain="intensity", noise_floor="none")) as found:
        layers = [layer for layer in found.backscatter if layer.channel == "VV"]
        helpers = GuideFinder(found, layers, "all").guides_of(layers[in_time.index(0)])
        guides = helpers.read(*(slice(0, side) for side in dates[0].shape)) if helpers else None
    scene = Scene.from_windows(dates[:1], speckle)
    return plan_for(filter_, filter_.resolve(setting), scene, guides).despeckle(dates[0], guides)


def by_quegan(dates: Sequence[Image]) -> Image:
    with TemporaryDirectory() as folder:
        options = {"filter": "boxcar", "params": {"keep_targets": True}, "noise_floor": "none"}
        output = Path(folder, "filtered.npy")
        autotune.apply(np.array(dates), output, temporal=True, domain="intensity", **options)
        return np.load(output)[0]


def print_row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def deviance(filtered: Image, judges: Sequence[Image]) -> float:
    ratio = np.mean([date / np.nanmean(date) for date in judges], axis=0) / filtered
    ratio /= np.nanmean(ratio)
    return float(np.nanmean(ratio - np.log(ratio) - 1))


def read_corner(path: Path) -> Image:
    with open_raster(path, domain="intensity") as raster:
        return raster.read(slice(96), slice(96))


def real_stack(data: Path, name: str, band: str = "VV") -> tuple[list[Image], SpeckleModel]:
    if name == "ramb":
        dates = read_stack(data, name)[1]
    else:
        paths = sorted(data.glob(STACKS[name][0].replace("VV", band)))
        dates = [read_corner(path) for path in paths]
    with describe([np.array(dates)], ReadOptions(domain="intensity", stack=True)) as found:
        return dates, found.speckle(found.backscatter[0]).model


def turns(count: int) -> list[tuple[int, list[int], list[int]]]:
    """A date to filter, the nearest ones to judge it, and the rest, from the nearest on."""
    judges, found = 4 if count > 5 else 2, []
    for at in range(0, count, 3 if count > 5 else 1):
        others = sorted(set(range(count)) - {at}, key=lambda other: (abs(other - at), other))
        found.append((at, others[:judges], others[judges:]))
    return found


def stack_deviance(
    dates: list[Image],
    speckle: SpeckleModel,
    most: int,
    other: list[Image] | None = None,
    **setting: Any,
) -> float:
    found = []
    for at, judges, rest in turns(len(dates)):
        order = [at, *rest][:most]
        given = [dates[each] for each in order]
        filtered = first_filtered(given, speckle, other and other[at], order, **setting)
        found.append(deviance(filtered, [dates[each] for each in judges]))
    return float(np.mean(found))


def stacks(data: Path) -> None:
    print_row(
        "stack", "deviance before", *(f"{s} {w}" for s in SETTINGS for w in ("alone", "together"))
    )
    for name in ("hills", "fields", "ramb"):
        measure = partial(stack_deviance, *real_stack(data, name))
        before = measure(1, **EARLIER)
        shares = [measure(most, **s) / before for s in SETTINGS.values() for most in (1, 99)]
        print_row(name, f"{before:.4f}", *shares)


def changing_ground(data: Path, speckle: SpeckleModel) -> tuple[list[Image], list[Image]]:
    truths = list((np.load(data / "ref_s1_dates_8bit.npy").astype(np.float32) + 0.5) ** 2)
    return [speckled(truth, speckle, seed) for seed, truth in enumerate(truths)], truths


def speckled(truth: Image, speckle: SpeckleModel, seed: int) -> Image:
    return autotune.simulate(truth, looks=speckle.looks, correlation=speckle.lag_one, seed=seed)[0]


def true_error(
    dates: list[Image], truths: list[Image], speckle: SpeckleModel, most: int, **setting: Any
) -> float:
    errors = []
    for at in range(0, len(dates), 3):
        nearest = sorted(range(len(dates)), key=lambda other: abs(other - at))[:most]
        filtered = first_filtered(
            [dates[each] for each in nearest], speckle, None, nearest, **setting
        )
        errors.append(error_db(filtered, truths[at]))
    return float(np.mean(errors))


def change(data: Path) -> None:
    print_row(
        "speckle",
        "error before, dB",
        *(f"{s} {w}" for s in SETTINGS for w in ("alone", "together")),
    )
    for speckle in SPECKLES:
        measure = partial(true_error, *changing_ground(data, speckle), speckle)
        before = measure(1, **EARLIER)
        shares = [measure(most, **s) / before for s in SETTINGS.values() for most in (1, 99)]
        print_row(speckle, before, *shares)


def polarisations(data: Path) -> None:
    print_row("stack", "deviance before", "alone", "with the other polarisation", "dates", "all")
    for name in ("fields", "hills"):
        bands = {band: real_stack(data, name, band) for band in ("VV", "VH")}
        for band, crossed in (("VV", "VH"), ("VH", "VV")):
            (dates, speckle), other = bands[band], bands[crossed][0]
            found = np.zeros(3)
            for at in range(0, len(dates), 3):
                judges, date = (
                    dates[:at] + dates[at + 1 :],
                    partial(first_filtered, [dates[at]], speckle),
                )
                filtered = (
                    date(**EARLIER),
                    date(filter="learned"),
                    date(other[at], filter="learned"),
                )
                found += [deviance(each, judges) / len(dates[::3]) for each in filtered]
            measure = partial(stack_deviance, dates, speckle)
            mixed = [measure(99, each, filter="learned") for each in (None, other)]
            mixed = [each / measure(1, **EARLIER) for each in mixed]
            print_row(f"{name}, {band}", f"{found[0]:.4f}", *(found[1:] / found[0]), *mixed)


def growth(data: Path) -> None:
    counts = 1, 2, 3, 5, 10, 18
    print_row("dates", *counts)
    measures = {
        name: partial(stack_deviance, *real_stack(data, name)) for name in ("hills", "fields")
    }
    measures["change"] = partial(true_error, *changing_ground(data, SPECKLES[1]), SPECKLES[1])
    for name, measure in measures.items():
        found = [measure(count, filter="learned") for count in counts]
        print_row(name, *(each / found[0] for each in found))


def passing(data: Path) -> None:
    """Nine of each object on one date of eight, on even ground. The worst other date is given."""
    print_row("speckle", "object", "filter", "on another date, dB", "on its own", "kept alone")
    rows, cols = np.indices((192, 192)) % 64 - 24
    objects = {"ship": (30, 3, 8), "boat": (12, 3, 3), "speck": (12, 1, 1), "flood": (-10, 24, 24)}
    for speckle in SPECKLES:
        calm = [speckled(np.ones(rows.shape), speckle, seed) for seed in range(8)]
        for name, (step, height, width) in objects.items():
            place = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
            event = np.where(place, np.float32(10 ** (step / 10)), 1) * calm[0]
            for label, setting in SETTINGS.items():
                run = partial(first_filtered, speckle=speckle, **setting)
                others = [run([calm[at], event, *calm[1:at], *calm[at + 1 :]]) for at in (1, 4, 7)]
                shown = [*others, run([event, *calm[1:]]), run([event])]
                *ghosts, own, alone = (float(10 * np.log10(each[place]).mean()) for each in shown)
                print_row(speckle, name, label, max(ghosts, key=abs), own, alone)


def misplaced(data: Path) -> None:
    """The check of the dates sets a misplaced guide apart, if it can tell."""
    print_row("images", "in place", "shifted by 1", "by 2", "other ground")
    for speckle in SPECKLES:
        for scene in ("city", "fields"):
            truth, elsewhere = (autotune.simulate(scene, size=256, seed=s)[1] for s in (0, 1))
            grounds = truth, np.roll(truth, 1, 1), np.roll(truth, 2, 0), elsewhere
            own = speckled(truth, speckle, 10)
            before, cells = error_db(first_filtered([own], speckle, **EARLIER), truth), []
            alone = first_filtered([own], speckle, filter="learned")
            for ground in grounds:
                dates = [own, *(speckled(ground, speckle, 11 + at) for at in range(3))]
                filtered = first_filtered(dates, speckle, filter="learned")
                is_apart = np.array_equal(filtered, alone)
                cells.append(f"{error_db(filtered, truth) / before:.3f}{', set apart' * is_apart}")
            print_row(f"{scene}, {speckle}", *cells)


def flat(data: Path) -> None:
    print_row("speckle", "guides", "false detail, dB", "shift of the mean, dB")
    for speckle in (*SPECKLES, SpeckleModel.from_lag_one(8, 0.2, 0.05)):
        dates = [speckled(np.ones((384, 384)), speckle, seed) for seed in range(21)]
        for count, other in ((1, None), (2, None), (8, None), (20, None), (1, dates[-1])):
            filtered = first_filtered(dates[:count], speckle, other, filter="learned")
            detail = false_detail_db([filtered], [np.ones(filtered.shape, bool)])
            shift = float(10 * np.log10(filtered.mean() / dates[0].mean()))
            print_row(speckle, f"{count} dates" if other is None else "polarisation", detail, shift)


def alone(data: Path) -> None:
    print_row("image", "error before, dB", "share of that")
    shares: dict[str, list[float]] = {}
    for case in cases(data, 384, 0):
        if case.group in ("design", "untouched", "textured"):
            noisy, truth = case.load()
            before, after = (
                error_db(first_filtered([noisy], case.model, **setting), truth)
                for setting in (EARLIER, {"filter": "learned"})
            )
            shares.setdefault(case.group, []).append(after / before)
            print_row(f"{case.group}: {case.name}", before, after / before)
    for group, own in shares.items():
        print_row(group, f"mean {np.mean(own):.3f}", f"worst {max(own):.3f}")


def cost(data: Path) -> None:
    truth = np.tile(autotune.simulate("fields", size=1000)[1], (4, 4))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for at in range(30):
            speckle = np.random.default_rng(at).standard_gamma(5, truth.shape, np.float32) / 5
            write_image(folder / "in" / f"{at:02}.tif", truth * speckle, domain="intensity")
        few = [f"in/{at:02}.tif" for at in range(4)]
        for label, images, count, flags in (
            ("alone", few, 4, []),
            ("4 dates together", few, 4, ["--together=dates"]),
            ("30 dates together", ["in"], 30, ["--together=dates"]),
        ):
            arguments = "apply", *images, "out/", "--filter=learned", "--overwrite", *flags
            seconds, megabytes = timed_command(folder, *arguments)
            print_row(label, f"{seconds / count:.2f} s a date", f"{megabytes:.0f} MB")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    every = stacks, change, polarisations, growth, passing, misplaced, flat, alone, cost
    parts = {part.__name__: part for part in every}
    for wanted in sys.argv[2:] or parts:
        parts[wanted](Path(sys.argv[1]))
        print()
