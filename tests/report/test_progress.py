"""Progress never runs backwards, as a count or as a share."""

import numpy as np
import pytest

import autotune


def assert_only_rises(steps):
    done, total = np.array([step[:2] for step in steps]).T
    assert (np.diff(done) >= 0).all()
    assert (np.diff(done / total) >= 0).all()
    assert done[-1] == total[-1]


def scenes(folder, names):
    folder.mkdir()
    _, truth = autotune.simulate("fields", size=96)
    for seed, name in enumerate(names):
        speckle, _ = autotune.simulate("flat", size=96, seed=seed + 1)
        np.save(folder / f"{name}.npy", truth * speckle / speckle.mean())
    return sorted(folder.iterdir())


@pytest.mark.slow
def test_trials_of_two_bands_that_stall_and_are_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "autotune.tuning.search.loop._has_stalled", lambda _, done, __: len(done) > 2
    )
    images = scenes(tmp_path / "in", ["a_VV", "a_VH"])
    given = {"domain": "intensity", "crops": 1, "workers": 1, "workspace": tmp_path}
    first, resumed = [], []
    autotune.tune(images, "lee", progress=lambda *step: first.append(step), **given)
    autotune.tune(images, "lee", trials=4, progress=lambda *step: resumed.append(step), **given)
    assert_only_rises(first)
    assert_only_rises(resumed)
    assert [step[:2] for step in (first[0], first[-1], resumed[0])] == [(0, 48), (6, 6), (6, 8)]


@pytest.mark.slow
@pytest.mark.parametrize("mixing", [{}, {"together": "dates"}, {"temporal": True}])
@pytest.mark.parametrize("is_one_file", [False, True])
def test_apply_with_and_without_a_first_pass(tmp_path, mixing, is_one_file):
    images, output = scenes(tmp_path / "in", [f"2020010{day}_VV" for day in "123"]), tmp_path / "o"
    if is_one_file:
        np.save(tmp_path / "dates.npy", np.stack([np.load(image) for image in images]))
        images, output = tmp_path / "dates.npy", tmp_path / "o.npy"
    steps, given = [], {"filter": "lee", "domain": "intensity", "stack": True, **mixing}
    autotune.apply(images, output, progress=lambda *step: steps.append(step), **given)
    assert_only_rises(steps)
