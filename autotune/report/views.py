"""The report's pictures of its preview of the scene, and of its lowest trials."""

import base64
import io
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from scipy import ndimage

from autotune.core.arrays import Image
from autotune.core.greys import log_grey, log_limits
from autotune.core.notices import listed
from autotune.indices.ratio import ratio_image
from autotune.report.lowest import INDEX_TITLES, Lowest, Trial
from autotune.report.preview import Filtered, FilteredPreview
from autotune.speckle.model import SpeckleModel
from autotune.tuning.measuring.pictures import png, ratio_grey

# With more pixels than this among the other filters' pictures, the page would pass 8 MB.
_MOST_BYTES_OF_OTHERS = 3_200_000
_STRUCTURE_BYTES = 200_000
_WINDOW = 7
_DEVIATIONS_SHOWN = (2.5, 5.0)
_DARKENED, _BRIGHTENED = (230, 60, 40), (30, 130, 255)


Box = tuple[int, int, int, int]
"""Left, top, width and height."""


@dataclass(frozen=True)
class Panel:
    """One setting's pictures, as data URLs."""

    caption: str
    filtered: str
    ratio: str
    is_recommended: bool


@dataclass(frozen=True)
class Gallery:
    """`noisy` is None where another gallery shows the same `box`."""

    box: Box
    noisy: str | None
    panels: list[Panel]

    @property
    def captioned(self) -> dict[str, str | None]:
        return {"noisy": self.noisy} | {panel.caption: panel.filtered for panel in self.panels}


@dataclass(frozen=True)
class Views:
    """`main` has the baseline and the winner, and `structures` are the winner's, by caption."""

    main: Gallery
    others: Gallery
    structures: dict[str, str]


@dataclass(frozen=True)
class TrialView:
    caption: str
    trial: Trial
    ratio: str
    box: Box
    is_recommended: bool


def preview_views(preview: FilteredPreview) -> Views:
    """Every picture of speckle is lossless, since a codec's blocks would pass for structure."""
    winner, model = next(iter(preview.filtered.values()), {}), preview.speckle
    limits = log_limits(winner["tuned"].pixels if winner else preview.noisy)
    noisy = log_grey(preview.noisy, limits) if preview.colours is None else preview.colours
    rows, cols = preview.noisy.shape

    def gallery(settings: Mapping[str, Filtered], box: Box, *, has_noisy: bool) -> Gallery:
        left, top, width, height = box
        cut = np.s_[top : top + height, left : left + width]
        panels = []
        for caption, image in settings.items():
            pixels = image.pixels[cut]
            shown = log_grey(pixels, limits) if image.colours is None else image.colours[cut]
            ratio = ratio_grey(ratio_image(preview.noisy[cut], pixels), model.looks)
            is_recommended = bool(winner) and _are_same(image, winner["tuned"])
            panels.append(Panel(caption, _lossless(shown), _lossless(ratio), is_recommended))
        return Gallery(box, _lossless(noisy[cut]) if has_noisy else None, panels)

    def among(images: Iterable[Filtered | None]) -> dict[str, Filtered]:
        wanted = list(filter(None, images))
        return {
            c: image for c, image in distinct.items() if any(_are_same(image, w) for w in wanted)
        }

    distinct = _distinct(preview)
    main = among([preview.baseline, *winner.values()])
    others = {caption: image for caption, image in distinct.items() if caption not in main}
    bytes_of_others = len(others) * (noisy.size + rows * cols)
    share = min(1, math.sqrt(_MOST_BYTES_OF_OTHERS / max(bytes_of_others, 1)))
    width, height = math.ceil(share * cols), math.ceil(share * rows)
    centre = (cols - width) // 2, (rows - height) // 2, width, height
    whole = 0, 0, cols, rows
    structures = {
        caption: _with_structure(
            log_grey(image.pixels, limits), ratio_image(preview.noisy, image.pixels), model
        )
        for caption, image in among(winner.values()).items()
    }
    return Views(
        gallery(main, whole, has_noisy=True),
        gallery(others, centre, has_noisy=centre != whole),
        {caption: _lossy(picture) for caption, picture in structures.items()},
    )


def _distinct(preview: FilteredPreview) -> dict[str, Filtered]:
    """Each different image, under a caption that names the settings which give it."""
    settings = [("baseline", preview.baseline)] if preview.baseline else []
    for name, kinds in preview.filtered.items():
        is_default = kinds.get("default") is kinds["tuned"]
        settings += [(f"{name}, {k}", kinds[k]) for k in (["default"] if is_default else kinds)]
    distinct: dict[str, Filtered] = {}
    for _, image in settings:
        distinct.setdefault(
            " = ".join(c for c, other in settings if _are_same(image, other)), image
        )
    return distinct


def _are_same(one: Filtered, other: Filtered) -> bool:
    return one is other or one.pixels.tobytes() == other.pixels.tobytes()


def lowest_views(lowest: Lowest | None) -> list[TrialView]:
    """The recommendation and each index's lowest trial, from the pictures that the trials left."""
    if lowest is None or not lowest.trials:
        return []
    roles = {"recommended": lowest.recommended} if lowest.recommended else {}
    roles |= {f"lowest {INDEX_TITLES[index]}": trial for index, trial in lowest.trials.items()}
    views = []
    for path, trial in {trial.ratio_picture: trial for trial in roles.values()}.items():
        names = [role for role, other in roles.items() if other.ratio_picture == path]
        # A study whose trials are kept elsewhere may have been resumed in an empty folder.
        with suppress(OSError), PIL.Image.open(path) as picture:
            url, box = _lossless(np.asarray(picture.convert("L"))), (0, 0, *picture.size)
            views.append(TrialView(listed(names), trial, url, box, "recommended" in names))
    return views


def data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _lossless(picture: NDArray[np.uint8]) -> str:
    return data_url("png", png(picture))


def _lossy(picture: NDArray[np.uint8]) -> str:
    """As good a JPEG as fits."""
    for quality in (92, 80, 60, 35, 15, 5):
        content = io.BytesIO()
        PIL.Image.fromarray(picture).save(content, "JPEG", quality=quality, subsampling=0)
        if content.tell() <= _STRUCTURE_BYTES:
            break
    return data_url("jpeg", content.getvalue())


def structure(ratio: Image, model: SpeckleModel) -> NDArray[np.float64]:
    """How many standard deviations of pure speckle the ratio's local mean lies from 1."""
    local = ndimage.uniform_filter(
        np.nan_to_num(ratio, nan=1.0).clip(0, 1e3).astype(float), _WINDOW
    )
    samples = model.looks * model.samples_in(_WINDOW, _WINDOW)
    # The cube root of a Gamma variable is close to normal (Wilson and Hilferty).
    return (np.cbrt(local) - 1 + 1 / (9 * samples)) * np.sqrt(9 * samples)


def _with_structure(
    grey: NDArray[np.uint8], ratio: Image, model: SpeckleModel
) -> NDArray[np.uint8]:
    deviations = structure(ratio, model)[..., None]
    strength = np.interp(np.abs(deviations), _DEVIATIONS_SHOWN, (0, 1)) ** 0.5
    colour = np.where(deviations > 0, _DARKENED, _BRIGHTENED)
    return ((1 - strength) * (70 + 0.6 * grey[..., None]) + strength * colour).astype(np.uint8)
