"""The settings with which a search starts, after the default.

A filter's own were picked greedily, so that one or another of them is near the best on each of the
regret benchmark's design and textured scenes, in other draws than it measures.
"""

from autotune.filters.parameters import Params
from autotune.speckle.model import SpeckleModel
from autotune.tuning.search.ranges import tidy
from autotune.tuning.search.space import SearchSpace

# A guess's `looks_scale` is divided by this power of the speckle's redundancy.
_DISCOUNTS = {"ppb": 0.6, "lee-sigma": 0.1, "lee": 0.1}
_GUESSES: dict[str, list[Params]] = {
    "learned": [{"detail": 0.75}, {"detail": 0.25}],
    "fans": [
        {"classifier_block": 16, "threshold": 3.6, "wavelet": "db4", "looks_scale": 0.9},
        {
            "block": 6,
            "false_alarm": 5e-5,
            "threshold": 2.9,
            "wavelet": "bior1.3",
            "looks_scale": 1.1,
        },
        {"classifier_block": 20, "false_alarm": 1e-6, "threshold": 8.0, "wavelet": "db4"},
    ],
    "ppb": [
        {"patch": 5, "search": 17, "quantile": 0.97, "temperature": 0.27, "iterations": 1},
        {"patch": 11, "search": 9, "quantile": 0.94, "temperature": 0.75, "iterations": 1},
        {"search": 25, "quantile": 0.87, "temperature": 0.15, "iterations": 3, "looks_scale": 0.66},
        {"patch": 9, "quantile": 0.98, "temperature": 0.07, "iterations": 1, "decimate": 2},
    ],
    "lee-sigma": [
        {"sigma": 0.97, "looks_scale": 0.9},
        {"window": 17, "target_window": 5, "sigma": 0.94, "looks_scale": 0.8},
        {"window": 5, "sigma": 0.73, "looks_scale": 0.4},
    ],
    "lee": [{"window": 3, "looks_scale": 0.4}, {"window": 3, "looks_scale": 0.65, "decimate": 2}],
    "srad": [
        {"time": 30.0, "looks_scale": 1.45},
        {"time": 40.0, "decay": 0.37, "looks_scale": 1.35, "decimate": 2},
        {"time": 120.0, "decay": 0.08, "looks_scale": 2.0},
    ],
}


def filter_guesses(name: str, space: SearchSpace, model: SpeckleModel) -> list[Params]:
    """Those of the filter's that this space holds."""
    discount, guesses = model.redundancy ** -_DISCOUNTS.get(name, 0.0), []
    for guess in _GUESSES.get(name, ()):
        scale = tidy(guess.get("looks_scale", 1.0) * discount, 3)
        setting = space.setting(
            space.nearest_point({**space.default, **guess, "looks_scale": scale})
        )
        if all(setting[key] == guess[key] for key in guess.keys() - {"looks_scale", "decimate"}):
            guesses.append(setting)
    return guesses


def answers_to_correlation(space: SearchSpace, model: SpeckleModel) -> list[Params]:
    """For any filter: to assume fewer looks, and to skip every other pixel."""
    redundancy = model.redundancy
    answers = [
        {"looks_scale": tidy(redundancy**-0.5, 3)},
        {"decimate": 2, "looks_scale": tidy(redundancy**-0.15, 3)},
    ]
    return [
        space.setting(space.nearest_point(space.default | answer))
        for answer in answers
        if redundancy > 1.3
    ]
