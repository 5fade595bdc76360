"""The commands that a study suggests as its next steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from autotune.core.options import flag_of
from autotune.engine.files.outputs import is_written_by_parts, matrix_suffix
from autotune.io.reading.cubes import CUBE_SUFFIXES
from autotune.report.wording import command_line
from autotune.scene.layers import Input
from autotune.study.request import Request
from autotune.tuning.search.catalogue import SHORT_LIST
from autotune.tuning.settings import Settings, Trait


@dataclass(frozen=True)
class NextCommands:
    apply: str
    compare: str
    guarded: str | None


def next_commands(request: Request, first: Input) -> NextCommands:
    """Each repeats the study's plugins, and its options for reading the images."""
    image = request.images[0]
    reading = request.settings.having(Trait.READS_IMAGES, only_set=True)
    options = [flag_of(*stated) for stated in reading.items() if isinstance(image, str | PathLike)]
    options += [f"--plugin={plugin}" for plugin in request.plugins if isinstance(plugin, str)]
    files = ["IMAGE", "OUTPUT.tif"]
    if isinstance(image, str | PathLike):
        path, suffix = Path(image), ".tif"
        is_listed = Path(str(first.image)) != path and not request.settings.matrix
        if is_listed or is_written_by_parts(first):
            suffix = "/"
        elif (of_matrix := matrix_suffix(first)) is not None:
            suffix = of_matrix
        elif first.source.cube is not None and path.suffix.lower() in CUBE_SUFFIXES:
            suffix = path.suffix
        files = [str(image), f"{path.stem or path.resolve().stem}-filtered{suffix}"]
        if (request.settings.together or request.settings.matrix) and request.images[1:]:
            files = [*_as_arguments(request.images), "filtered/"]
    if first.source.is_matrix and not first.matrices and request.settings.band is None:
        files.append(flag_of("band", first.backscatter[0].band_name))
    judging = []
    if request.objective.is_users:
        is_importable = not re.search("<|^__main__:", request.objective.name)
        judging.append(
            f"--objective={request.objective.name if is_importable else 'MODULE:FUNCTION'}"
        )
    judging += ["--labels=OTHER-LABELS.tif"] if request.labels else []
    judging += [f"--baseline={request.baselines.argument}"] if request.baselines.argument else []
    return NextCommands(
        apply=command_line("apply", *files, "--recipe", request.folder.recipe, *options),
        compare=command_line("compare", request.name, "OTHER.tif", *judging, *options),
        guarded=request.objective.guarded_form and _guarded_command(request, options),
    )


def _guarded_command(request: Request, options: list[str]) -> str:
    """The same study under the guarded form of its objective."""
    settings = request.settings
    images = _as_arguments(request.given)
    stated = settings.model_dump(
        include=set(Settings.model_fields), by_alias=True, exclude_defaults=True
    )
    not_again = {"objective", "name", "timeout", *settings.having(Trait.READS_IMAGES)}
    flags = [flag_of(key, value) for key, value in stated.items() if key not in not_again]
    if request.space_file is not None:
        flags.append(f"--space={request.space_file}")
    if (names := tuple(requested.filter.name for requested in request.filters)) != SHORT_LIST:
        flags += [f"--filter={name}" for name in names]
    chosen = [f"--objective={request.objective.guarded_form}", f"--name={request.name}-guarded"]
    return command_line("tune", *images, *chosen, *flags, *options)


def _as_arguments(images: Sequence[object]) -> list[str]:
    return [str(image) if isinstance(image, str | PathLike) else "IMAGE" for image in images]
