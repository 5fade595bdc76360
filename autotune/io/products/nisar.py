"""NISAR's HDF5 products: RSLC, GSLC and GCOV."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.errors import InputError
from autotune.io.bands import Band, Header, valid_only
from autotune.io.metadata.acquisition import described_by, subject_of
from autotune.io.metadata.conventions import plain
from autotune.io.metadata.names import is_diagonal, is_off_diagonal

_LAYER = re.compile(r"(science/[LS]SAR)/\w+/(grids|swaths)/frequency[AB]/(\w+)")
_CHANNEL = re.compile(r"([HVRL][HV])\1?")


def as_nisar(file: Any, name: str, bands: list[Band]) -> list[Band]:
    """The bands of an open HDF5 file, with what NISAR's layout says of them if it has that."""
    if not any(_LAYER.fullmatch(band.label) for band in bands):
        return bands
    return [_described(file, name, band) for band in bands]


def _described(file: Any, name: str, band: Band) -> Band:
    if not (match := _LAYER.fullmatch(band.label)):
        return replace(band, ancillary=True)
    (radar, geometry, layer), group = match.groups(), file[band.label].parent
    for part in ("xCoordinates", "yCoordinates", "projection") if geometry == "grids" else ():
        if part not in group:
            raise InputError(f"{name} lacks its part {group.name}/{part}. Fetch the product again.")
    if not (channel := _CHANNEL.fullmatch(layer)):
        return replace(band, ancillary=not is_off_diagonal(layer))
    facts = file.get(f"{radar}/identification", {})
    band = described_by(band, {key: str(plain(facts[key][()])) for key in facts if subject_of(key)})
    band = replace(
        band, polarisation=channel[1], domain="intensity" if is_diagonal(layer) else None
    )
    if geometry == "grids":
        return band
    is_placed = "metadata/geolocationGrid" in group.parent.parent
    return _without_gaps(replace(band, header=Header(has_unread_place=is_placed)), group)


def _without_gaps(band: Band, group: Any) -> Band:
    """The radar is deaf while it transmits. Ranges that are all empty were never filled in."""
    count = int(group["numberOfSubSwaths"][()]) if "numberOfSubSwaths" in group else 9
    names = (f"validSamplesSubSwath{at + 1}" for at in range(count))
    spans = [group[n][()] for n in names if n in group and group[n].shape == (band.shape[0], 2)]
    if not any(np.any(span[:, 0] < np.minimum(span[:, 1], band.shape[1])) for span in spans):
        return band
    return valid_only(band, spans)
