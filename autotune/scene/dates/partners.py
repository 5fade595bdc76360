"""Whether an image's other polarisation can guide it."""

from scipy import special

from autotune.scene.raster import Raster
from autotune.speckle.agreement import DateSample, sort_dates
from autotune.speckle.dates import SMALLEST_SIDE
from autotune.speckle.sharing import high_pass_sample, ratio_variances

# No product's own speckle is as faint as that of so many looks.
_MOST_LOOKS = 300


def fault_of(partner: Raster, image: Raster) -> str | None:
    """Why `partner` cannot guide `image`, as words that follow its name."""
    if not partner.varies:
        return "is empty"
    if partner.shape != image.shape:
        return "was resampled differently"
    if min(image.shape) < SMALLEST_SIDE:
        return None
    samples = image.sample(), [partner.read(*window) for window in image.sample_positions]
    if ratio_variances([high_pass_sample(each) for each in samples])[0, 1] < special.polygamma(
        1, _MOST_LOOKS
    ):
        return "has the same speckle"
    last = sort_dates([DateSample.of(each) for each in samples])[-1]
    if last.fault == "shifted":
        return "is shifted from it by {} rows and {} columns".format(*last.shift)
    # Beside a noise floor, two polarisations of one product differ in their speckle.
    return None if last.fault in (None, "other looks") else "does not show the same ground"
