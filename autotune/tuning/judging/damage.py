"""Whether a setting that an index chose has damaged the image.

A flat, blurred image can have a very low index. It shows as more error than the default's. Where
the default is poor too, it shows as more than a standard filter's, or as erased point targets.
The error of a whole image can hide the loss of a few ponds, which the ratio image does show.
"""

from typing import Literal

from autotune.tuning.judging.validation import Gain
from autotune.tuning.judging.verdict import Candidate, Verdict

MOST_EXTRA_ERROR = 0.10
STANDARD_FILTER, MOST_ERROR_OVER_STANDARD = "lee-sigma", 0.20
ERASED_TARGETS_DB, MOST_EXTRA_TARGET_CHANGE_DB = 12.0, 3.0
# In a town even a usual window spreads bright points over the dark ground between them.
USUAL_FILTER, MOST_TIMES_USUAL, MOST_ERASED_SHARE = "lee", 2.0, 0.0025

Damage = Literal["worse than unfiltered", "error", "worse than standard", "targets", "features"]


def damage_of(verdict: Verdict) -> list[Damage]:
    """Empty unless the index was taken on the image."""
    chosen, default = verdict.chosen, verdict.default
    if chosen.held_out.on_images is None:
        return []
    change = verdict.gain if chosen is not default else None
    allowed = _target_change_db(default) + MOST_EXTRA_TARGET_CHANGE_DB if default else 0.0
    adds_error = _loses(change, MOST_EXTRA_ERROR)
    is_behind = _loses(verdict.gain_over_standard, MOST_ERROR_OVER_STANDARD)
    signs: dict[Damage, bool] = {
        "worse than unfiltered": verdict.does_harm,
        "error": adds_error,
        "worse than standard": is_behind and not adds_error,
        "targets": _target_change_db(chosen) > max(ERASED_TARGETS_DB, allowed),
    }
    signs["features"] = _erases_features(verdict) and not any(signs.values())
    return [name for name, is_seen in signs.items() if is_seen]


def _erases_features(verdict: Verdict) -> bool:
    erased, usual = verdict.chosen.held_out.erased_share, verdict.usual_erased_share
    if erased is None or usual is None:
        return False
    return erased > MOST_ERASED_SHARE + MOST_TIMES_USUAL * usual


def _loses(change: Gain | None, share: float) -> bool:
    return change is not None and change.high < 0 and change.share < -share


def _target_change_db(candidate: Candidate) -> float:
    searched, held_out = candidate.record.metrics, candidate.held_out.metrics
    return max(searched.get("target_change_db", 0.0), held_out["target_change_db"] or 0.0)
