from collections import deque
from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.filters import literal
from tests.filters.camera import despeckled


def region_of(start, pixels, seed, deviation, size):
    region, rejected, seen, front = [], [], {start}, deque([start])
    (region if abs(pixels[start] - seed) < 2 / 3 * deviation * seed else rejected).append(start)
    while front:
        row, col = front.popleft()
        for place in product(range(row - 1, row + 2), range(col - 1, col + 2)):
            if place in pixels and place not in seen and len(region) < size:
                seen.add(place)
                if abs(pixels[place] - seed) < 2 / 3 * deviation * seed:
                    region.append(place)
                    front.append(place)
                else:
                    rejected.append(place)
    seed = np.mean([pixels[place] for place in region] or [seed])
    region += [place for place in rejected if abs(pixels[place] - seed) < 2 * deviation * seed]
    return np.array([pixels[place] for place in region or [start]])


@given(literal.shapes, st.sampled_from([2, 9, 50, 200]), literal.looks, literal.seeds)
def test_agrees_with_the_five_steps(shape, size, looks, seed):
    image = literal.speckled(shape, looks, seed)
    pixels = {place: float(value) for place, value in np.ndenumerate(image) if value >= 0}
    expected = literal.each_window(image, 3, lambda pixel, square: np.nanmedian(square))
    for place, pixel in pixels.items():
        values = region_of(place, pixels, expected[place], looks**-0.5, size)
        expected[place] = literal.kuan(pixel, values, 1 / looks) if values.any() else pixel
    assert_allclose(despeckled("idan", image, looks, size=size), expected, rtol=1e-4)


def test_snaps_variant_rounds_the_looks():
    image = literal.speckled((12, 20), 4, 0)
    assert_array_equal(despeckled("idan", image, 4.9, variant="snap"), despeckled("idan", image, 4))
