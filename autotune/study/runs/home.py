"""Where in MLflow a study's runs are. That is settled when the study begins, and never moves."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from autotune.core.textfiles import read_json, write_whole
from autotune.errors import InputError
from autotune.study.folder import StudyFolder
from autotune.study.storage import JOURNAL, StudyStorage, read_journal
from autotune.tracking.view import VIEW, menu_entry, view_state

_FILE = "mlflow.json"
_LONGEST_NAME = 500


@dataclass(frozen=True)
class Home:
    """`study_id` is unknown only of a study that an earlier release kept in PostgreSQL."""

    study: str
    experiment: str
    study_id: str | None

    @classmethod
    def of(cls, folder: StudyFolder) -> "Home":
        name = (folder.description() or {})["name"]
        if (folder.path / _FILE).exists():
            stored = read_json(folder.path / _FILE, "study's file")
            return cls(name, stored["experiment"], stored["study_id"])
        has_journal = (folder.path / JOURNAL).exists()
        first = read_journal(folder.path, name).stored("", "study") if has_journal else None
        return cls(name, name, first and first["id"])

    def save(self, folder: Path) -> None:
        """`ui` and `compare` read this copy, since the study's record may be on a server."""
        content = {"experiment": self.experiment, "study_id": self.study_id}
        write_whole(folder / _FILE, json.dumps(content, indent=1) + "\n")

    @property
    def is_shared(self) -> bool:
        return self.experiment != self.study

    @property
    def view(self) -> str:
        """The name of the view that shows this study alone."""
        return view_of_study(self.study_id or "") if self.is_shared else VIEW

    def views(self, *, of_matrices: bool) -> dict[str, str]:
        views = {VIEW: view_state(of_matrices=of_matrices, names_studies=self.is_shared)}
        views[f"{VIEW}-menu"] = menu_entry("Filters and trials", views[VIEW])
        if self.is_shared:
            views[self.view] = view_state(of_matrices=of_matrices, study_id=self.study_id)
        return views


def view_of_study(study_id: str) -> str:
    return f"{VIEW}-{study_id[:8]}"


def settle_experiment(storage: StudyStorage, name: str) -> str:
    """Call it before the study is first stored. One that exists keeps its experiment."""
    wanted = os.environ.get("MLFLOW_EXPERIMENT_NAME", "")
    if not wanted.strip() or storage.stored("", "study") is not None:
        wanted = name
    if len(wanted) > _LONGEST_NAME:
        raise InputError(
            f"MLFLOW_EXPERIMENT_NAME has {len(wanted)} characters, and MLflow takes "
            f"{_LONGEST_NAME}. Shorten it, or unset it."
        )
    return str(storage.remembered("", "experiment", wanted))
