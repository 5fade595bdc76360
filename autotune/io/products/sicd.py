"""NITF, as SICD uses it: a long image is in segments, and GDAL may give I and Q as two bands."""

from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Band


def as_sicd(name: str, segments: list[list[Band]]) -> list[Band]:
    """The bands of a NITF file from those of its segments, named so that the parts are joined."""
    bands = segments[0]
    kinds = [band.tags.get("NITF_ISUBCAT", "").strip() for band in bands]
    if kinds == ["M", "P"]:
        raise InputError(
            f"{name} holds 8-bit amplitude and phase, which need a table that is not read. "
            "Convert it to RE32F_IM32F, as sarpy can."
        )
    if len(segments) > 1 and all(_continues(*pair) for pair in pairwise(segments)):
        bands = [_stacked(pieces) for pieces in zip(*segments, strict=True)]
    elif len(segments) > 1 and (kinds == ["I", "Q"] or bands[0].dtype.kind == "c"):
        raise InputError(
            f"{name} is in {len(segments)} segments that do not lie one below the other. Take one "
            f"out, with `gdal_translate NITF_IM:0:{name} segment.tif`."
        )
    else:
        bands = [band for segment in segments for band in segment]
    if kinds != ["I", "Q"]:
        return bands
    return [replace(b, label=kind.lower(), tags={}) for b, kind in zip(bands, kinds, strict=True)]


def _continues(upper: list[Band], lower: list[Band]) -> bool:
    """Whether a segment is attached to the one before it, just below its last row."""
    above, below = (bands[0].header.tags[""] if bands[0].header else {} for bands in (upper, lower))
    attached = [int(below.get(f"NITF_{key}", -1)) for key in ("IALVL", "ILOC_ROW", "ILOC_COLUMN")]
    height, width = upper[0].shape
    is_alike = len(upper) == len(lower) and width == lower[0].shape[1]
    return is_alike and attached == [int(above.get("NITF_IDLVL", 0)), height, 0]


def _stacked(pieces: tuple[Band, ...]) -> Band:
    tops = list(accumulate((piece.shape[0] for piece in pieces), initial=0))

    def read(rows: slice, cols: slice) -> NDArray[Any]:
        spans = (np.clip([rows.start, rows.stop], *ends) - ends[0] for ends in pairwise(tops))
        return np.ma.concatenate(
            [piece.read(slice(*span), cols) for piece, span in zip(pieces, spans, strict=True)]
        )

    return replace(pieces[0], read=read, shape=(tops[-1], pieces[0].shape[1]))
