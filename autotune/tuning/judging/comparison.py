"""Judge again what a study recommended, on its held-out crops or on others."""

from collections.abc import Mapping
from typing import Any

from autotune.filters.registry import FilterLike, find_filter, portable
from autotune.filters.unfiltered import unfiltered
from autotune.tuning.judging.examination import ExaminationTask, examine, gain
from autotune.tuning.judging.harm import examine_unfiltered, result_or_none, with_harm
from autotune.tuning.judging.rules import reason_to_replace
from autotune.tuning.judging.verdict import Decision, Entry, Verdict
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.executors import Executor
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord
from autotune.tuning.search.space import SearchSpace


def compare_again(
    outcome: Mapping[str, Mapping[str, Any]],
    plugins: list[FilterLike],
    sample: Sample,
    executor: Executor,
    *,
    objective: str,
    by_truth: bool,
) -> list[Verdict]:
    """A verdict on the held-out crops of `sample` for each filter of `outcome`, in its order."""
    started = [
        Comparison(
            name, stored, plugins=plugins, sample=sample, executor=executor, by_truth=by_truth
        )
        for name, stored in outcome.items()
    ]
    untouched = result_or_none(examine_unfiltered(executor, sample.held_out, by_truth=by_truth))
    return [with_harm(comparison.verdict(objective), untouched) for comparison in started]


class Comparison:
    """One filter's recommended and default settings, submitted to the executor."""

    def __init__(
        self,
        name: str,
        stored: Mapping[str, Any],
        plugins: list[FilterLike],
        sample: Sample,
        executor: Executor,
        by_truth: bool,
    ) -> None:
        self._filter = find_filter(name, plugins)
        self._space = SearchSpace.parse(self._filter, stored["space"], f"the study of {name}")
        self._records = [TrialRecord(**trial).completed(self._filter) for trial in stored["trials"]]
        self._chosen, self._has_stalled = stored["trial"], stored.get("stalled", False)
        self._running = {
            number: executor.submit(
                examine,
                ExaminationTask(
                    portable(self._filter), self._records[number].params, sample.held_out, by_truth
                ),
            )
            for number in {DEFAULT_TRIAL, self._chosen}
            if self._records[number].score is not None
        }

    def verdict(self, objective: str) -> Verdict:
        entries = {n: Entry(self._records[n], job.result()) for n, job in self._running.items()}
        chosen, default = entries[self._chosen], entries.get(DEFAULT_TRIAL)
        found = (
            gain(default.held_out, chosen.held_out) if default and chosen is not default else None
        )
        return Verdict(
            filter=self._filter,
            space=self._space,
            records=self._records,
            chosen=chosen,
            default=default,
            gain=found,
            decision=self._decision(chosen, default, objective),
            has_stalled=self._has_stalled,
        )

    def _decision(self, chosen: Entry, default: Entry | None, objective: str) -> Decision:
        """Which reason for the study's choice still holds. The choice itself is not made again."""
        if chosen is default:
            return "unfiltered" if self._filter is unfiltered else "default"
        return (default and reason_to_replace(default, chosen, objective)) or "unconfirmed"
