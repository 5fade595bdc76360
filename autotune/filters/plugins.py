"""Filters that users write: a function of an intensity array and keyword parameters."""

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from autotune.core.arrays import Image
from autotune.errors import InputError
from autotune.filters.definition import SHARED_PARAMETERS, Filter
from autotune.filters.parameters import Parameter, Params, Rule
from autotune.filters.scene import Scene

ENTRY_POINT_GROUP = "autotune.filters"
DEFAULT_HALO = 64


def filter_from_function(function: Callable[..., Any], name: str) -> Filter:
    """Wrap ``function(image, [looks], **params)``. It may have `halo` and `space` attributes."""
    keywords = list(inspect.signature(function).parameters.values())[1:]
    named = {k.name: k for k in keywords if k.kind not in (k.VAR_POSITIONAL, k.VAR_KEYWORD)}
    uses_looks = named.pop("looks", None) is not None
    for keyword in named.values():
        if keyword.name in SHARED_PARAMETERS:
            raise InputError(f"every filter has a {keyword.name!r}; rename that of {name}.")
    # Only what a recipe can hold is a parameter. The function keeps its other defaults.
    parameters = {
        key: _parameter(keyword)
        for key, keyword in named.items()
        if keyword.default is keyword.empty or _is_storable(keyword.default)
    }
    adapter = _UserFunction(function, uses_looks)
    summary = (inspect.getdoc(function) or "A filter of your own.").splitlines()[0]
    return Filter(
        name=name,
        summary=summary,
        function=adapter,
        own_parameters=parameters,
        halo=adapter.halo,
        alignment=_any_alignment,
        uses_looks=uses_looks,
        suggested_space=getattr(function, "space", None),
    )


def import_function(spec: str, role: str = "plugin") -> Callable[..., Any]:
    """The function that ``module:function`` names. The module may be in the current folder."""
    module, _, attribute = spec.partition(":")
    if not module or not attribute or module.startswith("."):
        raise InputError(f"the {role} must be written module:function, got {spec!r}.")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        function = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"cannot import the {role} {spec!r}: {error}.") from None
    if not callable(function):
        raise InputError(f"the {role} {spec!r} is not a function.")
    return function


def installed_plugins() -> list[metadata.EntryPoint]:
    return list(metadata.entry_points(group=ENTRY_POINT_GROUP))


def _parameter(keyword: inspect.Parameter) -> Parameter:
    default = None if keyword.default is keyword.empty else keyword.default
    return Parameter(keyword.name, object, default, Rule(""))


def _is_storable(value: object) -> bool:
    return isinstance(value, int | str | None) or (
        isinstance(value, float) and math.isfinite(value)
    )


def _any_alignment(params: Params) -> int:
    return 1


@dataclass(frozen=True)
class _UserFunction:
    """Hands the function a copy with no NaN and no zero, so it needs to know of neither."""

    function: Callable[..., Any]
    uses_looks: bool

    def __call__(self, image: Image, scene: Scene, **params: Any) -> Image:
        missing = np.isnan(image)
        if missing.any():
            nearest = scipy.ndimage.distance_transform_edt(
                missing, return_distances=False, return_indices=True
            )
            image = image[tuple(nearest)]
        positive = np.maximum(image, np.float32(scene.percentile(0) / 4))
        if self.uses_looks:
            params["looks"] = scene.looks
        filtered = np.asarray(self.function(positive, **params), dtype=np.float32)
        if filtered.shape != image.shape:
            raise InputError(
                f"a filter must return the shape it is given, {image.shape}, not {filtered.shape}."
            )
        return filtered

    def halo(self, params: Params) -> int:
        halo = getattr(self.function, "halo", DEFAULT_HALO)
        return int(halo(params) if callable(halo) else halo)
