"""How much worse than the truth would choose does each objective choose?

    .venv/bin/python scripts/benchmarks/regret.py RESULTS.jsonl --data FOLDER_OF_REAL_FILES

Each tuning is a line of the results file, so a stopped run goes on, and a finished one only prints.
The tunings on the truth rest on the filters and their spaces, and hardly on how settings are
judged. While those stay as they are, `--references EARLIER.jsonl` saves a third of the time.
"""

import argparse
import logging
import sys
from functools import cache, partial
from itertools import product
from pathlib import Path

from regret_cases import ALL_GROUPS, Case, cases
from regret_run import CaseRun
from regret_tables import WINNER, tables
from result_files import ResultFile, matching

from autotune.filters.registry import builtin_filters
from autotune.tuning.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from autotune.tuning.search.catalogue import SHORT_LIST

FILTERS = ["lee", "lee-sigma", "learned", "srad", "ppb", "fans"]
# The objectives other than the default are run on these alone, which takes a fifth of the time.
QUICK = FILTERS[:3]
COMPARED = [objective for objective in OBJECTIVES if objective not in ("stack", "m-calibrated")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--data", type=Path, help="the folder of real SAR files")
    parser.add_argument("--groups", nargs="+", default=ALL_GROUPS, choices=ALL_GROUPS)
    parser.add_argument("--only", nargs="+", help="cases by name, such as city-white")
    parser.add_argument("--filters", nargs="+", default=FILTERS, help="names, short or all")
    parser.add_argument("--objectives", nargs="+", default=COMPARED, choices=OBJECTIVES)
    parser.add_argument("--references", type=Path, help="take the tunings on the truth from here")
    parser.add_argument("--trials", type=int, help="default: as `tune` decides")
    parser.add_argument("--size", type=int, default=256)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    logging.getLogger("autotune").setLevel(logging.ERROR)
    named = {"short": list(SHORT_LIST), "all": list(builtin_filters())}
    filters = [each for name in given.filters for each in named.get(name, [name])]
    wanted = [
        (objective, name)
        for objective, name in product(given.objectives, filters)
        if objective in (DEFAULT_OBJECTIVE, "reference") or name in QUICK or filters != FILTERS
    ]

    results = ResultFile(given.results)
    references = (
        ResultFile(given.references).where(objective="reference") if given.references else []
    )
    lists = {among: names for among, names in named.items() if {*names} <= {*filters}}
    for case in cases(given.data, given.size, given.seed):
        if case.group not in given.groups or case.name not in (given.only or [case.name]):
            continue
        run = cache(partial(_start, case))
        for objective, name in wanted:
            key = {"case": case.name, "objective": objective, "filter": name}
            if not results.where(**key):
                earlier = matching(references, **key)
                results.add(earlier[0] if earlier else run().tune(name, objective, given.trials))
        tuned = results.where(case=case.name, objective=DEFAULT_OBJECTIVE)
        for among, names in lists.items():
            rivals = [row for row in tuned if row["filter"] in names and row["error"]]
            if rivals and not matching(
                results.where(objective=WINNER), case=case.name, among=among
            ):
                results.add(run().winner(rivals) | {"objective": WINNER, "among": among})
    print(tables(results.rows, FILTERS, QUICK))


def _start(case: Case) -> CaseRun:
    print(case.name, file=sys.stderr)
    return CaseRun(case)


if __name__ == "__main__":
    main()
