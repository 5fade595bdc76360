"""The view that a study's link opens on. The UI keeps shared views as tags of the experiment."""

import json
from typing import Any

VIEW = "autotune"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"
RATIO_KEY, PAULI_KEY = "ratio", "pauli"

ORDER = "order"
"""The metric that the view sorts by: below zero for the filters, and a trial's score."""

SEARCHED_SCORE = "searched_score"

# Each means one thing in every row. The first three are of the held-out crops.
_METRICS = (
    "baseline_gain",
    "gain",
    "held_out_error",
    SEARCHED_SCORE,
    "searched_m",
    "searched_alpha_beta",
    "false_detail_db",
    "score_so_far",
)
_SHOWN_AS_GIVEN = {"display": True, "isReordered": True, "deleted": False, "isGenerated": False}
_MOST_FILTERS = 1000


def filter_order(rank: int = _MOST_FILTERS - 1) -> int:
    """Sorted by a metric, the UI does not nest runs. So the filters are made to lead the list."""
    return rank - _MOST_FILTERS


def view_state(*, of_matrices: bool = False) -> str:
    columns = [f"metrics.`{name}`" for name in _METRICS]
    sections = {
        "The search": ([_curve("best_so_far"), _curve("trial_score")], 300),
        "Ratio images": ([_image_grid([RATIO_KEY, *[PAULI_KEY] * of_matrices])], 500),
    }
    return json.dumps(
        {
            "orderByKey": f"metrics.`{ORDER}`",
            "orderByAsc": True,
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


def runs_link(base: str, experiment: str) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={VIEW}"
    return f"{base}/#/experiments/{experiment}/runs?{query}"
