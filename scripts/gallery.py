"""Draw the gallery: every filter, default beside tuned, on one generated scene.

    .venv/bin/python scripts/gallery.py

It is one study, so a stopped run goes on, and a later one tunes only the filters that are new.
After changing a filter, delete autotune-workspace/gallery.
"""

import argparse
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

import autotune
from autotune.cli.commands.filters import FAMILIES
from autotune.cli.output import progress_bar
from autotune.core.arrays import Image
from autotune.core.greys import log_grey, log_limits
from autotune.filters.registry import builtin_filters, find_filter
from autotune.indices.error_db import error_db
from autotune.report.wording import settings_text
from autotune.tuning.search.catalogue import catalogue

ROOT = Path(__file__).resolve().parents[1]
SIZE, LOOKS, CORRELATION, SEED = 256, 4.4, 0.5, 0
SHOWN_SIDE, ZOOM = 96, 3
SHOWN = (slice((SIZE - SHOWN_SIDE) // 2, (SIZE + SHOWN_SIDE) // 2),) * 2
CAPTION_HEIGHT, GAP, GAP_BETWEEN_PAIRS = 30, 4, 20

INTRODUCTION = f"""\
# Gallery of filters

Every filter is shown here with its default settings, beside the settings that a study chose for
it. The scene is generated farmland of {SIZE} x {SIZE} pixels, with {LOOKS} looks and a correlation
of {CORRELATION} between neighbouring pixels. The pictures show {SHOWN_SIDE} x {SHOWN_SIDE} pixels
of it, magnified {ZOOM} times, all on one decibel stretch.

The true error is the root mean square difference from the truth, in dB, over the whole scene. The
study was told the looks, and never saw the truth. Where it found no sure gain, it kept the
default. One scene does not rank the filters:
[the regret benchmark](../measurements/regret.md) does that.

`scripts/gallery.py` writes this page and its pictures. Each reference comes from the filter's
docstring.
"""


@dataclass(frozen=True, kw_only=True)
class Exhibit:
    name: str
    family: str
    default: Image
    tuned: Image
    changed_settings: str


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="where the manual is")
    parser.add_argument("--workspace", type=Path, default=ROOT / "autotune-workspace")
    parser.add_argument("--filters", nargs="+", default=list(builtin_filters()))
    parser.add_argument("--trials", type=int, help="default: as `tune` decides")
    given = parser.parse_args(arguments)

    noisy, truth = autotune.simulate(
        "fields", size=SIZE, looks=LOOKS, correlation=CORRELATION, seed=SEED
    )
    exhibits = tune_each(noisy, given.filters, given.trials, given.workspace)

    page, pictures = given.docs / "reference/gallery.md", given.docs / "images/gallery"
    for folder in (page.parent, pictures):
        folder.mkdir(parents=True, exist_ok=True)
    parts = [INTRODUCTION]
    for family in dict.fromkeys([*FAMILIES, *(exhibit.family for exhibit in exhibits)]):
        if members := [exhibit for exhibit in exhibits if exhibit.family == family]:
            sheet(members, noisy, truth).save(pictures / f"{family}.png", optimize=True)
            parts.append(section(family, members, truth))
    page.write_text("\n".join(parts), encoding="utf-8")
    print(f"Wrote {page} and {pictures}")


def tune_each(
    noisy: Image, names: Sequence[str], trials: int | None, workspace: Path
) -> list[Exhibit]:
    with progress_bar("trials") as progress:
        study = autotune.tune(
            noisy,
            names,
            domain="intensity",
            looks=LOOKS,
            trials=trials,
            crops=4,
            name="gallery",
            workers=1,  # the trials depend on the number of workers
            workspace=workspace,
            tracking_uri="",
            progress=progress,
        )
    if study.stopped:
        raise SystemExit("The study was stopped. The same command continues it.")
    exhibits = []
    for name, about in catalogue(names, None, ()).items():
        entry = study.filters[name]
        if entry.params is None:
            raise SystemExit(entry.verdict)
        exhibits.append(
            Exhibit(
                name=name,
                family=about.family,
                default=autotune.despeckle(noisy, recipe=entry.recipe, **entry.default_params),
                tuned=autotune.despeckle(noisy, recipe=entry.recipe),
                changed_settings=settings_text(entry.params, entry.default_params),
            )
        )
    return exhibits


def sheet(exhibits: Sequence[Exhibit], noisy: Image, truth: Image) -> PIL.Image.Image:
    """Two pairs of pictures to a row. The first pair is the noisy image and the truth."""

    def captioned(words: str, image: Image) -> tuple[str, Image]:
        return f"{words}: {error_db(image, truth):.2f} dB", image

    pairs = [(captioned("noisy", noisy), ("truth", truth))]
    pairs += [
        (captioned(f"{each.name}, default", each.default), captioned("tuned", each.tuned))
        for each in exhibits
    ]
    side, limits = ZOOM * SHOWN_SIDE, log_limits(truth[SHOWN])
    width, height = 2 * side + GAP + GAP_BETWEEN_PAIRS, CAPTION_HEIGHT + side
    size = 2 * width - GAP_BETWEEN_PAIRS, (len(pairs) + 1) // 2 * height
    canvas, font = PIL.Image.new("L", size, "white"), PIL.ImageFont.load_default(15)
    for at, pair in enumerate(pairs):
        for place, (caption, image) in enumerate(pair):
            left, top = at % 2 * width + place * (side + GAP), at // 2 * height + CAPTION_HEIGHT
            grey = log_grey(image[SHOWN], limits).repeat(ZOOM, 0).repeat(ZOOM, 1)
            canvas.paste(PIL.Image.fromarray(grey), (left, top))
            PIL.ImageDraw.Draw(canvas).text((left, top - 3), caption, "black", font, anchor="ld")
    return canvas


def section(family: str, exhibits: Sequence[Exhibit], truth: Image) -> str:
    title = FAMILIES.get(family, family.capitalize())
    lines = [
        f"## {title}\n",
        f"![{title}: each filter, default beside tuned](../images/gallery/{family}.png)\n",
        "| filter | true error, default | true error, tuned | what tuning changed |",
        "|---|--:|--:|---|",
    ]
    for each in exhibits:
        errors = " | ".join(f"{error_db(image, truth):.2f}" for image in (each.default, each.tuned))
        changes = f"`{each.changed_settings}`" if "=" in each.changed_settings else "nothing"
        lines.append(f"| `{each.name}` | {errors} | {changes} |")
    lines += ["", "| filter | method | reference |", "|---|---|---|"]
    for each in exhibits:
        lines.append(
            f"| `{each.name}` | {find_filter(each.name).summary} | {reference(each.name)} |"
        )
    return "\n".join(lines) + "\n"


def reference(name: str) -> str:
    """The References section of the filter's docstring."""
    docstring = inspect.getdoc(find_filter(name).function) or ""
    return " ".join(docstring.partition("References\n----------\n")[2].split()) or "None is given."


if __name__ == "__main__":
    main()
