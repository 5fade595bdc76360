"""What a Dask array costs, and where it may be computed."""

from collections import Counter

import dask.array
import numpy as np
import pytest
import xarray
from distributed import Client
from numpy.testing import assert_allclose

import autotune
from tests.cluster import dask_cluster  # noqa: F401
from tests.io.files import speckle


def counted_cube(count, side=512, chunk=256):
    """A lazy Dataset, and how often each chunk of each variable has been loaded."""
    loads = Counter()

    def variable(name):
        def load(block_id=None):
            loads[name, *block_id] += 1
            return np.random.default_rng([len(name), *block_id]).gamma(4, 0.02, (1, chunk, chunk))

        chunks = ((1,) * count, *[(chunk,) * (side // chunk)] * 2)
        data = dask.array.map_blocks(load, chunks=chunks, meta=np.empty((0, 0, 0)))
        return ("time", "y", "x"), data

    return xarray.Dataset({name: variable(name) for name in ("vv", "Sigma0_VH", "mask")}), loads


@pytest.mark.slow
def test_a_corner_costs_a_bounded_sample_once_and_then_only_itself():
    costs = []
    for count in (30, 300):
        cube, loads = counted_cube(count)
        filtered = autotune.despeckle(cube, "lee")
        assert not loads
        first = filtered.vv[7, :32, :32].compute()
        assert {name for name, *_ in loads} == {"vv"}
        costs.append(loads.total())
        loads.clear()
        assert_allclose(filtered.vv[7, :32, :32], first, rtol=0)
        assert set(loads) <= {("vv", 7, row, col) for row in (0, 1) for col in (0, 1)}
        assert loads.total() <= 4
    assert max(costs) <= 16 * 4  # the chunks of 16 dates


def test_with_the_speckle_known_no_other_date_is_read():
    cube, loads = counted_cube(6)
    autotune.despeckle(cube, "lee", looks=4).Sigma0_VH[3, :32, :32].compute()
    assert {(name, date) for name, date, *_ in loads} == {("Sigma0_VH", 3)}


@pytest.mark.slow
def test_the_windows_of_a_sample_share_the_chunks_that_they_load():
    cube, loads = counted_cube(1, side=2048, chunk=1024)
    assert autotune.inspect(cube, band="vv").looks == pytest.approx(4, rel=0.05)
    assert set(loads.values()) == {1}


def test_a_lazy_result_can_be_filtered_and_scored_again():
    array = xarray.DataArray(speckle((160, 160)), dims=("y", "x"))
    once = autotune.despeckle(array.chunk(80), "lee")
    twice = autotune.despeckle(once, "boxcar")
    assert_allclose(twice, autotune.despeckle(autotune.despeckle(array, "lee"), "boxcar"), 1e-5)


@pytest.mark.slow
def test_a_persisted_array_on_a_cluster(dask_cluster):  # noqa: F811
    dates = np.stack([speckle((128, 128), looks=3, seed=seed) for seed in range(4)])
    array = xarray.DataArray(dates, dims=("time", "y", "x"), name="vv")
    with Client(dask_cluster.scheduler_address):
        filtered = autotune.despeckle(array.chunk(time=1, y=64).persist(), "lee").compute()
    assert_allclose(filtered, autotune.despeckle(array, "lee"), rtol=1e-5)
