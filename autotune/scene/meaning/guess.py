"""Tell intensity, amplitude and dB apart by their values, or say that the values do not tell.

Speckle in dB is skewed towards dark values, and in intensity or amplitude towards bright ones. Of
the log-cumulants k2 and k3, the `skew_ratio` -k3 / k2^2 is about 1 for Gamma intensity. Taking the
square root doubles it, and texture lowers it. So a high ratio proves amplitude. A low one proves
intensity only where the noise is too strong to be an amplitude's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import looks_text
from autotune.io.sampling import extremes
from autotune.scene.meaning.flat_ground import NoiseShape, noise_shape
from autotune.speckle.floor import find_noise_floor
from autotune.speckle.tiles import log_of_positive

MOST_AT_ONE_VALUE = 0.005

_VALUES_KEPT = 20_000
_SPECKLE_IN_DB = (0.8, 8.0)  # standard deviations: 30 looks, and one look on rough ground
_CLIPPED_DB_RANGE, _WIDEST_DB_RANGE = 60, 90
_LOUDEST_DB = 150
# Looks of the values read as intensity. One-look amplitude has 2.9 and two-look amplitude 6.7,
# and texture lowers both.
_BELOW_ONE_LOOK_AMPLITUDE = 2.2
_ONE_LOOK_AMPLITUDE = 2.85
_ABOVE_ONE_LOOK_AMPLITUDE = 3.5
_BELOW_TWO_LOOK_AMPLITUDE = 4.7
_USUAL_INTENSITY = 5.6
_SKEW_RATIO_OF_SYMMETRY = 3


@dataclass(frozen=True)
class Guess:
    """`domain` is None when the evidence is not clear. `possible` are those not ruled out."""

    domain: str | None
    reason: str
    possible: tuple[str, ...] = ()

    def allows(self, domain: str) -> bool:
        return domain == self.domain or domain in self.possible


_LINEAR = ("intensity", "amplitude")
_ANY = (*_LINEAR, "db")


def guess_domain(windows: Sequence[Image]) -> Guess:
    """The domain of real values, NaN where there is no data."""
    values = _thinned(windows)
    if not values.size or values.min() == values.max():
        return Guess(None, "it has no varying values", _ANY)
    linear = noise_shape(windows)
    if as_db := _guess_db(values, linear):
        return as_db
    if np.mean(values < 0) > 0.001:
        if _is_skewed_bright(linear):
            return Guess("intensity", "some values are negative, as noise removal leaves", _LINEAR)
        reason = "it has values of both signs, without the skew of dB or of intensity"
        return Guess(None, reason, _ANY)
    logs = noise_shape([log_of_positive(window) for window in windows])
    if logs is None or linear is None:
        return Guess(None, "it is too small, or has too little varying ground", _ANY)
    whole_numbers = bool(np.all(values == np.round(values)))
    if whole_numbers and values.max() > 255 and np.all(np.sqrt(values) % 1 == 0):
        return Guess("intensity", "its values are the squares of whole numbers")
    guess = _guess_linear(logs, counts=whole_numbers and 2**8 <= extremes(windows)[1] < 2**16)
    # Subtracting noise from an intensity raises its skew ratio as well.
    if (
        guess.domain == "amplitude"
        and not whole_numbers
        and (np.mean(values == 0) > 0.005 or _shows_noise_removal(windows))
    ):
        return Guess(None, "it may be amplitude, or intensity clipped by noise removal", _LINEAR)
    return guess


def _shows_noise_removal(windows: Sequence[Image]) -> bool:
    """Whichever the values are. A plain amplitude may seem to, but its square does not."""
    corners, shape = [(0, 0)] * len(windows), (len(windows[0]), windows[0].shape[1])
    return all(find_noise_floor([w**power for w in windows], corners, shape) for power in (2, 1))


def is_plainly_db(windows: Sequence[Image]) -> bool:
    """Whether the values cannot be linear. Quick for most of those that are."""
    few = windows[:: 1 + len(windows) // 5]
    values = _thinned(few)
    if not values.size or (values.min() >= 0 and not _may_be_positive_db(values)):
        return False
    noise, negative = noise_shape(few), np.mean(values < 0)
    if negative > 0.6 or (negative > 0.3 and not _is_skewed_bright(noise)):
        return True
    as_db = _guess_db(values, noise)
    return as_db is not None and as_db.domain == "db"


def _may_be_positive_db(values: Image) -> bool:
    """Speckle reaches some dB below its mean, and targets some tens of dB above it."""
    return bool(values.mean() > 3 and values.max() < min(_LOUDEST_DB, values.mean() + 60))


def _is_skewed_bright(noise: NoiseShape | None) -> bool:
    return noise is not None and noise.third > 3 * noise.third_error


def _thinned(windows: Sequence[Image]) -> Image:
    """Some thousands of the valid values, or all where they are few, less any negative fill."""
    for stride in (sum(window.size for window in windows) // _VALUES_KEPT | 1, 1):
        values = np.concatenate([window.ravel()[::stride] for window in windows])
        values = values[~np.isnan(values)]
        if values.size > _VALUES_KEPT // 20:
            break
    lowest = values == values.min(initial=0)
    is_fill = values.min(initial=0) < 0 and MOST_AT_ONE_VALUE < lowest.mean() < 1
    return values[~lowest] if is_fill else values


def _guess_db(values: Image, noise: NoiseShape | None) -> Guess | None:
    spread = math.sqrt(noise.variance) if noise else 0.0
    low, middle, high = np.percentile(values, (1, 50, 99))
    too_wide = spread > _SPECKLE_IN_DB[1] or high - low > _WIDEST_DB_RANGE
    if np.mean(values < 0) > 0.6:
        scaled_integers = middle < -50 and np.all(values == np.round(values))
        # Clipping at a noise floor makes speckle far wider in dB, but not the range of the values.
        if (
            (too_wide and high - low > _CLIPPED_DB_RANGE)
            or scaled_integers
            or middle < -_LOUDEST_DB
        ):
            return Guess(
                None,
                f"its values, mostly {low:.4g} to {high:.4g}, look like dB multiplied by 10 or "
                "100, and it has no scale tag to undo that (`gdal_edit -scale 0.1` sets one)",
            )
        return Guess("db", "most values are negative")
    if noise is None or noise.third > -3 * noise.third_error:
        return None
    if too_wide or middle > _LOUDEST_DB or spread < _SPECKLE_IN_DB[0]:
        reason = "its speckle leans to the dark side as in dB, but is not of that size"
        return Guess(None, f"{reason}: it may be rescaled, clipped or filtered", _ANY)
    return Guess("db", "the speckle has the size and the dark tail of dB")


def _guess_linear(logs: NoiseShape, *, counts: bool) -> Guess:
    """`counts`: the values are whole numbers that need 16 bits, as a product's counts do."""
    looks = 1 / logs.variance + 0.5 - logs.variance / 12
    skew_ratio, error = -logs.third / logs.variance**2, logs.third_error / logs.variance**2
    not_db = skew_ratio + 2 * error < _SKEW_RATIO_OF_SYMMETRY
    if looks < _BELOW_ONE_LOOK_AMPLITUDE and not_db:
        return Guess("intensity", "the speckle is too strong for an amplitude")
    # Correlation can raise an intensity's ratio to 1.15, but few intensities have over 6 looks.
    least_ratio = max(1.25, 1 + 1.5 * error) if looks > 6 else 1.15 + 2 * error
    if skew_ratio > least_ratio and not_db:
        return Guess("amplitude", "the speckle has the skew of an amplitude")
    flat = logs.texture < 0.06
    as_intensity = "the speckle has the skew of an intensity"
    if looks < _ABOVE_ONE_LOOK_AMPLITUDE:
        margin = error * (1 if looks > _ONE_LOOK_AMPLITUDE else 2.5)
        if skew_ratio + margin < (1.25 if flat else 1.1):
            return Guess("intensity", as_intensity)
    elif looks < _BELOW_TWO_LOOK_AMPLITUDE:
        if skew_ratio < 1.35 and not_db:
            return Guess("intensity", as_intensity)
    elif looks < _USUAL_INTENSITY - 0.3 * logs.is_white and not counts:
        pure = flat and abs(skew_ratio - 1) < 2 * error + (0 if logs.is_white else 0.1)
        if (pure or skew_ratio + error < 0.7) and not_db:
            return Guess("intensity", as_intensity, ("amplitude",))
    if counts and looks > _USUAL_INTENSITY + 2:
        reason = "it holds whole numbers with weak speckle, as detected products do"
        return Guess("amplitude", reason, ("intensity",))
    reason = (
        f"its speckle fits an intensity of {looks_text(looks)} "
        f"and an amplitude of {max((looks + 1.2) / 4, 1):.2g}"
    )
    return Guess(None, reason, _LINEAR if not_db else _ANY)
