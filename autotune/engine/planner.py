"""From a description and a recipe to what will be done to each layer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from autotune.core.notices import Notice, listed
from autotune.core.options import mixes_dates, option
from autotune.engine.methods import GuidedPlan, QueganPlan
from autotune.engine.plan import FilterPlan
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.quegan import QueganFinder, no_other_date
from autotune.errors import InputError
from autotune.recipes.resolving import ResolvedRecipe
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import GuideFinder, check_has_guides
from autotune.scene.layers import Layer
from autotune.scene.options import ReadOptions
from autotune.scene.speckle import ImpossibleLooksError, border_notices, speckle_notices
from autotune.speckle.model import WHITE, SpeckleModel, Stated


def options_for(resolved: ResolvedRecipe, given: ReadOptions, *, temporal: bool) -> ReadOptions:
    """How an input must be described, for the recipe to be run on all of it."""
    together = resolved.recipe.together
    if temporal and together:
        raise InputError(
            f"{option('temporal', True)} and {option('together', together)} are two ways to mix "
            f"images. Leave the first out, or give {option('together', 'none')}."
        )
    return replace(
        given,
        filters_all=True,
        whiten=resolved.recipe.whiten,
        undo_repeats=any(each.params["undo_repeats"] for each in resolved.settings.values()),
        mixes_dates=temporal or mixes_dates(together),
        needs_one_grid=temporal,
    )


@dataclass(frozen=True, kw_only=True)
class Planner:
    """It reads a sample of a layer when it is asked about it, and nothing before.

    One that `checks_input` also measures what the filter can do without, to warn of it. A
    `temporal` one mixes the dates by Quegan's method.
    """

    collection: Collection
    resolved: ResolvedRecipe
    stated: Stated
    checks_input: bool
    temporal: bool

    @property
    def guided_plan(self) -> type[FilterPlan]:
        """The kind of plan for a layer that has guides."""
        if self.temporal:
            return QueganPlan
        return GuidedPlan if self.resolved.recipe.together else FilterPlan

    def check_can_mix(self, layers: Sequence[Layer]) -> None:
        """Refuse to mix images where the input plainly has no others."""
        if self.temporal and not self.collection.may_hold_dates:
            raise no_other_date(self.collection, layers)
        if (together := self.resolved.recipe.together) and self.resolved.requires_guides:
            check_has_guides(self.collection, layers, together)

    def plan(self, layer: Layer) -> PlannedLayer:
        """Its setting and its speckle. It has no guides yet."""
        collection, recipe = self.collection, self.resolved.recipe
        raster, setting = (
            collection.reader.raster(layer),
            recipe.bands.get(layer.band.polarisation, recipe),
        )
        planned = PlannedLayer(
            layer=layer,
            raster=raster,
            values=collection.reader.as_stored(layer).values,
            filter=self.resolved.filters[setting.filter],
            params=setting.params,
            notices=list(raster.notices),
            guided_plan=self.guided_plan,
        )
        if recipe.bands and setting is recipe:
            text = (
                f"the recipe has settings for {listed(list(recipe.bands))}, and {layer.name} is "
                f"not named as any of them, so it gets the recipe's general one ({setting.filter})."
            )
            planned.notices.append(Notice("not in the recipe", layer.name, text))
        if (kind := recipe.origin.get("matrix")) and raster.domain == "complex":
            text = (
                f"the recipe was tuned on a {kind} matrix, and {layer.name} is filtered as one "
                f"intensity. To form the matrix, give {option('matrix', kind)}."
            )
            planned.notices.append(Notice("no matrix", layer.name, text))
        if raster.varies or len(collection.site_of) == 1:
            planned.notices += border_notices(raster) if self.checks_input else []
            self._settle_speckle(planned, setting.speckle.model() if setting.speckle else None)
        if planned.speckle:
            doubts = planned.filter.warnings(planned.speckle, planned.params)
            planned.notices += [Notice(f"doubt of {setting.filter}", "", text) for text in doubts]
        return planned

    def guide_finder(
        self, layers: Sequence[Layer], plan_of: Callable[[Layer], FilterPlan]
    ) -> GuideFinder | QueganFinder | None:
        """Only the `layers` are mixed as dates. None if each is filtered alone."""
        if self.temporal:
            return QueganFinder(self.collection, layers, plan_of)
        together = self.resolved.recipe.together
        return GuideFinder(self.collection, layers, together) if together else None

    def add_guides(self, layers: Sequence[PlannedLayer]) -> None:
        """Give each layer its guides from among the others, and a notice where it lacks any."""
        by_layer = {planned.layer: planned for planned in layers}
        finder = self.guide_finder(list(by_layer), lambda layer: by_layer[layer].filter_plan())
        if finder is None or not layers:
            return
        for planned in layers:
            planned.guides = finder.guides_of(planned.layer)
            planned.notices += planned.guides.notices
            self.collection.reader.release(keeping=planned.layer.source)
        if self.temporal and not any(planned.guides for planned in layers):
            raise no_other_date(self.collection, list(by_layer))

    def _settle_speckle(self, planned: PlannedLayer, tuned_on: SpeckleModel | None) -> None:
        """What the user states, over what the recipe was tuned on, over what is measured."""
        layer, stated, filter_ = planned.layer, self.stated, planned.filter
        takes_looks = filter_.uses_looks and not stated.looks
        needs_looks = takes_looks and not tuned_on
        needs_correlation = filter_.uses_correlation(planned.params) and not (
            stated.correlation or tuned_on
        )
        may_have_sub_swaths = takes_looks and len(self.collection.site_of[layer].corners) == 1
        if tuned_on or stated != Stated():
            planned.speckle = stated.over(tuned_on or WHITE)
        if not (needs_looks or needs_correlation or may_have_sub_swaths or self.checks_input):
            return
        try:
            measured = self.collection.speckle(layer)
        except InputError as error:
            if needs_looks and isinstance(error, ImpossibleLooksError):
                raise
            if needs_looks:
                raise InputError(
                    f"{error} To filter it as it is, give {option('looks')}."
                ) from None
            if tuned_on or needs_correlation:
                fix = f"Give {option('correlation')} if you know it."
                white = f"Its correlation is taken as white. {fix}"
                fate = "It was not compared with the recipe's." if tuned_on else white
                planned.notices.append(Notice("unmeasured", layer.name, f"{error} {fate}"))
            return
        planned.speckle = stated.over(tuned_on or measured.model)
        planned.measured_looks = measured.measured_looks
        planned.sub_swaths = measured.sub_swaths if takes_looks else None
        planned.notices += speckle_notices(
            planned.raster, measured, stated.looks, relied_on=needs_looks
        )
        if tuned_on and measured.is_sure and measured.model.is_unlike(tuned_on):
            text = (
                f"the speckle of {layer.name} ({measured.model}) is unlike the one that "
                f"the recipe was tuned on ({tuned_on}). Tune again on this image."
            )
            planned.notices.append(Notice("unlike the recipe", layer.name, text))
