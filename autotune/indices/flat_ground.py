"""Find the homogeneous ground of a noisy image, where a filter must keep the mean."""

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.indices.ratio import Images, as_crops
from autotune.speckle.flatness import BLOCK, TILE, expected_roughness, roughness_map
from autotune.speckle.model import SpeckleModel

_LEAST_SHARE = 0.1
_ROUGHNESS_OF_CHANCE = 1.6


def flat_ground(noisy: Images, model: SpeckleModel) -> list[Mask]:
    """For each crop, the valid pixels of the 32 x 32 tiles that pass for pure speckle.

    Where few do, the flattest tenth stands in.
    """
    crops = as_crops(noisy)
    roughness = [_roughness(crop) for crop in crops]
    ordered = np.sort(np.concatenate(roughness))
    ordered = ordered[np.isfinite(ordered)]
    flattest = ordered[int(_LEAST_SHARE * len(ordered))] if len(ordered) else 0.0
    limit = max(flattest, _ROUGHNESS_OF_CHANCE * expected_roughness(model))
    masks = []
    for crop, values in zip(crops, roughness, strict=True):
        rows, cols = crop.shape[0] // TILE, crop.shape[1] // TILE
        flat = (values <= limit).reshape(rows, cols).repeat(TILE, axis=0).repeat(TILE, axis=1)
        mask = np.zeros(crop.shape, np.bool_)
        mask[: rows * TILE, : cols * TILE] = flat
        masks.append(mask & ~np.isnan(crop))
    return masks


def _roughness(crop: Image) -> np.ndarray:
    roughness, varying = roughness_map(crop)
    return np.where(varying > 0.5, roughness, np.inf)[:: TILE // BLOCK, :: TILE // BLOCK].ravel()
