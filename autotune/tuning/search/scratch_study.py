"""A throwaway Optuna study in memory, to put a question to a sampler or an evaluator."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import optuna
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial


def scratch_study(
    trials: Iterable[FrozenTrial], sampler: BaseSampler | None = None
) -> optuna.Study:
    with quiet_optuna():
        study = optuna.create_study(sampler=sampler)
    study.add_trials(trials)
    return study


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Optuna announces every study that it creates."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
