"""The objectives that a study can minimise."""

from autotune.errors import unknown_name

DEFAULT_OBJECTIVE = "risk"

# The name of each objective's figure among a trial's metrics.
OBJECTIVES = {
    "risk": "risk",
    "m-calibrated": "m_calibrated",
    "m": "m",
    "alpha-beta": "alpha_beta",
    "twin": "twin",
    "stack": "stack",
    "reference": "error_db",
}

# These choose as their papers do, with no constraint and no veto. The held-out check only warns.
PUBLISHED = ("m", "alpha-beta")


def checked_objective(name: str) -> str:
    spelled = name.strip().lower().replace("_", "-")
    if spelled not in OBJECTIVES:
        raise unknown_name("objective", name, OBJECTIVES)
    return spelled
