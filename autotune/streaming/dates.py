"""The stack, if any, that the images given to `apply` make."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress

from autotune.arrays import evenly
from autotune.errors import InputError
from autotune.rasters.grids import share_a_grid
from autotune.rasters.open import BandOf, ImageLike, Raster, open_alike, open_raster
from autotune.rasters.stack import MOST_DATES, Stack, find_stacks
from autotune.rasters.whitened import whitened_if


class Dates:
    """The images given together, which may be a stack. Each band's is found once, when needed."""

    def __init__(
        self,
        images: Sequence[ImageLike | BandOf],
        stated: bool | None,
        *,
        strict: bool,
        whiten: bool,
    ) -> None:
        """Unless `strict`, images that turn out to be no stack are measured one by one."""
        self._strict, self._whiten = strict, whiten
        self._images, self._stated = [images[at] for at in evenly(len(images), MOST_DATES)], stated
        self._found: dict[int | str, tuple[list[Stack], list[str]]] = {}

    def of(self, raster: Raster, nodata: float | None) -> tuple[Stack | None, list[str]]:
        """The stack that `raster` is a date of, if any, and warnings."""
        band = raster.band_name if len(raster.source.bands) > 1 else 1
        if band not in self._found:
            self._found[band] = self._find(raster, band, nodata)
        stacks, warnings = self._found[band]
        return next((stack for stack in stacks if stack.could_hold(raster)), None), warnings

    def domains(self, band: int, nodata: float | None) -> set[str]:
        """For an image whose own values do not tell: that of the first date that does, if any."""
        for image in self._images if self._stated else ():
            with suppress(InputError), open_raster(image, band=band, nodata=nodata) as raster:
                return {raster.domain}
        return set()

    def _find(
        self, like: Raster, band: int | str, nodata: float | None
    ) -> tuple[list[Stack], list[str]]:
        if not (self._stated or share_a_grid(like.band, like.band)) or self._stated is False:
            return [], []
        domain = like.domain if like.domain_basis == "stated" else None
        with ExitStack() as files:
            try:
                opened = open_alike(self._images, domain=domain, band=band, nodata=nodata)
                dates = [whitened_if(self._whiten, files.enter_context(date)) for date in opened]
                found = find_stacks(dates, self._stated)
                for date in dates:
                    date.forget_sample()
                return found
            except InputError:
                if self._strict:
                    raise
                return [], []
