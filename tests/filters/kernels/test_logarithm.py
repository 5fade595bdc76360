import numpy as np
import pytest
from numpy.testing import assert_allclose

from autotune.filters.kernels.starlet import log_noise_in, starlet_bands, starlet_responses
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from tests.filters import literal
from tests.filters.camera import despeckled
from tests.filters.halos import tile_error

THRESHOLDED = ["homomorphic-wavelet", "shearlet", "geometric", "l1-ffc"]


def test_the_starlet_agrees_with_its_definition(rng):
    image = rng.normal(size=(20, 37)).astype(np.float32)
    assert_allclose(list(starlet_bands(image, 3)), literal.starlet(image, 3), atol=1e-6)


@pytest.mark.parametrize("correlation", [(0, 0), (0.6, 0.2)])
def test_each_bands_noise_is_that_of_simulated_speckle(rng, correlation):
    model = SpeckleModel.from_lag_one(1.5, *correlation)
    measured = [x.std() for x in starlet_bands(np.log(draw_speckle((400, 400), model, rng)), 2)]
    assert_allclose([log_noise_in(r, model) for r in starlet_responses(2)], measured, rtol=0.04)


@pytest.mark.parametrize("name", [*THRESHOLDED, "annealing", "mulog", "rlp"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (4.4, 0.7)])
def test_flat_ground_keeps_its_mean(rng, name, looks, correlation):
    image = draw_speckle((96, 96), SpeckleModel.from_lag_one(looks, correlation, correlation), rng)
    assert abs(10 * np.log10(despeckled(name, image, looks).mean() / image.mean())) < 0.05


@pytest.mark.parametrize("name", THRESHOLDED)
def test_a_deep_fade_leaves_no_pit(rng, name):
    image = rng.exponential(size=(48, 48))
    image[24, 24] = 1e-4
    assert despeckled(name, image, deepest_fade=1000)[24, 24] < 0.15
    assert despeckled(name, image)[24, 24] > 0.25


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("homomorphic-wavelet", {"levels": 2}),
        ("shearlet", {"levels": 2}),
        ("geometric", {"iterations": 20, "step": 0.2}),
        ("l1-ffc", {"levels": 3, "threshold": 3.5, "fidelity": 0.7, "zero_share": 0.05}),
        ("mulog", {"strength": 4}),
        ("mulog", {"denoiser": "wavelet"}),
        ("rlp", {"levels": 3, "window": 15}),
        ("annealing", {"sweeps": 5}),
    ],
)
def test_the_halo_holds_beside_hard_ground(name, given):
    assert tile_error(name, **given) < 1e-4
