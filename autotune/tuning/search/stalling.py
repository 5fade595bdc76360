"""Tell when a search has stopped gaining. Only its results decide, so a resumed one ends alike."""

from collections.abc import Sequence

from autotune.tuning.search.history import TrialRecord, attainable, ranked

LEAST_GAIN = 0.005
# So many trials in a row may gain less. A slow filter that starts from good guesses gets few.
PATIENCE, SHORT_PATIENCE = 12, 4


def has_stalled(results: Sequence[TrialRecord], guesses: int, patience: int) -> bool:
    """Only the trials after the first `guesses` try the `patience`."""
    if len(results) < guesses + patience:
        return False
    enforced = attainable(results)
    before, now = (ranked(records, enforced) for records in (results[:-patience], results))
    if not before or before[0].violation(enforced) > now[0].violation(enforced):
        return False
    earlier, best = before[0].score or 0.0, now[0].score or 0.0
    return earlier - best <= LEAST_GAIN * abs(earlier)
