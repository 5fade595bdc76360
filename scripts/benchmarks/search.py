"""Our search, random search and the M paper's whole FANS grid: error against seconds spent.

    .venv/bin/python scripts/benchmarks/search.py [CHART.png]

Every point of the grid is run once. The searches are then replayed on those results, many times.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import autotune
from autotune.filters.registry import find_filter
from autotune.study.inputs import read_inputs
from autotune.study.study_file import read_study_file
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.trial import TrialTask, run_trial
from autotune.tuning.settings import Settings

STUDY = Path(__file__).parents[2] / "studies" / "m-paper-fans.toml"
TRIALS, SEEDS = 60, 20

Trials = list[TrialRecord]


def main() -> None:
    noisy, truth = autotune.simulate("fields", size=160)
    [inputs] = read_inputs([noisy], [truth], Settings(looks=1, crop_size=160))
    evaluator = Evaluator(Sample.prepare(inputs.search, [], inputs.speckle, 1))
    fans = find_filter("fans")
    space = SearchSpace.parse(fans, read_study_file(STUDY).spaces["fans"], STUDY.name)
    with ThreadPoolExecutor(2) as pool:
        tasks = [TrialTask(filter="fans", number=0, params=params) for params in space.grid()]
        grid = [
            outcome.record for outcome in pool.map(lambda task: run_trial(evaluator, task), tasks)
        ]
    by_setting = {str(record.params): record for record in grid}

    def ours(metric: str, seed: int) -> Trials:
        proposer, trials = Proposer(fans, space, evaluator.sample.model, seed), []
        for number in range(TRIALS):
            found = by_setting[str(proposer.propose([t.params for t in trials], trials))]
            trials.append(replace(found, number=number, score=found.metrics[metric], violations={}))
        return trials

    def random(metric: str, seed: int) -> Trials:
        return [grid[at] for at in np.random.default_rng(seed).permutation(len(grid))[:TRIALS]]

    figure = Figure((9, 3.4), layout="constrained")
    print(
        "| objective | search | trials | seconds | above the grid's best | within 1 % | error, dB |"
    )
    print("| --- " * 7 + "|")
    for axes, metric in zip(figure.subplots(1, 2, sharey=True), ("risk", "m"), strict=True):
        searches = {
            search.__name__: [search(metric, s) for s in range(SEEDS)] for search in (ours, random)
        }
        best = min(record.metrics[metric] for record in grid)
        for name, runs in {**searches, "grid": [grid]}.items():
            seconds, scores, errors = np.stack([_progress(run, metric) for run in runs], axis=1)
            above = scores[:, -1] / best - 1
            print(
                f"| `{metric}` | {name} | {len(runs[0])} | {seconds[:, -1].mean():.0f} "
                f"| {100 * above.mean():.2f} % | {np.sum(above <= 0.01)} of {len(runs)} "
                f"| {errors[:, -1].mean():.3f} |"
            )
            axes.step(seconds.mean(axis=0), errors.mean(axis=0), where="post", label=name)
        axes.set(title=f"minimising {metric}", xscale="log", xlabel="seconds spent")
    figure.axes[0].set_ylabel("true error of the best so far, dB")
    figure.axes[0].legend(frameon=False)
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90, metadata={"Software": None})


def _progress(trials: Trials, metric: str) -> np.ndarray:
    """After each trial: the seconds spent, and the score and true error of the best so far."""
    scores = np.array([trial.metrics[metric] for trial in trials])
    leaders = [int(np.argmin(scores[: at + 1])) for at in range(len(trials))]
    errors = [trials[at].metrics["error_db"] for at in leaders]
    return np.array([np.cumsum([trial.seconds for trial in trials]), scores[leaders], errors])


if __name__ == "__main__":
    main()
