"""The MAP filters of Moschetti, Palacio, Picco, Bustos and Frery (2006), for G0 and GH returns.

Both priors have a mean, which the window's mean estimates, and a shape. The shape follows from the
evenness E[sqrt X]^2 / E[X] of the backscatter X, which is that of the window over that of speckle.
Evenness tends to 1 as the shape grows. Where a window's is 1 or more the moment equations have no
solution, and the filters return their limit, the window's mean.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import WindowSide
from autotune.filters.scene import Scene

_TABLE_STEPS = 8192
_SHAPES = (1e-9, 1e6, 20_000)

_Table = NDArray[np.float32]


@speckle_filter("map-g0", halo=half_window)
def map_g0(image: Image, scene: Scene, *, window: WindowSide = 7) -> Image:
    """The most probable backscatter under a reciprocal Gamma texture, as in towns.

    References
    ----------
    Moschetti, Palacio, Picco, Bustos and Frery (2006), "On the use of Lee's protocol for
    speckle-reducing techniques".
    """
    return _map_filter(image, window, scene.looks, inverse_gaussian=False)


@speckle_filter("map-gh", halo=half_window)
def map_gh(image: Image, scene: Scene, *, window: WindowSide = 7) -> Image:
    """The most probable backscatter under an inverse Gaussian texture.

    References
    ----------
    Moschetti, Palacio, Picco, Bustos and Frery (2006), "On the use of Lee's protocol for
    speckle-reducing techniques".
    """
    return _map_filter(image, window, scene.looks, inverse_gaussian=True)


def _map_filter(image: Image, window: int, looks: float, *, inverse_gaussian: bool) -> Image:
    half_moments = window_means(np.sqrt(image), window) / np.float32(
        np.sqrt(_gamma_evenness(looks))
    )
    modes = window_means(image, window)
    table = _shape_table(inverse_gaussian)
    _find_modes(image.ravel(), half_moments.ravel(), looks, table, inverse_gaussian, modes.ravel())
    return modes


def _gamma_evenness(shape: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """Of a Gamma law, and also of a reciprocal Gamma law with -alpha = `shape` + 1."""
    return special.poch(shape, 0.5) ** 2 / shape


@cache
def _shape_table(inverse_gaussian: bool) -> _Table:
    """shape * (1 - evenness) at equal steps of evenness: unlike the shape, it stays finite."""
    shapes = np.geomspace(*_SHAPES)
    if inverse_gaussian:
        evenness = 4 * shapes / np.pi * special.k0e(2 * shapes) ** 2
    else:
        evenness = _gamma_evenness(shapes)
    steps = np.arange(_TABLE_STEPS + 1) / _TABLE_STEPS
    return np.interp(steps, evenness, shapes * (1 - evenness)).astype(np.float32)


@inlined
def _g0_mode(ratio: float, looks: float, data: float, prior: float) -> float:
    return (data * looks * ratio + prior) / (data * (looks + 2) + prior)


@inlined
def _gh_mode(ratio: float, looks: float, data: float, prior: float) -> float:
    linear, constant = data * (looks + 1.5), data * looks * ratio + prior
    return 2 * constant / (linear + np.sqrt(linear * linear + 4 * prior * constant))


@exact_kernel
def _find_modes(
    pixels: Image,
    half_moments: Image,
    looks: float,
    table: _Table,
    inverse_gaussian: bool,
    means: Image,
) -> None:
    """Replace `means` by the modes, with the paper's equations multiplied by 1 - evenness."""
    for at in range(pixels.size):
        evenness = np.float64(half_moments[at]) ** 2 / means[at]
        if not evenness < 1:
            continue
        step = int(evenness * _TABLE_STEPS)
        prior = table[step] + (evenness * _TABLE_STEPS - step) * (table[step + 1] - table[step])
        if inverse_gaussian:
            means[at] *= _gh_mode(pixels[at] / means[at], looks, 1 - evenness, prior)
        else:
            means[at] *= _g0_mode(pixels[at] / means[at], looks, 1 - evenness, prior)
