"""When a trial replaces its filter's default, and which filter is recommended."""

from collections.abc import Sequence

from autotune.tuning.judging.examination import gain
from autotune.tuning.judging.verdict import Decision, Entry, Verdict
from autotune.tuning.objectives import GUARDED, PUBLISHED, has_constraints, is_own
from autotune.tuning.search.catalogue import SHORT_LIST
from autotune.tuning.search.guarding import MOST_EXTRA_ERROR

# Keeping true targets adds a per cent or so to the error. A setting that needs more than this to
# keep a constraint does so by filtering badly.
_COST_OF_A_CONSTRAINT = 0.05
# Among many filters the least estimated error is often the luckiest. These draw least false detail.
_PREFERRED, _CLEAR_GAIN = SHORT_LIST[::-1], 0.02


def reason_to_replace(default: Entry, rival: Entry, objective: str) -> Decision | None:
    found = gain(default.held_out, rival.held_out)
    kept_more = _faults(default, objective) - _faults(rival, objective)
    if found.is_confirmed and kept_more >= 0:
        return "tuned"
    if objective in PUBLISHED:
        return "unconfirmed"
    if default.is_too_slow or (kept_more > 0 and found.share > -_COST_OF_A_CONSTRAINT):
        return "constrained"
    return "guarded" if objective in GUARDED and found.share > -MOST_EXTRA_ERROR else None


def best_of(entries: Sequence[Entry], objective: str) -> Entry:
    """Of those that break fewest constraints: the least error, or near it the lowest index."""
    least = min(entries, key=lambda entry: (_faults(entry, objective), entry.held_out.loss))
    if objective not in GUARDED:
        return least
    limit = least.held_out.loss + 2 * MOST_EXTRA_ERROR * least.held_out.level
    near = (e for e in entries if e.held_out.loss <= limit and len(e.broken) == len(least.broken))
    return min(near, key=lambda entry: entry.record.score or 0.0)


def best_first(verdicts: Sequence[Verdict], objective: str) -> list[Verdict]:
    if objective in PUBLISHED:
        return sorted(verdicts, key=lambda verdict: verdict.chosen.record.score or 0.0)
    ordered = sorted(
        verdicts, key=lambda v: (v.does_harm, _faults(v.chosen, objective), v.chosen.held_out.loss)
    )
    harmless = {verdict.name: verdict.chosen for verdict in ordered if not verdict.does_harm}
    if not harmless or objective == "reference":
        return ordered
    winner = best_of(list(harmless.values()), objective)
    if objective not in GUARDED:
        preferred = (harmless[name] for name in _PREFERRED if name in harmless)
        winner = next(
            (entry for entry in preferred if not _is_clearly_ahead(winner, entry, objective)),
            winner,
        )
    return sorted(ordered, key=lambda verdict: verdict.chosen is not winner)


def _is_clearly_ahead(one: Entry, other: Entry, objective: str) -> bool:
    found = gain(other.held_out, one.held_out)
    is_clear = found.is_confirmed and (is_own(objective) or found.share > _CLEAR_GAIN)
    return is_clear or _faults(one, objective) < _faults(other, objective)


def _faults(entry: Entry, objective: str) -> int:
    return len(entry.broken) if has_constraints(objective) else 0
