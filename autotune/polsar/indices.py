"""A ratio image for polarimetric matrices, and M and alpha-beta on it. This project's extension.

With the true matrix S, trace(S^-1 C) / D is unit-mean Gamma speckle with D times the looks,
whatever the scene. Errors can cancel in it, so S^-1/2 C S^-1/2 must also average to the identity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Image, Terms
from autotune.indices.blind import BlindIndices, Figures
from autotune.polsar.frame import traces
from autotune.polsar.terms import adjoint, as_matrices, size_of, trace, zeros_as_nan
from autotune.speckle.model import SpeckleModel

MATRIX_FIGURES = ("matrix_m", "matrix_alpha_beta", "matrix_imbalance")
EXTENSION_NOTE = (
    "matrix_m and matrix_alpha_beta are M and alpha-beta on the matrix's own ratio image, "
    "trace(inverse(filtered) noisy) / D. That is this project's extension of the published "
    "indices, which are for one intensity."
)
# A direction with less than this share of the power, as at a pure target, is not counted.
_NEGLIGIBLE = 1e-5
_SHAPE_WINDOW = 31


@dataclass(frozen=True)
class MatrixRatio:
    """`excess` sums the whitened noisy matrices less the identity, over so many `pixels`."""

    image: Image
    excess: np.ndarray
    pixels: int
    rank: float

    @classmethod
    def of(cls, noisy: Terms, filtered: Terms) -> "MatrixRatio":
        valid = (trace(noisy) > 0) & (trace(filtered) > 0)
        before, after = (as_matrices(terms[:, valid].astype(float)) for terms in (noisy, filtered))
        powers, axes = np.linalg.eigh(after)
        counted = powers > _NEGLIGIBLE * powers[:, -1:]
        gains = counted / np.sqrt(np.where(counted, powers, 1))
        whitening = axes * gains[:, None] @ adjoint(axes)
        white, ranks = whitening @ before @ whitening, counted.sum(axis=1)
        image = np.where(trace(noisy) > 0, trace(filtered) * 0, np.nan).astype(np.float32)
        image[valid] = np.maximum(traces(white) / ranks, 0)
        excess = np.sum(white - whitening @ after @ whitening, axis=0)
        return cls(image, excess, len(ranks), float(np.median(ranks)) if len(ranks) else 1.0)


class MatrixIndices:
    """Scores filtered versions of the same noisy matrices, which alone say where ground is flat.

    Their `brightness` is an intensity with the speckle of the ratio image, whose model is `model`.
    """

    def __init__(self, noisy: Sequence[Terms], speckle: SpeckleModel) -> None:
        self._noisy = noisy
        ratios = [MatrixRatio.of(terms, _local_shapes(terms)) for terms in noisy]
        self.brightness = [ratio.image for ratio in ratios]
        self.model = speckle.with_looks(speckle.looks * max(ratio.rank for ratio in ratios))

    def ratios(self, filtered: Sequence[Terms]) -> list[MatrixRatio]:
        return [MatrixRatio.of(*pair) for pair in zip(self._noisy, filtered, strict=True)]

    def smooth(self, ratios: Sequence[MatrixRatio]) -> list[Image]:
        """The images by which `brightness` must be divided to give these."""
        pairs = zip(self.brightness, ratios, strict=True)
        return [np.divide(image, np.maximum(ratio.image, 1e-12)) for image, ratio in pairs]

    def figures(self, ratios: Sequence[MatrixRatio]) -> Figures:
        """`matrix_imbalance` is the largest share by which one direction's mean power is off."""
        blind = BlindIndices(self.brightness, self.model)(self.smooth(ratios))
        excess = sum(r.excess for r in ratios) / max(sum(r.pixels for r in ratios), 1)
        values = {f"matrix_{name}": blind.values[name] for name in ("m", "alpha_beta")}
        return Figures(
            values | {"matrix_imbalance": float(np.abs(np.linalg.eigvalsh(excess)).max())},
            {f"matrix_{k}": why for k, why in blind.reasons.items() if f"matrix_{k}" in values},
        )


def _local_shapes(terms: Terms) -> Terms:
    """The mean polarimetry around each pixel, with a diagonal that averages one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shapes = np.nan_to_num(zeros_as_nan(terms) / trace(terms), posinf=0, neginf=0)
        means = ndimage.uniform_filter(shapes, (1, _SHAPE_WINDOW, _SHAPE_WINDOW))
        return np.asarray(means / trace(means) * size_of(terms))
