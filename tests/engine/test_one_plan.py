"""Whatever one executor can run, every other runs too, and gives the same pixels."""

from dataclasses import dataclass

import dask.array
import numpy as np
import pytest
import xarray
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune import InputError
from autotune.scene.preparation import order
from autotune.scene.preparation.step import Step
from tests.cluster import dask_cluster  # noqa: F401
from tests.polsar.scenes import T3
from tests.speckle.slc import focused

TRUTH = autotune.simulate("coast", size=128)[1]
LAND = np.greater(TRUTH, np.quantile(TRUTH, 0.2))
SLC = focused((160, 192), constant=0.54)


def dates(count=4, **speckle):
    return np.array(
        [autotune.simulate(TRUTH, looks=4, seed=at, **speckle)[0] for at in range(count)]
    )


def repeated(images):
    return images.repeat(2, axis=-2).repeat(3, axis=-1)


CASES = {
    "temporal": (dates(), {"temporal": True}),
    "together": (dates(8), {"together": "dates"}),
    "floor": (dates(2, noise_floor=-18), {"noise_floor": -18}),
    "repeats": (repeated(dates(2)), {"params": {"undo_repeats": True}}),
    "repeats, temporal": (repeated(dates()), {"params": {"undo_repeats": True}, "temporal": True}),
    "repeats, together": (
        repeated(dates()),
        {"params": {"undo_repeats": True}, "together": "dates"},
    ),
    "whitened": (np.array([SLC, SLC[::-1]]), {"whiten": True, "stack": False}),
}


def applied(images, folder, **options):
    autotune.apply(images, folder / "out.npy", filter="lee", overwrite=True, **options)
    return np.load(folder / "out.npy")


def lazy_cube(images):
    return xarray.DataArray(images, dims=("time", "y", "x"), name="vv").chunk(time=1, y=90, x=70)


@pytest.mark.parametrize("case", CASES)
def test_files_arrays_and_lazy_arrays_agree(case, tmp_path):
    images, options = CASES[case]
    options = options | ({} if images.dtype.kind == "c" else {"domain": "intensity"})
    expected = applied(images, tmp_path, **options)
    close = {"rtol": 3e-4, "atol": 1e-5 * np.median(expected)}
    assert_allclose(autotune.despeckle(images, "lee", **options), expected, **close)
    bare = autotune.despeckle(dask.array.from_array(images, (1, 90, 70)), "lee", **options)
    assert isinstance(bare, dask.array.Array)
    assert_allclose(bare.compute(), expected, **close)
    cube = autotune.despeckle(lazy_cube(images), "lee", **options)
    assert cube.chunks
    assert_allclose(
        cube, autotune.despeckle(lazy_cube(images).compute(), "lee", **options), **close
    )


@pytest.mark.slow
@pytest.mark.parametrize("case", ["repeats, temporal", "repeats, together", "whitened"])
def test_a_cluster_agrees(case, tmp_path, dask_cluster):  # noqa: F811
    images, options = CASES[case]
    options, cube = (
        options | ({} if images.dtype.kind == "c" else {"domain": "intensity"}),
        lazy_cube(images),
    )
    cube = cube.chunk(y=-1, x=cube.sizes["x"] // 2)  # few blocks, since each is a round trip
    expected = applied(cube.compute(), tmp_path, **options)
    sent = applied(cube.compute(), tmp_path, scheduler=dask_cluster.scheduler_address, **options)
    assert_allclose(sent, expected, rtol=3e-4)
    with Client(dask_cluster.scheduler_address):
        assert_allclose(autotune.despeckle(cube, "lee", **options).compute(), expected, rtol=3e-4)


def test_a_bare_dask_image_is_not_read_until_it_is_computed():
    image, loads = dates(1)[0], []
    image[:12] = 0

    def load(block):
        loads.append(block.shape)
        return block

    lazy = dask.array.from_array(image, 64).map_blocks(load, meta=image[:0, :0])
    filtered = autotune.despeckle(lazy, "lee")
    assert (loads, filtered.chunks) == ([], lazy.chunks)
    assert_allclose(filtered.compute(), autotune.despeckle(image, "lee"), rtol=1e-5)


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (np.moveaxis(dates(3), 0, -1), {}),
        (np.ma.masked_where(~LAND, dates(1)[0]), {}),
        (np.array([*dates(2), LAND]), {}),
        (np.array([SLC.real, SLC.imag]), {}),
        (T3, {}),
        (dates(3), {"band": 2}),
    ],
    ids=["layers last", "masked", "with a mask", "in parts", "matrix", "one band"],
)
def test_a_bare_dask_array_gives_what_its_values_give(image, options):
    filtered = autotune.despeckle(dask.array.from_array(image, 50, asarray=False), "lee", **options)
    expected = autotune.despeckle(image, "lee", **options)
    assert (filtered.shape, filtered.dtype) == (expected.shape, expected.dtype)
    assert_allclose(filtered.compute(), expected, rtol=1e-4, atol=1e-6)


def test_each_layer_of_a_plain_array_is_filtered_and_a_mask_is_copied():
    images = np.array([*dates(2), LAND])
    filtered = autotune.despeckle(images, "lee", looks=4)
    assert_array_equal(
        filtered[:2], [autotune.despeckle(each, "lee", looks=4) for each in images[:2]]
    )
    assert_array_equal(filtered[2], images[2])


def test_a_dictionary_names_the_polarisations_of_plain_arrays():
    vv, vh = dates(2)
    recipe = {"filter": "lee", "bands": {"VV": {"filter": "boxcar"}, "VH": {"filter": "median"}}}
    filtered = autotune.despeckle({"VH": vh, "VV": vv}, recipe=recipe, domain="intensity")
    assert list(filtered) == ["VH", "VV"]
    assert_array_equal(filtered["VV"], autotune.despeckle(vv, "boxcar"), strict=True)
    assert_array_equal(filtered["VH"], autotune.despeckle(vh, "median"), strict=True)
    assert list(autotune.inspect({"VV": dates(), "VH": dates(8)[4:]}).bands) == ["VV", "VH"]
    for wrong in ({}, {"VV": vv, "VH": vh[1:]}, {"filter": "lee"}):
        with pytest.raises(InputError, match="arrays of one shape"):
            autotune.despeckle(wrong, "lee")


@pytest.mark.parametrize("image", [dates(1)[0], lazy_cube(dates(1))])
def test_quegans_method_is_refused_for_one_date_in_pythons_words(image):
    with pytest.raises(InputError, match="temporal=True needs two dates"):
        autotune.despeckle(image, "lee", temporal=True)


@dataclass(frozen=True)
class SquareRoot(Step):
    def prepare(self, intensity, window):
        return np.sqrt(intensity)

    def restore(self, prepared, filtered, window):
        return filtered**2


def test_a_new_step_of_preparation_reaches_every_executor(monkeypatch, tmp_path):
    images = dates(2)
    expected = autotune.despeckle(np.sqrt(images), "lee", looks=9) ** 2
    steps = (*order.PREPARATIONS, lambda raster, options: raster.after(SquareRoot()))
    monkeypatch.setattr(order, "PREPARATIONS", steps)
    options = {"looks": 9, "domain": "intensity", "noise_floor": "none"}
    assert_allclose(applied(images, tmp_path, **options), expected, rtol=1e-5)
    assert_allclose(autotune.despeckle(images, "lee", **options), expected, rtol=1e-5)
    assert_allclose(autotune.despeckle(lazy_cube(images), "lee", **options), expected, rtol=1e-5)


@dataclass(frozen=True)
class Dimming(Step):
    def prepare(self, intensity, window):
        return intensity / 64

    def restore(self, prepared, filtered, window):
        return filtered * 64


def test_each_step_is_undone_on_its_own_pixels(monkeypatch):
    image, options = dates(1, noise_floor=-18)[0], {"looks": 4, "noise_floor": -18}
    expected = autotune.despeckle(image, "lee", **options)
    steps = (*order.PREPARATIONS, lambda raster, options: raster.after(Dimming()))
    monkeypatch.setattr(order, "PREPARATIONS", steps)
    assert_array_equal(autotune.despeckle(image, "lee", **options), expected)


def test_a_list_of_layers_keeps_their_masks_and_their_laziness():
    images = np.ma.masked_where([~LAND] * 2, np.where(LAND, dates(2), 9999))
    expected = autotune.despeckle(images, "lee", looks=4)
    assert np.isnan(expected[:, ~LAND]).all()
    assert_array_equal(autotune.despeckle(list(images), "lee", looks=4), expected)
    lazy = dask.array.from_array(images.filled(np.nan), (2, 64, 64))
    assert autotune.despeckle(lazy, "lee", looks=4).chunks == lazy.chunks
    assert_allclose(autotune.despeckle(list(lazy), "lee", looks=4).compute(), expected, rtol=1e-5)
    with pytest.raises(InputError, match="as one Dataset"):
        autotune.despeckle(list(lazy_cube(dates(2))), "lee")


def test_a_dictionary_finds_the_dates_axis_and_refuses_what_it_would_misread():
    images = np.moveaxis(dates(3), 0, -1)
    filtered = autotune.despeckle({"VV": images}, "boxcar", domain="intensity")
    assert_array_equal(filtered["VV"], autotune.despeckle(images, "boxcar"))
    with pytest.raises(InputError, match=r"in an xarray\.Dataset"):
        autotune.despeckle({"VV": lazy_cube(dates(2))}, "boxcar")
    with pytest.raises(InputError, match="'x' names an axis"):
        autotune.despeckle({"VV": images, "x": images}, "boxcar")
