"""Give a study's crops their guides, and keep some dates back to judge them by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from autotune.core.notices import Notice
from autotune.filters.guides import Guides
from autotune.io.bands import Window
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import Helpers, Mixing
from autotune.scene.dates.series import Series
from autotune.scene.dates.time_stack import OtherDates
from autotune.scene.layers import Layer
from autotune.scene.survey import Survey
from autotune.tuning.measuring.crops import Crop

_JUDGING_SHARE, _MOST_JUDGES = 0.25, 4


class Guiding:
    """A crop's `image` counts among the `layers`, which `others` judges."""

    def __init__(
        self,
        found: Collection,
        survey: Survey,
        layers: Sequence[Layer],
        others: Mapping[Layer, OtherDates],
        together: str,
    ) -> None:
        self._mixing = Mixing(found, survey.layers, together)
        self._found, self._layers, self._others = found, layers, others
        self._helpers: dict[int, Helpers] = {}

    @property
    def notices(self) -> list[Notice]:
        return [notice for each in self._helpers.values() for notice in each.notices]

    @property
    def refusals(self) -> list[Notice]:
        """Why an image's other polarisation is not used."""
        return [each.refusal for each in self._helpers.values() if each.refusal]

    def guides(self, image: int, window: Window) -> Guides | None:
        helpers = self._helpers_of(image)
        return helpers.read(*window) if helpers else None

    def guided(self, crops: Sequence[Crop]) -> list[Crop]:
        return [self._guided(crop) for crop in crops]

    def _helpers_of(self, image: int) -> Helpers:
        if image not in self._helpers:
            self._helpers[image] = self._mixing.helpers(self._layers[image])
        return self._helpers[image]

    def _guided(self, crop: Crop) -> Crop:
        helpers = self._helpers_of(crop.image)
        layer, reader = helpers.layer, self._found.reader
        if helpers.season and (series := self._mixing.series_of(layer)):
            judges = self._judges(layer, series) if layer in self._others else []
            unseen = {twin for judge in judges for twin in series.members[judge].twins}
            helpers = replace(helpers, season=series.without(unseen - {layer}).season_of(layer))
            raster, *rasters = (reader.raster(each) for each in (layer, *judges))
            others = self._others[layer].others(raster, *crop.window, rasters) if judges else None
            crop = replace(crop, others=others)
        return replace(crop, guides=helpers.read(*crop.window)) if helpers else crop

    def _judges(self, layer: Layer, series: Series) -> list[Layer]:
        """The nearest dates with speckle of their own, as long as they leave one to guide."""
        reader, order = self._found.reader, list(series.members)
        independent = self._others[layer].independent_of(reader.raster(layer))
        left = set(order) - set(series.members[layer].twins)
        wanted = min(max(round(_JUDGING_SHARE * len(left)), 1), _MOST_JUDGES)
        judges: list[Layer] = []
        for date in sorted(order, key=lambda date: abs(order.index(date) - order.index(layer))):
            rest = left - set(series.members[date].twins)
            if (
                len(judges) < wanted
                and date in left
                and rest
                and reader.raster(date) in independent
            ):
                judges, left = [*judges, date], rest
        return judges
