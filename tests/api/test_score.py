import json

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from scipy import ndimage

import autotune
from autotune.engine.files.maps import write_edge_map
from autotune.indices.m import MIndex
from autotune.indices.ratio_edges import ratio_edges
from autotune.scene.open import open_raster
from autotune.speckle.model import SpeckleModel

FIGURES = ("m", "alpha_beta", "m_calibrated", "enl", "dei", "error_db", "psnr", "ssim")


def scene(shape=(160, 192)):
    rows, cols = np.indices(shape)
    truth = np.where((rows // 64 + cols // 64) % 2, 0.4, 0.05).astype(np.float32)
    return truth, (truth * np.random.default_rng(0).gamma(4, 1 / 4, shape)).astype(np.float32)


TRUTH, NOISY = scene()
GOOD, BLURRED = (ndimage.uniform_filter(NOISY, window) for window in (5, 21))


def write_tiff(path, image, west=500_000):
    height, width = image.shape
    grid = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, west, 0, -10, 4_000_000)}
    with rasterio.open(path, "w", "GTiff", width, height, 1, dtype="float32", **grid) as file:
        file.write(image, 1)
    return path


def names(result):
    return [entry.filtered for entry in result.ranking]


def test_one_image_has_its_figures_at_the_top_level():
    result = autotune.score(NOISY, GOOD, looks=4)
    assert result.m == MIndex(NOISY, 4)(GOOD).value
    assert result.m == pytest.approx((result.m_first_order + result.m_delta_h) / 2)
    assert result.m_calibrated > result.m_calibrated_floor > 0
    assert result.tcr is None
    assert "no point target" in result.reasons["tcr"]
    assert "psnr" not in result
    assert (result.pixels, result.sampled, result.warnings) == (NOISY.size, False, [])


@pytest.mark.parametrize("reference", [None, TRUTH])
def test_several_are_ranked_and_the_best_is_on_top(reference):
    result = autotune.score(NOISY, [NOISY, GOOD, TRUTH], reference=reference)
    assert names(result) == ["filtered[2]", "filtered[1]", "filtered[0]"]
    assert result.ranking[0].items() <= result.items()
    assert result.ranking[2].m is None
    assert "constant" in result.ranking[2].reasons["m"]


@pytest.mark.parametrize(
    ("domain", "convert"), [("amplitude", np.sqrt), ("db", lambda image: 10 * np.log10(image))]
)
def test_the_domain_holds_for_every_image(domain, convert):
    expected = autotune.score(NOISY, GOOD, reference=TRUTH, looks=4)
    found = autotune.score(
        convert(NOISY), convert(GOOD), reference=convert(TRUTH), looks=4, domain=domain
    )
    assert [found[key] for key in FIGURES] == pytest.approx([expected[k] for k in FIGURES], 1e-2)


def test_masking_pixels_out_cannot_win():
    # Better than its rival on the pixels that it leaves in, which are those away from the edges.
    masked = np.where(abs(BLURRED / TRUTH - 1) < 0.05, BLURRED, np.nan)
    result = autotune.score(NOISY, [masked, GOOD], reference=TRUTH, looks=4)
    assert result.ranking[1].error_db < result.ranking[0].error_db
    assert names(result) == ["filtered[1]", "filtered[0]"]
    assert result.pixels == np.isfinite(masked).sum()
    assert "filtered[0] has no data at" in result.warnings[0]


def test_a_rim_of_no_data_is_left_out_for_all_and_held_against_none():
    rimmed = np.pad(GOOD[5:-5, 5:-5], 5, constant_values=-7)
    result = autotune.score(NOISY, [BLURRED, rimmed, GOOD], looks=4, nodata=-7)
    assert names(result) == ["filtered[2]", "filtered[1]", "filtered[0]"]
    assert result.ranking[0].m_calibrated == result.ranking[1].m_calibrated


def test_the_roi_is_the_flat_ground_of_the_enl_and_of_alpha_beta():
    result = autotune.score(NOISY, GOOD, roi=(70, 8, 40, 50), looks=4)
    flat, ratio = GOOD[70:110, 8:58], (NOISY / GOOD)[70:110, 8:58]
    assert result.enl == pytest.approx(flat.mean() ** 2 / flat.var(ddof=1), rel=1e-4)
    assert result.alpha_beta_mean == pytest.approx(abs(1 - ratio.mean()), abs=1e-6)


def test_a_large_scene_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr("autotune.io.sampling.WHOLE_UP_TO", 10_000)
    monkeypatch.setattr("autotune.scene.scored_pixels.WHOLE_UP_TO", 10_000)
    truth, noisy = scene((400, 1000))
    result = autotune.score(noisy, truth, roi="130,322,50,60", looks=4)
    flat = noisy[130:180, 322:382]
    assert result.sampled
    assert result.pixels < noisy.size
    assert "fixed sample" in result.warnings[0]
    assert result.enl_noisy == pytest.approx(flat.mean() ** 2 / flat.var(ddof=1), rel=1e-4)


def test_a_tiny_image_gets_what_can_be_computed():
    result = autotune.score(NOISY[:12, :12], GOOD[:12, :12], reference=TRUTH[:12, :12], looks=4)
    assert result.psnr > 20
    assert result.m is result.m_calibrated is result.alpha_beta is None
    assert {"m", "m_calibrated", "alpha_beta"} <= set(result.reasons)


def test_the_edge_map_is_the_same_in_tiles(tmp_path):
    _, noisy = scene((600, 700))
    blurred, model = ndimage.uniform_filter(noisy, 11), SpeckleModel(4)
    rasters = (open_raster(image, guess=False) for image in (noisy, blurred))
    write_edge_map(tmp_path / "edges.npy", *rasters, model, overwrite=False)
    assert_array_equal(np.load(tmp_path / "edges.npy"), ratio_edges(noisy / blurred, model))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filtered": []}, "no filtered image"),
        ({"filtered": GOOD * np.nan}, "filtered shares no valid pixel"),
        ({"noisy": np.ones_like(NOISY)}, "constant"),
        ({"roi": "1,2,3"}, "four whole numbers"),
        ({"roi": (0, 0, 10.5, 10)}, "four whole numbers"),
        ({"roi": (150, 0, 20, 20)}, "160 rows"),
        ({"roi": (0, 0, 2, 2)}, "4 valid pixels"),
        ({"looks": -1}, "looks"),
        ({"edge_map": "edges.png"}, "extension"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(autotune.InputError, match=message):
        autotune.score(**{"noisy": NOISY, "filtered": GOOD, **options})


@pytest.mark.parametrize(("image", "west"), [(GOOD[1:], 500_000), (GOOD, 500_010)])
def test_another_size_or_grid_is_refused_naming_both(tmp_path, image, west):
    noisy, other = (
        write_tiff(tmp_path / "a.tif", NOISY),
        write_tiff(tmp_path / "b.tif", image, west),
    )
    with pytest.raises(autotune.InputError, match=r"a\.tif.*b\.tif"):
        autotune.score(noisy, other)


def test_the_edge_map_never_replaces_an_input(tmp_path):
    good = write_tiff(tmp_path / "good.tif", GOOD)
    with pytest.raises(autotune.InputError, match="input"):
        autotune.score(NOISY, good, edge_map=good, overwrite=True)


def test_the_command(cli, tmp_path):
    for name, image in {"noisy": NOISY, "[good]": GOOD, "blurred": BLURRED, "clean": TRUTH}.items():
        write_tiff(tmp_path / f"{name}.tif", image)
    table = cli("score", "noisy.tif", "blurred.tif", "[good].tif", "--edge-map", "edges.tif").stdout
    assert "#1 [good].tif" in table
    assert "the perfect filter scores 0." in table
    with rasterio.open(tmp_path / "edges.tif") as edges:
        assert edges.transform.c == 500_000
        assert 0 < edges.read(1).mean() < 0.1
    done = cli("score", "noisy.tif", "[good].tif", "--reference", "clean.tif", "--json")
    assert all(json.loads(done.stdout)[key] > 0 for key in (*FIGURES, "m_tiles"))
