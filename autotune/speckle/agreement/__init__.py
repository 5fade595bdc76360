"""Which dates agree with each other, pixel for pixel."""

from autotune.speckle.agreement.sample import DateSample
from autotune.speckle.agreement.sorting import AgreeingDates, sort_dates

__all__ = ["AgreeingDates", "DateSample", "sort_dates"]
