import numpy as np
import pytest
from numpy.testing import assert_allclose

from autotune.filters.diffusion.annealing import random_draws
from autotune.filters.kernels.logarithm import homomorphic
from autotune.filters.scene import Scene
from tests.filters import literal
from tests.filters.camera import despeckled


def energy(state, log, looks, weight, edge):
    steps = np.abs(np.r_[np.diff(state, axis=0).ravel(), np.diff(state, axis=1).ravel()])
    prior = weight * looks**0.5 * np.nansum(steps * edge / (steps + edge))
    return looks * np.nansum(state + np.exp(log - state)) + prior


@pytest.mark.parametrize(("looks", "temperature"), [(1, 0.1), (3, 2.0)])
def test_agrees_with_metropolis_steps_on_the_whole_energy(looks, temperature):
    def anneal(log):
        state = np.log(literal.each_window(np.exp(log), 5, lambda _, square: np.nanmean(square)))
        places = sorted(map(tuple, np.argwhere(~np.isnan(log))), key=lambda at: sum(at) % 2)
        for draws, heat in zip(
            random_draws(7, 4), temperature * np.logspace(0, -2, 4), strict=True
        ):
            for row, col in places:
                towards, share, allowance = draws[row, col % 64]
                around = np.pad(state, 1, constant_values=np.nan)[row : row + 3, col : col + 3]
                goal = [*around[[0, 2, 1, 1], [1, 1, 0, 2]], log[row, col]][int(towards)]
                offered = state.copy()
                offered[row, col] += share * np.nan_to_num(goal - state[row, col])
                before, after = (energy(each, log, looks, 0.8, 2) for each in (state, offered))
                state = offered if after - before < heat * allowance else state
        return state.astype(np.float32)

    image = literal.speckled((5, 70), looks, 0) + np.float32(0.01)
    expected = homomorphic(image, Scene.from_windows([image], looks), anneal)
    given = {"weight": 0.8, "edge": 2, "temperature": temperature, "sweeps": 4, "seed": 7}
    assert_allclose(despeckled("annealing", image, looks, **given), expected, rtol=1e-3)


def test_another_seed_gives_another_result_of_the_same_smoothness(rng):
    image = rng.exponential(size=(64, 64))
    one, other = (despeckled("annealing", image, seed=seed) for seed in (0, 1))
    assert not np.allclose(one, other, rtol=0.01)
    assert one.std() == pytest.approx(other.std(), rel=0.15)
