"""The report's pictures of its preview of the scene."""

import base64
import io
from dataclasses import dataclass

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from scipy import ndimage

from autotune.core.arrays import Image
from autotune.core.greys import log_grey, log_limits
from autotune.indices.ratio import ratio_image
from autotune.report.preview import Filtered, FilteredPreview
from autotune.speckle.model import SpeckleModel
from autotune.tuning.measuring.pictures import png, ratio_grey

# Beyond this many filters, lossless pictures would take the page past 8 MB.
_MOST_LOSSLESS = 8
_LOSSY_BYTES = 3_000_000
_WINDOW = 7
_DEVIATIONS_SHOWN = (2.5, 5.0)
_DARKENED, _BRIGHTENED = (230, 60, 40), (30, 130, 255)


@dataclass(frozen=True)
class Views:
    """Data URLs. `filters` is by name, then setting. The other two are of the winner."""

    size: tuple[int, ...]
    noisy: str
    baseline: str | None
    filters: dict[str, dict[str, str]]
    ratios: dict[str, str]
    structures: dict[str, str]


def preview_views(preview: FilteredPreview) -> Views:
    winner, model = next(iter(preview.filtered.values()), {}), preview.speckle
    limits = log_limits(winner["tuned"].pixels if winner else preview.noisy)
    room = (
        None
        if len(preview.filtered) <= _MOST_LOSSLESS
        else _LOSSY_BYTES // (2 * len(preview.filtered))
    )
    ratios = {kind: ratio_image(preview.noisy, image.pixels) for kind, image in winner.items()}

    def shown(image: Filtered) -> NDArray[np.uint8]:
        return log_grey(image.pixels, limits) if image.colours is None else image.colours

    return Views(
        preview.noisy.shape,
        _url(log_grey(preview.noisy, limits) if preview.colours is None else preview.colours),
        _url(shown(preview.baseline)) if preview.baseline else None,
        {
            name: {
                kind: _url(shown(image), None if kinds is winner else room)
                for kind, image in kinds.items()
            }
            for name, kinds in preview.filtered.items()
        },
        {kind: _url(ratio_grey(ratio, model.looks)) for kind, ratio in ratios.items()},
        {
            kind: _url(
                _with_structure(log_grey(winner[kind].pixels, limits), ratio, model), 200_000
            )
            for kind, ratio in ratios.items()
        },
    )


def data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _url(picture: NDArray[np.uint8], most_bytes: int | None = None) -> str:
    """Lossless, or as good a JPEG as fits."""
    if most_bytes is None:
        return data_url("png", png(picture))
    for quality in (92, 80, 60, 35, 15, 5):
        content = io.BytesIO()
        PIL.Image.fromarray(picture).save(content, "JPEG", quality=quality, subsampling=0)
        if content.tell() <= most_bytes:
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
