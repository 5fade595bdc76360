"""Plan and write some of the outputs of `apply`, here or on a worker."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from autotune.core.notices import Notice
from autotune.engine.executors import TileExecutor
from autotune.engine.files.outputs import OutputPlan, check_any_is_filtered, plan_output
from autotune.engine.files.writing import output_notices, write_bands
from autotune.engine.first_pass import sum_dates
from autotune.engine.planner import Planner
from autotune.errors import InputError
from autotune.io.writing.cubes import CubeSink
from autotune.io.writing.drafts import BeingWrittenError, scratch_beside
from autotune.io.writing.layout import MADE_FROM_TAG
from autotune.io.writing.write import VERSION_TAGS, writing
from autotune.scene.layers import Input
from autotune.scene.raster import log_domains


@dataclass(frozen=True, kw_only=True)
class SceneOutcome:
    """How one output ended: with a `record` of what was written, or else with an `error`."""

    image: str
    output: Path | None
    record: dict[str, Any] | None = None
    notices: list[Notice] = field(default_factory=list)
    error: str | None = None

    @classmethod
    def failed(cls, image: object, output: Path | None, error: BaseException) -> "SceneOutcome":
        is_explained = isinstance(error, InputError | OSError)
        text = str(error) if is_explained else f"{type(error).__name__}: {error}"
        return cls(image=str(image), output=output, error=text)


@dataclass(frozen=True, kw_only=True)
class Job:
    """It is pickled for workers before any pixel is read, so that they settle the rest alike.

    One that `resumes` goes on past a scene that fails.
    """

    planner: Planner
    inputs: dict[Path, Input]
    stamps: dict[Path, str | None]
    cog: bool
    overwrite: bool
    resumes: bool

    @property
    def mixes_dates(self) -> bool:
        return self.planner.collection.options.mixes_dates

    def write(
        self,
        paths: Sequence[Path],
        executor: TileExecutor,
        progress: Callable[..., None] = lambda *progress: None,
        warn: Callable[[list[Notice]], object] = lambda notices: None,
    ) -> Iterator[SceneOutcome]:
        """All are planned, and `warn` has their notices, before the first is written."""
        outputs: dict[Path, OutputPlan] = {}
        for path in self.inputs if self.mixes_dates else paths:
            try:
                outputs[path] = plan_output(self.planner, self.inputs[path]).written_to(path)
            except Exception as error:
                yield from [self._failure(path, error)] if path in paths else []
        wanted = {path: outputs[path] for path in paths if path in outputs}
        with ExitStack() as scratch:
            try:
                self._add_guides(outputs)
                notices = {path: self._notices(output, path) for path, output in wanted.items()}
                warn([notice for of_output in notices.values() for notice in of_output])
                if self.mixes_dates and wanted:
                    folder = scratch.enter_context(scratch_beside(next(iter(self.inputs))))
                    layers = [planned for output in wanted.values() for planned in output.filtered]
                    sum_dates(layers, executor, folder, progress)
            except Exception as error:
                yield from (self._failure(path, error) for path in wanted)
                return
            for path, output in wanted.items():
                try:
                    while not self._is_written(output, path, executor, progress):
                        time.sleep(0.2)
                except Exception as error:
                    yield self._failure(path, error)
                else:
                    yield SceneOutcome(
                        image=output.source.name,
                        output=path,
                        record=_record(output, path),
                        notices=notices[path],
                    )

    def _add_guides(self, outputs: dict[Path, OutputPlan]) -> None:
        if len(outputs) == len(self.inputs):
            check_any_is_filtered(self.planner.collection, list(outputs.values()))
        layers = [planned for output in outputs.values() for planned in output.filtered]
        self.planner.add_guides(layers)
        if next(iter(self.inputs)) in outputs:
            log_domains(planned.raster for planned in layers)

    def _notices(self, output: OutputPlan, path: Path) -> list[Notice]:
        return [
            *self.planner.collection.notices_of_dates([each.layer for each in output.filtered]),
            *(notice for planned in output.filtered for notice in planned.notices),
            *output_notices(output, path),
        ]

    def _is_written(
        self, output: OutputPlan, path: Path, executor: TileExecutor, progress: Callable[..., None]
    ) -> bool:
        """False while a worker goes on with this scene, for an earlier job that was killed."""
        tags, kind = VERSION_TAGS | self.planner.resolved.tags, output.sink(path)
        if stamp := self.stamps[path]:
            tags[MADE_FROM_TAG] = stamp
        if self.planner.temporal and any(planned.guides for planned in output.filtered):
            tags["AUTOTUNE_TEMPORAL"] = "quegan"
        if kind is CubeSink and output.source.cube is not None and output.filtered:
            output = output.for_a_cube()
        layout = output.layout(tags, keeps_nodata=kind.is_georeferenced and kind is not CubeSink)
        layout, overwrite = replace(layout, is_marked=self.resumes), self.overwrite or self.resumes
        try:
            with (
                output.source.bounded_cache(),
                writing(path, layout, overwrite=overwrite, cog=self.cog, sink=kind) as sink,
            ):
                write_bands(output, layout, sink, executor, lambda *n: progress(*n, path.name))
        except BeingWrittenError:
            if not self.resumes:
                raise
            return False
        output.source.close()
        return True

    def _failure(self, path: Path, error: Exception) -> SceneOutcome:
        if not self.resumes:
            raise error
        self.inputs[path].source.close()
        return SceneOutcome.failed(self.inputs[path].source.name, path, error)


def _record(plan: OutputPlan, path: Path) -> dict[str, Any]:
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
            "filter": each.filter.name,
            "params": each.params,
            "together": each.together,
        }
        for each in plan.filtered
    ]
    copied = [each.values.band for each in plan.copied]
    names = [band.label or plan.source.number(band) for band in copied]
    return {"image": plan.source.name, "output": path, "bands": bands, "copied": names}
