"""Sentinel-1 SAFE, GRD or SLC. Values are the product's own numbers: nothing is calibrated."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from autotune.errors import InputError
from autotune.io.bands import Band, Header, Source, missing_band, valid_only
from autotune.io.metadata.acquisition import described_by
from autotune.io.reading.archives import Archive
from autotune.io.reading.gdal_files import open_member

MANIFEST = "manifest.safe"


def open_safe(archive: Archive, manifest: str) -> Source:
    references = (
        location.get("href", "")
        for location in archive.xml(manifest).iterfind(".//{*}fileLocation")
    )
    images = [archive.named_in(manifest, href) for href in references if href.endswith(".tiff")]
    if not images:
        raise InputError(f"{archive.path} lists no image. Give a Sentinel-1 GRD or SLC product.")
    bands, files, parts = [], [archive.on_disk(manifest)], []
    with ExitStack() as opened:
        for image in images:
            path = PurePosixPath(image)
            _, swath, kind, polarisation, *rest = path.stem.upper().split("-")
            label = f"{swath}_{polarisation}" if kind == "SLC" else polarisation
            if swath.startswith("WV"):  # wave mode has many imagettes of each swath
                label = "_".join([label, *rest[-1:]])
            annotation = str(path.parent.with_name("annotation") / f"{path.stem}.xml")
            if lacking := [part for part in (image, annotation) if not archive.has(part)]:
                bands.append(missing_band(label, archive.missing(lacking[0])))
                continue
            parts.append(open_member(archive, image, "GTiff"))
            opened.callback(parts[-1].close)
            product = f"{archive.path.absolute()}/{image}"
            bands.append(_described(parts[-1].bands[0], archive.xml(annotation), label, product))
            files += [archive.on_disk(image), archive.on_disk(annotation)]
        source = Source(str(archive.path), bands, files, opened.pop_all().close)
    return replace(source, bounded_cache=parts[0].bounded_cache) if parts else source


def _described(band: Band, annotation: Element, label: str, product: str) -> Band:
    header = band.header or Header()
    if not header.gcps[0]:
        header = Header(gcps=(_control_points(annotation), CRS.from_epsg(4326)), tags=header.tags)
    named = {
        key.upper(): annotation.findtext(f"adsHeader/{key}", "")
        for key in ("missionId", "mode", "startTime")
    }
    header = replace(header, tags={**header.tags, "": {**header.tags.get("", {}), **named}})
    tags = {key: annotation.findtext(f".//{key}", "") for key in ("startTime", "pass")}
    band = described_by(
        replace(band, label=label, header=header, file=product),
        tags,
        PurePosixPath(product).parts[-3],
    )
    if band.dtype.kind != "c":
        return replace(band, domain="amplitude", nodata=0.0)
    bursts = annotation.findall("swathTiming/burstList/burst")
    if not bursts:
        return band
    first, last = (
        np.concatenate([np.array(burst.findtext(name, "").split(), int) for burst in bursts])
        for name in ("firstValidSample", "lastValidSample")
    )
    if not len(first) == len(last) == band.shape[0]:
        raise InputError(
            f"{product} has {band.shape[0]} lines, and its annotation's bursts have {len(first)}. "
            "If it was cropped, give the .tiff itself."
        )
    seams = tuple(range(0, len(first), len(first) // len(bursts)))[1:]
    stop = np.where(first < 0, 0, last + 1)
    return valid_only(replace(band, seams=seams), [np.column_stack([first, stop])])


def _control_points(annotation: Element) -> list[GroundControlPoint]:
    fields = ("line", "pixel", "longitude", "latitude", "height")
    return [
        GroundControlPoint(*(float(point.findtext(name, "0")) for name in fields))
        for point in annotation.iter("geolocationGridPoint")
    ]
