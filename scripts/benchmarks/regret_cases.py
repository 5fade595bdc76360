"""The images of the regret benchmark, each with a truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage
from stacks import STACKS, read_stack
from textures import KINDS, hamming_speckle, resampled_speckle, textured_ground

import autotune
from autotune.core.arrays import Image
from autotune.speckle.model import SpeckleModel

SPECKLES = {
    "white": (1.0, (0.0, 0.0)),
    "single": (1.0, (0.35, 0.25)),
    "geocoded": (4.4, (0.7, 0.7)),
}
# Made as a sensor makes them, so they follow no model of ours.
SENSORS = {
    "hamming": lambda size, rng: hamming_speckle(size, (0.64, 0.8), 1, rng),
    "oversampled": lambda size, rng: hamming_speckle(size, (0.2, 0.2), 1, rng),
    "resampled": resampled_speckle,
}
# The objective and the search were designed on the first group alone.
GROUPS = {
    "design": ("blocks", "fields", "city", "camera"),
    "untouched": ("strips", "coast", "astronaut", "temporal-mean"),
}
TEXTURED, SENSOR, OVERSAMPLED = "textured", "sensor", "oversampled"
FLOOR, STACK = "floor", "stack"
ALL_GROUPS = [*GROUPS, TEXTURED, SENSOR, OVERSAMPLED, FLOOR, STACK]
# A scene, its speckle, and a floor in dB. The coast's water lies near -20 dB.
_FLOORS = (
    ("coast", "geocoded", -23),
    ("coast", "geocoded", -17),
    ("coast", "white", -20),
    ("fields", "geocoded", -15),
)
_OVERSAMPLED_SPECKLES = {
    "threefold": lambda size, rng: hamming_speckle(size, (0.33, 0.33), 1, rng),
    "azimuth": lambda size, rng: hamming_speckle(size, (0.2, 0.7), 1, rng),
    "two-looks": lambda size, rng: hamming_speckle(size, (0.25, 0.25), 2, rng),
}
_TEXTURED_SPECKLES = {"single": SPECKLES["single"], "rtc": (8.0, (0.25, 0.1))}


@dataclass(frozen=True)
class Case:
    """`load` gives the noisy image and its truth. `model` is None where it is not known."""

    group: str
    scene: str
    speckle: str
    model: SpeckleModel | None
    load: Callable[[], tuple[Image, Image]]

    @property
    def name(self) -> str:
        return f"{self.scene}-{self.speckle}"


def cases(data: Path | None, size: int, seed: int) -> Iterator[Case]:
    """Without the folder of real files, the cases that need it are left out."""
    scenes = [(group, scene) for group, names in GROUPS.items() for scene in names]
    for at, (group, scene) in enumerate(scenes):
        if scene == "temporal-mean" and data is None:
            continue
        for kind, (speckle, (looks, correlation)) in enumerate(SPECKLES.items()):
            model = SpeckleModel.from_lag_one(looks, *correlation)
            load = partial(_simulated, scene, model, size, 100 * seed + 3 * at + kind, data)
            yield Case(group, scene, speckle, model, load)
    for at, (scene, speckle) in enumerate(product(KINDS, _TEXTURED_SPECKLES)):
        looks, correlation = _TEXTURED_SPECKLES[speckle]
        model = SpeckleModel.from_lag_one(looks, *correlation)
        load = partial(_textured, scene, model, size, 100 * seed + 50 + at)
        yield Case(TEXTURED, scene, speckle, model, load)
    for at, (scene, speckle) in enumerate(zip(("coast", "fields", "city"), SENSORS, strict=True)):
        load = partial(_sensed, scene, SENSORS[speckle], size, 100 * seed + 70 + at)
        yield Case(SENSOR, scene, speckle, None, load)
    yield Case(OVERSAMPLED, "squares", "blurred", None, partial(_squares, 100 * seed + 80))
    pairs = zip(("coast", "camera", "city"), _OVERSAMPLED_SPECKLES.items(), strict=True)
    for at, (scene, (speckle, draw)) in enumerate(pairs):
        load = partial(_sensed, scene, draw, size, 100 * seed + 81 + at)
        yield Case(OVERSAMPLED, scene, speckle, None, load)
    for at, (scene, speckle, floor) in enumerate(_FLOORS):
        looks, correlation = SPECKLES[speckle]
        drawn = {"looks": looks, "correlation": correlation, "seed": 100 * seed + 90 + at}
        load = partial(autotune.simulate, scene, size=size, noise_floor=floor, clip=True, **drawn)
        model = SpeckleModel.from_lag_one(looks, *correlation)
        yield Case(FLOOR, scene, f"{speckle}-floor{floor}", model, load)
    for name in STACKS if data else ():
        yield Case(STACK, name, "real", None, partial(_stack, data, name))


def _simulated(
    scene: str, model: SpeckleModel, size: int, seed: int, data: Path
) -> tuple[Image, Image]:
    speckle = {"looks": model.looks, "correlation": model.lag_one, "seed": seed}
    if scene != "temporal-mean":
        return autotune.simulate(scene, size=size, **speckle)
    with rasterio.open(data / "ref_s1_tmean_db10.tif") as file:
        tenths_of_db = file.read(1)[:size, :size]
    return autotune.simulate(10 ** (tenths_of_db / 100), **speckle)


def _textured(kind: str, model: SpeckleModel, size: int, seed: int) -> tuple[Image, Image]:
    truth = textured_ground(kind, size, 2.0, np.random.default_rng(seed))
    return autotune.simulate(truth, looks=model.looks, correlation=model.lag_one, seed=seed)


def _sensed(
    scene: str, draw: Callable[[int, np.random.Generator], Image], size: int, seed: int
) -> tuple[Image, Image]:
    _, truth = autotune.simulate(scene, size=size, seed=seed)
    return truth * draw(size, np.random.default_rng(seed)), truth


def _squares(seed: int) -> tuple[Image, Image]:
    """6 x 6 flat squares of 64 pixels, under one look whose complex field is blurred."""
    rng = np.random.default_rng(seed)
    truth = np.kron(10 ** rng.uniform(-0.6, 0.6, (6, 6)), np.ones((64, 64))).astype(np.float32)
    field = ndimage.gaussian_filter(rng.normal(size=(2, *truth.shape)), (0, 1.7, 1.7), mode="wrap")
    power = np.sum(field**2, axis=0, dtype=np.float32)
    return truth * power / power.mean(), truth


def _stack(data: Path, name: str) -> tuple[Image, Image]:
    """The first date alone, with the mean of the others as a rough truth."""
    noisy, *others = (date / np.nanmean(date) for date in read_stack(data, name)[1])
    return noisy, np.mean(others, axis=0, dtype=np.float32)
