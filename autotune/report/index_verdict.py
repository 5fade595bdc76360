"""What a study by M or alpha-beta says of its index: the `index` key, and the verdict's lead."""

from collections.abc import Sequence
from typing import Any

from autotune.core.notices import listed
from autotune.core.options import option
from autotune.report.lowest import INDEX_TITLES
from autotune.report.rows import index_text, interval_text
from autotune.tuning.judging.damage import damage_of
from autotune.tuning.judging.validation import CONFIDENCE
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.objectives import Objective

_DAMAGES = {
    "worse than unfiltered": "is worse than no filter",
    "error": "has far more error than the default",
    "worse than standard": "has far more error than an untuned Lee sigma filter",
    "targets": "erases point targets",
    "features": "erases features, which show in its ratio image",
}


def index_summary(verdict: Verdict) -> dict[str, Any] | None:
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
        "name": tuned.index,
        "tuned": tuned.figures[tuned.index],
        "default": default and default.figures[tuned.index],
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


def index_sentence(verdict: Verdict, chosen: str) -> str:
    """The index at the default and at the `chosen` setting, after any damage that this does."""
    index = index_summary(verdict)
    assert index
    title, tuned, default = INDEX_TITLES[index["name"]], index["tuned"], index["default"]
    subject, pixels = title[0].upper() + title[1:], index["measured_on"]
    if tuned is None:
        return f"{subject} has no value for {chosen} on {pixels}."
    low, high = index["interval"]
    span = f"{index_text(low)} to {index_text(high)}"
    figure = f"{index_text(tuned)} ({100 * CONFIDENCE:g} % interval: {span})"
    if default is None or verdict.chosen is verdict.default:
        text = f"{subject} is {figure} on {pixels}, for {chosen}."
    else:
        verb = "falls" if tuned < default else "rises"
        change = f"{verb} from the default's {index_text(default)} to {figure}"
        text = f"{subject} {change} on {pixels}, for {chosen}."
        before = index["default_interval"]
        if tuned < default and before[0] <= high:
            text += (
                f" The fall may be chance, as the default's interval {interval_text(before)} "
                "overlaps that one."
            )
    if not all(image["is_published"] for image in index["images"]):
        text += (
            " The published M is undefined where no tile's ENL is near the looks, so the "
            "flattest tiles stand in here."
        )
    if damages := damage_of(verdict):
        how = listed([_DAMAGES[name] for name in damages])
        return f"The setting with the lowest {title} damages the image: it {how}. {text}"
    return text


def rejection_sentence(verdict: Verdict, rivals: Sequence[Verdict] = ()) -> str | None:
    """Why trials with a lower index, of this filter or of its `rivals`, were not chosen."""
    chosen = verdict.chosen
    if chosen.held_out.on_images is None or chosen.record.score is None:
        return None
    lower = [
        record
        for of_filter in (verdict, *rivals)
        for record in of_filter.records
        if record.score is not None
        and record.score < chosen.record.score
        and not record.violation({"time"})
    ]
    if not lower:
        return None
    has_default = verdict.default is not None and verdict.default.record in lower
    return (
        f"The guard rejected settings with a lower {INDEX_TITLES[chosen.held_out.on_images.index]}"
        f"{', the default among them,' * has_default} for their error, a shifted mean or changed "
        "point targets."
    )


def guarded_sentence(winner: Verdict, objective: Objective) -> str | None:
    if not (objective.guarded_form and damage_of(winner)):
        return None
    return (
        f"For a low index without the damage, give {option('objective', objective.guarded_form)}."
    )
