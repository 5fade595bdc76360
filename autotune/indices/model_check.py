"""Say whether the speckle of an image's flat ground is the model's, and if not, why."""

import math
from dataclasses import dataclass

from autotune.indices.ratio import Images
from autotune.indices.speckle_profile import BrightnessRow, speckle_profile
from autotune.speckle.flatness import TILE
from autotune.speckle.model import SpeckleModel, speckle_share
from autotune.speckle.variogram import looks_from_amplitude

# Between a right model, for which real flat ground gives 0.8 to 1.4, and looks wrong by twice.
MOST_VARIANCE_RATIO = 1.5
# The balance of the tails is 0.9 to 1.3 on real flat ground. A subtracted floor digs holes, which
# lower it. Texture as fine as the speckle passes for flat ground, but raises it.
_DEEP_HOLES, _TEXTURED_TAIL = 0.78, 1.35
# At one look the darkest pixels are near zero anyway, and rounding decides their tail.
_LEAST_LOOKS_FOR_HOLES = 1.5
_WHOLE_BRIGHT_TAIL = 0.85
# Near its floor, clipping and an error of a dB in the floor take this much, and do no harm.
_CLIPPED_DB, _MOST_LOST_TO_CLIPPING = 4.0, 3.5
_BRIGHTER_DB = 3.0
_SPECK_PIXELS, _SPECK_SHARE = 4 * TILE**2, 0.1

_FLOOR = "a noise floor that was subtracted from the image and is not put back in full"


@dataclass(frozen=True)
class ModelCheck:
    """`rows` run from the darkest ground up. A check that cannot tell agrees, but is not `decided`.

    `speckle_left_db` and `variance_ratio` are those of the row that disagrees, or else of the row
    with most pixels. `expected_left_db` is what the setting leaves of the model's own speckle.
    """

    rows: tuple[BrightnessRow, ...]
    agrees: bool
    decided: bool
    reason: str
    speckle_left_db: float | None = None
    variance_ratio: float | None = None
    expected_left_db: float | None = None


def check_model(
    noisy: Images,
    filtered: Images,
    model: SpeckleModel,
    expected_left_db: float | None = None,
    noise_floor_db: float | None = None,
) -> ModelCheck:
    """Check `model` on crops of an image, and measure the speckle that a filter left in them.

    The crops are as the filter saw and gave them, with any noise floor put back. The model is best
    given the correlation of the amplitude.
    """
    rows = speckle_profile(noisy, filtered, model)
    if not rows:
        reason = "The image has too little flat ground to tell whether the speckle model is right."
        return ModelCheck(
            (), agrees=True, decided=False, reason=reason, expected_left_db=expected_left_db
        )
    row = max(rows, key=lambda row: row.pixels)
    untextured = [row for row in rows if not _is_textured(row)]
    if fault := _too_strong(untextured, model) or _too_weak(untextured, model, noise_floor_db):
        row, reason = fault
    elif untextured:
        reason = "The image's flat ground has the speckle that the model says."
    else:
        reason = (
            "The image's flattest ground seems too textured to tell whether the speckle model is "
            f"right. It has {row.variance_ratio:.2g} times the variance that the model says."
        )
    return ModelCheck(
        tuple(rows),
        agrees=fault is None,
        decided=bool(untextured),
        reason=reason,
        speckle_left_db=row.speckle_left_db,
        variance_ratio=row.variance_ratio,
        expected_left_db=expected_left_db,
    )


def _is_textured(row: BrightnessRow) -> bool:
    return row.variance_ratio > MOST_VARIANCE_RATIO and row.tail_balance > _TEXTURED_TAIL


def _too_strong(rows: list[BrightnessRow], model: SpeckleModel) -> tuple[BrightnessRow, str] | None:
    """Too many looks and a floor both show on the darkest ground. Above that, it is texture."""
    for row in rows:
        tolerance = _tolerance(row, rows, model)
        balance = row.tail_balance if model.looks > _LEAST_LOOKS_FOR_HOLES else 1.0
        if row.variance_ratio > MOST_VARIANCE_RATIO * tolerance:
            least = min(other.variance_ratio for other in rows)
            if balance < _DEEP_HOLES or row.variance_ratio > MOST_VARIANCE_RATIO * least:
                return row, _sentence(row, _FLOOR)
            return row, _sentence(row, _other_looks(row, model))
        if balance * tolerance**3 < _DEEP_HOLES:
            return row, (
                f"On flat ground at {row.brightness_db:.0f} dB the speckle has deeper holes than "
                f"the model says. The likely cause is {_FLOOR}."
            )
        if row.variance_ratio <= MOST_VARIANCE_RATIO:
            break
    return None


def _too_weak(
    rows: list[BrightnessRow], model: SpeckleModel, noise_floor_db: float | None
) -> tuple[BrightnessRow, str] | None:
    """Clipping takes variance from dark water too, but it leaves the bright tail nearly whole."""

    def limit(row: BrightnessRow) -> float:
        is_by_floor = (
            noise_floor_db is not None and row.brightness_db < noise_floor_db + _CLIPPED_DB
        )
        return _MOST_LOST_TO_CLIPPING if is_by_floor else MOST_VARIANCE_RATIO

    weak = [
        row
        for row in rows
        if row.variance_ratio * limit(row) * _tolerance(row, rows, model) < 1
        and row.bright_tail < _WHOLE_BRIGHT_TAIL
    ]
    if not weak:
        return None
    row = max(weak, key=lambda row: row.pixels)
    if rows[-1].variance_ratio > MOST_VARIANCE_RATIO * row.variance_ratio:
        return row, _sentence(row, "a noise floor that is put back too high")
    cause = _other_looks(row, model)
    if rows[-1].brightness_db - row.brightness_db < _BRIGHTER_DB and row is rows[0]:
        cause += ", or a noise floor that is put back too high"
    return row, _sentence(row, cause)


def _tolerance(row: BrightnessRow, rows: list[BrightnessRow], model: SpeckleModel) -> float:
    """The factor by which a row must pass a limit: its sampling error, or more for a tiny area."""
    if row.pixels < min(_SPECK_PIXELS, _SPECK_SHARE * sum(other.pixels for other in rows)):
        return MOST_VARIANCE_RATIO
    return math.exp(math.sqrt(2 * TILE**2 / (row.pixels * model.samples_in(TILE, TILE))))


def _other_looks(row: BrightnessRow, model: SpeckleModel) -> str:
    looks = looks_from_amplitude(row.variance_ratio * speckle_share(model.looks))
    return f"the looks, which seem nearer {float(f'{looks:.2g}'):g}"


def _sentence(row: BrightnessRow, cause: str) -> str:
    return (
        f"On flat ground at {row.brightness_db:.0f} dB the speckle has {row.variance_ratio:.2g} "
        f"times the variance that the model says. The likely cause is {cause}."
    )
