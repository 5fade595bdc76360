"""Score by an objective's ``function(noisy, filtered)``, with `labels` if there are any."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.options import option
from autotune.errors import InputError
from autotune.filters.plugins import import_function
from autotune.indices.undefined import UndefinedIndexError
from autotune.tuning.measuring.crops import Crop
from autotune.tuning.objectives import Objective, names_a_function, objective_named

_STRIPS = 12


def users_objective(given: Any, *, has_labels: bool) -> Objective | None:
    """The objective that is `given`, if that is a function or names one.

    A name imports its module, so it must come from the user and never from a file.
    """
    if callable(given):
        named = getattr(given, "func", given)
        named = named if hasattr(named, "__name__") else type(named)
        name, function = f"{named.__module__}:{named.__name__}", given
    elif isinstance(given, str) and names_a_function(given):
        name, function = given.strip(), import_function(given.strip(), "objective")
    elif has_labels:
        raise InputError(
            f"{option('labels')} is for an objective of your own. Give one too, such as "
            f"{option('objective', 'autotune.examples:water_map')}."
        )
    else:
        return None
    _check_arguments(name, function, has_labels)
    return objective_named(name, function)


def function_score(objective: Objective, crops: Sequence[Crop], filtered: Sequence[Image]) -> float:
    """One call for all the crops, so that a share such as an overlap is that of them all."""
    return _call(objective, _joined(crops, filtered))


def scores_without_each_strip(
    objective: Objective, crops: Sequence[Crop], filtered: Sequence[Image]
) -> NDArray[np.float64]:
    """For a jackknife. NaN where the function cannot do without that strip."""
    images, scores = _joined(crops, filtered), np.full(_STRIPS, np.nan)
    for at, rows in enumerate(np.array_split(np.arange(len(images[0])), _STRIPS)):
        with suppress(UndefinedIndexError):
            scores[at] = _call(objective, [np.delete(image, rows, 0) for image in images])
    return scores


def _call(objective: Objective, images: Sequence[Image]) -> float:
    assert objective.function
    noisy, filtered, *labels = images
    by_name = {"labels": labels.pop()} if labels and _names_labels(objective.function) else {}
    try:
        value: Any = objective.function(noisy, filtered, *labels, **by_name)
    except (Exception, SystemExit) as error:
        raised = f"{objective.name} raised {type(error).__name__}: {error}"
        raise UndefinedIndexError(raised[:1000]) from error
    with suppress(TypeError, ValueError):
        number = np.asarray(value)
        if number.dtype.kind in "fiu" and math.isfinite(number.item()):
            return float(number.item())
    shown = f"an array of {value.size} values" if getattr(value, "size", 1) != 1 else repr(value)
    raise UndefinedIndexError(f"{objective.name} returned {shown:.80}, and not a number")


def _names_labels(function: Callable[..., Any]) -> bool:
    with suppress(ValueError):
        parameters = inspect.signature(function).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        return "labels" in parameters or (takes_any and len(parameters) <= 3)
    return False


def _check_arguments(name: str, function: Callable[..., Any], has_labels: bool) -> None:
    by_name = {"labels": None} if has_labels and _names_labels(function) else {}
    try:
        with suppress(ValueError):  # a function that does not tell its signature
            images = [None] * (2 + has_labels - len(by_name))
            inspect.signature(function).bind(*images, **by_name)
    except TypeError as error:
        wanted = "(noisy, filtered, labels)" if has_labels else "(noisy, filtered)"
        fix = "Add labels to it, or leave out" if has_labels else "If it needs labels, give"
        raise InputError(
            f"the objective {name} cannot be called with {wanted}: {error}. "
            f"{fix} {option('labels')}."
        ) from None


def _joined(crops: Sequence[Crop], filtered: Sequence[Image]) -> list[Image]:
    """New arrays of the noisy crops, the filtered ones and any labels, each below the last."""
    columns = zip(
        *(c.as_written(image) for c, image in zip(crops, filtered, strict=True)), strict=True
    )
    width = max(image.shape[1] for image in filtered)

    def widened(image: Image) -> Image:
        return np.pad(image, [(0, 0), (0, width - image.shape[1])], constant_values=np.nan)

    return [np.concatenate([widened(image) for image in column]) for column in columns]
