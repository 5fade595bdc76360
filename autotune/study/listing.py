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
    workspace_folder = Workspace.at(workspace)
    entries = [_entry(workspace_folder, folder) for folder in StudyFolder.all_in(workspace_folder)]
    return Result(workspace=workspace_folder.root, studies=entries)


def _entry(workspace_folder: Workspace, folder: StudyFolder) -> dict[str, Any]:
    """Of several polarisations, the trials are summed, and the `winner` is the first one's."""
    whole = folder.description() or {}
    name, trials, images, winners = whole["name"], Counter[str](), [], {}
    beats_baseline = {}
    for band, band_folder in folder.bands().items():
        description, outcome = band_folder.description() or {}, band_folder.outcome() or {}
        counts = {filter_name: len(stored["trials"]) for filter_name, stored in outcome.items()}
        if description["storage"] == IN_WORKSPACE:
            journal = read_journal(folder.path, name)
            storage = journal.of_band(band) if band else journal
            counts = {
                filter_name: storage.count(filter_name) for filter_name in description["filters"]
            }
        trials.update(counts)
        images += description["images"]
        winners[band] = next(iter(outcome), None)
        beats_baseline[band] = outcome.get(winners[band] or "", {}).get("beats_baseline")
    state = "finished" if whole.get("finished") else "unfinished"
    return {
        "name": name,
        "state": "running" if workspace_folder.is_busy(name) else state,
        "objective": description["identity"]["objective"],
        "images": images,
        "trials": trials,
        "winner": next(iter(winners.values())),
        "bands": None if None in winners else winners,
        "beats_baseline": next(iter(beats_baseline.values())),
        "bands_beat_baseline": None if None in winners else beats_baseline,
        "recipe": folder.recipe if folder.recipe.exists() else None,
        "last_run": description["last_run"],
    }
