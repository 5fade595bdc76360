"""The small squares of an image on which a noise floor is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Doubles, Image
from autotune.speckle.tiles import cut_tiles

SIDE = 8
_FEWEST_VALUES = 10
_HOLE = 0.05
_FLATTEST_SHARE = 0.9


@dataclass(frozen=True)
class Cells:
    """One entry for each square. Powers are linear, as stored."""

    row: Doubles
    col: Doubles
    mean: Doubles
    level: Doubles
    """The root mean square, averaged with like neighbours so that it barely follows speckle."""
    lag_one_detail: Doubles
    """The mean absolute mixed difference of adjacent pixels. It is proportional to the mean of
    backscatter plus noise, whether or not the ground is flat."""
    lag_two_detail: Doubles
    """Likewise, two pixels apart. Texture adds more to it, but clipping and noise that is whiter
    than the speckle add less."""
    deviation: Doubles
    """The standard deviation, from pixels too far apart to share their speckle."""
    skew: Doubles
    """Of the cube root, which is symmetric for speckle and skewed right for texture."""
    holes: Doubles
    """The share of pixels near or under zero, less what speckle of this variance would have."""
    pixels: Image
    """The values of each square, in ascending order."""

    @property
    def negative_share(self) -> float:
        return float(np.mean(self.pixels < 0))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, which: Any) -> "Cells":
        return Cells(**{field.name: getattr(self, field.name)[which] for field in fields(self)})


def measure_cells(windows: Sequence[Image], corners: Sequence[tuple[int, int]]) -> Cells:
    """The squares that hold speckle and no strong edge, darkest first."""
    measured = [_measure(*pair) for pair in zip(windows, corners, strict=True)]
    cells = Cells(
        **{
            field.name: np.concatenate([getattr(part, field.name) for part in measured])
            for field in fields(Cells)
        }
    )
    if not len(cells):
        return cells
    coarseness = cells.deviation / cells.lag_one_detail
    cells = cells[coarseness <= np.quantile(coarseness, _FLATTEST_SHARE)]
    return cells[np.argsort(cells.level, kind="stable")]


def _measure(window: Image, corner: tuple[int, int]) -> Cells:
    grid = (window.shape[0] // SIDE, window.shape[1] // SIDE)
    squares = cut_tiles([window], SIDE)
    ordered = np.sort(squares.reshape(-1, SIDE * SIDE))
    # A fill, saturation and coarsely rounded amplitudes all leave few distinct values.
    varied = np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1) >= _FEWEST_VALUES
    usable = varied & np.isfinite(ordered[:, 0]) & np.isfinite(ordered[:, -1])
    scale = np.maximum(ordered[usable, -1], -ordered[usable, 0])
    # With the squares along the last axis, every step runs over long contiguous rows.
    pixels = np.ascontiguousarray(squares[usable].transpose(1, 2, 0)) / scale
    scale = scale.astype(np.float64)
    mean, power = _average(pixels), _average(pixels * pixels)
    half = SIDE // 2
    squared_differences = _average((pixels[half:] - pixels[:-half]) ** 2)
    squared_differences += _average((pixels[:, half:] - pixels[:, :-half]) ** 2)
    roots = np.cbrt(pixels)
    roots -= _average(roots)
    looks = np.maximum(mean, 0.01) ** 2 / np.maximum(power - mean**2, 1e-9)
    levels = np.full(len(squares), np.nan)
    levels[usable] = np.sqrt(power) * scale
    rows, cols = np.divmod(np.flatnonzero(usable), max(grid[1], 1))
    cells = Cells(
        row=corner[0] + (rows + 0.5) * SIDE,
        col=corner[1] + (cols + 0.5) * SIDE,
        mean=mean * scale,
        level=_among_like_neighbours(levels.reshape(grid)).ravel()[usable],
        lag_one_detail=_cross_difference(pixels, 1) * scale,
        lag_two_detail=_cross_difference(pixels, 2) * scale,
        deviation=np.sqrt(squared_differences / 4) * scale,
        skew=_average(roots * roots * roots) / (_average(roots * roots) ** 1.5 + 1e-20),
        holes=_average(pixels < _HOLE * mean) - special.gammainc(looks, _HOLE * looks),
        pixels=ordered[usable],
    )
    return cells[(cells.lag_one_detail > 0) & (cells.lag_two_detail > 0)]


def _average(pixels: NDArray[Any]) -> Any:
    return pixels.mean(axis=(0, 1), dtype=np.float32)


def _cross_difference(pixels: Image, lag: int) -> Any:
    """Its mean size. Slopes, and edges along the rows or columns, add nothing."""
    down = pixels[lag:] - pixels[:-lag]
    return _average(np.abs(down[:, lag:] - down[:, :-lag]))


def _among_like_neighbours(levels: Doubles) -> Doubles:
    """A sigma filter: open water is smoothed, and a pond keeps its own level."""
    logs = np.log(levels)
    steps = np.abs(np.diff(logs, axis=1))
    if not np.isfinite(steps).any():
        return levels
    around = sliding_window_view(np.pad(logs, 2, constant_values=np.nan), logs.shape)
    alike = np.abs(around - logs) <= 3 * np.nanmedian(steps)
    total = np.where(alike, around, 0).sum(axis=(0, 1))
    return np.asarray(np.exp(total / np.maximum(alike.sum(axis=(0, 1)), 1)))
