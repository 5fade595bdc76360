"""Open one band of any format and domain as a `Raster`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from autotune.core.notices import Notice
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band, Source, check_complete
from autotune.io.domains import checked_domain, real_domain, to_intensity
from autotune.io.grids import check_same_grid
from autotune.io.reading.sources import ImageLike, open_source
from autotune.io.sampling import sample_windows
from autotune.io.values import Values
from autotune.polsar.files.entries import with_entries
from autotune.scene.matrices import matrix_beside
from autotune.scene.meaning.backscatter import backscatter_bands
from autotune.scene.meaning.evidence import SettledDomain, display_notices, settle_domain
from autotune.scene.meaning.guess import is_plainly_db
from autotune.scene.meaning.oddities import has_lost_dark_pixels, has_stray_zeros
from autotune.scene.meaning.parts import with_parts_joined
from autotune.scene.raster import Raster
from autotune.scene.repeats import without_repeats

_FURTHEST_LEVEL_DB = 6


def open_raster(
    image: ImageLike,
    *,
    domain: str | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
    guess: bool = True,
) -> Raster:
    """One band, with no regard to others. A command's input goes through `describe` instead."""
    stated = None if domain is None else checked_domain(domain)
    with opening(image, stated) as source:
        by_values = band is None and len(source.image_bands()) > 1
        chosen = source.choose(band, backscatter_bands(source, nodata) if by_values else None)
        return raster_of(source, chosen, domain=stated, nodata=nodata, guess=guess)


def open_beside(
    image: ImageLike, noisy: Raster, *, band: int | str | None = None, nodata: float | None = None
) -> Raster:
    """Open a filtered or reference image of `noisy`, in its domain and on its grid.

    Of several bands it is the one named as the noisy band is, or `band`, or else numbered so.
    """
    with opening(image, None) as source:
        if noisy.matrix:
            raster = matrix_beside(source, noisy)
            raster.notices += _level_notices(raster, noisy)
            return raster
        original, images = noisy.band, source.image_bands()
        namesakes = [b for b in images if original.label and b.label == original.label] or [
            b for b in images if original.polarisation and b.polarisation == original.polarisation
        ]
        if len(images) == 1 or len(namesakes) == 1:
            band = source.number([*namesakes, *images][0])
        elif (band is None or original.series) and len(source.bands) == len(noisy.source.bands):
            band = noisy.source.number(original)
        chosen = source.choose(band)
        check_same_grid(noisy.name, original, source.name, chosen)
        domain = None if chosen.dtype.kind == "c" else real_domain(noisy.domain)
        raster = raster_of(source, chosen, domain=domain, nodata=nodata, guess=False)
        raster = raster.prepared_like(noisy)
        raster.notices += _level_notices(raster, noisy)
        return raster


@contextmanager
def opening(image: ImageLike, domain: str | None) -> Iterator[Source]:
    """Open a source, and close it again only if the block fails."""
    source = open_source(image)
    try:
        yield with_parts_joined(with_entries(source), domain)
    except BaseException:
        source.close()
        raise


def name_of(source: Source, band: Band) -> str:
    if len(source.bands) == 1 or (not band.series and len(source.image_bands()) == 1):
        return source.name
    return f"{source.name} (band {band.label or source.number(band)})"


def raster_of(
    source: Source,
    band: Band,
    *,
    domain: str | SettledDomain | None,
    nodata: float | None,
    guess: bool = True,
) -> Raster:
    """One band of an open source. A `domain` that is settled already is not checked.

    Without `guess`, real values are intensity unless `domain` says otherwise, and are checked
    only for being plainly dB.
    """
    check_complete([band])
    name = name_of(source, band)
    values = Values(band, band.nodata if nodata is None else float(nodata), nodata is None)
    with source.bounded_cache():
        positions, windows = map(list, zip(*sample_windows(band.shape, values.read), strict=True))
    notices = display_notices(name, band, windows) if guess else []
    for fill in sorted(values.fills_found):
        text = f"{name} holds the untagged fill value {fill:g}, which is taken as nodata."
        notices.append(Notice(f"fill {fill:g}", name, text))
    if isinstance(domain, SettledDomain):
        settled = domain
    elif guess or band.dtype.kind == "c" or domain == "complex":
        settled = settle_domain(name, source.name, band, without_repeats(windows), domain)
    elif domain == "db" or not is_plainly_db(windows):
        settled = SettledDomain(domain or "intensity", "stated" if domain else "assumed")
    elif domain:
        doubt = f"{name} is read as {domain}, but it looks like dB."
        settled = SettledDomain(domain, "stated", doubt)
    else:
        raise InputError(
            f"{name} looks like dB, not intensity. If it is, give {option('domain', 'db')}."
        )
    if settled.warning:
        notices.append(Notice("doubtful domain", name, settled.warning))
    if settled.domain == "db" and nodata is None and not band.offset and has_stray_zeros(windows):
        values = replace(values, more_fills=(0.0,))
        windows = [np.where(window == 0, np.float32(np.nan), window) for window in windows]
        text = f"{name} has untagged zeros among its dB, which are taken as nodata."
        notices.append(Notice("zeros among dB", name, text))
    sample = [to_intensity(window, settled.domain) for window in windows]
    if settled.domain == "db" and has_lost_dark_pixels(sample):
        text = (
            f"the dark ground of {name} is riddled with gaps, as when the zeros and negatives that "
            "noise removal leaves are turned into dB. What remains there is too bright, and so "
            "will the result be. Filter the linear image, and convert to dB afterwards."
        )
        notices.append(Notice("lost dark pixels", name, text))
    return Raster(
        name=name,
        source=source,
        values=values,
        settled=settled,
        notices=notices,
        sample_positions=positions,
        kept_sample=sample,
    )


def _level_notices(raster: Raster, noisy: Raster) -> list[Notice]:
    """Filtering keeps the mean, so a large change in it suggests another domain."""
    ratios = []
    for position, window in zip(noisy.sample_positions[:4], noisy.sample(), strict=False):
        beside = raster.read(*position)
        both = ~np.isnan(window + beside)
        if total := window[both].sum(dtype=float):
            ratios.append(beside[both].sum(dtype=float) / total)
    change = 10 * math.log10(max(float(np.median(ratios or [1])), 1e-30))
    if abs(change) < _FURTHEST_LEVEL_DB:
        return []
    text = (
        f"{raster.name}, read as {raster.domain}, differs from {noisy.name} by {change:+.0f} dB "
        "in mean intensity. Both must have the same domain and calibration."
    )
    return [Notice("another level", raster.name, text)]
