"""How much worse than the truth would choose does each objective choose?

    .venv/bin/python scripts/benchmarks/regret.py RESULTS_FOLDER --data FOLDER_OF_REAL_FILES

Each case is kept in the results folder, so a stopped run goes on, and a finished one only prints.
"""

import argparse
import json
import sys
from pathlib import Path

from regret_cases import ALL_GROUPS, cases
from regret_run import run_case
from regret_tables import default_objective_table, filter_table, objective_tables

from autotune.filters.registry import builtin_filters
from autotune.search.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from autotune.study.study_file import DEFAULT_TRIALS

FILTERS = ["lee", "lee-sigma", "srad", "ppb", "fans", "learned"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--data", type=Path, help="the folder of real SAR files")
    parser.add_argument("--groups", nargs="+", default=ALL_GROUPS, choices=ALL_GROUPS)
    parser.add_argument("--only", nargs="+", help="cases by name, such as city-white")
    parser.add_argument("--filters", nargs="+", default=FILTERS, help="names, or all")
    parser.add_argument("--objectives", nargs="+", default=list(OBJECTIVES), choices=OBJECTIVES)
    parser.add_argument("--trials", type=int, default=DEFAULT_TRIALS)
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    filters = list(builtin_filters()) if given.filters == ["all"] else given.filters
    objectives = list(dict.fromkeys([DEFAULT_OBJECTIVE, *given.objectives, "reference"]))

    given.results.mkdir(parents=True, exist_ok=True)
    results = {}
    for case in cases(given.data, given.size, given.seed):
        if case.group not in given.groups or case.name not in (given.only or [case.name]):
            continue
        path = given.results / f"{case.name}.json"
        found = json.loads(path.read_text()) if path.exists() else {"tuned": {}}
        if missing := [objective for objective in objectives if objective not in found["tuned"]]:
            print(case.name, *missing, file=sys.stderr)
            more = run_case(case, filters, missing, given.trials, given.workers)
            found = more | {"tuned": found["tuned"] | more["tuned"]}
            path.write_text(json.dumps(found, indent=1))
        results[case.name] = found
    print(
        objective_tables(results, objectives),
        default_objective_table(results),
        filter_table(results),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
