"""Run the network through ONNX Runtime, on the calling thread and off the network."""

import os
import threading
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image

WEIGHTS = ("generated-1",)
"""Released weights never change, since recipes name them. Better ones get a new name."""

_loading = threading.Lock()


def run_network(weights: str, contrast: Image, conditions: NDArray[np.float32]) -> Image:
    with _loading:
        session = _session(weights)
    inputs = {"contrast": contrast[None, None], "conditions": conditions[None, :, None, None]}
    return np.asarray(session.run(None, inputs)[0][0, 0])


@cache
def _session(weights: str) -> Any:
    # Official builds report to Microsoft from a thread of their own, unless told before they load.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Planned for each new shape, a pattern would hold the largest tile's memory several times over.
    options.enable_mem_pattern = False
    model = resources.files(__package__).joinpath("weights", f"{weights}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
