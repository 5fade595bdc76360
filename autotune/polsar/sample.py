"""What windows of a scene say of its matrices: a frame, the looks, and any not positive."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.arrays import Mask, Terms, evenly
from autotune.polsar.frame import WEAKEST_SHARE, Frame, traces
from autotune.polsar.terms import Matrices, adjoint, as_matrices, zeros_as_nan
from autotune.speckle.estimate import SpeckleEstimate
from autotune.speckle.tiles import cut_tiles

_TILE, _MOST_TILES, _FEWEST_TILES, _MOST_PIXELS = 16, 256, 6, 20_000
_ROUNDING = 1e-4
# The tiles with most looks hold no edge. The quantiles are an estimate, and its interval.
_QUANTILES = (0.6, 0.25, 0.95)
_BEYOND_THE_IMAGE = 1.3


@dataclass(frozen=True)
class MatrixSample:
    """`looks` has an estimate and its interval, if there are enough tiles to give them."""

    frame: Frame
    looks: tuple[float, ...] | None
    share_not_positive: float
    share_of_negative_span: float

    @classmethod
    def of(cls, windows: Iterable[Terms]) -> "MatrixSample":
        tiles, pixels = [], []
        for terms in map(zeros_as_nan, windows):
            cut = np.array([cut_tiles([plane], _TILE) for plane in terms])
            tiles.append(_thinned(cut[:, ~np.isnan(cut[0]).any(axis=(1, 2))], _MOST_TILES))
            pixels.append(_thinned(terms[:, ~np.isnan(terms[0])], _MOST_PIXELS))
        whole, spread = (
            as_matrices(_thinned(np.concatenate(samples, axis=1), most).astype(float))
            for samples, most in ((tiles, _MOST_TILES), (pixels, _MOST_PIXELS))
        )
        whole = whole.reshape(len(whole), _TILE**2, *whole.shape[-2:])
        whole = whole[(traces(whole) > 0).all(axis=1)]
        frame = Frame.of(spread[traces(spread) > 0])
        looks = _looks(whole[~_is_negative(whole).any(axis=1)])
        shares = (
            float(flags.sum() / max(flags.size, 1))
            for flags in (_is_negative(spread), traces(spread) < 0)
        )
        return cls(frame, looks, *shares)

    def refined(self, estimate: SpeckleEstimate) -> SpeckleEstimate:
        """With the matrices' looks in place of one image's, unless the two are far apart."""
        if self.looks is None or estimate.source != "image" or estimate.sub_swaths:
            return estimate
        looks, low, high = self.looks
        fewest, most = estimate.looks_interval
        if not fewest / _BEYOND_THE_IMAGE <= looks <= most * _BEYOND_THE_IMAGE:
            return estimate
        return replace(
            estimate,
            model=estimate.model.with_looks(looks),
            measured_looks=looks,
            looks_interval=(low, high),
            source="matrix",
        )


def _is_negative(matrices: Matrices) -> Mask:
    eigenvalues = np.linalg.eigvalsh(matrices)
    return np.asarray(eigenvalues[..., 0] < -_ROUNDING * np.abs(eigenvalues).max(axis=-1))


def _thinned(terms: Terms, most: int) -> Terms:
    return terms[:, evenly(terms.shape[1], most)]


def _looks(tiles: Matrices) -> tuple[float, ...] | None:
    """From how far each matrix is from rank 1, which texture does not change.

    For a white Wishart matrix of size D and L looks, tr(C^2) / tr(C)^2 averages (D + L) / (DL + 1).
    """
    if len(tiles) < _FEWEST_TILES:
        return None
    shapes = tiles / traces(tiles)[..., None, None]
    powers, axes = np.linalg.eigh(shapes.mean(axis=(0, 1)))
    axes = axes[:, powers > WEAKEST_SHARE * powers[-1]]
    if (size := axes.shape[1]) < 2:
        return None
    shapes = adjoint(axes) @ shapes @ axes
    for _ in range(4):  # Tyler's iteration, which no bright pixel dominates
        powers, axes = np.linalg.eigh(shapes.mean(axis=1, keepdims=True))
        whitening = adjoint(axes / np.sqrt(np.maximum(powers, 1e-9))[..., None, :])
        shapes = whitening @ shapes @ adjoint(whitening)
        shapes /= np.maximum(traces(shapes), 1e-30)[..., None, None]
    purity = traces(shapes @ shapes).mean(axis=1)
    looks = np.clip((size - purity) / np.maximum(size * purity - 1, 1e-3), 1, None)
    return tuple(np.quantile(looks, _QUANTILES).round(4).tolist())
