"""What `tests.forks` loads once, before it forks."""

import gc
import os
from importlib import import_module

gc.set_threshold(100_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# MLflow reads these as it loads, and the package would have set them by then.
os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_DISABLE_AGENT_HINT": "true"}

for _name in (
    *("jinja2", "matplotlib.backends.backend_svg", "matplotlib.figure", "optuna.importance"),
    *("mlflow.store.model_registry.sqlalchemy_store", "mlflow.store.tracking.sqlalchemy_store"),
    *("pydantic", "rasterio", "scipy.fft", "scipy.ndimage", "scipy.signal", "typer"),
):
    import_module(_name)

# numba loads most of itself when it first needs a kernel.
import_module("numba").njit(lambda: 0)()
gc.freeze()
