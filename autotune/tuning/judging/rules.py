"""When a trial replaces its filter's default, and which filter is recommended."""

from collections.abc import Sequence

from autotune.tuning.judging.validation import gain
from autotune.tuning.judging.verdict import Candidate, Decision, Verdict
from autotune.tuning.objectives import Objective
from autotune.tuning.search.catalogue import SHORT_LIST
from autotune.tuning.search.guarding import MOST_EXTRA_ERROR

# Keeping true targets adds a per cent or so to the error. A setting that needs more than this to
# keep a constraint does so by filtering badly.
_COST_OF_A_CONSTRAINT = 0.05
# Among many filters the least estimated error is often the luckiest. These draw least false detail.
_PREFERRED, _CLEAR_GAIN = SHORT_LIST[::-1], 0.02


def reason_to_replace(
    default: Candidate, rival: Candidate, objective: Objective
) -> Decision | None:
    change = gain(default.held_out, rival.held_out)
    kept_more = _faults(default, objective) - _faults(rival, objective)
    if change.is_confirmed and kept_more >= 0:
        return "tuned"
    if objective.is_final:
        return "unconfirmed"
    if default.is_too_slow or (kept_more > 0 and change.cautious_share > -_COST_OF_A_CONSTRAINT):
        return "constrained"
    is_near = change.cautious_share > -MOST_EXTRA_ERROR
    return "guarded" if objective.is_guarded and is_near else None


def best_of(candidates: Sequence[Candidate], objective: Objective) -> Candidate:
    """Of those that break fewest constraints: the least error, or near it the lowest index."""
    least = min(
        candidates, key=lambda candidate: (_faults(candidate, objective), candidate.held_out.loss)
    )
    if not objective.is_guarded:
        return least
    limit = least.held_out.loss + 2 * MOST_EXTRA_ERROR * least.held_out.level
    near = (
        c for c in candidates if c.held_out.loss <= limit and len(c.broken) == len(least.broken)
    )
    return min(near, key=lambda candidate: candidate.record.score or 0.0)


def best_first(verdicts: Sequence[Verdict], objective: Objective) -> list[Verdict]:
    if objective.is_final:
        return sorted(verdicts, key=lambda verdict: verdict.chosen.record.score or 0.0)
    ordered = sorted(
        verdicts, key=lambda v: (v.does_harm, _faults(v.chosen, objective), v.chosen.held_out.loss)
    )
    harmless = {verdict.name: verdict.chosen for verdict in ordered if not verdict.does_harm}
    if not harmless or objective.judges_by_truth:
        return ordered
    winner = best_of(list(harmless.values()), objective)
    if not objective.is_guarded:
        preferred = (harmless[name] for name in _PREFERRED if name in harmless)
        winner = next(
            (
                candidate
                for candidate in preferred
                if not _is_clearly_ahead(winner, candidate, objective)
            ),
            winner,
        )
    return sorted(ordered, key=lambda verdict: verdict.chosen is not winner)


def _is_clearly_ahead(one: Candidate, other: Candidate, objective: Objective) -> bool:
    change = gain(other.held_out, one.held_out)
    is_clear = change.is_confirmed and (
        objective.judges_by_function or change.cautious_share > _CLEAR_GAIN
    )
    return is_clear or _faults(one, objective) < _faults(other, objective)


def _faults(candidate: Candidate, objective: Objective) -> int:
    return len(candidate.broken) if objective.has_constraints else 0
