"""Tune SAR despeckling filters without a clean reference, and apply them to whole scenes.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from autotune.core.result import Result
from autotune.errors import InputError
from autotune.version import __version__ as __version__

if TYPE_CHECKING:
    from autotune.api.apply import apply
    from autotune.api.compare import compare
    from autotune.api.despeckle import despeckle
    from autotune.api.export import export
    from autotune.api.inspect import inspect
    from autotune.api.protocol import protocol
    from autotune.api.score import score
    from autotune.api.simulate import simulate
    from autotune.api.tune import tune
    from autotune.recipes.recipe import Recipe

__all__ = [
    "InputError",
    "Recipe",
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
        module = "recipes.recipe" if name == "Recipe" else f"api.{name}"
        return getattr(import_module(f"autotune.{module}"), name)
    raise AttributeError(f"module 'autotune' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
