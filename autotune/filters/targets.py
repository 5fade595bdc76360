"""Point targets: find them, and fill their place so that a filter does not smear them."""

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.core.compiled import exact_kernel
from autotune.filters.kernels.patch_means import patch_means

_RING_RADIUS = 6
TARGET_HALO = _RING_RADIUS + 1
_ABOVE_GROUND = np.float32(10**1.8)
_ABOVE_BRIGHT_SIDE = (np.float32(10**0.8), np.float32(10**1.4))


def surroundings(image: Image) -> tuple[Image, Image]:
    """The level of the ground around each pixel, and of its brighter side; NaN where unknown.

    Eight 3 x 3 patches lie on a ring around the pixel. The ground is the fourth brightest, and
    the brighter side the third. A target up to about 5 pixels wide raises neither, nor do two more
    targets on the ring, while the inside of a bright field's corner raises the brighter side.
    """
    return _ranked_on_ring(patch_means(image, _RING_RADIUS))


def lift_targets(image: Image) -> tuple[Image, Mask]:
    """`image` with its point targets replaced by their surroundings, and where they were.

    A target stands 14 dB above the brighter side. Beside an edge 8 dB will do, if it also stands
    18 dB above the ground.
    """
    ground, bright_side = surroundings(image)
    targets = _lift(
        np.ascontiguousarray(image, np.float32).ravel(), ground.ravel(), bright_side.ravel()
    )
    return ground, targets.reshape(image.shape)


@exact_kernel
def _lift(image: Image, ground: Image, bright_side: Image) -> Mask:
    """Where there is no target, `ground` is overwritten with the image."""
    targets = np.empty(image.size, np.bool_)
    for at in range(image.size):
        least, most = (
            bright_side[at] * _ABOVE_BRIGHT_SIDE[0],
            bright_side[at] * _ABOVE_BRIGHT_SIDE[1],
        )
        threshold = min(max(ground[at] * _ABOVE_GROUND, least), most)
        targets[at] = (image[at] > threshold) & (ground[at] > 0)
        ground[at] = ground[at] if targets[at] else image[at]
    return targets


@exact_kernel
def _ranked_on_ring(means: Image) -> tuple[Image, Image]:
    """The fourth and third brightest. A corner has three patches, so both are the third."""
    reach = _RING_RADIUS
    rows, cols = means.shape[0] - 2 * reach, means.shape[1] - 2 * reach
    none = np.float32(-1)
    fourths, thirds = np.empty((rows, cols), np.float32), np.empty((rows, cols), np.float32)
    first, second = np.empty(cols, np.float32), np.empty(cols, np.float32)
    for row in range(rows):
        third, fourth = thirds[row], fourths[row]
        for col in range(cols):
            first[col] = second[col] = third[col] = fourth[col] = none
        for place in range(9):
            patches = means[row + place // 3 * reach, place % 3 * reach :]
            for col in range(cols if place != 4 else 0):
                mean = patches[col] if patches[col] >= 0 else none
                fourth[col] = max(fourth[col], min(third[col], mean))
                third[col] = max(third[col], min(second[col], mean))
                second[col] = max(second[col], min(first[col], mean))
                first[col] = max(first[col], mean)
        for col in range(cols):
            third[col] = third[col] if third[col] >= 0 else np.float32(np.nan)
            fourth[col] = fourth[col] if fourth[col] >= 0 else third[col]
    return fourths, thirds
