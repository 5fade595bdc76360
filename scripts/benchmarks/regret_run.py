"""Tune on one case as `tune` does, less MLflow and the report, and measure against the truth."""

import json
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from regret_cases import Case
from scipy import ndimage, special
from skimage import restoration

import autotune
from autotune.arrays import Image
from autotune.filters.registry import find_filter
from autotune.indices.error_db import difference_db, error_db
from autotune.judging.judge import judge
from autotune.measuring.bench import Bench
from autotune.measuring.sample import Sample
from autotune.search.executors import executor_for
from autotune.search.loop import Search, run_searches
from autotune.search.proposer import Proposer
from autotune.search.space import SearchSpace
from autotune.search.space_files import shipped_spaces
from autotune.speckle.model import SpeckleModel
from autotune.study.inputs import read_inputs
from autotune.study.study_file import Settings


def run_case(
    case: Case, filters: Sequence[str], objectives: Sequence[str], trials: int, workers: int
) -> dict[str, Any]:
    """Every error is that of the whole image, filtered with the setting recommended."""
    noisy, truth = case.load()
    inputs = read_inputs([noisy], [truth], Settings(domain="intensity"))
    speckle, model = inputs.speckle, inputs.speckle.model
    bench = Bench(Sample.prepare(inputs.search, inputs.held_out, model, workers))

    @cache
    def measured(name: str, params: str) -> dict[str, Any]:
        filtered = autotune.despeckle(
            noisy, name, looks=model.looks, correlation=model.lag_one, **json.loads(params)
        )
        return _measure(noisy, filtered, truth)

    tuned = {}
    for objective in objectives:
        started = time.process_time()
        searches = [_search(name, model, trials) for name in filters]
        with executor_for(bench, workers) as executor:
            run_searches(searches, executor, objective=objective)
            verdicts = judge(searches, bench.sample, executor, objective, stopped=False)
        seconds = time.process_time() - started
        tuned[objective] = {
            verdict.name: {
                "params": verdict.chosen.record.params,
                "decision": verdict.decision,
                "gain": verdict.gain and [verdict.gain.share, verdict.gain.low, verdict.gain.high],
                "breaks": verdict.broken,
                "study_seconds": seconds,
                **measured(verdict.name, json.dumps(verdict.chosen.record.params)),
            }
            for verdict in verdicts
        }
    return {
        "group": case.group,
        "speckle": case.speckle,
        "true_model": case.model and [case.model.looks, *case.model.lag_one],
        "model": [model.looks, *model.lag_one],
        "looks_interval": speckle.looks_interval,
        "defaults": {name: measured(name, "{}") for name in {*filters, "lee"}},
        "calibrate_denoiser": error_db(_calibrated_denoiser(noisy, model.looks), truth),
        "tuned": tuned,
    }


def _search(name: str, model: SpeckleModel, trials: int) -> Search:
    filter_ = find_filter(name)
    space = SearchSpace.parse(filter_, shipped_spaces()[name], name).suited_to(model)
    return Search(filter_, space, Proposer(filter_, space, model, seed=0), [], trials)


def _measure(noisy: Image, filtered: Image, truth: Image) -> dict[str, Any]:
    """The flat ground and the targets are found from the truth, not as the product finds them."""
    flat = ndimage.maximum_filter(truth, 15) < 1.6 * ndimage.minimum_filter(truth, 15)
    ground = ndimage.median_filter(truth, 15)
    targets = (truth >= 100 * ground) & (noisy >= 100 * ground)
    shift = (
        10 * np.log10(np.sum((filtered / truth)[flat]) / np.sum((noisy / truth)[flat]))
        if flat.sum() > 4000
        else None
    )
    changes = np.abs(difference_db(filtered[targets], noisy[targets]))
    return {
        "error": error_db(filtered, truth),
        "mean_shift": shift and float(shift),
        "targets": int(targets.sum()),
        "targets_lost": int(np.sum(changes > 2)),
    }


def _calibrated_denoiser(noisy: Image, looks: float) -> Image:
    """scikit-image's self-supervised tuning of its TV denoiser, on the log image."""
    log = np.log(np.maximum(noisy, noisy[noisy > 0].min())) - special.digamma(looks) + np.log(looks)
    weights = {"weight": np.geomspace(0.05, 8, 12)}
    denoiser = restoration.denoise_tv_chambolle
    _, (tried, losses) = restoration.calibrate_denoiser(log, denoiser, weights, extra_output=True)
    return np.exp(denoiser(log, **tried[np.argmin(losses)])).astype(np.float32)
