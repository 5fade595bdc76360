"""MLflow's settings, which it reads from the environment alone, for as long as we use it."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
}


class _Loan:
    """Studies on several threads share one environment, so the last to end puts it back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._added: list[str] = []
        self._level: int | None = None

    def take(self) -> None:
        with self._lock:
            if not self._users:
                self._added = [name for name in SETTINGS if name not in os.environ]
                os.environ.update({name: SETTINGS[name] for name in self._added})
            self._users += 1

    def load(self) -> None:
        import_module("mlflow")
        with self._lock:
            if self._level is None and "MLFLOW_LOGGING_LEVEL" not in os.environ:
                self._level = logging.getLogger("mlflow").level
                logging.getLogger("mlflow").setLevel(max(self._level, logging.WARNING))

    def give_back(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                if self._level is not None:
                    logging.getLogger("mlflow").setLevel(self._level)
                self._level = None
                for name in self._added:
                    os.environ.pop(name, None)


_loan = _Loan()


@contextmanager
def our_settings(*, imports: bool = True) -> Iterator[None]:
    """Import MLflow with its telemetry off. A value that the user has set is left as it is.

    Without `imports`, the second that this takes is left to the thread that first needs MLflow.
    """
    _loan.take()
    try:
        if imports:
            _loan.load()
        yield
    finally:
        _loan.give_back()
