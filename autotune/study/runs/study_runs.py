"""How a study looks in MLflow: a parent run for each filter, and a child run for each trial."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from autotune.polsar.indices import EXTENSION_NOTE, MATRIX_FIGURES
from autotune.tracking.runs import Dataset, Point, Run
from autotune.tracking.view import (
    ORDER,
    OUTCOME_TAG,
    PAULI_KEY,
    RATIO_KEY,
    REJECTED_TAG,
    SEARCHED_SCORE,
    filter_order,
    trial_order,
)
from autotune.tuning.objectives import Objective, function_metrics
from autotune.tuning.search.guarding import guarded
from autotune.tuning.search.history import TrialRecord, attainable
from autotune.version import __version__

VERDICT_TAG = "verdict"

_IMAGE_INDICES = ("m", "alpha_beta")
_STATUS = {"complete": "FINISHED", "pruned": "FINISHED", "failed": "FAILED"}


def trial_key(filter_name: str, number: int | str) -> str:
    return f"{filter_name}/{number}"


def opening_run(filter_name: str, definition: Mapping[str, Any], dataset: Dataset) -> Run:
    params = {"filter": filter_name, **definition}
    tags = {"filter": filter_name, "autotune.version": __version__}
    tags |= {"extension": EXTENSION_NOTE} if "matrix" in definition else {}
    return Run(
        filter_name,
        filter_name,
        status="RUNNING",
        params=params,
        metrics={ORDER: filter_order()},
        tags=tags,
        dataset=dataset,
    )


def closing_run(
    filter_name: str,
    outcome: Mapping[str, Any],
    files: list[Path],
    rank: int,
) -> Run:
    """What is added to a parent run at the end. Settings are tags, so that they can change."""
    searched = {name: outcome.get(name) for name in ("score", "default_score", "trials")}
    tags = {f"recommended.{name}": str(value) for name, value in (outcome["params"] or {}).items()}
    tags["winner"] = str(rank == 0).lower()
    if rank == 0 or outcome["params"] is None:
        tags[VERDICT_TAG] = outcome["verdict"]
    tags["stalled"] = str(bool(outcome.get("stalled"))).lower()
    if baseline := outcome.get("baseline"):
        tags["baseline"] = baseline["name"]
    if "sure" in outcome:
        tags["sure"] = str(outcome["sure"]).lower()
    return Run(
        filter_name,
        filter_name,
        status="FAILED" if outcome["params"] is None else "FINISHED",
        metrics=searched
        | outcome_metrics(outcome)
        | check_metrics(outcome)
        | together_metrics(outcome)
        | {ORDER: filter_order(rank)},
        tags=tags,
        files={file.name: file for file in files},
    )


def baseline_caveat(metrics: Mapping[str, float]) -> str:
    """What follows a winner's name, given its run's `metrics`."""
    return " (not shown to beat the baseline)" if metrics.get("baseline_gain_low", 1) <= 0 else ""


def searched_metrics(record: TrialRecord, *, on_images: bool) -> dict[str, float | None]:
    """Under names that mean the same on a trial and on its parent.

    A study `on_images` takes M and alpha-beta on the images themselves.
    """
    if record.score is None:
        return {}
    figures: dict[str, float | None] = {SEARCHED_SCORE: record.score}
    for name in _ambiguous_names():
        ground = "image" if on_images and name in _IMAGE_INDICES else "searched"
        figures[f"{ground}_{name}"] = record.metrics.get(name)
    return figures


def held_out_metrics(metrics: Mapping[str, float | None]) -> dict[str, float | None]:
    """Of a filter's or a comparison's `metrics`, under names that no trial has."""
    names = (name for name in _ambiguous_names() if f"image_{name}" not in metrics)
    return {f"held_out_{name}": metrics.get(name) for name in names}


def _image_metrics(outcome: Mapping[str, Any]) -> dict[str, float | None]:
    if not (index := outcome.get("index")):
        return {}
    low, high = index["interval"] or (None, None)
    return {f"image_{index['name']}_low": low, f"image_{index['name']}_high": high} | {
        f"{prefix}image_{name}": outcome[kind].get(name)
        for kind, prefix in (("tuned", ""), ("default", "default_"))
        for name in _IMAGE_INDICES
    }


def _ambiguous_names() -> tuple[str, ...]:
    """Releases logged these as searched figures on a trial, and as held-out ones on a filter."""
    return (*_IMAGE_INDICES, "error_db", "stack", *MATRIX_FIGURES, *function_metrics())


def rejections(records: Sequence[TrialRecord], objective: Objective) -> dict[int, str]:
    """By their numbers, the trials that the guard or a constraint rules out, and which do."""
    enforced = sorted(attainable(records))
    broken = {
        record.number: [name for name in enforced if record.violation({name})]
        for record in (guarded(records) if objective.is_guarded else records)
        if record.state == "complete"
    }
    return {
        number: ", ".join("guard" if name == "error" else name for name in names)
        for number, names in broken.items()
        if names
    }


def outcome_tags(
    record: TrialRecord, rejected: Mapping[int, str], best: int | None = None
) -> dict[str, str]:
    if record.number == best:
        return {OUTCOME_TAG: "best"}
    if record.number in rejected:
        return {OUTCOME_TAG: "rejected", REJECTED_TAG: rejected[record.number]}
    return {OUTCOME_TAG: record.state}


def outcome_metrics(outcome: Mapping[str, Any]) -> dict[str, float | None]:
    """The held-out figures of the recommended setting and of the default."""
    low, high = outcome.get("baseline_gain_interval") or (None, None)
    gains = {name: outcome.get(name) for name in ("gain", "baseline_gain", "held_out_error")}
    return (
        gains
        | _image_metrics(outcome)
        | {"baseline_gain_low": low, "baseline_gain_high": high}
        | {
            f"{prefix}{name}": outcome.get(kind, {}).get(name)
            for kind, prefix in (("tuned", ""), ("default", "default_"))
            for name in (
                "m",
                "alpha_beta",
                "false_detail_db",
                "estimated_error_db",
                "error_db",
                "stack",
                *MATRIX_FIGURES,
                *function_metrics(),
            )
        }
    )


def check_metrics(result: Mapping[str, Any]) -> dict[str, float | None]:
    """The check of the speckle model, in all and at each brightness from the darkest up."""
    if not (check := result.get("model_check")):
        return {}
    names = ("speckle_left_db", "variance_ratio")
    by_brightness = {
        f"flat_ground/{number}/{name}": row[name]
        for number, row in enumerate(check["rows"], 1)
        for name in ("brightness_db", *names)
    }
    return {"model_agrees": float(check["agrees"]), **{n: check[n] for n in names}, **by_brightness}


def together_metrics(result: Mapping[str, Any]) -> dict[str, float | None]:
    """What filtering the images together gains over filtering each alone."""
    if not (together := result.get("together")):
        return {}
    names = "together_gain", "together_gain_low", "together_gain_high"
    return dict(zip(names, (together["gain"], *together["gain_interval"]), strict=True))


def curve_points(record: TrialRecord, best: TrialRecord | None) -> list[Point]:
    """What a trial adds to its parent's curves."""
    values = {"trial_score": record.score, "best_so_far": best.score if best else None}
    ended = record.started + record.seconds
    return [Point(name, v, record.number, ended) for name, v in values.items() if v is not None]


def trial_run(
    filter_name: str,
    record: TrialRecord,
    pictures: list[Path],
    metric: str,
    rejected: Mapping[int, str],
    together: str | None = None,
    *,
    on_images: bool = False,
) -> Run:
    """`metric` names the objective's figure. `rejected` are the `rejections` so far."""
    pruned = record.state == "pruned"
    files = {picture.name: picture for picture in pictures}
    # The UI's image grid finds pictures by these names. `log_image` would make new ones each time.
    for key, name in ((RATIO_KEY, "ratio.png"), (PAULI_KEY, "pauli.png")):
        in_grid = f"images/{key}+step+0+timestamp+{round(1000 * record.started)}+0"
        if name in files:
            files |= dict.fromkeys((f"{in_grid}.png", f"{in_grid}+compressed.png"), files[name])
    tags = {"filter": filter_name, "trial": str(record.number), "state": record.state}
    tags |= {"mlflow.loggedImages": "True", **outcome_tags(record, rejected)}
    if "matrix_imbalance" in record.metrics:
        tags["extension"] = EXTENSION_NOTE
    if record.is_default:
        tags["default"] = "true"
    if record.note:
        tags["note"] = record.note
    if broken := [name for name, amount in record.violations.items() if amount > 0]:
        tags["breaks"] = ", ".join(broken)
    title = f"{filter_name} {'default' if record.is_default else record.number}"
    return Run(
        trial_key(filter_name, record.number),
        f"{title} (pruned)" if pruned else title,
        parent=filter_name,
        status=_STATUS[record.state],
        params=record.params | ({"together": together} if together else {}),
        metrics={
            **record.metrics,
            **searched_metrics(record, on_images=on_images),
            "score": record.score,
            ORDER: trial_order(record.score, is_rejected=record.number in rejected),
            "seconds": record.seconds,
            "score_so_far": record.metrics.get(metric) if pruned else None,
        },
        tags=tags,
        files=files,
        started=record.started,
        ended=record.started + record.seconds,
    )
