"""What a study by M or alpha-beta says of its index: the `index` key, and the verdict's lead."""

from typing import Any

from autotune.tuning.judging.damage import damage_of
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.objectives import Objective


def index_summary(verdict: Verdict, objective: Objective) -> dict[str, Any] | None:
    """None unless the objective's index was taken on the images themselves."""
    tuned = verdict.chosen.held_out.on_images
    default = verdict.default.held_out.on_images if verdict.default else None
    if tuned is None:
        return None
    images = [
        {key: value for key, value in image.items() if key != "value"}
        | {"tuned": image["value"], "default": default and default.images[at]["value"]}
        for at, image in enumerate(tuned.images)
    ]
    return {
        "name": objective.metric,
        "tuned": tuned.figures[objective.metric],
        "default": default and default.figures[objective.metric],
        "interval": tuned.interval,
        "default_interval": default and default.interval,
        "damages": bool(damage_of(verdict)),
        "measured_on": pixels_text(tuned.images),
        "images": images,
    }


def pixels_text(images: list[dict[str, Any]]) -> str:
    """Which pixels an index was taken on, to follow "on"."""
    pieces = [piece for image in images for piece in image["pieces"]]
    if all(image["is_whole"] for image in images):
        return f"{len(images)} whole images, averaged" if images[1:] else "the whole image"
    of = f"{len(images)} images, averaged" if images[1:] else "the image"
    return f"{len(pieces)} large piece{'s' * (len(pieces) > 1)} of {of}"
