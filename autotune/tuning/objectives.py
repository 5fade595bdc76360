"""The objectives that a study can minimise."""

from autotune.errors import InputError, unknown_name
from autotune.indices import OWN_METRIC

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


def is_own(objective: str) -> bool:
    """Whether it names a function of the user's."""
    return ":" in objective


def metric_of(objective: str) -> str:
    return OWN_METRIC if is_own(objective) else OBJECTIVES[objective]


def has_constraints(objective: str) -> bool:
    """Whether a setting must keep the mean and the point targets."""
    return objective not in PUBLISHED and not is_own(objective)


def error_metric(objective: str) -> str:
    """The error that an objective's trials measure: its own, or for an index the risk."""
    metric = metric_of(objective)
    return metric if metric in ("twin", "stack", "error_db") else "risk"


def checked_objective(name: str) -> str:
    spelled = name.strip().lower().replace("_", "-")
    if spelled not in OBJECTIVES:
        error = unknown_name("objective", name, OBJECTIVES)
        raise InputError(f"{error} One of your own is written module:function.")
    return spelled
