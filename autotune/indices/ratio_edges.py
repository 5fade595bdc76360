"""The ratio edge detector of the alpha-beta paper (Gomez, Buemi, Jacobo-Berlles and Mejail, 2016).

The paper sets its thresholds by hand. Here they follow from a false-alarm rate: on flat ground
the ratio of two means of N independent samples follows F(2NL, 2NL).
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from autotune.core.arrays import Image, Mask
from autotune.core.compiled import exact_kernel
from autotune.speckle.model import SpeckleModel

MASKS = (3, 7)
FALSE_ALARM = 1e-4
SHORTEST_EDGE = 5


def ratio_edges(image: Image, model: SpeckleModel) -> Mask:
    """Where the means on the two sides of a line differ by more than speckle explains.

    Masks that reach past the border or touch a NaN find no edge.
    """
    image = np.ascontiguousarray(image, dtype=np.float32)
    edges = np.zeros(image.shape, np.bool_)
    for size in MASKS:
        _mark_edges(image, half_masks(size), thresholds(size, model), edges)
    labels, _ = ndimage.label(edges, structure=np.ones((3, 3)))
    edge_labels = labels[edges]
    edges[edges.copy()] = np.bincount(edge_labels)[edge_labels] >= SHORTEST_EDGE
    return edges


@lru_cache
def half_masks(size: int) -> NDArray[np.int64]:
    """Offsets (direction, pixel, axis) of one side of each line. The other side mirrors it."""
    offsets = np.indices((size, size)).reshape(2, -1).T - size // 2
    normals = ((1, 0), (0, 1), (1, 1), (1, -1))
    return np.stack([offsets[offsets @ normal > 0] for normal in normals])


@lru_cache
def thresholds(size: int, model: SpeckleModel) -> Image:
    """For each direction, the ratio of the means below which there is an edge."""
    correlation = model.correlation(size)
    limits = []
    for half in half_masks(size):
        lags = half[:, None] - half[None] + size
        samples = len(half) ** 2 / correlation[lags[..., 0], lags[..., 1]].sum()
        freedom = 2 * samples * model.looks
        limits.append(special.fdtri(freedom, freedom, FALSE_ALARM / 2))
    return np.array(limits, np.float32)


@exact_kernel
def _mark_edges(image: Image, halves: NDArray[np.int64], limits: Image, edges: Mask) -> None:
    radius = halves.max()
    width = image.shape[1] - 2 * radius
    if width <= 0:
        return
    near, far = np.empty(width, np.float32), np.empty(width, np.float32)
    for row in range(radius, image.shape[0] - radius):
        marked = edges[row, radius:]
        for direction in range(4):
            for col in range(width):
                near[col] = far[col] = 0
            for pixel in range(halves.shape[1]):
                down, across = halves[direction, pixel, 0], halves[direction, pixel, 1]
                one, other = (
                    image[row + down, radius + across :],
                    image[row - down, radius - across :],
                )
                for col in range(width):
                    near[col] += one[col]
                    far[col] += other[col]
            limit = limits[direction]
            for col in range(width):
                marked[col] |= (near[col] < limit * far[col]) | (far[col] < limit * near[col])
