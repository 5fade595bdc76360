"""Arguments that take one value or several."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
from pydantic import BaseModel

from autotune.core.addresses import addressed


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    single = isinstance(given, str | bytes | Mapping | BaseModel) or hasattr(given, "shape")
    return list(given) if isinstance(given, Iterable) and not single else [given]


def as_images(given: Any) -> list[Any]:
    """Like `as_list`, but rows of numbers are one image, and a URL becomes an `Address`."""
    listed = as_list(given)
    is_named = bool(listed) and (
        isinstance(listed[0], str | PathLike | Mapping) or hasattr(listed[0], "dims")
    )
    is_one_image = listed and not is_named and np.ndim(listed[0]) < 2
    return [given] if is_one_image else [addressed(each) for each in listed]
