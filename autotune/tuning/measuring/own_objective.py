"""A user's objective: ``function(noisy, filtered)``, with `labels` if there are any."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.errors import InputError
from autotune.filters.plugins import import_function
from autotune.indices.undefined import UndefinedIndexError
from autotune.tuning.measuring.crops import Crop

_STRIPS = 12


@dataclass(frozen=True)
class OwnObjective:
    """`name` is ``module:function``, as a study and its recipe record it."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, given: str | Callable[..., Any], *, has_labels: bool) -> "OwnObjective":
        """A text imports its module, so it must come from the user and never from a file."""
        if isinstance(given, str):
            own = cls(given.strip(), import_function(given.strip(), "objective"))
        else:
            named = getattr(given, "func", given)
            named = named if hasattr(named, "__name__") else type(named)
            own = cls(f"{named.__module__}:{named.__name__}", given)
        own._check_arguments(has_labels)
        return own

    def score(self, crops: Sequence[Crop], filtered: Sequence[Image]) -> float:
        """One call for all the crops, so that a share such as an overlap is that of them all."""
        return self._call(_joined(crops, filtered))

    def scores_without_each_strip(
        self, crops: Sequence[Crop], filtered: Sequence[Image]
    ) -> NDArray[np.float64]:
        """For a jackknife. NaN where the function cannot do without that strip."""
        images, scores = _joined(crops, filtered), np.full(_STRIPS, np.nan)
        for at, rows in enumerate(np.array_split(np.arange(len(images[0])), _STRIPS)):
            with suppress(UndefinedIndexError):
                scores[at] = self._call([np.delete(image, rows, 0) for image in images])
        return scores

    def _call(self, images: Sequence[Image]) -> float:
        noisy, filtered, *labels = images
        by_name = {"labels": labels.pop()} if labels and self._names_labels else {}
        try:
            value = self.function(noisy, filtered, *labels, **by_name)
        except (Exception, SystemExit) as error:
            raised = f"{self.name} raised {type(error).__name__}: {error}"
            raise UndefinedIndexError(raised[:1000]) from error
        with suppress(TypeError, ValueError):
            number = np.asarray(value)
            if number.dtype.kind in "fiu" and math.isfinite(number.item()):
                return float(number.item())
        shown = (
            f"an array of {value.size} values" if getattr(value, "size", 1) != 1 else repr(value)
        )
        raise UndefinedIndexError(f"{self.name} returned {shown:.80}, and not a number")

    @property
    def _names_labels(self) -> bool:
        with suppress(ValueError):
            parameters = inspect.signature(self.function).parameters
            takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
            return "labels" in parameters or (takes_any and len(parameters) <= 3)
        return False

    def _check_arguments(self, has_labels: bool) -> None:
        by_name = {"labels": None} if has_labels and self._names_labels else {}
        try:
            with suppress(ValueError):  # a function that does not tell its signature
                images = [None] * (2 + has_labels - len(by_name))
                inspect.signature(self.function).bind(*images, **by_name)
        except TypeError as error:
            wanted = "(noisy, filtered, labels)" if has_labels else "(noisy, filtered)"
            fix = "Add labels to it, or leave out" if has_labels else "If it needs labels, give"
            raise InputError(
                f"the objective {self.name} cannot be called with {wanted}: {error}. "
                f"{fix} --labels."
            ) from None


def _joined(crops: Sequence[Crop], filtered: Sequence[Image]) -> list[Image]:
    """New arrays of the noisy crops, the filtered ones and any labels, each below the last."""
    columns = zip(*(c.as_written(own) for c, own in zip(crops, filtered, strict=True)), strict=True)
    width = max(own.shape[1] for own in filtered)

    def widened(image: Image) -> Image:
        return np.pad(image, [(0, 0), (0, width - image.shape[1])], constant_values=np.nan)

    return [np.concatenate([widened(image) for image in column]) for column in columns]
