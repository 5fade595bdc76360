"""Check that two images show the same ground in the same pixels."""

from dataclasses import replace

import numpy as np

from autotune.errors import InputError
from autotune.io.bands import Band, Header

_PIXELS_APART = 0.05

Box = tuple[float, float, float, float]


def check_same_grid(
    name: str,
    band: Band,
    other_name: str,
    other: Band,
    *,
    fix: str = "Filter the image without resampling it.",
) -> None:
    """Georeferencing is compared only where both have it, as many tools write none."""
    if band.shape != other.shape:
        raise InputError(
            f"{name} has {band.shape[0]} x {band.shape[1]} pixels and {other_name} has "
            f"{other.shape[0]} x {other.shape[1]}; they must have the same size."
        )
    if (
        band.header
        and other.header
        and (fault := _difference(band.header, other.header, band.shape))
    ):
        raise InputError(
            f"{name} and {other_name} are on different grids: {fault}. "
            f"They must match pixel for pixel. {fix}"
        )


def corner_on_grid_of(name: str, band: Band, other_name: str, other: Band) -> tuple[int, int]:
    """The row and column of `band` at which `other` begins. Off a map, they must be one size."""
    if not (band.header and other.header and band.header.has_grid and other.header.has_grid):
        check_same_grid(name, band, other_name, other, fix="Co-register them.")
        return 0, 0
    corner = offset_between(band.header, other.header, other.shape)
    if corner is None:
        raise InputError(
            f"{name} and {other_name} are not on one grid, so they cannot be dates of one stack. "
            "Warp them to the same projection and pixels first."
        )
    return corner


def box_of(band: Band) -> Box | None:
    """The least and greatest of its map coordinates, for a test that is quick among thousands."""
    if not (band.header and band.header.has_grid):
        return None
    (height, width), to_map = band.shape, band.header.transform
    corners = [(col, row) for row in (0, height) for col in (0, width)]
    xs = [to_map.a * col + to_map.b * row + to_map.c for col, row in corners]
    ys = [to_map.d * col + to_map.e * row + to_map.f for col, row in corners]
    return min(xs), min(ys), max(xs), max(ys)


def boxes_overlap(one: Box | None, other: Box | None) -> bool:
    if one is None or other is None:
        return False
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def is_just_off_grid(one: Band, other: Band) -> bool:
    """Whether their grids are alike but for a part of a pixel."""
    if not (one.header and other.header and one.header.has_grid and other.header.has_grid):
        return False
    first, second = one.header.transform, other.header.transform
    return first != second and first.almost_equals(second, abs(first.a)) and first.a == second.a


def _difference(one: Header, other: Header, shape: tuple[int, int]) -> str | None:
    if (
        one.crs
        and other.crs
        and one.crs != other.crs
        and one.crs.to_proj4() != other.crs.to_proj4()
    ):
        return f"one is in {one.crs.to_string()[:60]} and the other in {other.crs.to_string()[:60]}"
    if one.transform and other.transform and not one.transform.is_degenerate:
        corners = np.transpose([(col, row, 1) for row in (0, shape[0]) for col in (0, shape[1])])
        first, second = (np.reshape(tuple(header.transform), (3, 3)) for header in (one, other))
        apart = np.abs(np.linalg.solve(first, second @ corners) - corners).max()
        if apart > _PIXELS_APART:
            return f"their corners are up to {apart:.3g} pixels apart"
    mine, theirs = ([(p.row, p.col, p.x, p.y) for p in header.gcps[0]] for header in (one, other))
    # Formats differ by up to a pixel in where they put a point, and round its coordinates.
    if len(mine) == len(theirs) > 0 and not np.allclose(mine, theirs, 1e-6, (1, 1, 1e-5, 1e-5)):
        return "their ground control points differ"
    return None


def offset_between(one: Header, other: Header, shape: tuple[int, int]) -> tuple[int, int] | None:
    """The row and column of `one` at which `other` begins; None unless their pixels coincide."""
    first, second = (np.reshape(tuple(header.transform), (3, 3)) for header in (one, other))
    col, row = np.linalg.solve(first, second[:, 2])[:2].round().astype(int).tolist()
    moved = type(one.transform)(*(first @ [[1, 0, col], [0, 1, row], [0, 0, 1]])[:2].ravel())
    return None if _difference(replace(one, transform=moved), other, shape) else (row, col)
