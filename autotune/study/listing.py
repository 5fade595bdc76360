"""List what a workspace holds."""

from os import PathLike
from typing import Any

from autotune.result import Result
from autotune.study.folder import StudyFolder
from autotune.study.storage import IN_WORKSPACE, read_journal
from autotune.study.workspace import Workspace


def studies(workspace: str | PathLike[str] | None = None) -> Result:
    """The workspace's studies, the most recently run first."""
    place = Workspace.at(workspace)
    found = [_entry(place, folder) for folder in StudyFolder.all_in(place)]
    return Result(workspace=place.root, studies=found)


def _entry(place: Workspace, folder: StudyFolder) -> dict[str, Any]:
    description, outcome = folder.description() or {}, folder.outcome() or {}
    name = description["name"]
    trials = {filter_name: len(stored["trials"]) for filter_name, stored in outcome.items()}
    if description["storage"] == IN_WORKSPACE:
        storage = read_journal(folder.path, name)
        trials = {each: storage.count(each) for each in description["filters"]}
    state = "finished" if description.get("finished") else "unfinished"
    return {
        "name": name,
        "state": "running" if place.is_busy(name) else state,
        "objective": description["identity"]["objective"],
        "images": description["images"],
        "trials": trials,
        "winner": next(iter(outcome), None),
        "recipe": folder.recipe if folder.recipe.exists() else None,
        "last_run": description["last_run"],
    }
