from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests.filters import literal
from tests.filters.camera import despeckled


@pytest.mark.parametrize(("patch", "search", "looks"), [(3, 5, 1), (5, 7, 4), (7, 3, 2)])
def test_agrees_with_the_block_formula(patch, search, looks):
    image, radius = literal.speckled((15, 18), looks, patch, holes=False), patch // 2
    padded = np.pad(image.astype(float), 2 * radius, mode="symmetric")
    variation = looks / special.poch(looks, 0.5) ** 2 - 1
    expected_distance = 2 * patch**2 * variation

    def block(place):
        return tuple(slice(at + radius, at + radius + patch) for at in place)

    sums, counts = np.zeros((2, *padded.shape))
    for here in product(*(range(0, side + radius, 2) for side in image.shape)):
        own = np.sqrt(padded[block(here)])
        blocks, distances = [], []
        for there in np.ndindex(image.shape):
            other = np.sqrt(padded[block(there)])
            near = 0 < np.abs(np.subtract(there, here)).max() <= search // 2
            if near and 0.7 < other.mean() / own.mean() < 1 / 0.7:
                blocks.append(other**2)
                distances.append(np.sum((own - other) ** 2) / other.mean() ** 2)
        distances.append(min([expected_distance, *distances]))
        weights = np.exp(-np.array(distances) / (0.8**2 * expected_distance))
        sums[block(here)] += np.average([*blocks, own**2], axis=0, weights=weights)
        counts[block(here)] += 1
    inner = (slice(2 * radius, -2 * radius),) * 2
    given = {"patch": patch, "search": search, "smoothing": 0.8, "mean_ratio": 0.7}
    assert_allclose(despeckled("bnl", image, looks, **given), sums[inner] / counts[inner], 1e-4)


def test_a_weak_target_is_not_copied_around_itself(rng):
    image = rng.gamma(4, 1 / 4, (40, 40))
    image[20, 20] = 60
    filtered = despeckled("bnl", image, 4)
    assert filtered[20, 20] > 50
    assert np.sort(filtered.ravel())[-2] < 3
