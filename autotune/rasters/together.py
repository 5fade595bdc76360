"""One speckle model for several images of one sensor."""

from collections.abc import Sequence
from dataclasses import dataclass

from autotune.errors import InputError
from autotune.rasters.raster import Raster
from autotune.rasters.stack import Stack
from autotune.rasters.survey import Survey, settled, survey
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle


@dataclass(frozen=True)
class Unsampled:
    """An image that is checked and closed again. A fault counts only if it is not of a stack."""

    name: str
    found: Survey | InputError

    @classmethod
    def of(cls, raster: Raster, looks: float | None) -> "Unsampled":
        try:
            return cls(raster.name, survey(raster, looks))
        except InputError as error:
            return cls(raster.name, error)


def survey_together(
    rasters: Sequence[Raster],
    stacks: Sequence[Stack],
    looks: float | None,
    unsampled: Sequence[Unsampled] = (),
) -> tuple[SpeckleEstimate, list[str]]:
    """The speckle, from the largest of the `stacks` if there is one, and warnings."""
    surveys = []
    for stack in sorted(stacks, key=lambda stack: -len(stack.dates)):
        surveys.append((stack.dates[0].name, survey(stack.dates[0], looks, stack)))
    dates = [date for stack in stacks for date in stack.dates]
    surveys += [(each.name, survey(each, looks)) for each in rasters if each not in dates]
    for each in () if stacks else unsampled:
        if isinstance(each.found, InputError):
            raise each.found
        surveys.append((each.name, each.found))

    (first_name, first), warnings = surveys[0], [w for date in dates for w in date.warnings]
    for name, found in surveys:
        warnings += found.warnings
        if (
            found.speckle.is_sure
            and first.speckle.is_sure
            and found.speckle.model.is_unlike(first.speckle.model)
        ):
            warnings.append(
                f"{name} ({found.speckle.model}) has other speckle than {first_name} "
                f"({first.speckle.model}). One recipe may suit neither: tune them apart."
            )
    speckle = first.speckle
    # Pooled, the flattest tiles would all come from the sub-swath with the most looks.
    apart = any(found.speckle.looks_spread for _, found in surveys)
    if len(rasters) > 1 and not stacks and not apart and rasters[0].repeat_factors == (1, 1):
        pooled = estimate_speckle([window for raster in rasters for window in raster.sample()])
        speckle = settled(pooled, rasters[0], looks)
    return speckle, list(dict.fromkeys(warnings))
