"""SNAP's BEAM-DIMAP: ENVI files whose units, no data and history are only in the .dim."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from autotune.errors import InputError
from autotune.io.bands import Band, Header, Source, missing_band
from autotune.io.metadata.acquisition import date_in, described_by
from autotune.io.reading.archives import Archive
from autotune.io.reading.gdal_files import open_member

OUR_ELEMENT = "Autotune"
_SWATH = re.compile(r"[IE]W\d_|WV\d_IMG\d+_")
_DOMAINS = {
    "intensity": "intensity",
    "amplitude": "amplitude",
    "intensity_db": "db",
    "amplitude_db": "db",
    "db": "db",
}


def open_dimap(archive: Archive, member: str) -> Source:
    """Virtual bands, which SNAP computes as it reads, are left out."""
    document, name = archive.xml(member), str(archive.path / member)
    stored = band_files(archive, member, document)
    operators = [element.text or "" for element in document.iterfind(".//MDATTR[@name='operator']")]
    filtered_by = next((f"SNAP's {name}" for name in operators if "Speckle-Filter" in name), "")
    bands, files, parts = [], [archive.on_disk(member)], []
    with ExitStack() as opened:
        for info in document.iter("Spectral_Band_Info"):
            label = info.findtext("BAND_NAME", "")
            if (image := stored.get(label)) is None:
                continue
            both = [image, str(PurePosixPath(image).with_suffix(".hdr"))]
            if lacking := [part for part in both if not archive.has(part)]:
                bands.append(missing_band(label, archive.missing(lacking[0])))
                continue
            parts.append(open_member(archive, image, "ENVI"))
            opened.callback(parts[-1].close)
            bands.append(
                replace(_described(parts[-1].bands[0], info, name), filtered_by=filtered_by)
            )
            files += map(archive.on_disk, both)
        if not bands:
            raise InputError(f"{name} holds no stored band. Write the product again from SNAP.")
        bands = _placed(archive, member, document, bands)
        bands = _with_our_tags(_acquired(bands, document), document)
        source = Source(name, bands, files, opened.pop_all().close, product=(archive, member))
    return replace(source, bounded_cache=parts[0].bounded_cache) if parts else source


def band_files(archive: Archive, member: str, document: Element) -> dict[str, str]:
    """The member that holds each stored band, by the band's name."""
    files = _files(archive, member, document, "Data_File", "DATA_FILE_PATH", "BAND_INDEX")
    return {
        info.findtext("BAND_NAME", ""): files[index]
        for info in document.iter("Spectral_Band_Info")
        if (index := info.findtext("BAND_INDEX", "")) in files
    }


def _with_our_tags(bands: list[Band], document: Element) -> list[Band]:
    elements = document.iterfind(f".//MDElem[@name='{OUR_ELEMENT}']/MDATTR")
    if not (tags := {element.get("name", ""): element.text or "" for element in elements}):
        return bands
    return [replace(b, header=replace(b.header or Header(), tags={"": tags})) for b in bands]


def _acquired(bands: list[Band], document: Element) -> list[Band]:
    """The metadata of a stack are those of its first date only."""
    if len({date_in(band.label) for band in bands} - {""}) > 1:
        return bands
    abstract = ".//MDElem[@name='Abstracted_Metadata']/MDATTR[@name='{}']"
    tags = {key: document.findtext(abstract.format(key), "") for key in ("PASS", "REL_ORBIT")}
    tags["date"] = document.findtext(".//PRODUCT_SCENE_RASTER_START_TIME", "")
    return [described_by(band, tags) for band in bands]


def _files(
    archive: Archive, member: str, document: Element, entry: str, path: str, index: str
) -> dict[str, str]:
    files = {}
    for element in document.iter(entry):
        for place in element.iterfind(path):
            named = archive.named_in(member, place.get("href", "").replace("\\", "/"))
            files[element.findtext(index, "")] = str(PurePosixPath(named).with_suffix(".img"))
    return files


def _described(band: Band, info: Element, name: str) -> Band:
    label, unit = info.findtext("BAND_NAME", ""), info.findtext("PHYSICAL_UNIT", "").strip()
    if info.findtext("LOG10_SCALED") == "true":
        return missing_band(
            label,
            f"band {label} of {name} is log-scaled, which is not read. Export it from SNAP as "
            "GeoTIFF.",
        )
    uses_nodata = info.findtext("NO_DATA_VALUE_USED") == "true"
    return replace(
        band,
        label=label,
        unit=unit,
        domain=_DOMAINS.get(unit.lower()),
        nodata=float(info.findtext("NO_DATA_VALUE", "0")) if uses_nodata else None,
        scale=float(info.findtext("SCALING_FACTOR", "1")),
        offset=float(info.findtext("SCALING_OFFSET", "0")),
    )


def _placed(archive: Archive, member: str, document: Element, bands: list[Band]) -> list[Band]:
    """In radar geometry, by the tie points of the band's own swath, or else of the product."""
    infos = {
        info.findtext("TIE_POINT_GRID_NAME"): info for info in document.iter("Tie_Point_Grid_Info")
    }
    # SNAP may also place each pixel, by bands of latitude and longitude.
    is_placed = any("latitude" in str(n).lower() for n in (*infos, *(b.label for b in bands)))

    @cache
    def header_of(swath: str) -> Header | None:
        for prefix in (swath, ""):
            pair = [f"{prefix}longitude", f"{prefix}latitude"]
            if set(pair) <= set(infos):
                points = _control_points(archive, member, document, [infos[name] for name in pair])
                return Header(gcps=(points, CRS.from_epsg(4326)))
        return Header(has_unread_place=True) if is_placed else None

    return [
        band
        if band.header and band.header.has_grid and band.header.crs
        else replace(band, header=header_of("".join(_SWATH.findall(band.label))) or band.header)
        for band in bands
    ]


def _control_points(
    archive: Archive, member: str, document: Element, infos: list[Element]
) -> list[GroundControlPoint]:
    """From the tie-point grids of longitude and latitude."""
    paths = "Tie_Point_Grid_File", "TIE_POINT_GRID_FILE_PATH", "TIE_POINT_GRID_INDEX"
    stored = _files(archive, member, document, *paths)
    grids = []
    for info in infos:
        image = stored.get(info.findtext("TIE_POINT_GRID_INDEX", ""), "tie_point_grids")
        if not archive.has(image):
            raise InputError(
                f"{archive.path / member} lacks its part {image}. Copy the whole .data folder."
            )
        source = open_member(archive, image, "ENVI")
        grids.append(source.bands[0].read(*(slice(0, side) for side in source.bands[0].shape)))
        source.close()
    top, left, down, across = (
        float(info.findtext(key, "0")) for key in ("OFFSET_Y", "OFFSET_X", "STEP_Y", "STEP_X")
    )
    return [
        GroundControlPoint(
            top + row * down, left + col * across, *(float(grid[row, col]) for grid in grids), 0.0
        )
        for row, col in product(*map(range, grids[0].shape))
    ]
