"""The MLflow run that the caller has open, which may be in another store than ours."""

import logging
import sys
from dataclasses import dataclass

from autotune.core.passwords import scrubbed
from autotune.tracking.runs import valid_key

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ActiveRun:
    run_id: str
    tracking_uri: str

    @classmethod
    def of_this_thread(cls) -> "ActiveRun | None":
        if "mlflow" not in sys.modules:
            return None
        import mlflow

        run = mlflow.active_run()
        return cls(run.info.run_id, mlflow.get_tracking_uri()) if run else None

    def point_to(self, study: str, way: str) -> None:
        """Tag the run with the `way` to a study's runs. A fault is only warned of."""
        from mlflow import MlflowClient

        try:
            key = valid_key(f"autotune.study.{study}".replace("/", "_"))
            MlflowClient(self.tracking_uri).set_tag(self.run_id, key, way)
        except Exception as error:
            cause = scrubbed(error, self.tracking_uri)
            logger.warning("cannot tag the active MLflow run with the study: %s.", cause)
