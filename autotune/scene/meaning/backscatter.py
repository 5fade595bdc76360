"""Decide which bands of a file are speckled backscatter. A band is only so on evidence."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, evenly
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band, Source
from autotune.io.metadata.names import says_backscatter
from autotune.io.sampling import extremes, sample_windows
from autotune.io.values import Values
from autotune.scene.meaning.coherence import is_coherence
from autotune.scene.meaning.flat_ground import noise_shape
from autotune.speckle.tiles import log_of_positive

_FEWEST_LEVELS = 24
# The variance of the logarithm of an amplitude of 60 looks.
_WEAKEST_SPECKLE = 0.004
_DB_SQUARED = 18.86
_MOST_BANDS_COMPARED = 6
_PIXELS_COMPARED = 3000
_ENOUGH_PIXELS = 10_000
_MOST_DATES_TRIED = 32


def sort_bands(
    source: Source, nodata: float | None = None, among: Sequence[Band] | None = None
) -> dict[int, str | None]:
    """For each band's number: None if it is backscatter, or else what it is.

    The dates of a series have one role. A file's only image or series is taken on trust, and so
    is one whose name or product says that it is backscatter, though it may prove to be empty.
    A polarisation says so only where no other variable bears it, as noise_vv does beside vv.
    """
    variables: dict[str | int, list[Band]] = {}
    for band in among or source.image_bands():
        variables.setdefault(band.series or source.number(band), []).append(band)
    roles = {key: None if among else dates[0].is_not for key, dates in variables.items()}
    claims = Counter(dates[0].polarisation for key, dates in variables.items() if not roles[key])
    named = {key for key, (band, *_) in variables.items() if _is_named(band, claims)}
    if len(variables) == 1:
        roles = dict.fromkeys(roles)
    elif not all(roles[key] or key in named for key in variables):
        with source.bounded_cache():
            fullest = {key: _fullest(variables[key], nodata) for key in roles if not roles[key]}
            roles |= _by_pixels(
                {k: band for k, band in fullest.items() if not band.fault}, named, nodata
            )
    sorted_: dict[int, str | None] = {
        source.number(band): band.is_not or "not an image of the ground"
        for band in (() if among else source.distinct_bands)
    }
    sorted_ |= {source.number(band): roles[key] for key in roles for band in variables[key]}
    return dict(sorted(sorted_.items()))


def backscatter_bands(
    source: Source, nodata: float | None = None, among: Sequence[Band] | None = None
) -> list[Band]:
    """Refuses a file that has none, saying what each band is."""
    return require_backscatter(source, sort_bands(source, nodata, among))


def require_backscatter(source: Source, kinds: dict[int, str | None]) -> list[Band]:
    if speckled := [source.bands[number - 1] for number, kind in kinds.items() if kind is None]:
        return speckled
    listed = "; ".join(
        f"{source.listing([source.bands[n - 1]])} is {kinds[n]}" for n in list(kinds)[:6]
    )
    raise InputError(
        f"no band of {source.name} is speckled backscatter: {listed}. "
        f"To use one all the same, give {option('band')}."
    )


def _is_named(band: Band, claims: Counter[str]) -> bool:
    is_contested = band.polarisation and claims[band.polarisation] > 1
    by_name = says_backscatter(band.title) and not is_contested
    return bool(band.fault or band.dtype.kind == "c" or band.domain or by_name)


def _fullest(dates: Sequence[Band], nodata: float | None) -> Band:
    """A date with enough data to judge by."""
    counts = {}
    for at in evenly(len(dates), _MOST_DATES_TRIED) if len(dates) > 1 else ():
        windows = _sample(dates[at], nodata)
        low, high = extremes(windows)
        counts[at] = (
            sum(np.count_nonzero(~np.isnan(window)) for window in windows) if low < high else 0
        )
        if counts[at] >= min(_ENOUGH_PIXELS, windows[0].size / 2):
            break
    return dates[max(counts, key=counts.__getitem__, default=0)]


def _by_pixels(
    bands: dict[str | int, Band], named: set[str | int], nodata: float | None
) -> dict[str | int, str | None]:
    """The roles of those that have no telling name, judged alone and beside the others."""
    roles: dict[str | int, str | None] = {}
    samples: dict[str | int, list[Image]] = {}
    for key, band in bands.items():
        windows = _sample(band, nodata)
        roles[key] = None if key in named else _by_values(band, windows)
        if not roles[key] and len(samples) < _MOST_BANDS_COMPARED:
            samples[key] = windows
    for key, band in bands.items():
        beside = [windows for other, windows in samples.items() if other != key]
        if not (roles[key] or key in named) and is_coherence(_sample(band, nodata), beside):
            roles[key] = "a coherence, by its range and its noise"
    formed = _formed_from_others([bands[key] for key in bands if not roles[key]], nodata)
    for key in (key for key in bands if any(bands[key] is band for band in formed)):
        roles[key] = "formed from two other bands, as a ratio is"
    return roles


def _by_values(band: Band, windows: list[Image]) -> str | None:
    low, high = extremes(windows)
    if not low < high:
        return "empty or constant"
    values = np.concatenate([window.ravel()[:: 1 + window.size // 20_000] for window in windows])
    values = values[~np.isnan(values)]
    if len(np.unique(values)) < min(_FEWEST_LEVELS, len(values) // 4):
        return "a map of a few classes"
    signed = np.mean(values < 0) > 0.001
    linear = noise_shape(windows)
    if linear is None:
        return None if min(band.shape) < 64 else "smooth, with no speckle"
    as_db = linear.variance > _DB_SQUARED * 4 * _WEAKEST_SPECKLE and high - low < 150
    skew = linear.third / linear.third_error
    if signed:
        is_db = as_db and (np.mean(values < 0) > 0.6 or skew < -3)
        return None if is_db or skew > 3 else "signed, and not dB"
    logs = noise_shape([log_of_positive(window) for window in windows])
    if (logs is not None and logs.variance > _WEAKEST_SPECKLE) or (as_db and skew < -3):
        return None
    return None if logs is None and skew > 3 else "smooth, with no speckle"


def _values(band: Band, nodata: float | None) -> Values:
    return Values(band, band.nodata if nodata is None else nodata, nodata is None)


def _sample(band: Band, nodata: float | None) -> list[Image]:
    values = _values(band, nodata)
    return [window for _, window in sample_windows(band.shape, values.read)[::4]]


def _formed_from_others(bands: Sequence[Band], nodata: float | None) -> list[Band]:
    """Bands that rise or fall strictly with the ratio, or in dB the difference, of two others."""
    if not 3 <= len(bands) <= _MOST_BANDS_COMPARED or len({band.shape for band in bands}) > 1:
        return []
    readers = [_values(band, nodata) for band in bands]
    window = sample_windows(bands[0].shape, readers[0].read)[0][0]
    planes = np.array([reader.read(*window) for reader in readers], float)
    pixels = planes.reshape(len(bands), -1)
    pixels = pixels[:, np.all(np.isfinite(pixels) & (pixels != 0), axis=0)]
    pixels = pixels[:, :: 1 + pixels.shape[1] // _PIXELS_COMPARED]
    if pixels.shape[1] < 50:
        return []
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [p if (p < 0).any() else 4.343 * np.log(p) for p in planes]
        noise = [np.nanmedian(np.abs(np.diff(log))) for log in logs]
    # Each of three such bands is formed from the other two. The ratio has the noise of both.
    unnamed = (at for at, band in enumerate(bands) if not says_backscatter(band.title))
    suspects = sorted(unnamed, key=lambda at: -noise[at])
    formed: list[int] = []
    for at in suspects:
        others = [other for other in range(len(bands)) if other != at and other not in formed]
        contrasts = (
            c
            for a, b in combinations(others, 2)
            for c in (pixels[a] / pixels[b], pixels[a] - pixels[b])
        )
        if any(abs(np.corrcoef(_ranks(pixels[at]), _ranks(c))[0, 1]) > 0.9995 for c in contrasts):
            formed.append(at)
    return [bands[at] for at in formed]


def _ranks(values: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.argsort(np.argsort(values))
