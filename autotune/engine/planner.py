"""A layer that is to be filtered, with its setting and the speckle that its filter will be told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from autotune.core.notices import Notice, listed
from autotune.engine.matrices import MatrixWork
from autotune.engine.plan import TileWork
from autotune.engine.tiles import AnyTile, plan_tiles, through_repeats
from autotune.errors import InputError
from autotune.io.domains import DOMAIN_TAG, real_domain
from autotune.io.values import Values
from autotune.io.writing.layout import OutputBand
from autotune.recipes.resolving import Filtering, Setting
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import Helpers
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster
from autotune.scene.speckle import ImpossibleLooksError, border_notices, speckle_notices
from autotune.speckle.model import WHITE, SpeckleModel, Stated
from autotune.speckle.sub_swaths import SubSwaths

_TOGETHER_TAG = "AUTOTUNE_TOGETHER"


@dataclass(kw_only=True)
class FilteredBand:
    """`speckle` is None when the filter does without it and it was not measured.

    With `sub_swaths`, each of them is told its own looks. With `helpers`, it is not filtered alone.
    """

    layer: Layer
    raster: Raster
    setting: Setting
    speckle: SpeckleModel | None = None
    measured_looks: float | None = None
    sub_swaths: SubSwaths | None = None
    helpers: Helpers | None = None
    notices: list[Notice]

    @property
    def values(self) -> Values:
        """Of the whole band, with any repeats."""
        return (self.raster.whole or self.raster).values

    @property
    def looks(self) -> float | None:
        return self.speckle.looks if self.speckle else None

    @property
    def together(self) -> str | None:
        return self.helpers.kind if self.helpers else None

    @property
    def readers(self) -> list[Callable[[slice, slice], Any]]:
        """Of what `TileWork.run` takes."""
        if self.layer.matrix:
            return [self.raster.read_terms]
        return [self.raster.read, self.helpers.read] if self.helpers else [self.raster.read]

    def release(self) -> None:
        self.raster.forget_sample()
        if self.helpers and (partner := self.helpers.partner):
            partner.forget_sample()
            if partner.source is not self.layer.source:
                partner.source.close()

    def work(self) -> TileWork:
        """A cube has many bands, so none holds on to its sample."""
        setting, repeats = self.setting, self.raster.repeats
        work = TileWork.on(self.raster, setting.filter, setting.params, self.speckle or WHITE)
        work = replace(work, sub_swaths=self.sub_swaths, is_guided=bool(self.helpers))
        if self.layer.matrix:
            work = MatrixWork(**vars(work), frame=self.raster.frame)
        self.raster.forget_sample()
        if repeats is None:
            return work
        return replace(work, seams=tuple(repeats.rows.searchsorted(work.seams).tolist()))

    def tiles(self, work: TileWork, workers: int, block: int = 1) -> Sequence[AnyTile]:
        halo, alignment, largest = work.halo, work.alignment, self.setting.filter.largest_tile
        shape = self.layer.band.shape
        plain = plan_tiles(
            shape,
            halo,
            alignment=alignment,
            workers=workers,
            block=block,
            largest=largest,
            guided=work.is_guided,
        )
        return through_repeats(plain, self.raster.repeats, halo, alignment)

    def output_band(self) -> OutputBand:
        band, domain = self.layer.band, self.raster.domain
        tags = {**band.tags, DOMAIN_TAG: real_domain(domain)}
        if self.looks is not None:
            tags["AUTOTUNE_INPUT_LOOKS"] = f"{self.looks:g}"
        tags.pop(_TOGETHER_TAG, None)
        if self.together:
            tags[_TOGETHER_TAG] = self.together
        if self.raster.floor:
            tags["AUTOTUNE_NOISE_FLOOR_DB"] = f"{self.raster.floor.typical_db:.2f}"
        return OutputBand(band.label, "" if domain == "complex" else band.unit, tags, band.place)


def filtered_band(collection: Collection, layer: Layer, filtering: Filtering) -> FilteredBand:
    raster, named = collection.reader.raster(layer), filtering.by_polarisation
    setting, notices = named.get(layer.band.polarisation, filtering.setting), list(raster.notices)
    if named and layer.band.polarisation not in named:
        text = (
            f"the recipe has settings for {listed(list(named))}, and {layer.name} is not named as "
            f"any of them, so it gets the recipe's general one ({setting.filter.name})."
        )
        notices.append(Notice("not in the recipe", layer.name, text))
    if (kind := filtering.tuned_on_matrix) and raster.domain == "complex":
        text = (
            f"the recipe was tuned on a {kind} matrix, and {layer.name} is filtered as one "
            f"intensity. To form the matrix, give --matrix {kind}."
        )
        notices.append(Notice("no matrix", layer.name, text))
    band = FilteredBand(layer=layer, raster=raster, setting=setting, notices=notices)
    if raster.varies or len(collection.site_of) == 1:
        band.notices += border_notices(raster) if filtering.checks else []
        _tell_speckle(band, collection, filtering)
    for doubt in setting.filter.warnings(band.speckle, setting.params) if band.speckle else ():
        band.notices.append(Notice(f"doubt of {setting.filter.name}", "", doubt))
    return band


def _tell_speckle(band: FilteredBand, collection: Collection, filtering: Filtering) -> None:
    """What the user states, over what the recipe was tuned on, over what is measured."""
    layer, stated = band.layer, filtering.stated
    filter_, params, tuned_on = band.setting.filter, band.setting.params, band.setting.tuned_on
    takes_looks = filter_.uses_looks and not stated.looks
    needs_looks = takes_looks and not tuned_on
    needs_correlation = filter_.uses_correlation(params) and not (stated.correlation or tuned_on)
    may_have_parts = takes_looks and len(collection.site_of[layer].corners) == 1
    if tuned_on or stated != Stated():
        band.speckle = stated.over(tuned_on or WHITE)
    if not (needs_looks or needs_correlation or may_have_parts or filtering.checks):
        return
    try:
        found = collection.speckle(layer)
    except InputError as error:
        if needs_looks and isinstance(error, ImpossibleLooksError):
            raise
        if needs_looks:
            raise InputError(f"{error} To filter it as it is, give --looks.") from None
        if tuned_on or needs_correlation:
            white = "Its correlation is taken as white. Give --correlation if you know it."
            fate = "It was not compared with the recipe's." if tuned_on else white
            band.notices.append(Notice("unmeasured", layer.name, f"{error} {fate}"))
        return
    band.speckle, band.measured_looks = stated.over(tuned_on or found.model), found.measured_looks
    band.sub_swaths = found.sub_swaths if takes_looks else None
    band.notices += speckle_notices(band.raster, found, stated.looks, relied_on=needs_looks)
    if tuned_on and found.is_sure and found.model.is_unlike(tuned_on):
        text = (
            f"the speckle of {layer.name} ({found.model}) is unlike the one that "
            f"the recipe was tuned on ({tuned_on}). Tune again on this image."
        )
        band.notices.append(Notice("unlike the recipe", layer.name, text))
