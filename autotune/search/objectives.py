"""The objectives that a study can minimise."""

from autotune.errors import unknown_name

DEFAULT_OBJECTIVE = "risk"

# The name of each objective's figure among a trial's metrics.
OBJECTIVES = {
    "risk": "risk",
    "m-calibrated": "m_calibrated",
    "m": "m",
    "alpha-beta": "alpha_beta",
    "m-guarded": "m",
    "alpha-beta-guarded": "alpha_beta",
    "twin": "twin",
    "stack": "stack",
    "reference": "error_db",
}

# These choose as their papers do, with no constraint and no veto. The held-out check only warns.
PUBLISHED = ("m", "alpha-beta")
GUARDED = ("m-guarded", "alpha-beta-guarded")


def error_metric(objective: str) -> str:
    """The error that an objective's trials measure: its own, or for an index the risk."""
    metric = OBJECTIVES[objective]
    return metric if metric in ("twin", "stack", "error_db") else "risk"


def checked_objective(name: str) -> str:
    spelled = name.strip().lower().replace("_", "-")
    if spelled not in OBJECTIVES:
        raise unknown_name("objective", name, OBJECTIVES)
    return spelled
