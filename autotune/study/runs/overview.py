"""An experiment's description: what won in each of its studies, and the way to each report."""

from typing import TYPE_CHECKING

from autotune.study.runs.home import view_of_study
from autotune.study.runs.study_runs import VERDICT_TAG, baseline_caveat
from autotune.tracking.descriptions import DESCRIPTION_TAG, LONGEST_DESCRIPTION, as_text, rewritten
from autotune.tracking.runs import KEY_TAG, STUDY_TAG
from autotune.tracking.view import OUTCOME_TAG, STUDY_NAME_TAG, artifact_link, runs_link

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_MOST_STUDIES = 10
_USERS_CHARACTERS = 1000
_EXPAND = "Expand this description to read the verdict."
_LEGEND = (
    "The filters come first, then their trials: the recommended ones, the others by their score, "
    "and the rejected ones. `searched_score` is the objective as the search saw it. "
    "Other figures are of the `searched` sample windows, of the `held_out` ones, or of the "
    "`image`, as their names say: do not compare one kind with another. The gains are held out, "
    "and are the only figures of which higher is better. To list some trials alone, "
    "search for `tags.outcome = 'rejected'`, or `'pruned'`."
)


def describe_experiment(client: "MlflowClient", experiment_id: str) -> None:
    """MLflow's list of experiments shows its start unrendered, so that is plain words."""
    experiment = client.get_experiment(experiment_id)
    studies = _winners_by_study(client, experiment_id)
    if not studies:
        return
    if list(studies) == [experiment.name]:
        paragraphs = _of_one_study(studies[experiment.name])
    else:
        paragraphs = _of_several(studies, experiment.name)
    earlier = experiment.tags.get(DESCRIPTION_TAG, "")
    description = rewritten(earlier, "\n\n".join([*paragraphs, _LEGEND]), opening="Winners?: ")
    if description != earlier:
        client.set_experiment_tag(experiment_id, DESCRIPTION_TAG, description)


def _winners_by_study(client: "MlflowClient", experiment: str) -> dict[str, list["Run"]]:
    """The newest study comes first, and hides any older one of its name."""
    studies: dict[str, list[Run]] = {}
    for run in client.search_runs([experiment], f"tags.{OUTCOME_TAG} = 'winner'"):
        if {STUDY_TAG, STUDY_NAME_TAG} <= run.data.tags.keys():
            winners = studies.setdefault(run.data.tags[STUDY_NAME_TAG], [])
            if not winners or winners[0].data.tags[STUDY_TAG] == run.data.tags[STUDY_TAG]:
                winners.insert(0, run)
    return studies


def _of_one_study(winners: list["Run"]) -> list[str]:
    glance = f"Winner{'s' * (len(winners) > 1)}: {_names(winners)}."
    return [f"{glance} {_EXPAND} {_report(winners)}", *_verdicts(winners)]


def _verdicts(winners: list["Run"]) -> list[str]:
    return [
        as_text(": ".join(filter(None, (run.data.tags.get("band"), run.data.tags[VERDICT_TAG]))))
        for run in winners
        if VERDICT_TAG in run.data.tags
    ]


def _of_several(studies: dict[str, list["Run"]], experiment: str) -> list[str]:
    newest = list(studies.items())[:_MOST_STUDIES]
    lines = []
    for name, winners in newest:
        run, title = winners[0], as_text(name[:60])
        if name != experiment:
            view = view_of_study(run.data.tags[STUDY_TAG])
            title = f"[{title}]({runs_link('', run.info.experiment_id, view)})"
        lines.append(f"- Study {title}: {_names(winners)}. {_report(winners)}")
    latest, *earlier = (_names(winners, f" in {name[:60]}") for name, winners in newest[:3])
    glance = f"Winners: {latest}. {_EXPAND} {_report(newest[0][1])}"
    glance += f" Earlier: {'; '.join(earlier)}." if earlier else ""
    room = LONGEST_DESCRIPTION - _USERS_CHARACTERS - len("".join([glance, *lines, _LEGEND]))
    for at, (_, winners) in enumerate(newest):
        verdicts = "".join(f"\n  - {verdict}" for verdict in _verdicts(winners))
        if (room := room - len(verdicts)) >= 0:
            lines[at] += verdicts
    older = len(studies) - len(newest)
    rest = [f"For the {older} older ones, search for `tags.outcome = 'winner'`."] if older else []
    return [glance, "\n".join(lines), *rest]


def _names(winners: list["Run"], place: str = "") -> str:
    names = []
    for run in winners:
        band, _, name = run.data.tags[KEY_TAG].rpartition(":")
        names.append((f"{name} for {band}" if band else name) + baseline_caveat(run.data.metrics))
    return as_text(", ".join(names) + place)


def _report(winners: list["Run"]) -> str:
    info = winners[0].info
    return f"[Open the report]({artifact_link(info.experiment_id, info.run_id, 'report.html')})."
