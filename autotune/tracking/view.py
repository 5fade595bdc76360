"""The views that a study opens on. The UI keeps shared views as tags of the experiment."""

import json
from typing import Any

from autotune.tracking.runs import STUDY_TAG

VIEW = "autotune"
RATIO_KEY, PAULI_KEY = "ratio", "pauli"

ORDER = "order"
"""The metric that the view sorts by: filters, their best trials, other trials, rejected ones."""

SEARCHED_SCORE = "searched_score"
STUDY_NAME_TAG, OUTCOME_TAG, REJECTED_TAG = "study", "outcome", "rejected_for"

# Each means one thing in every row.
_METRICS = (
    "baseline_gain",
    "gain",
    "held_out_error",
    SEARCHED_SCORE,
    "image_m",
    "image_alpha_beta",
    "searched_m",
    "searched_alpha_beta",
    "held_out_m",
    "held_out_alpha_beta",
    "false_detail_db",
    "score_so_far",
)
_SHOWN_AS_GIVEN = {"display": True, "isReordered": True, "deleted": False, "isGenerated": False}
_MOST_FILTERS = 1000
_ABOVE_ANY_SCORE = 1e9


def filter_order(rank: int = _MOST_FILTERS - 1) -> int:
    """Sorted by a metric, the UI does not nest runs. So the filters are made to lead the list."""
    return rank - _MOST_FILTERS


def best_trial_order(rank: int) -> float:
    """Between the last filter and a score of zero. `rank` is that of the trial's filter."""
    return filter_order(rank) / (_MOST_FILTERS + 1)


def trial_order(score: float | None, *, is_rejected: bool) -> float | None:
    return None if score is None else score + _ABOVE_ANY_SCORE * is_rejected


def view_tag(view: str) -> str:
    return f"mlflow.sharedViewState.{view}"


def view_state(
    *, of_matrices: bool = False, names_studies: bool = False, study_id: str | None = None
) -> str:
    """With a `study_id`, the view leaves out the experiment's other runs."""
    tags = *[STUDY_NAME_TAG] * names_studies, OUTCOME_TAG, REJECTED_TAG
    columns = [*(f"tags.`{name}`" for name in tags), *(f"metrics.`{name}`" for name in _METRICS)]
    curves = [_curve("best_so_far"), _curve("trial_score")]
    grid = _image_grid([RATIO_KEY, *[PAULI_KEY] * of_matrices])
    sections = {
        "Trials, except pruned or failed": (curves, 300),
        "Ratio images (sort for others)": ([grid], 500),
    }
    return json.dumps(
        {
            "orderByKey": f"metrics.`{ORDER}`",
            "orderByAsc": True,
            "searchFilter": f"tags.`{STUDY_TAG}` = '{study_id}'" if study_id else "",
            "runsHiddenMode": "SHOW_ALL",
            "selectedColumns": [*columns, "attributes.`Dataset`"],
            "columnWidths": dict.fromkeys(columns, 125),
            "columnOrder": columns,
            "compareRunCharts": [
                {**chart, **_SHOWN_AS_GIVEN, "metricSectionId": name}
                for name, (charts, _) in sections.items()
                for chart in charts
            ],
            "compareRunSections": [
                {
                    **_SHOWN_AS_GIVEN,
                    "uuid": name,
                    "name": name,
                    "columns": len(charts),
                    "cardHeight": height,
                }
                for name, (charts, height) in sections.items()
            ],
            "isAccordionReordered": True,
        }
    )


def menu_entry(name: str, view: str) -> str:
    """The form that the UI lists under Views. Links name the plain one, for older UIs."""
    return json.dumps({"name": name, "createdAt": 0, "state": view})


def _curve(metric: str) -> dict[str, Any]:
    axes = {"xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear", "range": {}}
    return {
        "uuid": metric,
        "type": "LINE",
        "metricKey": metric,
        "yAxisKey": "metric",
        "lineSmoothness": 0,
        **axes,
    }


def _image_grid(keys: list[str]) -> dict[str, Any]:
    return {
        "uuid": RATIO_KEY,
        "type": "IMAGE",
        "imageKeys": keys,
        "step": 0,
        "showRunParams": False,
    }


def runs_link(base: str, experiment: str, view: str | None = VIEW) -> str:
    """With an empty `base`, it is a link within the UI."""
    query = "workflowType=machine_learning" + (f"&viewStateShareKey={view}" if view else "")
    return f"{base and base + '/'}#/experiments/{experiment}/runs?{query}"


def artifact_link(experiment: str, run_id: str, artifact: str) -> str:
    """A link within the UI."""
    return f"#/experiments/{experiment}/runs/{run_id}/artifacts/{artifact}"
