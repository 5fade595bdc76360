"""Plan and write some of the outputs of `apply`, here or on a worker."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from autotune.core.notices import Notice
from autotune.core.options import mixes_dates
from autotune.engine.files.outputs import Plan, check_any_is_filtered, plan
from autotune.engine.files.writing import SceneRun, output_notices
from autotune.engine.first_pass import find_helpers, sum_dates
from autotune.engine.plan import Workers
from autotune.engine.temporal import MeanRatios, mixing_notices, stacks_to_mix
from autotune.errors import InputError
from autotune.io.writing.drafts import BeingWrittenError, scratch_beside
from autotune.io.writing.layout import MADE_FROM_TAG
from autotune.recipes.resolving import Filtering
from autotune.scene.collection import Collection
from autotune.scene.layers import Input
from autotune.scene.telling import log_domains


@dataclass(frozen=True, kw_only=True)
class Scene:
    """How one output ended: with a `record` of what was written, or else with an `error`."""

    image: str
    output: Path | None
    record: dict[str, Any] | None = None
    notices: list[Notice] = field(default_factory=list)
    error: str | None = None

    @classmethod
    def failed(cls, image: object, output: Path | None, error: BaseException) -> "Scene":
        is_explained = isinstance(error, InputError | OSError)
        text = str(error) if is_explained else f"{type(error).__name__}: {error}"
        return cls(image=str(image), output=output, error=text)


@dataclass(frozen=True, kw_only=True)
class Job:
    """It is pickled for workers before any pixel is read, so that they settle the rest alike.

    One that `resumes` goes on past a scene that fails.
    """

    found: Collection
    parts: dict[Path, Input]
    stamps: dict[Path, str | None]
    filtering: Filtering
    tags: dict[str, str]
    temporal: bool
    cog: bool
    overwrite: bool
    resumes: bool

    @property
    def mixes_dates(self) -> bool:
        return self.temporal or mixes_dates(self.filtering.together)

    def write(
        self,
        paths: Sequence[Path],
        workers: Workers,
        progress: Callable[..., None] = lambda *progress: None,
        tell: Callable[[list[Notice]], object] = lambda notices: None,
    ) -> Iterator[Scene]:
        """All are planned, and `tell` has their notices, before the first is written."""
        plans: dict[Path, Plan] = {}
        for path in self.parts if self.mixes_dates else paths:
            try:
                plans[path] = plan(self.found, self.parts[path], self.filtering).written_to(path)
            except Exception as error:
                yield from [self._failure(path, error)] if path in paths else []
        wanted = [path for path in paths if path in plans]
        with ExitStack() as scratch:
            try:
                run, notices = self._prepared(plans, wanted, workers, progress, tell, scratch)
            except Exception as error:
                yield from (self._failure(path, error) for path in wanted)
                return
            for path in wanted:
                try:
                    self._write(run, plans[path], path)
                except Exception as error:
                    yield self._failure(path, error)
                else:
                    record = _record(plans[path], path)
                    yield Scene(
                        image=record["image"], output=path, record=record, notices=notices[path]
                    )

    def _prepared(
        self,
        plans: dict[Path, Plan],
        wanted: Sequence[Path],
        workers: Workers,
        progress: Callable[..., None],
        tell: Callable[[list[Notice]], object],
        scratch: ExitStack,
    ) -> tuple[SceneRun, dict[Path, list[Notice]]]:
        found, ratios = self.found, None
        if len(plans) == len(self.parts):
            check_any_is_filtered(found, list(plans.values()))
        bands = [band for each in plans.values() for band in each.filtered]
        find_helpers(found, bands, self.filtering)
        notices = {
            path: [
                *found.notices_of_dates([band.layer for band in plans[path].filtered]),
                *(notice for band in plans[path].filtered for notice in band.notices),
                *output_notices(plans[path], path),
            ]
            for path in wanted
        }
        layers, shared = [band.layer for band in bands], []
        stacks = stacks_to_mix(found, layers) if self.temporal else []
        if self.mixes_dates and wanted:
            folder = scratch.enter_context(scratch_beside(next(iter(self.parts))))
            if stacks:
                shared, ratios = mixing_notices(layers, stacks), MeanRatios(found, stacks, folder)
        if next(iter(self.parts)) in plans:
            log_domains(band.raster for band in bands)
        tell([*(notice for own in notices.values() for notice in own), *shared])
        run = SceneRun(
            workers=workers,
            overwrite=self.overwrite or self.resumes,
            cog=self.cog,
            progress=progress,
            ratios=ratios,
        )
        if self.mixes_dates and wanted:
            helped = [band for path in wanted for band in plans[path].filtered]
            sum_dates(helped, folder, workers.threads, progress)
            for path in plans if ratios else ():
                run.gather(plans[path], path.name)
        return run, notices

    def _write(self, run: SceneRun, planned: Plan, path: Path) -> None:
        stamp = self.stamps[path]
        tags = self.tags | ({MADE_FROM_TAG: stamp} if stamp else {})
        while True:
            try:
                return run.write(planned, path, tags, marks_npy=self.resumes)
            except BeingWrittenError:
                # A worker goes on with its scene after the job that sent it was killed.
                if not self.resumes:
                    raise
                time.sleep(0.2)

    def _failure(self, path: Path, error: Exception) -> Scene:
        if not self.resumes:
            raise error
        self.parts[path].source.close()
        return Scene.failed(self.parts[path].source.name, path, error)


def _record(plan: Plan, path: Path) -> dict[str, Any]:
    bands = [
        {
            "band": each.layer.band_name,
            "polarisation": each.layer.band.polarisation or None,
            "matrix": each.layer.matrix and each.layer.matrix.kind,
            "date": each.layer.band.date or None,
            "domain": each.raster.domain,
            "looks": each.looks,
            "measured_looks": each.measured_looks,
            "noise_floor_db": each.raster.floor and each.raster.floor.typical_db,
            "filter": each.setting.filter.name,
            "params": each.setting.params,
            "together": each.together,
        }
        for each in plan.filtered
    ]
    copied = [each.values.band for each in plan.copied]
    names = [band.label or plan.source.number(band) for band in copied]
    return {"image": plan.source.name, "output": path, "bands": bands, "copied": names}
