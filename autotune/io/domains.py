"""The domains that an image comes in, and the way to linear intensity and back."""

import math

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.errors import unknown_name

DOMAINS = ("intensity", "amplitude", "db", "complex")
DOMAIN_TAG = "AUTOTUNE_DOMAIN"

_NEPERS_PER_DB = np.float32(math.log(10) / 10)
_FLOAT32 = np.finfo(np.float32)


def checked_domain(domain: object) -> str:
    spelled = str(domain).strip().lower()
    if spelled not in DOMAINS:
        raise unknown_name("domain", domain, DOMAINS)
    return spelled


def real_domain(domain: str) -> str:
    """The domain of a filtered image: filtering loses the phase."""
    return "intensity" if domain == "complex" else domain


def to_intensity(values: NDArray[np.float32], domain: str) -> Image:
    """Convert in place. An intensity stays negative where noise removal left it so."""
    if domain == "amplitude":
        np.maximum(values, 0, out=values)
    if real_domain(domain) == "intensity":
        return values
    with np.errstate(over="ignore", under="ignore"):
        if domain == "db":
            np.exp(np.multiply(values, _NEPERS_PER_DB, out=values), out=values)
        else:
            np.square(values, out=values)
    if not values.max(initial=0) <= _FLOAT32.max:
        values[np.isinf(values)] = np.nan
    return values


def from_intensity(image: Image, domain: str) -> NDArray[np.float32]:
    """Convert in place. Zero becomes the lowest finite dB value, about -379."""
    if domain == "amplitude":
        np.sqrt(image, out=image)
    elif domain == "db":
        np.log(np.maximum(image, _FLOAT32.tiny, out=image), out=image)
        image /= _NEPERS_PER_DB
    return image
