"""A first estimate of a crop's truth, on which the `risk` and `twin` objectives rest."""

from dataclasses import dataclass, replace

import numpy as np

from autotune.core.arrays import Image
from autotune.engine.methods import plan_for
from autotune.filters.guides import Guides
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.filters.scene import Scene
from autotune.indices.error_db import difference_db
from autotune.indices.risk import FreshProbe, RiskProbe
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.tiles import valid_mean
from autotune.tuning.measuring.crops import Crop
from autotune.tuning.measuring.nulls import draw_with_nulls


@dataclass(frozen=True, eq=False)
class Pilot:
    """`respeckled` is the pilot under fresh speckle: an image like the crop, whose truth is known.

    `squared_error` is the pilot's own, roughly; a sample of an early release lacks it.
    `risk_offset` is the term that `RiskProbe.excess` leaves out. It cannot change a ranking; it
    makes the risk an error in dB, and it is rougher than the differences between settings are.
    """

    image: Image
    respeckled: Image
    probe: RiskProbe
    risk_offset: float = 0.0
    squared_error: float | None = None

    @classmethod
    def around(
        cls, noisy: Image, image: Image, model: SpeckleModel, seed: int, *, nulls: bool = False
    ) -> "Pilot":
        # A stream of its own, so that it never repeats the speckle of a simulated input.
        rng = np.random.default_rng([0x7A11, seed])
        if nulls:
            one, another = (draw_with_nulls(image.shape, model, rng) for _ in range(2))
            return cls(image, image * one, FreshProbe.under(another, noisy, image, model))
        respeckled = image * draw_speckle(image.shape, model, rng)
        return cls(image, respeckled, RiskProbe.draw(noisy, image, model, rng))


def make_pilot(
    crop: Crop, scene: Scene, simulated: SpeckleModel, seed: int, *, nulls: bool
) -> Pilot:
    """`simulated` is the speckle of the respeckled pilot and of the probe."""
    image = _smooth(crop.noisy, crop.guides, scene)
    pilot = Pilot.around(crop.noisy, image, simulated, seed, nulls=nulls)

    def mean(values: Image) -> float:
        return float(np.nan_to_num(valid_mean(crop.inner(values), (0, 1))))

    # The best filter's squared error equals the speckle that it lets through. It is no less than
    # its error on the respeckled pilot, which lacks the detail that the pilot lost.
    nudged = _smooth(pilot.probe.nudged, crop.guides, scene)
    on_respeckled = mean(difference_db(_smooth(pilot.respeckled, crop.guides, scene), image) ** 2)
    error = max(mean(pilot.probe.let_through(image, nudged)), on_respeckled)
    # Set by the probe itself, the offset cancels the luck of its draw, which all filters share.
    excess = mean(pilot.probe.excess(image, nudged))
    return replace(pilot, risk_offset=error - excess, squared_error=error)


def _smooth(noisy: Image, guides: Guides | None, scene: Scene) -> Image:
    """`learned`, or on speckle that it does not cover, the geometric mean of FANS and PPB.

    Speckle that a pilot keeps passes for ground, and then favours the filters that keep it too.
    """
    settings = _settings(scene.speckle)
    pilot = np.ones_like(noisy)
    for name, params in settings.items():
        filter_ = find_filter(name)
        resolved = filter_.resolve({**params, "keep_targets": True})
        plan = plan_for(filter_, resolved, scene, guides)
        pilot *= plan.despeckle(noisy, guides) ** (1 / len(settings))
    return pilot


def _settings(model: SpeckleModel) -> dict[str, Params]:
    """Each classical filter meets correlated speckle in its own way."""
    learned = find_filter("learned")
    if not learned.warnings(model, learned.resolve()):
        return {"learned": {}}
    fans: Params = {"looks_scale": 1 / model.redundancy}
    ppb = {"patch": 5, "search": 17, "iterations": 2, "looks_scale": model.redundancy**-0.5}
    if model.is_oversampled:
        step = 3 if model.decimated(3).redundancy < 1.6 else 4
        left = model.decimated(step).redundancy
        fans = {"decimate": step, "correlated": True, "threshold": 3.5}
        ppb |= {"decimate": step, "patch": 3, "search": 11, "looks_scale": left**-0.5}
    elif model.redundancy > 1.6:
        fans = {"decimate": 2, "looks_scale": min((model.redundancy / 4) ** -0.5, 1)}
    return {"fans": fans, "ppb": ppb}
