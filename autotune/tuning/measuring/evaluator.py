"""Run one setting on crops of a sample and measure it. No study, storage or file is touched."""

import math
import statistics
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from autotune.core.arrays import Image
from autotune.core.greys import Grey
from autotune.engine.methods import MatrixPlan, plan_for
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.memo import Memo
from autotune.filters.parameters import Params
from autotune.filters.scene import Scene
from autotune.indices.blind import BlindIndices, Figures
from autotune.indices.dates import squared_error_against
from autotune.indices.error_db import difference_db
from autotune.indices.false_detail import false_detail_db
from autotune.indices.preservation import MeanShift, blurs_of, target_change_db
from autotune.indices.risk import soft_root
from autotune.polsar.crops import Colours, Pauli
from autotune.polsar.indices import MatrixIndices
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.tiles import valid_mean
from autotune.tuning.measuring.crops import MARGIN, point_targets
from autotune.tuning.measuring.nulls import draw_with_nulls
from autotune.tuning.measuring.objective_function import function_score
from autotune.tuning.measuring.pictures import Stretch, ratio_grey
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.measuring.scored_images import ImageScores, OnImages, Run, ScoredImage
from autotune.tuning.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, Objective

MOST_MEAN_SHIFT_DB = 0.1
MOST_TARGET_CHANGE_DB = 2.0
_MEMO_BYTES = 250_000_000
_FLAT_SIDE = 128
_MATRIX_STEP = 4
# One patch of simulated speckle measures a shift to about 0.02 dB, so it is held to a little less.
_FLAT_MARGIN_DB = 0.02


@dataclass(frozen=True, eq=False)
class CropRun:
    """One setting on one crop. `squares` maps each error asked for to its square at each pixel."""

    at: int
    filtered: Image
    squares: dict[str, Image]
    seconds_per_megapixel: float
    pilot_squared_error: float | None


@dataclass(frozen=True)
class OnSpeckle:
    """What a setting makes of pure speckle, drawn from the model."""

    mean_shift_db: float
    false_detail_db: float | None


@dataclass(frozen=True, eq=False)
class OnMatrices:
    """One setting on all the terms of a few crops. `ratios` are greys, and `colours` Pauli's."""

    figures: Figures
    colours: list[Colours]
    ratios: list[Grey]


class Evaluator:
    """Measures settings on a sample, and caches what they share. Any thread may use it.

    With `images`, the indices of the ratio image are taken on those and not on the crops.
    Where a study's images are no longer at hand, it has the scores that were `stored` of them.
    """

    def __init__(
        self,
        sample: Sample,
        objective: Objective = OBJECTIVES[DEFAULT_OBJECTIVE],
        images: Sequence[ScoredImage] = (),
        stored: Mapping[str, ImageScores] | None = None,
    ) -> None:
        self.sample, self.objective, self.images = sample, objective, images
        self.stored = stored or {}
        self.stretch = Stretch(sample)
        self.cancelled = threading.Event()
        self.noisy = [crop.inner(crop.noisy) for crop in sample.crops]
        self._targets = [crop.inner(point_targets(crop.noisy)) for crop in sample.crops]
        self._memo = Memo(_MEMO_BYTES)
        self._blind: dict[tuple[int, ...], BlindIndices] = {}
        self._mean_shifts: dict[tuple[int, ...], MeanShift] = {}
        self._matrix_indices: dict[tuple[int, ...], MatrixIndices] = {}
        matrices = [crop.matrix for crop in sample.crops if crop.matrix]
        self.pauli = Pauli(matrices) if matrices else None
        draw = draw_with_nulls if sample.nulls else draw_speckle
        rng, model = np.random.default_rng(0x7A12), sample.simulated_speckle

        def mean_of(images: float) -> Image:
            return draw((_FLAT_SIDE, _FLAT_SIDE), model.with_looks(model.looks * images), rng)

        self._flat = mean_of(1)
        guides = next(filter(None, (crop.guides for crop in sample.crops)), None)
        self._flat_guides = guides and guides.of_flat_ground(mean_of)

    def __reduce__(self) -> tuple[type["Evaluator"], tuple[object, ...]]:
        return Evaluator, (self.sample, self.objective, self.images, self.stored)

    def for_filter(self, assumed: SpeckleModel | None, together: str | None) -> "Evaluator":
        """For a filter that has `assumed` other speckle than the study's, or has fewer guides."""
        other = object.__new__(Evaluator)
        vars(other).update(vars(self))
        other.sample = replace(
            self.sample.guided_by(together), assumed_speckle=assumed or self.sample.assumed_speckle
        )
        other._flat_guides = self._flat_guides and self._flat_guides.only(together)
        return other

    def blind(self, crops: Sequence[int]) -> BlindIndices:
        key = tuple(crops)
        if key not in self._blind:
            self._blind[key] = BlindIndices([self.noisy[at] for at in key], self.sample.model)
        return self._blind[key]

    def _mean_shift(self, crops: Sequence[int]) -> MeanShift:
        key = tuple(crops)
        if key not in self._mean_shifts:
            blind, chosen = self.blind(key), [self.sample.crops[at] for at in key]
            blurs = [[crop.inner(blurred) for blurred in blurs_of(crop.noisy)] for crop in chosen]
            self._mean_shifts[key] = MeanShift(blind.noisy, blurs, blind.alpha_beta.region)
        return self._mean_shifts[key]

    def run(
        self,
        filter_: Filter,
        params: Params,
        at: int,
        errors: Collection[str],
        *,
        timed: bool,
        done: OnImages | None = None,
    ) -> CropRun:
        """`errors` may name "risk" and "twin". A `timed` run borrows no work from earlier ones.

        Without errors, the crop may be cut from what was `done` on the images.
        """
        crop, pilot = self.sample.crops[at], self.sample.pilots[at]
        despeckle = partial(self._filter, filter_, params, crop.guides, self.sample.scenes[at])
        started = time.thread_time()
        if done and not errors and (filtered := done.under(crop)) is not None:
            rate = done.seconds_per_megapixel
        else:
            filtered = despeckle(crop.noisy, shared=not timed)
            rate = 1e6 * (time.thread_time() - started) / crop.noisy.size
        squares = {}
        if "risk" in errors:
            nudged = despeckle(pilot.probe.nudged)
            squares["risk"] = pilot.probe.excess(filtered, nudged) + np.float32(pilot.risk_offset)
        if "twin" in errors:
            restored = despeckle(pilot.respeckled)
            squares["twin"] = difference_db(restored, pilot.image) ** 2
        if crop.truth is not None:
            squares["error_db"] = difference_db(filtered, crop.truth) ** 2
        if self.sample.has_dates and crop.others is not None:
            squares["stack"] = squared_error_against(crop.others, filtered)
        inner = {name: crop.inner(values) for name, values in squares.items()}
        return CropRun(at, crop.inner(filtered), inner, rate, pilot.squared_error)

    def on_images(self, filter_: Filter, params: Params) -> OnImages | None:
        if not self.images:
            return None
        if self.cancelled.is_set():
            raise CancelledError
        return OnImages.of(self.images, self.as_applied(filter_, params), self._memo)

    def as_applied(self, filter_: Filter, params: Params) -> Run:
        speckle, together = self.sample.assumed_speckle, self.sample.together
        return Run(filter=filter_, params=params, speckle=speckle, together=together)

    def on_speckle(self, filter_: Filter, params: Params, *, rough: bool = False) -> OnSpeckle:
        """A `rough` measure takes a quarter of the time."""
        side = _FLAT_SIDE // 2 if rough else _FLAT_SIDE
        scene = replace(self.sample.scenes[0], speckle=self.sample.assumed_speckle)

        def patch(image: Image) -> Image:
            """It is its own margin, so that what a filter spreads out of it comes back in."""
            return np.pad(image[MARGIN : side - MARGIN, MARGIN : side - MARGIN], MARGIN, "wrap")

        level = np.float32(scene.level)
        guides = self._flat_guides and self._flat_guides.map(patch).brightened(level)
        flat = patch(self._flat) * level
        filtered = self._filter(filter_, params, guides, scene, flat)
        inner = np.zeros(flat.shape, np.bool_)
        inner[MARGIN:-MARGIN, MARGIN:-MARGIN] = True
        gain = filtered[inner].mean() / flat[inner].mean()
        detail = false_detail_db([filtered], [inner]) if gain > 0 else None
        return OnSpeckle(10 * math.log10(max(gain, 1e-6)), detail)

    def on_matrices(
        self, filter_: Filter, params: Params, crops: Sequence[int]
    ) -> OnMatrices | None:
        """None unless the crops are of matrices. Each takes a dozen runs, so only some are used."""
        if self.pauli is None:
            return None
        chosen = tuple(crops[::_MATRIX_STEP])
        noisy, filtered, rates = [], [], []
        for at in chosen:
            crop, started = self.sample.crops[at], time.thread_time()
            assert crop.matrix
            if self.cancelled.is_set():
                raise CancelledError
            terms, frame = crop.matrix.terms, crop.matrix.frame
            plan = MatrixPlan(filter_, params, self.sample.scenes[at], frame=frame)
            filtered.append(crop.inner(plan.despeckle(terms)))
            rates.append(1e6 * (time.thread_time() - started) / crop.noisy.size)
            noisy.append(crop.inner(terms))
        if chosen not in self._matrix_indices:
            self._matrix_indices[chosen] = MatrixIndices(noisy, self.sample.model)
        indices = self._matrix_indices[chosen]
        ratios = indices.ratios(filtered)
        figures = indices.figures(ratios)
        figures.values["seconds_per_megapixel"] = statistics.median_low(rates)
        greys = [ratio_grey(ratio.image, indices.model.looks) for ratio in ratios]
        return OnMatrices(figures, [self.pauli(terms) for terms in filtered], greys)

    def noisy_pictures(self) -> list[Grey]:
        """Of the searched crops, which for matrices are in colour."""
        crops = self.sample.crops[: self.sample.searched]
        if self.pauli:
            return [self.pauli(crop.inner(crop.matrix.terms)) for crop in crops if crop.matrix]
        return [self.stretch.intensity(at, self.noisy[at]) for at in self.sample.search]

    def figures(
        self,
        runs: Sequence[CropRun],
        on_speckle: OnSpeckle | None,
        on_matrices: OnMatrices | None = None,
        on_images: OnImages | None = None,
    ) -> Figures:
        """Every index and its parts, pooled over the crops of `runs`."""
        crops, filtered = [run.at for run in runs], [run.filtered for run in runs]
        blind = self.blind(crops)
        figures = on_images.figures if on_images else blind(filtered)
        for name in runs[0].squares:
            figures.values[name] = pooled_error(runs, name)
            if figures.values[name] is None:
                figures.reasons[name] = "no valid pixel has a positive reference"
        shift, spread = self._mean_shift(crops)(filtered)
        change = target_change_db(blind.noisy, filtered, [self._targets[at] for at in crops])
        # The median ignores the one crop that waited for a kernel to compile or load.
        rate = statistics.median_low(run.seconds_per_megapixel for run in runs)
        more = {
            "mean_shift_db": shift,
            "mean_shift_error_db": spread,
            "target_change_db": change,
            "seconds_per_megapixel": rate,
        }
        figures.values |= {name: v if math.isfinite(v) else None for name, v in more.items()}
        figures.values["false_detail_db"] = on_speckle.false_detail_db if on_speckle else None
        if on_matrices:
            figures.values |= on_matrices.figures.values
            figures.reasons |= on_matrices.figures.reasons
        if (objective := self.objective).function:
            with figures.attempt(objective.metric):
                scored = [self.sample.crops[at] for at in crops]
                figures.values[objective.metric] = function_score(objective, scored, filtered)
        return figures

    def _filter(
        self,
        filter_: Filter,
        params: Params,
        guides: Guides | None,
        scene: Scene,
        pixels: Image,
        *,
        shared: bool = True,
    ) -> Image:
        if self.cancelled.is_set():
            raise CancelledError
        scene = replace(scene, memo=self._memo) if shared else scene
        return plan_for(filter_, params, scene, guides).despeckle(pixels, guides)


def violations(figures: Figures, on_speckle: OnSpeckle) -> dict[str, float]:
    """By how many dB the mean and the targets move beyond their limits. Negative is within.

    A few flat tiles measure a shift too roughly, so it is also taken on simulated speckle.
    """
    shift = abs(on_speckle.mean_shift_db) + _FLAT_MARGIN_DB
    values = figures.values
    if values["mean_shift_db"] is not None and values["mean_shift_error_db"] is not None:
        shift = max(shift, abs(values["mean_shift_db"]) - 2 * values["mean_shift_error_db"])
    return {
        "mean": shift - MOST_MEAN_SHIFT_DB,
        "targets": (values["target_change_db"] or 0.0) - MOST_TARGET_CHANGE_DB,
    }


def pooled_error(runs: Sequence[CropRun], name: str) -> float | None:
    """The root mean square of one error over the crops, in dB."""
    mean_square = float(valid_mean(np.concatenate([run.squares[name].ravel() for run in runs]), 0))
    if not math.isfinite(mean_square):
        return None
    if name != "risk":
        return math.sqrt(mean_square)
    return soft_root(mean_square, statistics.fmean(run.pilot_squared_error or 0.0 for run in runs))
