"""The files in a study's folder. `study.json` carries the format version of them all."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from autotune.core.textfiles import check_version, write_whole
from autotune.errors import InputError, unknown_name
from autotune.filters.registry import FilterLike, find_filter
from autotune.tracking.workspace import Workspace
from autotune.tuning.judging.validation import Validation
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.scored_images import ImageScores
from autotune.tuning.search.history import FilterTrials, TrialRecord
from autotune.tuning.search.space import SearchSpace

STUDY_VERSION = 3
# Only a study that takes its index on the images needs version 3: an earlier release would go on
# with it on crops. Any other is still written so that those releases can open it.
_VERSION_ON_CROPS = 2
_PICTURES = ("ratio.png", "filtered.png", "pauli.png", "matrix-ratio.png")


@dataclass(frozen=True)
class StudyFolder:
    path: Path

    @classmethod
    def all_in(cls, workspace: Workspace) -> list["StudyFolder"]:
        """The workspace's studies, the most recently run first."""
        files = sorted(workspace.root.glob("*/study.json"), key=lambda f: -f.stat().st_mtime)
        return [cls(file.parent) for file in files]

    @classmethod
    def existing(cls, workspace: Workspace, name: str) -> "StudyFolder":
        folder = cls(workspace.study_folder(name))
        if folder.description() is None:
            names = [(other.description() or {})["name"] for other in cls.all_in(workspace)]
            raise unknown_name("study", name, names, where=f"in {workspace.root}")
        return folder

    def of_band(self, band: str) -> "StudyFolder":
        return StudyFolder(self.path / "bands" / band)

    def bands(self) -> dict[str | None, "StudyFolder"]:
        """The folder of each polarisation; or, under None, this one in a study of one."""
        names = (self.description() or {}).get("bands", ())
        return {name: self.of_band(name) for name in names} or {None: self}

    @property
    def recipe(self) -> Path:
        return self.path / "recipe.json"

    @property
    def together_recipe(self) -> Path:
        """What a study of images alone suggests beside its own."""
        return self.path / "together" / "recipe.json"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def sample(self) -> Path:
        return self.path / "sample.npz"

    @property
    def noisy_picture(self) -> Path:
        return self.path / "noisy.png"

    def filter_recipe(self, filter_name: str) -> Path:
        return self.path / "filters" / filter_name / "recipe.json"

    def lowest_recipe(self, index: str) -> Path:
        return self.path / "lowest" / index / "recipe.json"

    def pictures(self, filter_name: str, number: int) -> list[Path]:
        return [self.path / "filters" / filter_name / str(number) / name for name in _PICTURES]

    def save_pictures(self, filter_name: str, number: int, pictures: Mapping[str, bytes]) -> None:
        """Called before the trial is recorded, so a recorded trial's pictures are whole."""
        for path in self.pictures(filter_name, number):
            if path.name in pictures:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(pictures[path.name])

    def description(self) -> dict[str, Any] | None:
        content = self._read("study.json")
        if content is not None:
            check_version(content, STUDY_VERSION, f"the study in {self.path}")
        return content

    def describe(self, description: Mapping[str, Any], *, scores_images: bool = False) -> None:
        """A study keeps the version that it began with."""
        new = STUDY_VERSION if scores_images else _VERSION_ON_CROPS
        version = (self.description() or {}).get("version", new)
        self.path.mkdir(parents=True, exist_ok=True)
        self._write("study.json", {"version": version, **description})

    @property
    def scores_crops(self) -> bool:
        """Whether a study has begun here that takes its objective on crops."""
        earlier = self.description()
        return earlier is not None and earlier.get("version", 1) <= _VERSION_ON_CROPS

    def save_image_scores(self, judged: Iterable[Validation]) -> None:
        """The images are not kept, so `compare` reads these."""
        if scores := {v.on_images.setting: asdict(v.on_images) for v in judged if v.on_images}:
            self._write("index.json", scores)

    def image_scores(self) -> dict[str, ImageScores]:
        stored = self._read("index.json") or {}
        return {key: ImageScores(**scores) for key, scores in stored.items()}

    def mark_finished(self) -> None:
        """Note that the last run made all its trials."""
        self.describe({**(self.description() or {}), "finished": True})

    @property
    def is_finished(self) -> bool:
        return bool((self.description() or {}).get("finished"))

    def filters_of_last_run(self) -> list[str]:
        """In the order in which they were given."""
        first = next(iter(self.bands().values()))
        judged = first.outcome() or {}
        return [name for name in (first.description() or {})["filters"] if name in judged]

    def outcome(self) -> dict[str, Any] | None:
        """What the last run to end found: for each filter its space, trials and recommendation."""
        return self._read("outcome.json")

    def save_outcome(
        self, verdicts: Sequence[Verdict], *, constrained: bool, beats_baseline: bool | None
    ) -> None:
        outcome: dict[str, dict[str, Any]] = {
            verdict.name: {
                "trial": verdict.chosen.record.number,
                "constrained": constrained,
                "stalled": verdict.has_stalled,
                "space": verdict.space.table(),
                "trials": [asdict(record) for record in verdict.records],
            }
            for verdict in verdicts
        }
        outcome[verdicts[0].name]["beats_baseline"] = beats_baseline
        self._write("outcome.json", outcome)

    def chosen_trials(self, plugins: Sequence[FilterLike]) -> dict[FilterTrials, int]:
        """Each filter's trials in the `outcome`, and the number of the one that it recommends."""
        chosen = {}
        for name, stored in (self.outcome() or {}).items():
            filter_ = find_filter(name, plugins)
            space = SearchSpace.parse(filter_, stored["space"], f"the study of {name}")
            records = [TrialRecord(**trial).completed(filter_) for trial in stored["trials"]]
            trials = FilterTrials(filter_, space, records, stored.get("stalled", False))
            chosen[trials] = stored["trial"]
        return chosen

    def _read(self, name: str) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.path / name).read_bytes()))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{self.path / name} is damaged ({error}). Delete it and run the study again: "
                "its trials are kept elsewhere."
            ) from None

    def _write(self, name: str, content: Mapping[str, Any]) -> None:
        write_whole(self.path / name, json.dumps(content, indent=1) + "\n")


def stored_speckle(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A study's summary of its speckle, with the keys that earlier releases did not write."""
    source = "image" if summary["looks"] == summary["measured_looks"] else "stated"
    absent = dict.fromkeys(("looks_spread", "noise_floor_db", "unmodelled"))
    return {"looks_from": source, "sure": True, "whitened": False, **absent, **summary}
