import numpy as np
import pytest
from scipy import ndimage

from autotune import InputError
from autotune.scene.open import open_raster
from tests.io.files import named, speckle, write

FORMS = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}
SHAPE = (256, 256)


def smooth_texture():
    field = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(SHAPE), 10)
    return np.exp(0.7 * field / field.std())


def guessed(values):
    try:
        return open_raster(values).domain
    except InputError:
        return None


@pytest.mark.parametrize("domain", FORMS)
@pytest.mark.parametrize("looks", [1, 2, 3, 4.4])
@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_domain_of_simulated_speckle_is_guessed(domain, looks, correlation):
    noise = speckle(SHAPE, looks, correlation)
    for scene in (1e-5, 1, 1e5, smooth_texture()):
        assert guessed(FORMS[domain](scene * noise)) == domain


@pytest.mark.parametrize(
    ("name", "domain"),
    [
        ("s1_slc_cint16.tiff", None),
        ("capella_cfloat32_hh.tif", None),
        ("uavsar_winnipeg_rslc.h5", None),
        ("amp_saintgervais.npy", "amplitude"),
        ("s1_grd_db_pyrosar.tif", "db"),
        ("s1_grd_db_ssl4eo_vv.tif", "db"),
        ("s1_opera_rtc_vh.tif", "intensity"),
        ("s1_snap_dimap_filtered.img", "intensity"),
    ],
)
def test_no_form_of_a_real_image_is_guessed_wrong(real_data, name, domain):
    with open_raster(real_data / name, domain=domain) as raster, np.errstate(divide="ignore"):
        for form, convert in FORMS.items():
            assert guessed(convert(raster.read())) in (form, None)


def test_unclear_values_ask_unless_a_tag_or_a_name_tells(tmp_path):
    weak = speckle(SHAPE, 16)
    with pytest.raises(InputError, match="Give domain="):
        open_raster(write(tmp_path / "scene.tif", weak))
    for path in (
        write(tmp_path / "a.tif", weak, lambda file: file.set_band_unit(1, "intensity")),
        write(tmp_path / "b.tif", weak, named("Sigma0_VV")),
        write(tmp_path / "scene_power.tif", weak),
    ):
        assert guessed(path) == "intensity"


def test_clear_values_outweigh_a_name_and_question_a_tag(tmp_path):
    assert guessed(write(tmp_path / "scene_db.tif", speckle())) == "intensity"
    with pytest.raises(InputError, match="its tags say db"):
        open_raster(write(tmp_path / "a.tif", speckle(), named("Sigma0_VV_db")))


def test_scaled_db_is_named_as_such():
    with pytest.raises(InputError, match="dB multiplied by 10"):
        open_raster((100 * np.log10(speckle(looks=5) / 20)).round())


@pytest.mark.parametrize("actual", FORMS)
@pytest.mark.parametrize("stated", FORMS)
def test_a_stated_domain_wins_and_warns_if_it_contradicts_the_values(actual, stated):
    raster = open_raster(FORMS[actual](speckle(SHAPE) / 10), domain=stated.upper())
    assert raster.domain == stated
    assert any(f"looks like {actual}" in text for text in raster.warnings) == (actual != stated)


def test_real_values_cannot_be_stated_complex():
    with pytest.raises(InputError, match="cannot be read as complex"):
        open_raster(speckle(), domain="complex")
