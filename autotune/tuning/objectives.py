"""The objectives that a study can minimise. To build in another, add it to `OBJECTIVES`.

`autotune --help` loads this file, so a function here imports any library in its own body.
"""

from collections.abc import Callable
from dataclasses import dataclass

from autotune.errors import InputError, unknown_name

DEFAULT_OBJECTIVE = "risk"

USER_METRIC = "objective"
"""The name of the figure that a user's own function gives."""


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What a search minimises, and the rules by which its result is then judged."""

    name: str
    summary: str
    """What `--help` says of it."""
    metric: str
    """The name of its figure among a trial's metrics."""
    function: Callable[..., float] | None = None
    """``function(noisy, filtered)`` gives that figure, if it is not one that all trials have."""
    error: str = "risk"
    """The error that its trials measure."""
    needs_dates: bool = False
    """Every image must have other dates of the same ground."""
    has_constraints: bool = True
    """A setting must keep the mean and the point targets."""
    is_guarded: bool = False
    """A setting's error must stay near the least that the search has found."""
    guarded_form: str | None = None
    """The objective to suggest when this one has harmed the image."""
    is_final: bool = False
    """Its lowest trial wins, as in its paper, and the held-out check only warns."""
    judges_by_truth: bool = False
    """The held-out check takes the true error, and not an estimate."""
    judges_by_function: bool = False
    """The held-out check takes the value of `function`, and not an error."""

    @property
    def is_an_error(self) -> bool:
        return self.metric == self.error

    @property
    def is_published(self) -> bool:
        """M or alpha-beta, which are taken on the image itself, as `score` takes them."""
        return self.metric in ("m", "alpha_beta")

    @property
    def is_users(self) -> bool:
        return self.metric == USER_METRIC


def _published(name: str, metric: str, words: str) -> tuple[Objective, Objective]:
    """An index as its paper uses it, and its guarded form."""
    guarded = Objective(
        name=f"{name}-guarded",
        summary=f"the lowest {words} that does not harm the image",
        metric=metric,
        is_guarded=True,
    )
    plain = Objective(
        name=name,
        summary=f"the lowest {words} of all",
        metric=metric,
        has_constraints=False,
        guarded_form=guarded.name,
        is_final=True,
    )
    return plain, guarded


OBJECTIVES = {
    objective.name: objective
    for objective in (
        Objective(name="risk", summary="the estimated error against the truth", metric="risk"),
        Objective(name="m-calibrated", summary="our calibrated form of M", metric="m_calibrated"),
        *_published("m", "m", "M index"),
        *_published("alpha-beta", "alpha_beta", "alpha-beta index"),
        Objective(
            name="twin",
            summary="the error on a simulated copy of the image",
            metric="twin",
            error="twin",
        ),
        Objective(
            name="stack",
            summary="each date's error against the others",
            metric="stack",
            error="stack",
            needs_dates=True,
        ),
        Objective(
            name="reference",
            summary="the error against a clean image",
            metric="error_db",
            error="error_db",
            judges_by_truth=True,
        ),
    )
}


def objective_named(name: str, function: Callable[..., float] | None = None) -> Objective:
    """A built-in one, or the user's own ``module:function``, which is not imported here."""
    if names_a_function(name):
        return Objective(
            name=name,
            summary="a function of your own",
            metric=USER_METRIC,
            function=function,
            has_constraints=False,
            judges_by_function=True,
        )
    spelled = name.strip().lower().replace("_", "-")
    if spelled not in OBJECTIVES:
        error = unknown_name("objective", name, OBJECTIVES)
        raise InputError(f"{error} One of your own is written module:function.")
    return OBJECTIVES[spelled]


def names_a_function(name: str) -> bool:
    return ":" in name


def function_metrics() -> dict[str, str]:
    """The figures that built-in objectives add to a study's results, and those objectives."""
    return {o.metric: name for name, o in OBJECTIVES.items() if o.function}


def objectives_help() -> str:
    listed = "; ".join(f"{name}, {objective.summary}" for name, objective in OBJECTIVES.items())
    return (
        f"What to minimise: {listed}. MODULE:FUNCTION is one of your own, "
        f"function(noisy, filtered), of which lower is better. Default: {DEFAULT_OBJECTIVE}."
    )
