"""The report's pictures of crops."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from autotune.arrays import Image
from autotune.indices.ratio import ratio_image
from autotune.judging.examination import Examination
from autotune.measuring.pictures import Stretch, mosaic, png
from autotune.measuring.sample import Sample
from autotune.speckle.model import SpeckleModel

_SHEET_WIDTH = 300  # what a phone shows at 1:1
_MOST_CROPS = 12
_WINDOW = 7
_DEVIATIONS_SHOWN = (2.5, 5.0)
_DARKENED, _BRIGHTENED = (230, 60, 40), (30, 130, 255)


def crop_views(sample: Sample, settings: dict[str, Examination]) -> dict[str, bytes]:
    """PNG files: "noisy", and for each setting "<name>", "<name>_ratio" and "<name>_structure"."""
    stretch = Stretch(sample)
    crops = next(iter(settings.values())).crops
    shown = np.unique(np.linspace(0, len(crops) - 1, _MOST_CROPS).round().astype(int)).tolist()
    noisy = {i: sample.crops[crops[i]].inner(sample.crops[crops[i]].noisy) for i in shown}
    columns = max(_SHEET_WIDTH // (noisy[0].shape[1] + 2), 1)
    sheets = {"noisy": mosaic([stretch.intensity(crops[i], noisy[i]) for i in shown], columns)}
    for name, examination in settings.items():
        filtered = examination.filtered
        greys = [stretch.intensity(crops[i], filtered[i]) for i in shown]
        marked = [
            _with_structure(grey, ratio_image(noisy[i], filtered[i]), sample.model)
            for i, grey in zip(shown, greys, strict=True)
        ]
        sheets[name] = mosaic(greys, columns)
        sheets[f"{name}_ratio"] = mosaic(
            [stretch.ratio(crops[i], filtered[i]) for i in shown], columns
        )
        sheets[f"{name}_structure"] = mosaic(marked, columns)
    return {name: png(sheet) for name, sheet in sheets.items()}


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
