"""The record of a study: an Optuna study per filter, in a journal file or in PostgreSQL.

A trial is stored only once it has finished, in one step. So a kill leaves none RUNNING
and none half written, and the stored trials are always the first so many.
"""

import hashlib
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import optuna
import sqlalchemy
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from autotune.core.database_urls import is_postgres, with_driver
from autotune.core.options import option
from autotune.core.passwords import redacted, scrubbed
from autotune.errors import InputError
from autotune.filters.parameters import Params
from autotune.tracking.workspace import BusyError
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.ranges import all_values, nearest
from autotune.tuning.search.scratch_study import quiet_optuna
from autotune.tuning.search.space import SearchSpace

JOURNAL = "optuna.log"
IN_WORKSPACE = "the workspace"
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}

logger = logging.getLogger(__name__)


class StudyStorage:
    """The Optuna studies named ``<study>/<filter>``, and one ``<study>/`` for the definition."""

    def __init__(self, storage: BaseStorage, name: str, url: str | None = None) -> None:
        self._storage, self._name = storage, name
        self.place = redacted(url) if url else IN_WORKSPACE
        self._ids: dict[str, int] = {}
        self._distributions: dict[str, dict[str, BaseDistribution]] = {}

    def of_band(self, band: str) -> "StudyStorage":
        """The studies ``<study>/<band>/<filter>``, in a study of several polarisations."""
        storage = StudyStorage(self._storage, f"{self._name}/{band}")
        storage.place = self.place
        return storage

    def stored(self, filter_name: str, key: str) -> Any:
        """What is stored under `key`, or None. It writes nothing."""
        try:
            study = self._storage.get_study_id_from_name(f"{self._name}/{filter_name}")
        except KeyError:
            return None
        return self._storage.get_study_user_attrs(study).get(key)

    def remembered(self, filter_name: str, key: str, value: Any) -> Any:
        """What was first stored under `key`. If nothing was, `value` is stored now."""
        study = self._study_id(filter_name)
        stored = self._storage.get_study_user_attrs(study)
        if key in stored:
            return stored[key]
        self._storage.set_study_user_attr(study, key, value)
        return json.loads(json.dumps(value))

    def records(self, filter_name: str) -> list[TrialRecord]:
        trials = self._our_trials(filter_name)
        if others := self._storage.get_n_trials(self._study_id(filter_name)) - len(trials):
            logger.warning(
                f"the Optuna study {self._name}/{filter_name} has {others} trial"
                f"{'s' * (others > 1)} from another program, which the search leaves out. To try "
                f"a setting, give it in the {option('space')} of a new study."
            )
        return [TrialRecord(**trial.user_attrs["record"]) for trial in trials]

    def count(self, filter_name: str) -> int:
        return len(self._our_trials(filter_name))

    def add(self, filter_name: str, space: SearchSpace, record: TrialRecord) -> None:
        distributions = _distributions(space, record.params)
        for name, earlier in self._first_distributions(filter_name).items():
            # Optuna refuses other choices for a parameter than those that it began with.
            if isinstance(earlier, CategoricalDistribution) and name in distributions:
                distributions[name] = earlier
                if record.params[name] not in earlier.choices:
                    del distributions[name]
        trial = optuna.trial.create_trial(
            state=_STATES[record.state],
            value=record.score,
            params={name: record.params[name] for name in distributions},
            distributions=distributions,
            user_attrs={"record": asdict(record)},
            constraints={"all": record.violation()},
        )
        trial.datetime_start = datetime.fromtimestamp(record.started)
        trial.datetime_complete = datetime.fromtimestamp(record.started + record.seconds)
        self._storage.create_new_trial(self._study_id(filter_name), trial)

    def _our_trials(self, filter_name: str) -> list[FrozenTrial]:
        trials = self._storage.get_all_trials(self._study_id(filter_name), deepcopy=False)
        return [trial for trial in trials if "record" in trial.user_attrs]

    def _first_distributions(self, filter_name: str) -> dict[str, BaseDistribution]:
        if filter_name not in self._distributions:
            trials = self._our_trials(filter_name)
            first = {name: values for t in trials for name, values in t.distributions.items()}
            self._distributions[filter_name] = first
        return self._distributions[filter_name]

    def _study_id(self, filter_name: str) -> int:
        name = f"{self._name}/{filter_name}"
        if name not in self._ids:
            try:
                self._ids[name] = self._storage.get_study_id_from_name(name)
            except KeyError:
                with quiet_optuna():
                    self._ids[name] = self._storage.create_new_study(
                        [StudyDirection.MINIMIZE], name
                    )
        return self._ids[name]


def _distributions(space: SearchSpace, params: Params) -> dict[str, BaseDistribution]:
    """One for every parameter, fixed ones too, and wide enough for a default outside its range."""
    distributions: dict[str, BaseDistribution] = {}
    for name, value in params.items():
        values = space.ranges.get(name)
        if not isinstance(values, IntDistribution | FloatDistribution):
            choices = all_values(values) if values else [space.setting({})[name]]
            distributions[name] = CategoricalDistribution(
                list(dict.fromkeys([*choices, space.default[name]]))
            )
        elif nearest(values, value) == value:
            distributions[name] = values
        elif isinstance(values, FloatDistribution) or isinstance(value, int):
            low, high = min(values.low, value), max(values.high, value)
            if low > 0 or not values.log:
                distributions[name] = type(values)(low, high, log=values.log)
    return distributions


def checked_storage_url(url: str) -> str:
    if not is_postgres(url):
        raise InputError(
            f"{option('storage')} takes a URL such as postgresql://USER@HOST/DATABASE, got "
            f"{redacted(url)!r}."
        )
    return with_driver(url)


def read_journal(folder: Path, name: str) -> StudyStorage:
    """The record in a study's folder. Only the holder of that folder may add to it."""
    lock: Any = _HeldAlready()
    return StudyStorage(JournalStorage(JournalFileBackend(str(folder / JOURNAL), lock)), name)


@contextmanager
def open_storage(folder: Path, url: str | None, name: str) -> Iterator[StudyStorage]:
    """The study's record in its `folder`, which the caller holds, or at a PostgreSQL `url`."""
    if url is None:
        _drop_torn_line(folder / JOURNAL)
        yield read_journal(folder, name)
        return
    with _postgres(checked_storage_url(url), name) as storage:
        try:
            yield StudyStorage(storage, name, url)
        except (sqlalchemy.exc.SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
            raise ConnectionError(
                f"lost the storage at {redacted(url)}: {scrubbed(error, url)}. "
                "Finished trials are safe there: run the same command to go on."
            ) from None


class _HeldAlready:
    """In place of Optuna's lock file, which would outlast a kill and stall the next run."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        """The study's folder stays held."""


def _drop_torn_line(journal: Path) -> None:
    """A kill can leave half a line, which would spoil the next one written."""
    if journal.exists():
        os.truncate(journal, journal.read_bytes().rfind(b"\n") + 1)


@contextmanager
def _postgres(url: str, name: str) -> Iterator[RDBStorage]:
    """Advisory locks keep out drivers on other machines, and die with their connection."""
    options = {"connect_args": {"connect_timeout": 10}, "pool_pre_ping": True}
    try:
        engine = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT", **options)
        connection = engine.connect()
    except (sqlalchemy.exc.SQLAlchemyError, ValueError) as error:
        raise InputError(
            f"cannot reach the storage at {redacted(url)}: {scrubbed(error, url)}"
        ) from None
    try:
        if not _advisory(connection, "pg_try_advisory_lock", f"study {name}"):
            raise BusyError(name)
        _advisory(connection, "pg_advisory_lock", "tables")
        storage = RDBStorage(url, options)
        _advisory(connection, "pg_advisory_unlock", "tables")
        try:
            yield storage
        finally:
            storage.engine.dispose()
    finally:
        connection.invalidate()
        engine.dispose()


def _advisory(connection: sqlalchemy.Connection, function: str, subject: str) -> bool:
    key = int.from_bytes(hashlib.sha256(f"autotune {subject}".encode()).digest()[:8], signed=True)
    return bool(connection.scalar(sqlalchemy.text(f"SELECT {function}(:key)"), {"key": key}))
