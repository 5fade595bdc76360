"""Tune SAR despeckling filters without a clean reference, and apply them to whole scenes.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from autotune.errors import InputError
from autotune.result import Result
from autotune.version import __version__ as __version__

if TYPE_CHECKING:
    from autotune.jobs.apply import apply
    from autotune.jobs.compare import compare
    from autotune.jobs.despeckle import despeckle
    from autotune.jobs.export import export
    from autotune.jobs.inspect import inspect
    from autotune.jobs.protocol import protocol
    from autotune.jobs.score import score
    from autotune.jobs.simulate import simulate
    from autotune.jobs.tune import tune

__all__ = [
    "InputError",
    "Result",
    "apply",
    "compare",
    "despeckle",
    "export",
    "inspect",
    "protocol",
    "score",
    "simulate",
    "tune",
]


def __getattr__(name: str) -> Any:
    # Jobs load on first use, so that `autotune --help` does not wait for numba and MLflow.
    if name in __all__:
        return getattr(import_module(f"autotune.jobs.{name}"), name)
    raise AttributeError(f"module 'autotune' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
