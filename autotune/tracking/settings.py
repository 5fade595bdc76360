"""MLflow's settings, which it reads from the environment alone, for as long as we use it."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
}


class _SharedEnvironment:
    """Studies on several threads share one environment, so the last to end puts it back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restore = ExitStack()

    def set_variables(self) -> None:
        with self._lock:
            self._users += 1
            for name in SETTINGS.keys() - os.environ.keys():
                os.environ[name] = SETTINGS[name]
                self._restore.callback(os.environ.pop, name, None)

    def import_quietly(self) -> None:
        import mlflow  # it sets its logger's level, so ours must come after

        logger = logging.getLogger(mlflow.__name__)
        with self._lock:
            if logger.level < logging.WARNING and "MLFLOW_LOGGING_LEVEL" not in os.environ:
                self._restore.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.WARNING)

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


_environment = _SharedEnvironment()


@contextmanager
def our_settings(*, imports: bool = True) -> Iterator[None]:
    """Import MLflow with its telemetry off. A value that the user has set is left as it is.

    Without `imports`, the second that this takes is left to the thread that first needs MLflow.
    """
    _environment.set_variables()
    try:
        if imports:
            _environment.import_quietly()
        yield
    finally:
        _environment.release()
