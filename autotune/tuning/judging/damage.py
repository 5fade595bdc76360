"""Whether a setting that an index chose has damaged the image."""

from typing import Literal

from autotune.tuning.judging.verdict import Verdict

MOST_EXTRA_ERROR = 0.10

Damage = Literal["worse than unfiltered", "error"]


def damage_of(verdict: Verdict) -> list[Damage]:
    if verdict.chosen.held_out.on_images is None:
        return []
    change = verdict.gain if verdict.chosen is not verdict.default else None
    signs: dict[Damage, bool] = {
        "worse than unfiltered": verdict.does_harm,
        "error": change is not None and change.high < 0 and change.share < -MOST_EXTRA_ERROR,
    }
    return [name for name, is_seen in signs.items() if is_seen]
