"""Join bands of real and imaginary parts into complex bands."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.io.bands import Band, Source
from autotune.io.metadata.names import imaginary_part_of, real_part_of
from autotune.io.sampling import sample_windows

_MOST_BANDS_TRIED = 8


def with_parts_joined(source: Source, stated_domain: str | None) -> Source:
    """A complex band takes the place of both its parts, so that bands keep their numbers."""
    free = [b for b in source.image_bands() if b.dtype.kind != "c" and not (b.fault or b.entry)]
    imaginary_parts = {(imaginary_part_of(band.label), band.shape): band for band in free}
    pairs = [
        (real, imaginary_parts[key])
        for real in free
        if (name := real_part_of(real.label)) and (key := (name, real.shape)) in imaginary_parts
    ]
    if not pairs and stated_domain in (None, "complex"):
        pairs = _unnamed_pairs(free, stated=stated_domain == "complex")
    joined = {}
    for real, imaginary in pairs:
        joined[id(real)] = joined[id(imaginary)] = _joined(real, imaginary)
    return replace(source, bands=[joined.get(id(band), band) for band in source.bands])


def _unnamed_pairs(bands: Sequence[Band], *, stated: bool) -> list[tuple[Band, Band]]:
    pairs: list[tuple[Band, Band]] = []
    for one, other in pairwise(bands if stated or len(bands) <= _MOST_BANDS_TRIED else []):
        are_dates = one.series and one.series == other.series and not stated
        if are_dates or one.shape != other.shape or (pairs and pairs[-1][1] is one):
            continue
        stems = {re.sub(r"[\d\W_]", "", band.label.lower()) for band in (one, other)}
        if stated or (len(stems) == 1 and _look_like_parts(one, other)):
            pairs.append((one, other))
    return pairs


def _look_like_parts(one: Band, other: Band) -> bool:
    """Both are centred on zero, equally strong and unrelated, as two bands in dB never are."""
    if "u" in (one.dtype.kind, other.dtype.kind):
        return False

    def read(rows: slice, cols: slice) -> NDArray[np.float32]:
        values = np.ma.getdata(one.read(rows, cols)).astype(np.float32)
        return np.where(values == 0, np.float32(np.nan), values)

    middle = [
        slice(size // 2 - min(size, 64) // 2, size // 2 + min(size, 64) // 2) for size in one.shape
    ]
    if (probe := read(*middle)).size and np.nan_to_num(probe, nan=-1).min() > 0:
        return False
    window, first = sample_windows(one.shape, read)[0]
    second = np.ma.getdata(other.read(*window))
    both = np.isfinite(first) & np.isfinite(second) & (second != 0)
    if both.sum() < 100:
        return False
    signs = np.sign(first[both]), np.sign(second[both])
    strength = np.median(np.abs(first[both])) / np.median(np.abs(second[both].astype(float)))
    biases = (abs(sign.mean()) for sign in (*signs, signs[0] * signs[1]))
    return bool(max(biases) < 0.03 + 3 / np.sqrt(both.sum()) and 0.8 < strength < 1.25)


def _joined(real: Band, imaginary: Band) -> Band:
    def read(rows: slice, cols: slice) -> NDArray[Any]:
        return real.read(rows, cols) + np.complex64(1j) * imaginary.read(rows, cols)

    return replace(
        real,
        read=read,
        dtype=np.dtype("c8"),
        label=f"{real.label}+{imaginary.label}".strip("+"),
        domain=None,
        series=f"{real.series}+{imaginary.series}".strip("+"),
        place=real.place and replace(real.place, imaginary=imaginary.place.variable),
    )
