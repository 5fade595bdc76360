"""Tune on one case as `tune` does, less MLflow and the report, and measure against the truth."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from regret_cases import Case
from result_files import Row
from scipy import ndimage

import autotune
from autotune.core.arrays import Image
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.indices.error_db import difference_db, error_db
from autotune.speckle.model import SpeckleModel
from autotune.study.inputs import read_inputs
from autotune.tuning.judging.judge import judge
from autotune.tuning.judging.rules import best_first
from autotune.tuning.judging.validation import ValidationTask, validate
from autotune.tuning.judging.verdict import Candidate, Verdict
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from autotune.tuning.search.executors import executor_for
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.loop import Search, run_trials
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces
from autotune.tuning.settings import MOST_TRIALS_UNASKED, Settings


class CaseRun:
    def __init__(self, case: Case, looks: float | None = None) -> None:
        self.case, self._looks = case, looks
        self.noisy, self.truth = case.load()
        [inputs] = read_inputs(
            [self.noisy], [self.truth], Settings(domain="intensity", looks=looks)
        )
        self.speckle = inputs.speckle
        self.sample = Sample.prepare(inputs.search, inputs.held_out, self.speckle, 1)
        self._defaults: dict[str, float] = {}
        self._verdicts: dict[str, Verdict] = {}

    def tune(self, name: str, objective: str, trials: int | None) -> dict[str, Any]:
        """Every error is that of the whole image, filtered with the setting recommended."""
        model, started = self.speckle.model, time.process_time()
        row = {
            "case": self.case.name,
            "group": self.case.group,
            "objective": objective,
            "filter": name,
            "looks": [model.looks, self.case.model and self.case.model.looks],
        }
        # The truth always gets the whole search, so that stopping early counts as regret.
        most = MOST_TRIALS_UNASKED if objective == "reference" else None
        search = _search(name, model, trials or most)
        with executor_for(Evaluator(self.sample, OBJECTIVES[objective]), 1) as executor:
            list(run_trials([search], executor))
            verdicts = judge([search], executor, stopped=False)
        if not verdicts:
            return row | {"error": None}
        verdict, default = verdicts[-1], search.space.default
        params, metrics = verdict.chosen.record.params, verdict.chosen.record.metrics
        if objective == DEFAULT_OBJECTIVE:
            self._verdicts[name] = verdict
        if name not in self._defaults:
            self._defaults[name] = self._measured(name, default)["error"]
        rank = [verdict.does_harm, len(verdict.broken), verdict.chosen.held_out.loss]
        return row | {
            "params": {key: value for key, value in params.items() if value != default[key]},
            "decision": verdict.decision,
            "trials": len(search.records),
            "breaks": verdict.broken,
            "rank": [verdict.chosen.record.score] if OBJECTIVES[objective].is_final else rank,
            **{key: metrics.get(key) for key in ("m", "alpha_beta", "false_detail_db")},
            "default_error": self._defaults[name],
            **self._measured(name, params),
            "cpu_seconds": round(time.process_time() - started, 1),
        }

    def winner(self, rows: Sequence[Row]) -> Row:
        """Of the default objective's `rows`, the one that a study of their filters recommends."""
        verdicts = {self._verdicts.get(row["filter"]) or self._verdict(row): row for row in rows}
        return verdicts[best_first(list(verdicts), OBJECTIVES[DEFAULT_OBJECTIVE])[0]]

    def _verdict(self, row: Row) -> Verdict:
        """The verdict behind a row of an earlier run, as far as the ranking of filters needs it."""
        search = _search(row["filter"], self.speckle.model, trials=1)
        params = {**search.space.default, **row["params"]}
        breaks = dict.fromkeys(row["breaks"], 1.0)
        record = TrialRecord(number=0, params=params, state="complete", violations=breaks)
        task = ValidationTask(row["filter"], params, self.sample.held_out)
        self._verdicts[row["filter"]] = Verdict(
            filter=search.filter,
            space=search.space,
            records=[record],
            chosen=Candidate(record, validate(Evaluator(self.sample), task)),
            default=None,
            gain=None,
            decision=row["decision"],
            does_harm=row["rank"][0],
        )
        return self._verdicts[row["filter"]]

    def _measured(self, name: str, params: Params) -> dict[str, Any]:
        filtered = autotune.despeckle(
            self.noisy, name, domain="intensity", looks=self._looks, workers=1, **params
        )
        return _measure(self.noisy, filtered, self.truth)


def _search(name: str, model: SpeckleModel, trials: int | None) -> Search:
    filter_ = find_filter(name)
    space = SearchSpace.parse(filter_, shipped_spaces()[name], name).suited_to(model)
    return Search(filter_, space, model, trials=trials)


def _measure(noisy: Image, filtered: Image, truth: Image) -> dict[str, Any]:
    """The flat ground and the targets are found from the truth, not as the product finds them."""
    flat = ndimage.maximum_filter(truth, 15) < 1.6 * ndimage.minimum_filter(truth, 15)
    ground = ndimage.median_filter(truth, 15)
    targets = (truth >= 100 * ground) & (noisy >= 100 * ground)
    shift = (
        10 * np.log10(np.sum((filtered / truth)[flat]) / np.sum((noisy / truth)[flat]))
        if flat.sum() > 4000
        else None
    )
    changes = np.abs(difference_db(filtered[targets], noisy[targets]))
    return {
        "error": error_db(filtered, truth),
        "mean_shift": shift and float(shift),
        "targets": int(targets.sum()),
        "targets_lost": int(np.sum(changes > 2)),
    }
