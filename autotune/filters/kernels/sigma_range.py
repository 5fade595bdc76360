"""The sigma range of Lee et al. (2009): where most speckle lies, chosen so as to keep its mean."""

import math
from functools import lru_cache
from typing import NamedTuple

import scipy
from scipy import special


class SigmaRange(NamedTuple):
    """Bounds on unit-mean speckle, and the standard deviation of the speckle between them."""

    low: float
    high: float
    deviation: float


@lru_cache(maxsize=64)
def sigma_range(looks: float, probability: float) -> SigmaRange:
    """The range that holds Gamma speckle with this probability and a conditional mean of 1.

    The mean is 1 when low - ln(low) = high - ln(high), whatever the looks. That leaves one
    unknown, the width ln(high / low), of which both bounds are closed forms.
    """

    def excess(log_width: float) -> float:
        return _mass(looks, looks, math.exp(log_width)) - probability

    width = math.exp(scipy.optimize.brentq(excess, -20, 20))
    high = _upper_bound(width)
    variance = (1 + 1 / looks) * _mass(looks + 2, looks, width) / probability - 1
    return SigmaRange(high * math.exp(-width), high, math.sqrt(max(variance, 0)))


def _upper_bound(width: float) -> float:
    return width / -math.expm1(-width)


def _mass(shape: float, rate: float, width: float) -> float:
    """The mass of a Gamma law inside the range of this `width`."""
    high = rate * _upper_bound(width)
    log_low = math.log(high) - width
    if log_low < -100:  # with very few looks the lower bound underflows, yet has mass below it
        below = math.exp(shape * log_low - math.lgamma(shape + 1))
    else:
        below = special.gammainc(shape, math.exp(log_low))
    return float(special.gammainc(shape, high) - below)
