import pickle
import struct

import h5py
import numpy as np
import pytest
import rasterio.shutil
from scipy import io

from autotune import InputError
from autotune.scene.open import open_beside, open_raster
from tests.io.files import named, speckle, vrt, write

IMAGE = speckle()
SAMPLES = (IMAGE * 100).round() + 1j * (IMAGE[::-1] * 100).round()


def pixels(source, **options):
    with open_raster(source, **options) as raster:
        return raster.read()


def hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)
    return path


def matlab_73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["scene"] = array.T
        file["scene"].attrs["MATLAB_class"] = np.bytes_("single")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def big_endian_envi(path):
    IMAGE.astype(">f4").tofile(path)
    header = "ENVI\nsamples = 128\nlines = 96\nbands = 1\ndata type = 4\nbyte order = 1\n"
    path.with_suffix(".hdr").write_text(header)


WRITERS = {
    "TIF": lambda path: write(path, IMAGE),
    "cog": lambda path: write(path, IMAGE, driver="COG"),
    "img": lambda path: write(path, IMAGE, driver="ENVI"),
    "dat": big_endian_envi,
    "vrt": lambda path: vrt(path, write(path.with_suffix(".tif"), IMAGE).name),
    "nc": lambda path: rasterio.shutil.copy(write(f"{path}.tif", IMAGE), path, driver="netCDF"),
    "NPY": lambda path: npy(path, np.asfortranarray(IMAGE.astype(">f8"))),
    "MAT": lambda path: io.savemat(path, {"scene": IMAGE, "looks": 1}, appendmat=False),
    "mat": lambda path: matlab_73(path, IMAGE),
    "h5": lambda path: hdf5(path, {"a/HH": IMAGE, "metadata/noise": IMAGE, "t": np.ones((99, 3))}),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_pixels(tmp_path, suffix):
    path = tmp_path / f"scène à l'est [1].{suffix}"
    WRITERS[suffix](path)
    with open_raster(path) as raster:
        assert (raster.domain, raster.warnings) == ("intensity", [])
        np.testing.assert_array_equal(raster.read(), IMAGE)
        np.testing.assert_array_equal(raster.read(slice(5, 9), slice(70, 999)), IMAGE[5:9, 70:])


def test_complex_samples_give_their_intensity_however_they_are_stored(tmp_path):
    pairs = np.rec.fromarrays([SAMPLES.real, SAMPLES.imag], [("real", "i2"), ("imag", "i2")])
    matlab_73(tmp_path / "new.mat", np.asarray(pairs))
    io.savemat(tmp_path / "old.mat", {"slc": SAMPLES})
    parts = np.stack([SAMPLES.real, SAMPLES.imag])
    for source, domain in [
        (write(tmp_path / "int.tif", SAMPLES, dtype="complex_int16"), None),
        (tmp_path / "new.mat", None),
        (tmp_path / "old.mat", None),
        (write(tmp_path / "iq.tif", parts, named("i_VV", "q_VV")), None),
        (np.moveaxis(parts, 0, -1), "complex"),
    ]:
        np.testing.assert_allclose(pixels(source, domain=domain), np.abs(SAMPLES) ** 2, rtol=1e-6)


def test_scale_and_offset_apply_after_nodata(tmp_path):
    counts = ((10 * np.log10(IMAGE) + 70) * 100).astype(np.uint16)
    counts[:, :3] = 65535

    def describe(file):
        file.scales, file.offsets = [0.01], [-80]

    found = pixels(write(tmp_path / "a.tif", counts, describe, nodata=65535))
    assert np.isnan(found[:, :3]).all()
    np.testing.assert_allclose(found[:, 3:], IMAGE[:, 3:] / 10, rtol=3e-3)


def test_a_band_is_chosen_by_number_or_name(tmp_path):
    stack = np.stack([IMAGE, 2 * IMAGE])
    path = write(tmp_path / "a.tif", stack, named("Sigma0_VV", "Sigma0_VH"))
    for band in (2, "2", "Sigma0_VH", "vh"):
        np.testing.assert_array_equal(pixels(path, band=band), stack[1])
    np.testing.assert_array_equal(pixels(np.moveaxis(stack, 0, -1), band=2), stack[1])
    for band in (None, 0, 3, "HH", "sigma0"):
        with pytest.raises(InputError, match=r"band=.*1 \(Sigma0_VV\), 2 \(Sigma0_VH\)"):
            open_raster(path, band=band)


def test_a_grey_picture_is_one_band_masked_by_its_alpha(tmp_path):
    grey = np.clip(np.sqrt(IMAGE) * 150, 1, 255).astype(np.uint8)
    alpha = np.where(np.arange(128) < 4, 0, 255).astype(np.uint8) * np.ones_like(grey)
    path = write(tmp_path / "a.png", np.stack([grey, grey, grey, alpha]), driver="PNG")
    with open_raster(path, domain="amplitude") as raster:
        np.testing.assert_array_equal(np.isnan(raster.read()), alpha == 0)
        assert "stretched for display" in raster.warnings[0]
        assert "saturated" in raster.warnings[1]


class LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trace = tmp_path / "trace"
    np.save(tmp_path / "objects.npy", np.full((2, 2), LeavesATrace(trace)))
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(LeavesATrace(trace)))
    for name in ("objects.npy", "pickle.npy"):
        with pytest.raises(InputError, match="pickle"):
            open_raster(tmp_path / name)
    assert not trace.exists()


@pytest.mark.parametrize("suffix", ["TIF", "img", "NPY", "MAT", "mat", "h5"])
@pytest.mark.parametrize("kept", [0, 12, 100, 20_000])
def test_a_truncated_file_is_refused_by_name(tmp_path, suffix, kept):
    path = tmp_path / f"cut.{suffix}"
    WRITERS[suffix](path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=path.name):
        open_raster(path)


def test_a_raw_file_is_read_through_its_vrt_unless_it_is_short(tmp_path):
    raw = tmp_path / "a.slc"
    (tmp_path / "a.slc.vrt").write_text(
        '<VRTDataset rasterYSize="96" rasterXSize="128">'
        '<VRTRasterBand band="1" dataType="Float32" subClass="VRTRawRasterBand">'
        '<SourceFilename relativeToVRT="1">a.slc</SourceFilename></VRTRasterBand></VRTDataset>'
    )
    IMAGE.tofile(raw)
    np.testing.assert_array_equal(pixels(raw), IMAGE)
    IMAGE[:-1].tofile(raw)
    with pytest.raises(InputError, match="truncated"):
        open_raster(raw)


def test_a_header_that_claims_too_much_is_refused_at_once(tmp_path):
    path = tmp_path / "a.mat"
    io.savemat(path, {"scene": IMAGE})
    huge = path.read_bytes().replace(struct.pack("<2i", 96, 128), struct.pack("<2i", 10**5, 10**5))
    path.write_bytes(huge)
    with pytest.raises(InputError, match="claims 10,000,000,000 pixels"):
        open_raster(path)


@pytest.mark.parametrize(
    "array", [np.ones(9), np.ones((0, 4)), np.ones((2, 2, 5, 6)), np.full((4, 4), "a"), None]
)
def test_an_array_that_is_no_image_is_refused(array):
    with pytest.raises(InputError, match="an image"):
        open_raster(array)


@pytest.mark.parametrize(
    ("image", "profile", "fault"),
    [
        (IMAGE[1:], {}, "same size"),
        (IMAGE, {"crs": "EPSG:32632"}, "different grids"),
        (IMAGE, {"transform": rasterio.Affine(10, 0, 500_010, 0, -10, 4e6)}, "1 pixels"),
    ],
)
def test_an_image_beside_another_must_be_on_its_grid(tmp_path, image, profile, fault):
    other = write(tmp_path / "other.tif", image, **profile)
    with (
        open_raster(write(tmp_path / "noisy.tif", IMAGE)) as noisy,
        pytest.raises(InputError, match=rf"noisy.tif.*other.tif.*{fault}"),
    ):
        open_beside(other, noisy)


def test_an_image_beside_another_has_its_domain():
    amplitude = open_raster(np.sqrt(IMAGE), domain="amplitude")
    assert open_beside(np.full(IMAGE.shape, 1.5), amplitude).read()[0, 0] == 2.25
    assert open_beside(IMAGE, open_raster(SAMPLES)).domain == "intensity"
    assert "same domain" in open_beside(np.abs(SAMPLES), open_raster(SAMPLES)).warnings[0]
