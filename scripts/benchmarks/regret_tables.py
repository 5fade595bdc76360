"""The regret benchmark's results as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from regret_cases import STACK

from autotune.search.objectives import DEFAULT_OBJECTIVE

Results = dict[str, dict[str, Any]]


def objective_tables(results: Results, objectives: Sequence[str]) -> str:
    """A table for each group of scenes. Each cell is the mean, then the worst, in per cent."""
    tables = []
    for group in dict.fromkeys(case["group"] for case in results.values()):
        cases = [case for case in results.values() if case["group"] == group]
        rows = [
            [
                f"`{objective}`",
                _mean_and_worst(r for case in cases for r in _regrets(case, objective)),
                _mean_and_worst(r for case in cases for r in _winner_regret(case, objective)),
                _mean_and_worst(r for case in cases for r in _against_default(case, objective)),
                _winner_error(cases, objective),
            ]
            for objective in objectives
        ]
        untuned = [
            case["defaults"][name]["error"] / best["error"] - 1
            for case in cases
            for name, best in case["tuned"]["reference"].items()
        ]
        peer = [case["calibrate_denoiser"] / _least(case) - 1 for case in cases]
        peer_error = np.mean([case["calibrate_denoiser"] for case in cases])
        rows.append(["defaults", _mean_and_worst(untuned), "", "", ""])
        rows.append(["`calibrate_denoiser`", "", _mean_and_worst(peer), "", f"{peer_error:.3f}"])
        header = [f"{group}, {len(cases)} images", "regret", "between filters", "against default"]
        tables.append(_table([*header, "winner, dB"], rows))
    return "\n\n".join(tables)


def default_objective_table(results: Results) -> str:
    """The default objective, on the simulated scenes."""
    cases = [case for case in results.values() if case["group"] != STACK]
    if not cases:
        return ""
    winners = [_winner(case, DEFAULT_OBJECTIVE) for case in cases]
    below_lee = [
        1 - winner["error"] / case["defaults"]["lee"]["error"]
        for case, winner in zip(cases, winners, strict=True)
        if case["speckle"] != "white"
    ]
    shifts = [abs(winner["mean_shift"]) for winner in winners if winner["mean_shift"] is not None]
    lost, targets = (sum(winner[key] for winner in winners) for key in ("targets_lost", "targets"))
    looks = {True: [0.0], False: [0.0]}
    for case in cases:
        looks[case["speckle"] == "geocoded"].append(
            abs(case["model"][0] / case["true_model"][0] - 1)
        )
    off = max(
        np.abs(np.subtract(case["model"][1:], case["true_model"][1:])).max() for case in cases
    )
    held = sum(
        c["looks_interval"][0] <= c["true_model"][0] <= c["looks_interval"][1] for c in cases
    )

    def pooled(measure: Any) -> list[float]:
        return [value for case in cases for value in measure(case, DEFAULT_OBJECTIVE)]

    rows = [
        ["regret, mean / worst", f"{_mean_and_worst(pooled(_regrets))} %"],
        ["regret between filters, mean", f"{100 * np.mean(pooled(_winner_regret)):.1f} %"],
        ["worst loss to the default", f"{100 * max(pooled(_against_default)):.1f} %"],
        ["below a 7 x 7 Lee, correlated", f"{100 * np.mean(below_lee or [0]):.1f} %"],
        ["largest shift of flat ground", f"{max(shifts, default=0):.3f} dB"],
        ["target pixels off by over 2 dB", f"{lost} of {targets}"],
        ["worst looks error, 1 look", f"{100 * max(looks[False]):.1f} %"],
        ["worst looks error, correlation 0.7", f"{100 * max(looks[True]):.1f} %"],
        ["worst lag-1 error", f"{off:.3f}"],
        ["true looks inside the 95 % interval", f"{held} of {len(cases)}"],
    ]
    return _table(["", "measured"], rows)


def filter_table(results: Results) -> str:
    """Each filter under the default objective, the least error first."""
    cases = [case for case in results.values() if case["group"] != STACK]
    rows = []
    for name in {name for case in cases for name in case["tuned"][DEFAULT_OBJECTIVE]}:
        tuned = [case["tuned"][DEFAULT_OBJECTIVE][name] for case in cases]
        regrets = [
            entry["error"] / case["tuned"]["reference"][name]["error"] - 1
            for entry, case in zip(tuned, cases, strict=True)
        ]
        rows.append(
            [
                f"`{name}`",
                f"{np.mean([case['defaults'][name]['error'] for case in cases]):.3f}",
                f"{np.mean([entry['error'] for entry in tuned]):.3f}",
                _mean_and_worst(regrets),
                str(sum(next(iter(case["tuned"][DEFAULT_OBJECTIVE])) == name for case in cases)),
                str(sum(bool(entry["breaks"]) for entry in tuned)),
            ]
        )
    header = ["filter", "default, dB", "tuned, dB", "regret", "wins", "breaks a constraint"]
    return _table(header, sorted(rows, key=lambda row: float(row[2])))


def _regrets(case: dict[str, Any], objective: str) -> list[float]:
    reference = case["tuned"]["reference"]
    return [
        e["error"] / reference[name]["error"] - 1 for name, e in case["tuned"][objective].items()
    ]


def _winner_regret(case: dict[str, Any], objective: str) -> list[float]:
    return (
        [_winner(case, objective)["error"] / _least(case) - 1] if case["tuned"][objective] else []
    )


def _against_default(case: dict[str, Any], objective: str) -> list[float]:
    defaults = case["defaults"]
    return [
        e["error"] / defaults[name]["error"] - 1 for name, e in case["tuned"][objective].items()
    ]


def _winner(case: dict[str, Any], objective: str) -> dict[str, Any]:
    return next(iter(case["tuned"][objective].values()))


def _winner_error(cases: Sequence[dict[str, Any]], objective: str) -> str:
    errors = [_winner(case, objective)["error"] for case in cases if case["tuned"][objective]]
    undefined = f" (undefined on {len(cases) - len(errors)})" if len(errors) < len(cases) else ""
    return f"{np.mean(errors or [np.nan]):.3f}{undefined}"


def _least(case: dict[str, Any]) -> float:
    return min(entry["error"] for entry in case["tuned"]["reference"].values())


def _mean_and_worst(shares: Iterable[float]) -> str:
    values = 100 * np.array(list(shares))
    return f"{values.mean():.1f} / {values.max():.1f}" if values.size else ""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
