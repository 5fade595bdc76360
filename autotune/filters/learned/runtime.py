"""Run a network through ONNX Runtime, on the calling thread and off the network."""

import os
import threading
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image


@dataclass(frozen=True, kw_only=True)
class Weights:
    """What one name stands for. Training went a little beyond the `covered_looks`.

    Networks whose conditions are `constant` are loaded anew for each speckle model. The runtime
    then folds them into the convolutions, which saves a quarter of the time.
    """

    alone: str
    guided: str | None = None
    halo: int
    covered_looks: int
    trained_looks: float
    constant: bool = True


WEIGHTS = {
    "generated-2": Weights(
        alone="generated-2.onnx",
        guided="generated-2-guided.onnx",
        halo=88,
        covered_looks=60,
        trained_looks=72,
    ),
    "generated-1": Weights(
        alone="generated-1.onnx", halo=112, covered_looks=20, trained_looks=32, constant=False
    ),
}
"""The default first. Released weights never change, since recipes name them."""

_loading = threading.Lock()


def run_network(weights: Weights, channels: Image, conditions: NDArray[np.float32]) -> Image:
    """`channels` is (images, rows, cols): the contrast, and after it any `guide_images`."""
    file = weights.guided if len(channels) > 1 else weights.alone
    inputs = {"contrast": channels[None]}
    if not weights.constant:
        inputs["conditions"] = conditions[None, :, None, None]
    with _loading:
        session = _session(file, tuple(conditions.tolist()) if weights.constant else None)
    return np.asarray(session.run(None, inputs)[0][0, 0])


@lru_cache(maxsize=16)
def _session(file: str, conditions: tuple[float, ...] | None) -> Any:
    runtime = _runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Planned for each new shape, a pattern would hold the largest tile's memory several times over.
    options.enable_mem_pattern = False
    options.add_session_config_entry("session.use_env_allocators", "1")
    if conditions is not None:
        values = runtime.OrtValue.ortvalue_from_numpy(np.array([conditions], np.float32))
        options.add_external_initializers(["conditions"], [values])
    model = resources.files(__package__).joinpath("weights", file).read_bytes()
    return runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _runtime() -> Any:
    """With one pool of memory for all sessions, each of which would keep a tile's worth."""
    # Official builds report to Microsoft from a thread of their own, unless told before they load.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    memory = onnxruntime.OrtMemoryInfo(
        "Cpu", onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, onnxruntime.OrtMemType.DEFAULT
    )
    # In one region, freed blocks merge again. Its pages cost nothing until they are touched.
    one_region = onnxruntime.OrtArenaCfg({"initial_chunk_size_bytes": 1 << 29})
    onnxruntime.create_and_register_allocator(memory, one_region)
    return onnxruntime
