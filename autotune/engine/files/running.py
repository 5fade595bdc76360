"""Decide which outputs are to be written and by whom, and follow them to the end."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from autotune.core.notices import Notice, logged
from autotune.engine.executors import TileExecutor
from autotune.engine.files.job import Job, SceneOutcome
from autotune.engine.files.on_workers import (
    can_be_reached,
    is_worth_sending,
    written_by_workers,
)
from autotune.engine.files.outputs import matrix_suffix, output_parts
from autotune.engine.files.stamps import compared, stamp_in
from autotune.errors import InputError
from autotune.io.writing.destinations import Part, output_paths
from autotune.io.writing.drafts import clear_draft, scratch_beside
from autotune.io.writing.write import check_output
from autotune.polsar.files.products import sink_for
from autotune.scene.collection import Collection
from autotune.scene.layers import Input

_STEPS_IN_A_SCENE, _STEPS_IN_A_FIRST_PASS = 100, 25

logger = logging.getLogger(__name__)


@dataclass
class Tally:
    """`watch` is told of each scene as it ends. A warning is logged only when its kind is new."""

    watch: Callable[[SceneOutcome], None] = lambda scene: None
    scenes: list[SceneOutcome] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    by_workers: bool = False
    run_id: str | None = None
    log_warnings: list[str] = field(default_factory=list)
    _logged: set[str] = field(default_factory=set)

    def warn(self, notices: Sequence[Notice]) -> None:
        logged(notice for notice in notices if notice.code not in self._logged)
        self._logged.update(notice.code for notice in notices)
        self.notices += notices

    def add_unopened(self, image: object, error: Exception) -> None:
        self.add(SceneOutcome.failed(image, None, error))

    def add(self, scene: SceneOutcome) -> None:
        self.scenes.append(scene)
        if scene.error:
            logger.warning("%s failed: %s", scene.image, scene.error)
        self.watch(scene)


def outputs_of(
    collection: Collection,
    first_given: object,
    output: str | PathLike[str],
    tally: Tally,
    *,
    resumes: bool,
    cog: bool,
) -> dict[Path, Input]:
    """Name the outputs. An input that has failed keeps its place, so that no other name changes."""
    # A folder gives a folder, even if it holds one image, but not if its files form one matrix.
    is_folder = collection.inputs[0].image is not first_given and not Path(output).suffix
    is_folder &= not (collection.options.matrix and len(collection.inputs) == 1)
    named: list[tuple[str, Input]] = []
    for given in collection.inputs:
        try:
            named += output_parts(given).items()
        except InputError as error:
            if not resumes:
                raise
            tally.add_unopened(given.image, error)
    images = [Part(part.image, word, matrix_suffix(part)) for word, part in named]
    paths = output_paths(
        [*images, *(Part(each.image) for each in tally.scenes)],
        output,
        is_folder=is_folder,
        cog=cog,
    )
    return {path: part for path, (_, part) in zip(paths, named, strict=False)}


def still_to_write(job: Job, tally: Tally) -> list[Path]:
    """An input's own output is replaced if it is out of date. Any other needs `overwrite`."""
    files, paths = (
        [file for each in job.planner.collection.inputs for file in each.source.files],
        [],
    )
    for path, part in job.inputs.items():
        is_its_own, is_current = compared(stamp_in(path) if job.resumes else None, job.stamps[path])
        try:
            if is_current:
                clear_draft(path)
                tally.skipped.append(path)
            else:
                sink = sink_for(path, part.matrices, part.source)
                check_output(path, files, overwrite=job.overwrite or is_its_own, sink=sink)
                paths.append(path)
        except InputError as error:
            if not job.resumes:
                raise
            tally.add(SceneOutcome.failed(part.source.name, path, error))
    return paths


def write_all(
    job: Job,
    paths: Sequence[Path],
    executor: TileExecutor,
    tally: Tally,
    progress: Callable[..., None],
) -> None:
    """`progress` counts hundredths of a scene. A first pass over the dates counts as some more."""
    ended, reached, names = 0, 0, {path.name for path in paths}
    first_pass = _STEPS_IN_A_FIRST_PASS * len(paths) * job.mixes_dates

    def advance(steps: int, note: str) -> None:
        """A scene that must be begun again leaves the count where it is."""
        nonlocal reached
        reached = max(reached, steps)
        progress(reached, first_pass + _STEPS_IN_A_SCENE * len(paths), note)

    def of_tiles(done: int, total: int, note: str) -> None:
        if note in names:
            advance(first_pass + _STEPS_IN_A_SCENE * (ended * total + done) // total, note)
        else:
            advance(first_pass * done // total, note)

    with ExitStack() as held:
        client, scenes = executor.client, None
        if client and is_worth_sending(job, paths, client):
            marker = held.enter_context(scratch_beside(next(iter(job.inputs))))
            if can_be_reached(job, marker, client):
                scenes, tally.by_workers = written_by_workers(job, paths, marker, client), True
            else:
                logger.info("The workers cannot reach the files, so tiles are sent to them.")
        scenes = scenes or _written_here(job, paths, executor, of_tiles, tally)
        for scene in held.enter_context(closing(scenes)):
            tally.warn(scene.notices if tally.by_workers else [])
            tally.add(scene)
            ended += 1
            if paths[1:]:
                advance(first_pass + _STEPS_IN_A_SCENE * ended, f"{ended} of {len(paths)} scenes")


def _written_here(
    job: Job,
    paths: Sequence[Path],
    executor: TileExecutor,
    progress: Callable[..., None],
    tally: Tally,
) -> Generator[SceneOutcome, None, None]:
    """A job that stops at a fault finds it before it writes. One that goes on writes at once."""
    is_one_by_one = job.resumes and not job.mixes_dates
    for batch in [[path] for path in paths] if is_one_by_one else filter(None, [paths]):
        yield from job.write(batch, executor, progress, tally.warn)
