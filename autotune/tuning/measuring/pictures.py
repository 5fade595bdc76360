"""Grey pictures of crops, all on one stretch so that trials can be compared by eye."""

import io
import math
from collections.abc import Sequence

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.greys import Grey, log_grey, log_limits
from autotune.indices.ratio import ratio_image
from autotune.speckle.model import log_deviation
from autotune.tuning.measuring.sample import Sample

_GAP = 2
_GREYS = np.arange(256).repeat(3).tolist()
RATIO_DEVIATIONS = 2.2


class Stretch:
    """Intensity is shown in dB, between percentiles of each image's pilot.

    A ratio is shown by its logarithm, with 1 as mid-grey.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._limits: dict[int, tuple[float, float]] = {}
        for image in {crop.image for crop in sample.crops}:
            pairs = zip(sample.crops, sample.pilots, strict=True)
            values = np.concatenate([p.image.ravel()[::7] for c, p in pairs if c.image == image])
            self._limits[image] = log_limits(values)
        self._looks = sample.model.looks

    def intensity(self, at: int, pixels: Image) -> Grey:
        return log_grey(pixels, self._limits[self._sample.crops[at].image])

    def ratio(self, at: int, filtered: Image) -> Grey:
        crop = self._sample.crops[at]
        return ratio_grey(ratio_image(crop.inner(crop.noisy), filtered), self._looks)


def ratio_grey(ratio: Image, looks: float) -> Grey:
    reach = RATIO_DEVIATIONS * log_deviation(looks)
    return log_grey(ratio, (-reach, reach))


def mosaic(pictures: Sequence[Grey], columns: int = 4) -> Grey:
    """Pictures side by side at 1:1, parted by white lines."""
    columns = min(columns, len(pictures))
    height, width = (max(picture.shape[axis] for picture in pictures) + _GAP for axis in (0, 1))
    rows = math.ceil(len(pictures) / columns)
    shape = (rows * height - _GAP, columns * width - _GAP, *pictures[0].shape[2:])
    sheet = np.full(shape, 255, np.uint8)
    for at, picture in enumerate(pictures):
        top, left = at // columns * height, at % columns * width
        sheet[top : top + picture.shape[0], left : left + picture.shape[1]] = picture
    return sheet


def png(picture: NDArray[np.uint8], *, compress: bool = True) -> bytes:
    """Without `compress` it is ten times quicker, and speckle hardly compresses anyway."""
    content, image = io.BytesIO(), PIL.Image.fromarray(picture)
    if not compress and picture.ndim == 2:
        image.putpalette(_GREYS)  # Pillow tries every row filter, except on a palette image
    image.save(content, "PNG", compress_level=6 * compress)
    return content.getvalue()
