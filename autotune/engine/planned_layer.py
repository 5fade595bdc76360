"""A layer that is to be filtered: where its pixels come from, and what was settled for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from autotune.core.notices import Notice
from autotune.engine.methods import GuidedPlan, MatrixPlan
from autotune.engine.plan import FilterPlan
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.scene import Scene
from autotune.io.values import Values
from autotune.scene.dates.guides import GuideReader
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster
from autotune.speckle.model import WHITE, SpeckleModel
from autotune.speckle.sub_swaths import SubSwaths


@dataclass(eq=False, kw_only=True)
class PlannedLayer:
    """`raster` reads the prepared pixels, and `values` the stored ones.

    `speckle` is None when the filter does without it and it was not measured. With `guides`, it is
    filtered by the `guided_plan`.
    """

    layer: Layer
    raster: Raster
    values: Values
    filter: Filter
    params: Params
    notices: list[Notice]
    speckle: SpeckleModel | None = None
    measured_looks: float | None = None
    sub_swaths: SubSwaths | None = None
    guides: GuideReader | None = None
    guided_plan: type[FilterPlan] = GuidedPlan

    @property
    def looks(self) -> float | None:
        return self.speckle.looks if self.speckle else None

    @property
    def together(self) -> str | None:
        return self.guides.kind if self.guides and self.guided_plan is GuidedPlan else None

    @property
    def readers(self) -> list[Callable[[slice, slice], Any]]:
        """They read a window's pixels, and then any guides: the arguments of `FilterPlan.run`."""
        if self.layer.matrix:
            return [self.raster.read_terms]
        return [self.raster.read, self.guides.read] if self.guides else [self.raster.read]

    def filter_plan(self) -> FilterPlan:
        """It is made anew each time, since it holds a sample and a cube has many layers."""
        raster, starts = self.raster, self.raster.band.seams
        scene = Scene.from_windows(raster.sample(), self.speckle or WHITE, raster.sample_of_terms())
        raster.forget_sample()
        kind: Callable[..., FilterPlan] = self.guided_plan if self.guides else FilterPlan
        if raster.matrix:
            kind = partial(MatrixPlan, frame=raster.frame)
        if raster.repeats:
            starts = tuple(raster.repeats.rows.searchsorted(starts).tolist())
        return kind(
            self.filter,
            self.params,
            scene,
            domain=raster.domain,
            steps=raster.steps,
            repeats=raster.repeats,
            sub_swaths=self.sub_swaths,
            burst_starts=starts,
        )

    def release(self) -> None:
        """Free the samples that were read, and close the file of its other polarisation."""
        self.raster.forget_sample()
        if self.guides and (partner := self.guides.partner):
            partner.forget_sample()
            if partner.source is not self.layer.source:
                partner.source.close()
