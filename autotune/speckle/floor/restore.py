"""Put a noise floor back before filtering, and take it off afterwards."""

import numpy as np

from autotune.core.arrays import Image

# Two even boxes in a row make a centred window with sloping sides, which prints no edges.
_NEAR_BOXES, _WIDE_BOXES = (4, 4), (32, 16)
FLOOR_REACH = 3 + 2 * 23

# These are in units of the floor.
_DARK_UP_TO, _BRIGHT_FROM = 3, 6
_HIGHEST_KNEE, _LOWEST_MEAN = 0.2, 0.04
# Ground that fills less of the wide window than this has too noisy a mean to be given it back.
_SMALL_SHARE = 0.03
# The lift is taken back to keep the mean, but a mean of zero must not dig a hole.
_MOST_TAKEN_BACK = 0.5


def with_floor(stored: Image, floor: Image | float) -> Image:
    """The intensity that the radar received, whose speckle is multiplicative. Never negative."""
    return np.maximum(np.add(stored, floor, dtype=np.float32), 0)


def less_floor(noisy: Image, filtered: Image, floor: Image | float, *, positive: bool) -> Image:
    """`filtered` in the stored image's calibration. Both images have the `floor` in them.

    Water at a sixth of the floor turns a filter's bias of 5 % into 35 %, so ground within a few
    times the floor is given its local mean back. With `positive`, values that come near zero or
    pass it level off below that mean instead. A pixel depends on those within `FLOOR_REACH`.
    """
    before, after = (np.divide(image, floor, dtype=np.float32) for image in (noisy, filtered))
    missing = ~(np.isfinite(before) & np.isfinite(after))
    before[missing] = after[missing] = 0
    result = np.subtract(filtered, floor, dtype=np.float32)
    dark = _darkness(before, after)
    dark[missing] = 0
    if not dark.any():
        return result

    def on_dark_ground(values: Image) -> Image:
        return _local_mean(dark * values, _WIDE_BOXES)

    received = on_dark_ground(before)
    gain = (received + _SMALL_SHARE) / (on_dark_ground(after) + _SMALL_SHARE)
    result += (gain - 1) * dark * filtered
    if not positive or not np.any(result < np.float32(_HIGHEST_KNEE) * floor):
        return result
    share = _local_mean(dark, _WIDE_BOXES) + np.float32(1e-6)
    mean = np.maximum(received / share - 1, _LOWEST_MEAN)
    lift = _lift(np.divide(result, floor, dtype=np.float32), np.minimum(mean / 2, _HIGHEST_KNEE))
    result += lift * floor
    result /= np.minimum(on_dark_ground(lift) / share / mean, _MOST_TAKEN_BACK) * dark + 1
    return result


def _darkness(before: Image, after: Image) -> Image:
    """One on ground near the floor, falling to zero on bright ground and beside targets.

    It rests on the filtered image: ground chosen for its own dark speckle has too low a mean.
    """
    level = _local_mean(np.maximum(before / 5, after), _NEAR_BOXES)
    np.maximum(level, after / 2, out=level)
    level -= _BRIGHT_FROM
    level /= _DARK_UP_TO - _BRIGHT_FROM
    return np.clip(level, 0, 1, out=level)


def _lift(values: Image, knee: Image) -> Image:
    """What to add so that values under the `knee` bend smoothly towards half of it."""
    depth = np.fmax(knee - values, 0)
    return np.asarray(depth / (knee / 2 + depth) * depth)


def _local_mean(image: Image, boxes: tuple[int, int]) -> Image:
    """The mean under one box after the other, whose sides are powers of two. Outside is zero.

    Sums are doubled and never run, so a pixel's result is the same bit for bit in any tile.
    """
    padded = np.pad(image, sum(boxes) // 2 - 1)
    sums, spare = padded.ravel(), np.zeros(padded.size, padded.dtype)
    steps = [2**doubling for side in boxes for doubling in range(side.bit_length() - 1)]
    for step in (*steps, *np.multiply(steps, padded.shape[1])):
        np.add(sums[step:], sums[:-step], out=spare[:-step])
        sums, spare = spare, sums
    inside = sums.reshape(padded.shape)[: image.shape[0], : image.shape[1]]
    return inside / np.float32((boxes[0] * boxes[1]) ** 2)
