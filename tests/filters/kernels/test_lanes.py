import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from autotune.filters.kernels.lanes import (
    LANES,
    exp2,
    greater,
    is_below,
    lesser,
    load,
    load_one,
    multiply_add,
    scaled_log2,
    spread,
    store,
    tagged,
    total,
)


def every_operation(values, out):
    a, b = load(values, 1), load(values, 11)
    store(out, 0, (a + b) * 2 - 3 / b)
    store(out, 8, multiply_add(a, 0.5, load_one(values, 4)))
    store(out, 16, lesser(a - 1, b))
    store(out, 24, greater(a - 1, b))
    store(out, 32, is_below(a, b))
    store(out, 40, spread(total(a)))
    store(out, 48, tagged(a, 1000))


def test_compiled_operations_equal_their_python_bodies(rng):
    values = rng.uniform(0.1, 2, 20).astype(np.float32)
    compiled, plain = np.zeros((2, 56), np.float32)
    numba.njit(every_operation)(values, compiled)
    every_operation(values, plain)
    assert_allclose(compiled, plain, rtol=1e-6, atol=1e-6)
    assert (compiled[48:].view(np.int32) % 2048).tolist() == list(range(1000, 1008))


def test_logarithm_and_exponential_keep_their_stated_accuracy():
    @numba.njit
    def both(powers, values, exponentials, logarithms):
        for at in range(0, powers.size, LANES):
            store(exponentials, at, exp2(load(powers, at)))
            store(logarithms, at, scaled_log2(load(values, at), 3, 0))

    powers = np.linspace(-125, 125, 4000, dtype=np.float32)
    values = 1 + np.geomspace(1e-6, 1e38, 4000).astype(np.float32)
    exponentials, logarithms = np.zeros((2, 4000), np.float32)
    both(powers, values, exponentials, logarithms)
    assert_allclose(exponentials, np.exp2(powers), rtol=2e-4)
    assert_allclose(logarithms, 3 * np.log2(values), rtol=1e-4)


def test_bounds_checks_cover_the_last_lane():
    checked = numba.njit(boundscheck=True)(lambda values, at: total(load(values, at)))
    assert checked(np.ones(10, np.float32), 2) == LANES
    with pytest.raises(IndexError):
        checked(np.ones(10, np.float32), 3)
