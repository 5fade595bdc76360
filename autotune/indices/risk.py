"""Estimate a filter's error against the truth, without the truth. This project's index.

In decibels let x be the truth, y = x + n the noisy image with n of mean zero, f the filtered
image and p a pilot estimate. Then

    E (f - x)^2 = E (f - p)^2 - 2 E (f - p)(y - p) + 2 cov(f, n) + a term free of f.

The first two terms come from the ratio image. cov(f, n) is the speckle that the filter lets
through. To measure it, the image's own speckle is nudged part of the way to a fresh draw with the
same looks and correlation, and the filter is run again. The two speckles are an exchangeable pair
in Stein's sense, which makes the measure unbiased for any filter, smooth or not, as far as the
pilot is near the truth.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from autotune.core.arrays import Image
from autotune.indices.error_db import DB_PER_LOG
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import NORMAL_SCORES, draw_scores, hermite_terms, log_quantiles

# The correlation between the Gaussian scores of the speckle and of its nudged copy.
_RHO = 0.85
_LARGEST_SCORE = 4.0
_LARGEST_STEP_DB = 40.0
_SOFT_FLOOR_DB2 = 0.02


@dataclass(frozen=True, eq=False)
class RiskProbe:
    """Filter the noisy image and `nudged` alike, and give both results to `excess`."""

    pilot: Image
    nudged: Image
    _residual: Image
    _weight: Image

    @classmethod
    def draw(
        cls, noisy: Image, pilot: Image, model: SpeckleModel, rng: np.random.Generator
    ) -> "RiskProbe":
        quantiles = log_quantiles(model.looks)
        pilot = np.where(pilot > 0, pilot, np.float32(np.nan))
        before = _scores(noisy, pilot, quantiles)
        after = _RHO * before + math.sqrt(1 - _RHO**2) * draw_scores(noisy.shape, model, rng)
        log_before, log_after = (np.interp(g, NORMAL_SCORES, quantiles) for g in (before, after))
        change = np.nan_to_num(pilot * (np.exp(log_after) - np.exp(log_before)))
        # The nudge keeps a share _RHO ** k of the Hermite term of order k. Allow for that.
        orders, terms = hermite_terms(model.looks)
        restored = (1 / (1 - _RHO**orders)) @ terms
        weight = np.interp(after, NORMAL_SCORES, restored) - np.interp(
            before, NORMAL_SCORES, restored
        )
        return cls(
            pilot,
            np.maximum(noisy + change, noisy / 1000).astype(np.float32),
            _residual(noisy, pilot, log_before, model.looks),
            (DB_PER_LOG * weight / 2).astype(np.float32),
        )

    def let_through(self, filtered: Image, filtered_nudged: Image) -> Image:
        """A map whose mean estimates cov(f, n), in dB squared."""
        return (self._above_pilot(filtered_nudged) - self._above_pilot(filtered)) * self._weight

    def excess(self, filtered: Image, filtered_nudged: Image) -> Image:
        """A map whose mean estimates the squared error in dB, less a term free of the filter."""
        step = self._above_pilot(filtered)
        return step * (step - 2 * self._residual) + 2 * self.let_through(filtered, filtered_nudged)

    def _above_pilot(self, filtered: Image) -> Image:
        with np.errstate(divide="ignore", over="ignore"):
            step = np.float32(DB_PER_LOG) * np.log(filtered / self.pilot)
        return np.clip(step, -_LARGEST_STEP_DB, _LARGEST_STEP_DB)


@dataclass(frozen=True, eq=False)
class FreshProbe(RiskProbe):
    """For oversampled speckle with nulls, which no nudge of its Gaussian scores leaves lifelike.

    Here `nudged` is the pilot under wholly fresh speckle. The error on that simulated image is
    steadier than the risk on so few samples, and biased the other way, so the two are averaged.
    """

    @classmethod
    def under(cls, speckle: Image, noisy: Image, pilot: Image, model: SpeckleModel) -> "FreshProbe":
        pilot = np.where(pilot > 0, pilot, np.float32(np.nan))
        quantiles = log_quantiles(model.looks)
        log_speckle = np.interp(_scores(noisy, pilot, quantiles), NORMAL_SCORES, quantiles)
        return cls(
            pilot,
            np.where(np.isnan(pilot), noisy, pilot * speckle),
            _residual(noisy, pilot, log_speckle, model.looks),
            _centred_db(np.log(speckle), model.looks),
        )

    def excess(self, filtered: Image, filtered_nudged: Image) -> Image:
        simulated_error = np.square(self._above_pilot(filtered_nudged))
        return (super().excess(filtered, filtered_nudged) + simulated_error) * np.float32(0.5)


def soft_root(mean_square: float, of_pilot: float | None = None) -> float:
    """The square root, bent so that estimates which chance took too low keep their order.

    Given the pilot's squared error, it never falls to half the pilot's error.
    """
    if not of_pilot:
        return math.sqrt((mean_square + math.hypot(mean_square, _SOFT_FLOOR_DB2)) / 2)
    floor = of_pilot / 4
    if mean_square < 2 * floor:
        mean_square = floor + floor**2 / (3 * floor - mean_square)
    return math.sqrt(mean_square)


def _residual(noisy: Image, pilot: Image, log_speckle: np.ndarray, looks: float) -> Image:
    # A bright pixel that the pilot missed is signal, so it is not held to the speckle's range.
    return _centred_db(np.fmax(log_speckle, np.log(np.maximum(noisy / pilot, 1e-30))), looks)


def _centred_db(log_speckle: np.ndarray, looks: float) -> Image:
    log_mean = special.digamma(looks) - math.log(looks)
    return np.asarray(DB_PER_LOG * (log_speckle - log_mean), np.float32)


def _scores(noisy: Image, pilot: Image, quantiles: np.ndarray) -> np.ndarray:
    """The Gaussian scores of the image's speckle, were the pilot the truth."""
    zeros = noisy == 0
    scores = np.interp(np.log(np.maximum(noisy / pilot, 1e-30)), quantiles, NORMAL_SCORES)
    if zeros.any():
        # Zeros are the darkest values, rounded away: each stands at the middle of their share.
        share = ndimage.uniform_filter(zeros.astype(float), 15)
        scores = np.where(zeros & ~np.isnan(pilot), special.ndtri(share.clip(1e-9, 1) / 2), scores)
    return np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)
