"""The other ways to do each job, written as a careful user would. All take one look."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from skimage import feature, restoration

from autotune.core.arrays import Image

# The mean and the standard deviation of the logarithm of single-look speckle.
LOG_MEAN, LOG_DEVIATION = -0.5772157, 1.2825498


def _lee(image: Image, mean_of: Callable[[Image], Image]) -> Image:
    mean = mean_of(image)
    square = mean * mean
    variance = np.maximum(mean_of(image * image) - square, square)
    return mean + (1 - square / variance) * (image - mean)


def scipy_lee(image: Image) -> Image:
    return _lee(image, lambda values: ndimage.uniform_filter(values, 7))


def opencv_lee(image: Image) -> Image:
    return _lee(image, opencv_blur)


def opencv_blur(image: Image) -> Image:
    import cv2

    return np.asarray(cv2.blur(image, (7, 7)), np.float32)


def numpy_srad(image: Image, steps: int, time_step: float = 0.05, decay: float = 1 / 6) -> Image:
    for step in range(steps):
        speckle = float(np.exp(-2 * decay * time_step * step))
        edged = np.pad(image, 1, mode="edge")
        north, south = edged[:-2, 1:-1] - image, edged[2:, 1:-1] - image
        west, east = edged[1:-1, :-2] - image, edged[1:-1, 2:] - image
        gradient = (north**2 + south**2 + west**2 + east**2) / image**2
        laplacian = (north + south + west + east) / image
        variation = (gradient / 2 - laplacian**2 / 16) / (1 + laplacian / 4) ** 2
        rate = np.clip(1 / (1 + (variation - speckle) / (speckle * (1 + speckle))), 0, 1)
        beyond = np.pad(rate, ((0, 1), (0, 1)), mode="edge")
        flow = rate * (north + west) + beyond[1:, :-1] * south + beyond[:-1, 1:] * east
        image = image + time_step / 4 * flow
    return image


def _through_logarithm(image: Image, denoise: Callable[[Image], Image]) -> Image:
    return np.exp(denoise(np.log(image)) - LOG_MEAN)


def skimage_means(image: Image) -> Image:
    options = {"h": 0.5 * LOG_DEVIATION, "sigma": LOG_DEVIATION, "fast_mode": True}
    return _through_logarithm(image, lambda x: restoration.denoise_nl_means(x, 7, 10, **options))


def opencv_means(image: Image) -> Image:
    import cv2

    def denoise(log: Image) -> Image:
        low, step = float(log.min()), float(np.ptp(log)) / 255
        levels = np.rint((log - low) / step).astype(np.uint8)
        return cv2.fastNlMeansDenoising(levels, None, LOG_DEVIATION / step, 7, 21) * step + low

    return _through_logarithm(image, denoise)


def log_bm3d(image: Image) -> Image:
    import bm3d

    return _through_logarithm(image, lambda log: bm3d.bm3d(log, LOG_DEVIATION))


def skimage_chambolle(image: Image, iterations: int) -> Image:
    options = {"weight": LOG_DEVIATION, "eps": 0, "max_num_iter": iterations}
    return _through_logarithm(image, lambda log: restoration.denoise_tv_chambolle(log, **options))


def shuffled_delta_h(noisy: Image, filtered: Image, shuffles: int = 100) -> float:
    """M's co-occurrence term, the costly one, against real shuffles of the ratio image."""

    def homogeneity(levels: np.ndarray) -> float:
        straight = feature.graycomatrix(levels, [25], [0, np.pi / 2], 32)
        diagonal = feature.graycomatrix(levels, [25 * np.sqrt(2)], [np.pi / 4, 3 * np.pi / 4], 32)
        pooled = (straight + diagonal).sum(axis=3, keepdims=True)
        return float(feature.graycoprops(pooled, "homogeneity")[0, 0])

    ratio, rng = noisy / filtered, np.random.default_rng(0)
    levels = np.minimum(32 * (ratio - ratio.min()) / np.ptp(ratio), 31).astype(np.uint8)
    draws = (rng.permutation(levels.ravel()).reshape(levels.shape) for _ in range(shuffles))
    shuffled = np.mean([homogeneity(draw) for draw in draws])
    return float(1e4 * abs(homogeneity(levels) - shuffled) / shuffled)
