"""One MLflow run, written so that writing it again changes nothing."""

import hashlib
import json
import math
import re
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run as StoredRun
    from mlflow.entities import RunInfo

KEY_TAG = "autotune.key"
STUDY_TAG = "autotune.study"
FILES_TAG = "autotune.files_missing"
_BATCH = 800
PARENT_TAG = "mlflow.parentRunId"


@dataclass(frozen=True)
class Dataset:
    """The images of a run. `profile` is their speckle."""

    name: str
    digest: str
    images: Sequence[str]
    profile: Mapping[str, Any]

    @classmethod
    def of(
        cls, images: Sequence[str], digests: Sequence[str], speckle: Mapping[str, Any]
    ) -> "Dataset":
        name = Path(images[0]).name[:200] + (f" and {len(images) - 1} more" if images[1:] else "")
        digest = hashlib.sha256("".join(digests).encode()).hexdigest()[:8]
        profile = {
            key: speckle[key] for key in ("looks", "looks_from", "correlation", "noise_floor_db")
        }
        return cls(name, digest, images[:50], profile)


@dataclass(frozen=True)
class Point:
    """A metric's value at one step. With its own time, logging it twice stores it once."""

    name: str
    value: float
    step: int
    time: float


@dataclass(frozen=True)
class Run:
    """`key` tells it from the study's other runs, and `parent` is its parent's key.

    `files` are uploaded beside it, by their names there. Times are seconds since the epoch.
    """

    key: str
    name: str
    parent: str | None = None
    status: str = "FINISHED"
    params: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)
    points: Sequence[Point] = ()
    dataset: Dataset | None = None
    started: float = field(default_factory=time.time)
    ended: float | None = None

    def of_band(self, band: str | None) -> "Run":
        """The run in a study of several polarisations, where its name and a tag tell its own."""
        if band is None:
            return self
        return replace(
            self,
            key=band_key(band, self.key),
            name=f"{band} {self.name}",
            parent=self.parent and band_key(band, self.parent),
            tags={**self.tags, "band": band},
        )


def band_key(band: str | None, key: str) -> str:
    return f"{band}:{key}" if band else key


def runs_of_study(client: "MlflowClient", experiment: str, study_id: str) -> Iterator["StoredRun"]:
    """Deleted ones too."""
    return all_runs(client, experiment, f"tags.`{STUDY_TAG}` = '{study_id}'")


def all_runs(client: "MlflowClient", experiment: str, query: str = "") -> Iterator["StoredRun"]:
    from mlflow.entities import ViewType

    token = None
    while True:
        page = client.search_runs([experiment], query, ViewType.ALL, page_token=token)
        yield from page
        if not (token := page.token):
            return


def create_run(
    client: "MlflowClient", experiment: str, run: Run, tags: Mapping[str, str]
) -> "RunInfo":
    """Create the run with its own tags and these."""
    all_tags = {KEY_TAG: run.key, **_short(run.tags), **tags}
    return client.create_run(experiment, _milliseconds(run.started), all_tags, run.name).info


def fill_run(
    client: "MlflowClient", info: "RunInfo", run: Run, *, retag: bool = False
) -> Exception | None:
    """Log everything, and the status last: a run that has left RUNNING is whole.

    Files that cannot be uploaded stop nothing: the run is tagged, and the fault is returned.
    """
    from mlflow.entities import Metric, Param, RunTag

    ended = _milliseconds(run.ended or time.time())
    metrics = [
        Metric(valid_key(name), float(value), ended, 0)
        for name, value in run.metrics.items()
        if value is not None and math.isfinite(value)
    ]
    params = [Param(valid_key(name), str(value)[:500]) for name, value in run.params.items()]
    tags = [RunTag(*tag) for tag in _short(run.tags).items() if retag]
    client.log_batch(info.run_id, metrics, params, tags)
    log_points(client, info, run.points)
    if run.dataset is not None:
        _log_dataset(client, info, run.dataset)
    fault = None
    try:
        upload(client, info, run.files)
    except Exception as error:
        client.set_tag(info.run_id, FILES_TAG, "true")
        fault = error
    if run.status == "RUNNING":
        client.update_run(info.run_id, status=run.status)
    else:
        client.set_terminated(info.run_id, run.status, ended)
    return fault


def log_points(client: "MlflowClient", info: "RunInfo", points: Sequence[Point]) -> None:
    from mlflow.entities import Metric

    metrics = [Metric(p.name, p.value, _milliseconds(p.time), p.step) for p in points]
    for first in range(0, len(metrics), _BATCH):
        client.log_batch(info.run_id, metrics[first : first + _BATCH])


def _log_dataset(client: "MlflowClient", info: "RunInfo", dataset: Dataset) -> None:
    from mlflow import entities

    source = json.dumps({"uri": dataset.images[0], "images": list(dataset.images)})
    profile = json.dumps(dict(dataset.profile))
    entity = entities.Dataset(dataset.name, dataset.digest, "local", source, profile=profile)
    client.log_inputs(info.run_id, [entities.DatasetInput(entity, [])])


def upload(client: "MlflowClient", info: "RunInfo", files: Mapping[str, Path]) -> None:
    present = {name: file for name, file in files.items() if file.exists()}
    if info.artifact_uri.startswith("file:///"):
        # The client remembers each run's folder by its id, which a copied workspace shares: it
        # would write into the original.
        _copy_into(Path(url2pathname(urlsplit(info.artifact_uri).path)), present)
    elif present:
        with TemporaryDirectory() as folder:
            _copy_into(Path(folder), present)
            client.log_artifacts(info.run_id, folder)


def _copy_into(folder: Path, files: Mapping[str, Path]) -> None:
    for name, file in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, folder / name)


def _short(tags: Mapping[str, str]) -> dict[str, str]:
    return {valid_key(name): value[:5000] for name, value in tags.items()}


def valid_key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]


def _milliseconds(seconds: float) -> int:
    return round(1000 * seconds)
