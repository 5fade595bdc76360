"""Judge again what a study recommended, on its held-out crops or on others."""

from collections.abc import Mapping
from typing import Any

from autotune.filters.registry import FilterLike, find_filter, portable
from autotune.filters.unfiltered import unfiltered
from autotune.judging.examination import ExaminationTask, examine, gain
from autotune.judging.ties import cleanest_alike
from autotune.judging.verdict import Decision, Entry, Verdict
from autotune.measuring.sample import Sample
from autotune.search.executors import Executor
from autotune.search.history import TrialRecord
from autotune.search.space import SearchSpace


class Comparison:
    """One filter's two settings, set going on the executor."""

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
        self._chosen, self._constrained = stored["trial"], stored["constrained"]
        self._guarded = any("error" in record.violations for record in self._records)
        self._running = {
            number: executor.submit(
                examine,
                ExaminationTask(
                    portable(self._filter), self._records[number].params, sample.held_out, by_truth
                ),
            )
            for number in {0, self._chosen}
            if self._records[number].score is not None
        }

    def verdict(self) -> Verdict:
        entries = {n: Entry(self._records[n], job.result()) for n, job in self._running.items()}
        chosen, default = entries[self._chosen], entries.get(0)
        found = gain(default.held_out, chosen.held_out) if default and self._chosen else None
        decision: Decision = "tuned" if found and found.low > 0 else "unconfirmed"
        if chosen is default:
            decision = "unfiltered" if self._filter is unfiltered else "default"
        elif decision != "tuned" and default and found and found.high > 0:
            mends = len(chosen.broken) < len(default.broken)
            pair = {entry: entry.held_out.mean_square for entry in (default, chosen)}
            if self._guarded:
                decision = "guarded"
            elif self._constrained and mends:
                decision = "constrained"
            elif self._constrained and cleanest_alike(default, pair) is chosen:
                decision = "cleaner"
        studied = self._filter, self._space, self._records
        return Verdict(*studied, chosen, default, found, decision, chosen.held_out.mean_square)
