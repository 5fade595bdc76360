"""SICD in NITF, whose I and Q GDAL gives as two real bands."""

from dataclasses import replace

from autotune.errors import InputError
from autotune.rasters.meaning.bands import Band


def as_sicd(name: str, bands: list[Band], segments: int) -> list[Band]:
    """The bands of a NITF file, named so that the parts are joined."""
    kinds = [band.tags.get("NITF_ISUBCAT", "").strip() for band in bands]
    if kinds == ["M", "P"]:
        raise InputError(
            f"{name} holds 8-bit amplitude and phase, which need a table that is not read. "
            "Convert it to RE32F_IM32F, as sarpy can."
        )
    if kinds != ["I", "Q"]:
        return bands
    if segments > 1:
        raise InputError(
            f"{name} is in {segments} segments, which are not joined. Cut out a part of under 10 "
            "GB."
        )
    return [
        replace(band, label=kind.lower(), tags={}) for band, kind in zip(bands, kinds, strict=True)
    ]
