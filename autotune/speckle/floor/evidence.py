"""Whether an image's dark ground shows that noise was subtracted.

Two signs must agree. Dark ground has more pixel-to-pixel variation (detail) for its brightness than
bright ground, which rules out shadows, streaks and a wrong domain. And it has more values near zero
(holes) than any speckle, which rules out texture and sub-swaths with fewer looks. Negative values,
or a pile of clipped ones, need no second sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Doubles
from autotune.speckle.floor.cells import Cells
from autotune.speckle.floor.pile import cells_with_pile

FEWEST_CELLS = 6
_ALIKE, _BAND, _CONTRAST = 1.35, 1.6, 1.8
_LEAST_VARIATION, _FEW_LOOKS_VARIATION, _SINGLE_LOOK_VARIATION = 0.28, 0.7, 0.85
_NEGATIVES = 0.4
# Oversampled speckle reaches a skew of -0.1, and rounded single looks 0.02 of holes.
_SKEW, _HOLES = -0.1, 0.025
_SKEW_ALONE, _HOLES_ALONE = -0.15, 0.04
_FEW_HOLES, _TWICE_THE_VARIANCE = 0.005, 0.35
_EVEN_SKEW = 0.56
_POND_SHARE = 0.04


@dataclass(frozen=True)
class DarkAndBright:
    """Cells that show the floor, and brighter ones that show the speckle: there may be none."""

    dark: Cells
    bright: Cells


def cells_with_floor(cells: Cells) -> DarkAndBright | None:
    """The darkest ground that shows a floor, if any does. `cells` are ordered darkest first."""
    is_refuted = False
    for dark in _dark_selections(cells):
        bright = _brighter_than(dark, cells)
        if len(bright) < FEWEST_CELLS or not _is_speckled(dark):
            continue
        excess = _TrimmedMean.of(_relative_detail(dark)) - _TrimmedMean.of(_relative_detail(bright))
        darker = cells[: np.searchsorted(cells.level, max(dark.level[0], dark.level[-1] / 4))]
        if len(darker) and not _could_share_floor(darker, dark):
            continue
        is_scarce = np.mean(cells.level <= dark.level[-1]) < _POND_SHARE
        if _shows_floor(DarkAndBright(dark, bright), excess, is_scarce=bool(is_scarce)):
            return DarkAndBright(dark, bright)
        is_refuted = is_refuted or excess.is_below(0.05, errors=2)
    one_ground = None if is_refuted else _one_ground_with_floor(cells)
    return one_ground or _clipped_ground(cells)


def _brighter_than(dark: Cells, cells: Cells) -> Cells:
    level = max(_CONTRAST * np.median(dark.level), dark.level[-1])
    return cells[np.searchsorted(cells.level, level, "right") :]


def _dark_selections(cells: Cells) -> Iterator[Cells]:
    """Ever more of the darkest cells; then each brightness alone, since ground far under the
    floor may be clipped out of all shape. No limit cuts off the darkest speckle of one ground."""
    ends = []
    end = FEWEST_CELLS
    while end < len(cells):
        while (wider := np.searchsorted(cells.level, _ALIKE * cells.level[end // 2])) > end:
            end = int(wider)
        yield cells[:end]
        ends.append(end)
        end *= 2
    start = ends[0] if ends else len(cells)
    while start < len(cells):
        end = max(
            np.searchsorted(cells.level, _BAND * cells.level[start]), start + 4 * FEWEST_CELLS
        )
        if end < len(cells):
            yield cells[start:end]
        start = end


def _could_share_floor(darker: Cells, dark: Cells) -> bool:
    """Under a floor, darker ground has more fine detail, and its noise keeps it from being black.

    Cells that straddle the edge of a shadow have holes and fine detail, but the shadow has neither.
    """
    has_more_detail = np.median(_relative_detail(darker)) > np.median(_relative_detail(dark)) - 0.05
    return bool(has_more_detail and np.quantile(darker.level, 0.1) > np.median(dark.level) / 10)


def _shows_floor(selection: DarkAndBright, excess: "_TrimmedMean", *, is_scarce: bool) -> bool:
    """`excess` is the log ratio of the dark cells' relative detail to the bright ones'."""
    dark, bright = selection.dark, selection.bright
    if _has_negatives(dark) and dark.negative_share > 1.5 * bright.negative_share:
        return True
    if excess.value < 0:
        return False
    skew, holes = _TrimmedMean.of(dark.skew), _TrimmedMean.of(dark.holes)
    if holes.is_above(_HOLES_ALONE, errors=3):
        return excess.is_above(0.02, errors=0)
    if holes.is_above(_HOLES, errors=3):
        return excess.is_above(0.1, errors=2)
    # Islands hide the skew of the water around them, but with such an excess few holes will do.
    if holes.is_above(_FEW_HOLES, errors=2) and excess.is_above(_TWICE_THE_VARIANCE, errors=2):
        return True
    if skew.is_below(_SKEW, errors=1.5):
        return excess.is_above(0.05, errors=2.5)
    if not excess.is_above(0.15, errors=2.5):
        return False
    # Few looks are skewed right once resampled, so bright ground sets the standard.
    has_few_looks = _variation(dark) > _FEW_LOOKS_VARIATION
    is_multilooked = _variation(bright) < _SINGLE_LOOK_VARIATION
    skew_difference = skew - _TrimmedMean.of(bright.skew)
    if has_few_looks and is_multilooked and skew_difference.is_below(-0.05, errors=2):
        return True
    # The shores of ponds hide their skew, but so small an area is no sub-swath.
    return is_scarce and skew.value < 0.1


def _one_ground_with_floor(cells: Cells) -> DarkAndBright | None:
    """Where nothing is much brighter than the rest, the second sign must do alone."""
    if len(cells) < FEWEST_CELLS:
        return None
    ground = cells[np.abs(np.log(cells.level / np.median(cells.level))) < np.log(_CONTRAST)]
    if len(ground) < max(0.8 * len(cells), FEWEST_CELLS) or not _is_speckled(ground):
        return None
    is_skewed_left = _TrimmedMean.of(ground.skew).is_below(_SKEW_ALONE, errors=3)
    has_holes = _TrimmedMean.of(ground.holes).is_above(_HOLES_ALONE, errors=3)
    # Small shadows do the same, but only to the cells that hold one, and never pass zero.
    is_even = ground.skew.std() < _EVEN_SKEW or ground.negative_share > 0
    if _has_negatives(ground) or (is_even and (is_skewed_left or has_holes)):
        return DarkAndBright(ground, cells[:0])
    return None


def _clipped_ground(cells: Cells) -> DarkAndBright | None:
    piled = cells_with_pile(cells)
    if piled is None:
        return None
    dark = piled[: max(len(piled) // 2, FEWEST_CELLS)]
    bright = _brighter_than(dark, cells)
    return DarkAndBright(dark, bright if len(bright) >= FEWEST_CELLS else cells[:0])


def _has_negatives(cells: Cells) -> bool:
    """Throughout, and not only where resampling rings beside something bright."""
    return bool(np.mean(cells.pixels[:, 0] < 0) > _NEGATIVES)


def _is_speckled(cells: Cells) -> bool:
    return _variation(cells) > _LEAST_VARIATION


def _variation(cells: Cells) -> float:
    return float(np.median(cells.deviation) / np.median(_positive_mean(cells)))


def _positive_mean(cells: Cells) -> Doubles:
    return np.maximum(cells.mean, cells.level / 10)


def _relative_detail(cells: Cells) -> Doubles:
    return np.log(cells.lag_one_detail / _positive_mean(cells))


@dataclass(frozen=True)
class _TrimmedMean:
    """A mean that outliers do not move, and its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, values: Doubles) -> "_TrimmedMean":
        ordered = np.sort(values)
        cut = len(ordered) // 6
        kept = ordered[cut : len(ordered) - cut]
        deviation = np.clip(ordered, kept[0], kept[-1]).std(ddof=1)
        # A few values may agree by chance: this is Student's widening, near enough.
        widening = 1 + 4 / len(kept)
        return cls(float(kept.mean()), widening * deviation * np.sqrt(len(ordered)) / len(kept))

    def __sub__(self, other: "_TrimmedMean") -> "_TrimmedMean":
        return _TrimmedMean(self.value - other.value, float(np.hypot(self.error, other.error)))

    def is_above(self, limit: float, *, errors: float) -> bool:
        return self.value - errors * self.error > limit

    def is_below(self, limit: float, *, errors: float) -> bool:
        return self.value + errors * self.error < limit
