"""The commands that a study offers as its next steps."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from autotune.report.wording import command_line
from autotune.search.catalogue import SHORT_LIST
from autotune.study.request import Request


def repeated_options(request: Request, plugins: Sequence[str]) -> list[str]:
    """What later commands must be told again."""
    settings = request.settings
    stated = {"domain": settings.domain, "band": settings.band, "nodata": settings.nodata}
    reading = [f"--{key}={value}" for key, value in stated.items() if value is not None]
    from_file = isinstance(request.images[0], str | PathLike)
    return [*(reading if from_file else []), *(f"--plugin={plugin}" for plugin in plugins)]


def apply_command(request: Request, recipe: Path, options: list[str]) -> str:
    image, output = request.images[0], "OUTPUT.tif"
    if isinstance(image, str | PathLike):
        output = f"{Path(image).stem}-filtered.tif"
    else:
        image = "IMAGE"
    return command_line("apply", image, output, "--recipe", recipe, *options)


def guarded_command(request: Request, options: list[str]) -> str:
    """The same study under the guarded form of its objective."""
    settings = request.settings
    images = [each if isinstance(each, str | PathLike) else "IMAGE" for each in request.given]
    own = {"looks", "trials", "seed", "for_tool", "max_seconds_per_megapixel", "crops", "crop_size"}
    stated = settings.model_dump(include=own, by_alias=True, exclude_defaults=True)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in stated.items()]
    if settings.stack is not None:
        flags.append("--stack" if settings.stack else "--no-stack")
    if settings.whiten:
        flags.append("--whiten")
    if request.space_file is not None:
        flags.append(f"--space={request.space_file}")
    if (names := tuple(subject.filter.name for subject in request.subjects)) != SHORT_LIST:
        flags += [f"--filter={name}" for name in names]
    chosen = [f"--objective={settings.objective}-guarded", f"--name={request.name}-guarded"]
    return command_line("tune", *images, *chosen, *flags, *options)
