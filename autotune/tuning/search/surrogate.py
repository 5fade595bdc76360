"""Propose settings for M or alpha-beta from a model of the index's two parts.

Each index is ``rest + |signed|``, and is lowest in the narrow valley where its signed term changes
sign. A sampler that sees only the sum finds that valley by luck. The two parts are smooth, so a
Gaussian process for each can tell where it lies from a few trials on either side.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution
from scipy import linalg, spatial

from autotune.core.arrays import Doubles
from autotune.filters.parameters import Params
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.ranges import count, position, value_at
from autotune.tuning.search.space import SearchSpace

SIGNED_TERM = "index_signed_term"
"""The name of that term among a trial's metrics."""

_MOST_SEEN = 64
_LEADERS, _NEAR, _ANYWHERE = 3, 600, 200
_STRIDES = (0.01, 0.04, 0.12, 0.3)
_SHARE_MOVED = 0.5
_CHOICES_APART = 0.3
_DRAWS, _FITS, _OFFERED = 48, 16, 20


def promising_settings(
    space: SearchSpace, leaders: Sequence[TrialRecord], rng: np.random.Generator
) -> Iterator[Params]:
    """By their expected improvement on the `leaders`, which are complete trials, the best first."""
    leaders, ranges = leaders[:_MOST_SEEN], space.ranges
    tried = np.array([_places(space, record.params) for record in leaders])
    scores = np.array([record.score for record in leaders], float)
    signed = np.array([record.metrics[SIGNED_TERM] for record in leaders])
    # Far from the valley both parts grow very large, and only their order of size matters.
    unit = max(float(np.quantile(scores, 0.25)), 1e-9)
    places = _candidates(space, tried[:_LEADERS], rng)
    known, wanted = _features(space, tried), _features(space, places)
    rest, term = (
        unit * np.sinh(_draws(known, np.arcsinh(part / unit), wanted, rng))
        for part in (scores - np.abs(signed), signed)
    )
    gains = np.maximum(scores[0] - np.maximum(rest, 0) - np.abs(term), 0).mean(axis=0)
    for at in np.argsort(-gains, kind="stable")[:_OFFERED]:
        pairs = zip(ranges.items(), places[at].tolist(), strict=True)
        yield space.setting({name: _value(values, place) for (name, values), place in pairs})


def _places(space: SearchSpace, params: Params) -> list[float]:
    point = space.nearest_point(params)
    return [_place(values, point[name]) for name, values in space.ranges.items()]


def _place(values: Any, value: Any) -> float:
    """From 0 to 1 along a range. A choice has the middle of its share."""
    if isinstance(values, CategoricalDistribution):
        return (values.choices.index(value) + 0.5) / len(values.choices)
    return position(values, value)


def _value(values: Any, place: float) -> Any:
    if isinstance(values, CategoricalDistribution):
        return values.choices[min(int(place * len(values.choices)), len(values.choices) - 1)]
    return value_at(values, place)


def _candidates(space: SearchSpace, leaders: Doubles, rng: np.random.Generator) -> Doubles:
    shape = (_NEAR, leaders.shape[1])
    steps = rng.normal(size=shape) * rng.choice(_STRIDES, (_NEAR, 1))
    near = rng.choice(leaders, _NEAR) + steps * (rng.random(shape) < _SHARE_MOVED)
    places = np.vstack([near, rng.random((_ANYWHERE, shape[1]))]).clip(0, 1)
    for column, values in zip(places.T, space.ranges.values(), strict=True):
        is_linear = not getattr(values, "log", True)
        if is_linear and 0 < (steps_in_range := count(values) - 1) < np.inf:
            column[:] = np.round(column * steps_in_range) / steps_in_range
    return places


def _features(space: SearchSpace, places: Doubles) -> Doubles:
    """Choices have no order, so each has an axis of its own."""
    columns = []
    for column, values in zip(places.T, space.ranges.values(), strict=True):
        if isinstance(values, CategoricalDistribution):
            chosen = np.minimum(column * count(values), count(values) - 1).astype(int)
            columns += list(_CHOICES_APART * np.eye(len(values.choices))[:, chosen])
        else:
            columns.append(column)
    return np.column_stack(columns)


def _draws(known: Doubles, values: Doubles, wanted: Doubles, rng: np.random.Generator) -> Doubles:
    """Likely values at each `wanted` point, by the likeliest of a few Gaussian processes."""
    centred = values - values.mean()
    best, fitted = np.inf, None
    lengths, noise = np.full(known.shape[1], 0.7), 1e-3
    trial_lengths, trial_noise = lengths, noise
    for _ in range(_FITS):
        kernel = _matern(known, known, trial_lengths) + trial_noise * np.eye(len(known))
        factor = linalg.cholesky(kernel, lower=True, check_finite=False)
        whitened = linalg.solve_triangular(factor, centred, lower=True, check_finite=False)
        variance = max(float(np.mean(whitened**2)), 1e-12)
        cost = len(known) * np.log(variance) / 2 + np.log(np.diag(factor)).sum()
        cost += np.sum(np.log(trial_lengths / 0.7) ** 2) / 2
        if cost < best:
            best, lengths, noise = cost, trial_lengths, trial_noise
            fitted = factor, whitened, variance
        trial_lengths = lengths * np.exp(0.5 * rng.normal(size=len(lengths)))
        trial_noise = float(np.clip(noise * np.exp(rng.normal()), 1e-5, 0.1))
    assert fitted
    factor, whitened, variance = fitted
    weights = linalg.solve_triangular(factor, _matern(known, wanted, lengths), lower=True)
    spread = np.sqrt(variance * np.maximum(1 - np.sum(weights**2, axis=0), 0))
    return np.asarray(values.mean() + whitened @ weights + spread * rng.normal(size=(_DRAWS, 1)))


def _matern(first: Doubles, second: Doubles, lengths: Doubles) -> Doubles:
    distance = np.sqrt(5) * spatial.distance.cdist(first / lengths, second / lengths)
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))
