"""List what a workspace holds."""

from collections import Counter
from os import PathLike
from typing import Any

from autotune.core.result import Result
from autotune.study.folder import StudyFolder
from autotune.study.storage import IN_WORKSPACE, read_journal
from autotune.tracking.workspace import Workspace


def studies(workspace: str | PathLike[str] | None = None) -> Result:
    """The workspace's studies, the most recently run first."""
    place = Workspace.at(workspace)
    found = [_entry(place, folder) for folder in StudyFolder.all_in(place)]
    return Result(workspace=place.root, studies=found)


def _entry(place: Workspace, folder: StudyFolder) -> dict[str, Any]:
    """Of several polarisations, the trials are summed, and the `winner` is the first one's."""
    whole = folder.description() or {}
    name, trials, images, winners = whole["name"], Counter[str](), [], {}
    for band, own in folder.bands().items():
        description, outcome = own.description() or {}, own.outcome() or {}
        counts = {filter_name: len(stored["trials"]) for filter_name, stored in outcome.items()}
        if description["storage"] == IN_WORKSPACE:
            journal = read_journal(folder.path, name)
            storage = journal.of_band(band) if band else journal
            counts = {each: storage.count(each) for each in description["filters"]}
        trials.update(counts)
        images += description["images"]
        winners[band] = next(iter(outcome), None)
    state = "finished" if whole.get("finished") else "unfinished"
    return {
        "name": name,
        "state": "running" if place.is_busy(name) else state,
        "objective": description["identity"]["objective"],
        "images": images,
        "trials": trials,
        "winner": next(iter(winners.values())),
        "bands": None if None in winners else winners,
        "recipe": folder.recipe if folder.recipe.exists() else None,
        "last_run": description["last_run"],
    }
