import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune.speckle.estimate import estimate_speckle


def textured(rng, size=160, strength_db=2.0):
    field = ndimage.gaussian_filter(rng.standard_normal((size, size)), rng.uniform(0.9, 2.2))
    return 10 ** (strength_db / 10 * field / field.std())


def test_on_texture_the_looks_are_nearer_and_the_interval_holds_them():
    held, errors, plain = 0, [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        looks, law = rng.choice([2, 4.4, 8]), [None, None, "k", "g0"][seed % 4]
        ground = np.ones((160, 160)) if law else textured(rng)
        noisy, _ = autotune.simulate(
            ground, looks=looks, correlation=0.2, texture=law, smoothness=6, seed=seed
        )
        found = estimate_speckle([noisy])
        held += found.looks_interval[0] <= looks <= found.looks_interval[1]
        errors.append(abs(np.log(found.measured_looks / looks)))
        plain.append(abs(np.log(found.flat_looks / looks)))
    assert held >= 27
    assert np.mean(errors) < 0.6 * np.mean(plain)


def test_unsure_looks_lean_towards_too_many(rng):
    found = estimate_speckle([autotune.simulate(textured(rng), looks=8)[0]])
    assert not found.is_sure
    assert found.measured_looks < found.model.looks < found.looks_interval[1]
    assert found.with_stated(8).is_sure


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slant", [0, 0.2])
def test_sub_swaths_are_found_and_weighed_by_their_area(seed, slant):
    few, many = (autotune.simulate("fields", looks=n, seed=seed)[0] for n in (9, 15))
    rows, cols = np.indices(few.shape)
    found = autotune.inspect(
        np.where(cols + slant * (rows - 256) < 171, many, few), domain="intensity"
    )
    assert found.looks_spread == pytest.approx([9, 15], rel=0.1)
    assert found.looks == pytest.approx(10.4, rel=0.1)
    assert any("differ from part to part" in warning for warning in found.warnings)


@pytest.mark.parametrize("scene", ["fields", "city", "coast", "camera", "blocks"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.8), (9, 0.2)])
def test_even_speckle_has_no_sub_swaths(scene, looks, correlation):
    noisy, _ = autotune.simulate(scene, looks=looks, correlation=correlation)
    assert estimate_speckle([noisy]).looks_spread is None
