"""Run the network that measures speckle. `scripts/training/looks_network.py` is it in PyTorch.

An encoder describes each tile, and a pooler weighs the tiles of a scene by how far it trusts them.
"""

import math
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from autotune.core.arrays import Image
from autotune.speckle.texture.inputs import split_variances
from autotune.speckle.variogram import Interval

_MOST_TILES_IN_TRAINING = 32
_TILES_AT_ONCE = 64


@dataclass(frozen=True)
class Prediction:
    """The network's estimate for a scene, with 95 % intervals.

    `looks` are those that the brighter ground shows. `sensor_interval` is for the looks before any
    noise floor was taken off or put back. `rows` and `cols` are the correlations at lags 1 and 2.
    """

    looks: float
    interval: Interval
    sensor_interval: Interval
    rows: tuple[float, float]
    cols: tuple[float, float]


def encode_tiles(logs: Image) -> Image:
    """A row of features for each tile of log intensity."""
    starts = range(0, len(logs), _TILES_AT_ONCE)
    return np.concatenate([_encode(logs[at : at + _TILES_AT_ONCE]) for at in starts])


def predict_per_tile(features: Image) -> tuple[Image, Image]:
    """The logarithm of the looks from each tile alone, and its likely error."""
    return features[..., -1], np.exp(_layer("encoder.guess", features[..., :-1])[..., 1] - 1.5)


def pool(views: Image, brightness: Image) -> Prediction:
    """`views` are (tile, view, feature): of one band, or of two and of their ratio."""
    name = "alone" if views.shape[1] == 1 else "paired"
    log_looks = views[..., -1]
    features = views[..., :-1].reshape(len(views), -1)
    inputs = np.hstack(
        [features, log_looks / 2 - 1, 2 * (log_looks - log_looks.mean()), brightness]
    )
    local = _relu(_layer(f"{name}.own", inputs))
    hidden = _relu(_layer(f"{name}.mix", local) + _layer(f"{name}.context", local.mean(axis=0)))
    attention, shifts = np.hsplit(_layer(f"{name}.votes", hidden), 2)
    attention, votes = special.softmax(attention), log_looks + shifts / 4
    voted = np.sum(attention * votes)
    spread = np.sum(attention * np.abs(votes - voted))
    count = math.log(min(len(views), _MOST_TILES_IN_TRAINING)) - 2
    pooled = np.hstack([hidden.mean(axis=0), attention.sum(axis=1) @ hidden, 4 * spread, count])
    out = _layer(f"{name}.second", _relu(_layer(f"{name}.first", pooled)))

    looks, sensor_looks = np.exp(voted + out[:2] / 4).tolist()
    below, above, sensor_below, sensor_above = np.exp(np.exp(out[2:6] - 1)).tolist()
    lags = np.clip(out[6:] / 2, 0, 0.95).tolist()
    return Prediction(
        looks,
        interval=(looks / below, looks * above),
        sensor_interval=(sensor_looks / sensor_below, sensor_looks * sensor_above),
        rows=(lags[0], lags[1]),
        cols=(lags[2], lags[3]),
    )


def _encode(logs: Image) -> Image:
    variances, scaled = split_variances(logs)
    patches = sliding_window_view(scaled, (6, 6), axis=(1, 2))[:, ::2, ::2]
    patches = patches.reshape(len(logs), 7, 2, 7, 2, 36)
    energies = np.mean(_layer("encoder.squared", patches) ** 2, axis=(2, 4))
    rectified = _relu(_layer("encoder.rectified", patches)).sum(axis=(2, 4))
    local = np.concatenate([np.log(energies + 0.05) / 2, rectified / 2], axis=3, dtype=np.float32)
    around = sliding_window_view(local, (3, 3), axis=(1, 2)).reshape(len(logs), 25, -1)
    cells = _layer("encoder.mix", _relu(_layer("encoder.cells", around)))
    attention, cells = special.softmax(cells[..., :1], axis=1), _relu(cells[..., 1:])
    spectrum = np.log(energies.mean(axis=(1, 2)) + 1e-3)
    pooled = [cells.mean(axis=1), np.sum(attention * cells, axis=1), spectrum, variances / 2 + 1]
    features = _layer("encoder.second", _relu(_layer("encoder.first", np.column_stack(pooled))))
    return np.column_stack([features, _layer("encoder.guess", features)[:, 0] - variances])


def _layer(name: str, inputs: Image) -> Image:
    weight = _weights()[f"{name}.weight"]
    outputs = inputs.reshape(-1, inputs.shape[-1]) @ weight.reshape(len(weight), -1).T
    return outputs.reshape(*inputs.shape[:-1], -1) + _weights().get(f"{name}.bias", 0)


def _relu(values: Image) -> Image:
    return np.maximum(values, 0)


@cache
def _weights() -> dict[str, Image]:
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        return {name: value.astype(np.float32) for name, value in np.load(file).items()}
