"""The mean of the valid pixels in every 3 x 3 patch."""

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel


def patch_means(image: Image, margin: int = 0) -> Image:
    """NaN where a patch has no data. Patches are also centred up to `margin` beyond the edges."""
    return _patch_means(np.ascontiguousarray(image, np.float32), margin)


@exact_kernel
def _patch_means(image: Image, margin: int) -> Image:
    rows, cols = image.shape
    means = np.empty((rows + 2 * margin, cols + 2 * margin), np.float32)
    columns = np.zeros((2, cols + 2 * margin + 2), np.float32)
    sums, counts = columns[0], columns[1]
    inner_sums, inner_counts = sums[margin + 1 :], counts[margin + 1 :]
    for row in range(-margin, rows + margin):
        columns[:] = 0
        for source in range(max(row - 1, 0), min(row + 2, rows)):
            line = image[source]
            for col in range(cols):
                is_valid = line[col] == line[col]
                inner_sums[col] += line[col] if is_valid else np.float32(0)
                inner_counts[col] += np.float32(1) if is_valid else np.float32(0)
        mean = means[row + margin]
        for col in range(mean.size):
            total = sums[col] + sums[col + 1] + sums[col + 2]
            mean[col] = total / (counts[col] + counts[col + 1] + counts[col + 2])
    return means
