"""Choose the next setting to try.

A proposal is a pure function of the seed, the settings tried and the results given. Nothing
lives in a sampler between trials, so a resumed study goes on exactly as it would have.
"""

import math
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState, create_trial

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import SpeckleModel
from autotune.tuning.search.guesses import answers_to_correlation, filter_guesses
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord, attainable, ranked
from autotune.tuning.search.ranges import rounded, step_from
from autotune.tuning.search.scratch_study import scratch_study
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.surrogate import SIGNED_TERM, promising_settings

_STARTUP_TRIALS = 6
_TRIALS_BEFORE_MODEL = 8
_SHARE_MOVED = 0.4
_LARGEST_ENUMERATION = 20_000
_TPE_DRAWS, _DRAWS = 2, 100
# TPE sees the best and the latest trials only, so that its cost does not grow with the study.
_BEST_SEEN, _LATEST_SEEN = 10, 24


class Proposer:
    """The default first, then informed guesses, then Optuna's TPE. No setting comes twice.

    Every other trial is a step from the best so far: in a few dozen trials TPE finds the right
    region, but seldom the bottom of it. A search by M or alpha-beta alone has a model of its own.
    """

    def __init__(self, filter_: Filter, space: SearchSpace, model: SpeckleModel, seed: int) -> None:
        self._filter, self._space = filter_, space
        self._seed = [seed, zlib.crc32(filter_.name.encode())]
        guesses = filter_guesses(filter_.name, space, model)
        first = [space.default, space.setting(space.nearest_point(space.default)), *guesses]
        first += answers_to_correlation(space, model)
        self.first_settings = [
            params for at, params in enumerate(first) if params not in first[:at]
        ]
        self.has_filter_guesses = bool(guesses)
        self._grid: list[Params] | None = None
        if space.size <= _LARGEST_ENUMERATION:
            grid = [setting for setting in space.grid() if self._allowed(setting)]
            order = np.random.default_rng(self._seed).permutation(len(grid))
            self._grid = [grid[at] for at in order]

    @property
    def settings(self) -> float:
        """How many different settings there are, the default included."""
        if self._grid is None:
            return math.inf
        return len(self._grid) + (self._space.default not in self._grid)

    def propose(self, tried: Sequence[Params], results: Sequence[TrialRecord]) -> Params | None:
        """The setting to follow `tried`, given the `results` of the first few; None at the end."""
        candidates = self._candidates(len(tried), results)
        return next((s for s in candidates if s not in tried and self._allowed(s)), None)

    def _candidates(self, number: int, results: Sequence[TrialRecord]) -> Iterator[Params]:
        yield from self.first_settings
        rng = np.random.default_rng([*self._seed, number])
        enforced = attainable(results)
        # The default is left out: it may lie outside the ranges, and the next trial stands for it.
        in_range = results[DEFAULT_TRIAL + 1 :]
        leaders = ranked(in_range, enforced)
        if leaders and SIGNED_TERM in leaders[0].metrics:
            if number >= _TRIALS_BEFORE_MODEL and self._space.ranges:
                yield from promising_settings(self._space, leaders, rng)
        elif leaders and (self.has_filter_guesses or number >= _STARTUP_TRIALS):
            if number % 2 == 0:
                seen = [
                    self._as_optuna_trial(r, enforced) for r in _informative(in_range, enforced)
                ]
                for seed in rng.integers(2**32, size=_TPE_DRAWS).tolist():
                    yield self._ask(
                        TPESampler(seed=seed, n_startup_trials=1, multivariate=True), seen
                    )
            yield from (self._step(leaders[0].params, rng) for _ in range(_DRAWS))
        if self._grid is not None:
            yield from self._grid
        else:
            for seed in rng.integers(2**32, size=_DRAWS).tolist():
                yield self._ask(RandomSampler(seed), [])

    def _step(self, params: Params, rng: np.random.Generator) -> Params:
        point = self._space.nearest_point(params)
        for name, values in self._space.ranges.items():
            if rng.random() < _SHARE_MOVED:
                point[name] = step_from(values, point[name], rng)
        return self._space.setting(point)

    def _ask(self, sampler: BaseSampler, seen: list[FrozenTrial]) -> Params:
        ranges = self._space.ranges
        point = scratch_study(seen, sampler).ask(ranges).params
        return self._space.setting({name: rounded(ranges[name], point[name]) for name in ranges})

    def _as_optuna_trial(self, record: TrialRecord, enforced: set[str]) -> FrozenTrial:
        # A pruned or failed setting counts as a bad one, so that TPE avoids similar ones.
        complete = record.score is not None
        return create_trial(
            state=TrialState.COMPLETE,
            value=record.score if complete else math.inf,
            params=self._space.nearest_point(record.params),
            distributions=self._space.ranges,
            constraints={"all": record.violation(enforced) if complete else 1e6},
        )

    def _allowed(self, setting: Params) -> bool:
        try:
            self._filter.resolve(setting)
        except InputError:
            return False
        return True


def _informative(results: Sequence[TrialRecord], enforced: set[str]) -> list[TrialRecord]:
    earlier, latest = results[:-_LATEST_SEEN], results[-_LATEST_SEEN:]
    best = ranked(earlier, enforced)[:_BEST_SEEN]
    return [*sorted(best, key=lambda record: record.number), *latest]
