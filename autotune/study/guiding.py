"""Give a study's crops their guides, and keep some dates back to judge them by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from autotune.core.notices import Notice
from autotune.filters.guides import Guides
from autotune.io.bands import Window
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import GuideFinder, GuideReader
from autotune.scene.dates.super_image import super_images
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Layer
from autotune.scene.survey import Survey
from autotune.tuning.measuring.crops import Crop

_JUDGING_SHARE, _MOST_JUDGES = 0.25, 4


class CropGuides:
    """A crop's `image` counts among the `layers`, which `others` judges."""

    def __init__(
        self,
        collection: Collection,
        survey: Survey,
        layers: Sequence[Layer],
        others: Mapping[Layer, TimeStack],
        together: str,
    ) -> None:
        self._finder = GuideFinder(collection, survey.layers, together)
        self._layers, self._others = layers, others
        self._readers: dict[int, GuideReader] = {}

    @property
    def notices(self) -> list[Notice]:
        return [notice for reader in self._readers.values() for notice in reader.notices]

    @property
    def refusals(self) -> list[Notice]:
        """Why an image's other polarisation is not used."""
        return [reader.refusal for reader in self._readers.values() if reader.refusal]

    def guides(self, image: int, window: Window) -> Guides | None:
        reader = self._reader_of(image)
        return reader.read(*window) if reader else None

    def guided(self, crops: Sequence[Crop]) -> list[Crop]:
        return [self._guided(crop) for crop in crops]

    def _reader_of(self, image: int) -> GuideReader:
        if image not in self._readers:
            self._readers[image] = self._finder.guides_of(self._layers[image])
        return self._readers[image]

    def _guided(self, crop: Crop) -> Crop:
        guides = self._reader_of(crop.image)
        layer = guides.layer
        if guides.dates and (stack := self._finder.stack_of(layer)):
            judges = self._judges(layer, stack) if layer in self._others else []
            unseen = {copy for judge in judges for copy in stack.copies[judge]} - {layer}
            seen = stack.only(date for date in stack.layers if date not in unseen)
            guides = replace(guides, dates=super_images(seen).get(layer))
            others = (
                self._others[layer].mean_of_others(layer, crop.window, judges) if judges else None
            )
            crop = replace(crop, others=others)
        return replace(crop, guides=guides.read(*crop.window)) if guides else crop

    def _judges(self, layer: Layer, stack: TimeStack) -> list[Layer]:
        """The nearest dates with speckle of their own, as long as they leave one to guide."""
        order, independent = stack.layers, self._others[layer].independent_of(layer)
        left = set(order) - set(stack.copies[layer])
        wanted = min(max(round(_JUDGING_SHARE * len(left)), 1), _MOST_JUDGES)
        judges: list[Layer] = []
        for date in sorted(order, key=lambda date: abs(order.index(date) - order.index(layer))):
            rest = left - set(stack.copies[date])
            if len(judges) < wanted and date in left and rest and date in independent:
                judges, left = [*judges, date], rest
        return judges
