"""Ways to search for the lowest M, on other images than those that `run` measures.

    PYTHONPATH=scripts/benchmarks .venv/bin/python -m index_grid.samplers DATA [SAMPLER ...]

CMA-ES needs the package cmaes.
"""

import itertools
import logging
import statistics
import sys
import warnings
from pathlib import Path

import optuna
from index_grid.run import middle_of
from optuna.samplers import CmaEsSampler, QMCSampler, RandomSampler, TPESampler
from result_files import ResultFile

from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.study.inputs import read_inputs
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import OBJECTIVES
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces
from autotune.tuning.search.surrogate import SIGNED_TERM
from autotune.tuning.settings import Settings

RESULTS = Path(__file__).parents[1] / "results" / "index_samplers.jsonl"
IMAGES = {
    "s1_grd_flood/India_900498_S1Hand.tif": 1,
    "palsar2_sea": 1,
    "tsx_slc_suburb.npy": None,
}
FILTERS, TRIALS, SEEDS = ("enhanced-lee", "srad"), 30, 2
OURS = ("two-part model", "TPE and steps")
OPTUNAS = {"TPE": TPESampler, "CMA-ES": CmaEsSampler, "Sobol": QMCSampler, "random": RandomSampler}


def lowest_m(evaluator: Evaluator, name: str, sampler: str, seed: int) -> float:
    filter_, model = find_filter(name), evaluator.sample.model
    space = SearchSpace.parse(filter_, shipped_spaces(None)[name], name).suited_to(model)
    space = space.with_switches_free()
    records: list[TrialRecord] = []

    def m_of(params: Params) -> float:
        on_images = evaluator.on_images(filter_, params)
        assert on_images
        figures = on_images.figures
        m, term = figures.values["m"] or 1e9, figures.signed_terms.get("m", 0.0)
        metrics = {SIGNED_TERM: term} if sampler == OURS[0] else {}
        records.append(
            TrialRecord(
                number=len(records), params=params, state="complete", score=m, metrics=metrics
            )
        )
        return m

    if sampler in OURS:
        proposer = Proposer(filter_, space, model, seed)
        return min(
            m_of(proposer.propose([record.params for record in records], records) or space.default)
            for _ in range(TRIALS)
        )
    study = optuna.create_study(sampler=OPTUNAS[sampler](seed=seed))
    study.enqueue_trial(space.nearest_point(space.default))
    for _ in range(TRIALS):
        trial = study.ask(space.ranges)
        study.tell(trial, m_of(space.setting(trial.params)))
    return study.best_value


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    data, results = Path(sys.argv[1]), ResultFile(RESULTS)
    samplers = sys.argv[2:] or [*OURS, *OPTUNAS]
    for file, band in IMAGES.items():
        path = min((data / file).glob("*HH*.tif")) if (data / file).is_dir() else data / file
        noisy, settings = middle_of(path, band, 200), Settings(domain="intensity", crops=1)
        [inputs] = read_inputs([noisy], [], settings, index=OBJECTIVES["m"])
        sample = Sample.prepare(inputs.search, [], inputs.speckle, 1)
        evaluator = Evaluator(sample, OBJECTIVES["m"], inputs.scored)
        for name, sampler, seed in itertools.product(FILTERS, samplers, range(SEEDS)):
            case = {"image": file, "filter": name, "sampler": sampler, "seed": seed}
            if not results.where(**case):
                results.add(case | {"m": lowest_m(evaluator, name, sampler, seed)})
    for sampler in samplers:
        shares = [
            row["m"] / min(r["m"] for r in results.where(image=row["image"], filter=row["filter"]))
            for row in results.where(sampler=sampler)
        ]
        print(f"| {sampler} | {statistics.geometric_mean(shares):.2f} | {max(shares):.2f} |")


if __name__ == "__main__":
    main()
