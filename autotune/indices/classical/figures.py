"""The indices of the despeckling literature, under the names that users see."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.indices.blind import Figures
from autotune.indices.classical.dei import dei
from autotune.indices.classical.fidelity import Fidelity
from autotune.indices.classical.radiometry import (
    bias_b,
    coefficient_of_variation,
    enl,
    expected_variation,
    ratio_moments,
)
from autotune.indices.classical.target_to_clutter import TargetToClutter
from autotune.indices.error_db import error_db
from autotune.indices.false_detail import false_detail_db
from autotune.indices.flat_ground import flat_ground
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.ratio_edges import ratio_edges
from autotune.indices.structural_change import StructuralChange
from autotune.speckle.estimate import TILE
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles


class ClassicalIndices:
    """Scores filtered versions of one noisy image, which are valid wherever it is.

    `region` is the flat ground for the ENL, a mask for each crop. Without it, flat tiles are found.
    """

    def __init__(
        self, noisy: Images, model: SpeckleModel, *, region: Sequence[Mask] | None = None
    ) -> None:
        self.noisy, self.model, self.region = as_crops(noisy), model, region
        self._flat = flat_ground(self.noisy, model)
        self._flat_tiles = cut_tiles(self._flat, TILE).any(axis=(1, 2))
        self._target_to_clutter = TargetToClutter(self.noisy)

    def of_noisy(self) -> Figures:
        """What the noisy image alone says, for reading the indices against."""
        return _figures(
            {
                "enl_noisy": lambda: enl(self._flat_patches(self.noisy)),
                "cv_expected": lambda: expected_variation(self.noisy, self.model.looks),
                "tcr_noisy": lambda: self._target_to_clutter(self.noisy),
                "dei_noisy": lambda: dei(self.noisy),
            }
        )

    def __call__(self, filtered: Images) -> Figures:
        crops = as_crops(filtered)
        ratios = ratio_crops(self.noisy, crops)
        return _figures(
            {
                "enl": lambda: enl(self._flat_patches(crops)),
                "false_detail_db": lambda: false_detail_db(crops, self.region or self._flat),
                "ratio_mean": lambda: ratio_moments(ratios)[0],
                "ratio_variance": lambda: ratio_moments(ratios)[1],
                "ratio_edges": lambda: self._edge_share(ratios),
                "bias_b": lambda: bias_b(self.noisy, crops),
                "cv": lambda: coefficient_of_variation(crops),
                "tcr": lambda: self._target_to_clutter(crops),
                "dei": lambda: dei(crops),
                "structural_change_db": lambda: (
                    StructuralChange(self.noisy, crops, self.model).mean_db
                ),
            }
        )

    def _flat_patches(self, crops: list[Image]) -> list[Image]:
        if self.region is None:
            return list(cut_tiles(crops, TILE)[self._flat_tiles])
        return [np.concatenate([crop[m] for crop, m in zip(crops, self.region, strict=True)])]

    def _edge_share(self, ratios: list[Image]) -> float:
        edges = sum(np.count_nonzero(ratio_edges(ratio, self.model)) for ratio in ratios)
        return float(edges / sum(np.count_nonzero(~np.isnan(crop)) for crop in self.noisy))


def reference_indices(filtered: Images, reference: Images) -> Figures:
    """Every index that needs the truth."""
    fidelity = Fidelity(filtered, reference)
    return _figures(
        {
            "error_db": lambda: error_db(filtered, reference),
            "psnr": fidelity.psnr,
            "ssim": fidelity.ssim,
            "mse": fidelity.mse,
            "snr": fidelity.snr,
            "edge_correlation": fidelity.edge_correlation,
            "fom": fidelity.fom,
            "ncc": fidelity.ncc,
        }
    )


def _figures(indices: Mapping[str, Callable[[], float]]) -> Figures:
    figures = Figures()
    for name, compute in indices.items():
        with figures.attempt(name):
            figures.values[name] = compute()
    return figures
