"""Files that GDAL reads."""

import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from autotune.errors import InputError
from autotune.io.bands import MAX_BANDS, Band, Header, Source, check_can_be_held
from autotune.io.metadata.missions import as_named
from autotune.io.products.sicd import as_sicd
from autotune.io.reading.archives import Archive, size_of
from autotune.io.reading.offline import files_behind, offline_gdal, open_local

_DECODED_FROM_THE_START = {"PNG", "JPEG", "GIF", "BIGGIF", "WEBP", "XPM", "AAIGrid", "XYZ"}
_ROWS_CACHED = 640
_LEAST_CACHE, _MOST_CACHE = 16 << 20, 512 << 20
_COLOURS = {ColorInterp.red, ColorInterp.green, ColorInterp.blue}
# These describe how a file is stored, which is not how a copy of it will be.
_STORAGE_TAGS = {"IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "COLOR_PROFILE"}
# Dates are opened on several threads, and the filters of warnings belong to the whole process.
_opening = threading.RLock()


def open_with_gdal(path: Path) -> Source:
    return _open(path, str(path.absolute()), ())


def open_member(archive: Archive, member: str, *drivers: str) -> Source:
    """A product's own files are opened with the `drivers` that it uses, and no other."""
    source = _open(archive.path / member, archive.for_gdal(member), drivers)
    return replace(source, files=[archive.on_disk(member)]) if archive.is_zip else source


def open_through(
    name: str, opened: Callable[[], DatasetReader], close: Callable[[DatasetReader], None]
) -> Source:
    """A dataset whose bytes come from Python."""

    def enter(handles: ExitStack) -> tuple[DatasetReader, list[str]]:
        dataset = opened()
        handles.callback(close, dataset)
        return dataset, []

    return _source(name, enter)


def _open(path: Path, name: str, drivers: Sequence[str]) -> Source:
    def enter(handles: ExitStack) -> tuple[DatasetReader, list[str]]:
        files = [] if drivers else files_behind(str(path))
        dataset = handles.enter_context(closing(open_local(name, drivers)))
        return dataset, [*files, *dataset.files]

    return _source(str(path), enter)


def _source(path: str, enter: Callable[[ExitStack], tuple[DatasetReader, list[str]]]) -> Source:
    lock = threading.Lock()
    with _opening, ExitStack() as handles, offline_gdal(), ignoring_missing_georeferencing():
        try:
            dataset, files = enter(handles)
            bands = _bands(dataset, path, lock)
            parts = [v for k, v in dataset.tags(ns="SUBDATASETS").items() if k.endswith("_NAME")]

            def bands_of(part: str, label: str) -> list[Band]:
                inner = handles.enter_context(closing(open_local(part)))
                return _bands(inner, path, lock, label)

            if dataset.driver == "NITF":
                later = [bands_of(part, f"segment_{n}") for n, part in enumerate(parts[1:], 2)]
                bands = as_sicd(path, [bands, *later])
            if len(bands) == 1:
                bands = [as_named(path, bands[0])]
            for part in () if bands else parts:
                bands += bands_of(part, part.split(":")[-1].strip("/"))
        except RasterioError as error:
            raise InputError(f"cannot read {path} as an image: {_cause(error)}") from None
        if not bands:
            raise InputError(f"{path} holds no image.")
        cache = partial(offline_gdal, GDAL_CACHEMAX=_cache_bytes(dataset, bands))
        opened = handles.pop_all()

    def close() -> None:
        with lock:  # after Ctrl-C, a worker may still be reading
            opened.close()

    return Source(path, bands, files, close, cache)


@contextmanager
def ignoring_missing_georeferencing() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def _bands(dataset: DatasetReader, name: str, lock: threading.Lock, prefix: str = "") -> list[Band]:
    if not dataset.count:
        return []
    _check_size(dataset, name)
    alphas = [
        at
        for at, use in zip(dataset.indexes, dataset.colorinterp, strict=True)
        if use == ColorInterp.alpha
    ]

    def read(index: int, has_mask: bool, rows: slice, cols: slice) -> NDArray[Any]:
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        try:
            with lock, offline_gdal():
                values = dataset.read(index, window=window)
                if dataset.driver == "netCDF" and dataset.transform.is_identity:
                    values = _as_stored(dataset, index, window)
                # GDAL makes a mask of an alpha band only beside 1 or 3 bands of small integers.
                masks = [dataset.read(at, window=window) for at in alphas if at != index]
                masks += [dataset.read_masks(index, window=window)] if has_mask else []
                if masks:
                    return np.ma.array(values, mask=np.any([mask == 0 for mask in masks], axis=0))
                return values
        except RasterioError as error:
            raise InputError(
                f"cannot read {name}, which may be truncated or damaged: {_cause(error)}"
            ) from None

    header = _header(dataset)
    bands = []
    for at, index in enumerate(dataset.indexes):
        # A mask that stands for a nodata value is left alone: on complex bands it is wrong.
        has_mask = MaskFlags.per_dataset in dataset.mask_flag_enums[at]
        stored = dataset.dtypes[at]
        band = Band(
            partial(read, index, has_mask),
            dataset.shape,
            np.dtype("complex64" if stored == "complex_int16" else stored),
            label="/".join(filter(None, [prefix, dataset.descriptions[at]])),
            nodata=dataset.nodatavals[at],
            scale=dataset.scales[at],
            offset=dataset.offsets[at],
            unit=dataset.units[at] or "",
            tags=dataset.tags(index),
            is_colour=dataset.colorinterp[at] in _COLOURS,
            is_alpha=dataset.colorinterp[at] == ColorInterp.alpha,
            header=header,
        )
        bands.append(band)
    return bands


def _as_stored(
    dataset: DatasetReader, index: int, window: tuple[tuple[int, int], ...]
) -> NDArray[Any]:
    """Without map coordinates, GDAL takes netCDF's rows to run from the bottom up."""
    (top, bottom), cols = window
    return dataset.read(index, window=((dataset.height - bottom, dataset.height - top), cols))[::-1]


def _cache_bytes(dataset: DatasetReader, bands: list[Band]) -> int:
    """Room for the blocks under a row of tiles. GDAL's default is a twentieth of the memory."""
    height, width = bands[0].shape
    block_rows = dataset.block_shapes[0][0] if dataset.count else 1
    rows = height if dataset.driver in _DECODED_FROM_THE_START else _ROWS_CACHED + 2 * block_rows
    row_bytes = width * sum(band.dtype.itemsize for band in bands)
    return _LEAST_CACHE + min(rows * row_bytes, _MOST_CACHE)


def _header(dataset: DatasetReader) -> Header:
    spaces = [space for space in dataset.tag_namespaces() if space not in _STORAGE_TAGS]
    tags = {space: dataset.tags(ns=space) for space in spaces if not space.startswith("xml:")}
    transform = None if dataset.transform.is_identity and not dataset.crs else dataset.transform
    by_arrays = tags.pop("GEOLOCATION", None) is not None
    return Header(
        dataset.crs, transform, dataset.gcps, dataset.rpcs, {**tags, "": dataset.tags()}, by_arrays
    )


def _check_size(dataset: DatasetReader, name: str) -> None:
    pixels = dataset.height * dataset.width
    if dataset.count > MAX_BANDS:
        raise InputError(f"{name} claims {dataset.count:,} bands; the limit is {MAX_BANDS:,}.")
    if dataset.driver in _DECODED_FROM_THE_START:
        check_can_be_held(name, pixels, f"a {dataset.driver} picture")
    check_can_be_held(name, math.prod(dataset.block_shapes[0]), "one block")
    if dataset.driver == "VRT":
        _check_raw_files(dataset, name)
    envi = dataset.tags(ns="ENVI") if dataset.driver == "ENVI" else None
    if envi is not None and envi.get("file_compression", "0") == "0":
        needed = pixels * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
        _check_holds(Path(dataset.files[0]), needed + int(envi.get("header_offset", 0)), name)


def _check_raw_files(dataset: DatasetReader, name: str) -> None:
    # GDAL's own description spells out the offsets that the file may leave to their defaults.
    root = ElementTree.fromstring(dataset.tags(ns="xml:VRT")["xml:VRT"])
    for band in root.iterfind("VRTRasterBand[@subClass='VRTRawRasterBand']"):
        start, line, pixel = (
            int(band.findtext(f"{step}Offset", "0")) for step in ("Image", "Line", "Pixel")
        )
        last = start + max(line, 0) * (dataset.height - 1) + max(pixel, 0) * (dataset.width - 1)
        raw = Path(dataset.name).resolve().parent / band.findtext("SourceFilename", "")
        if raw.is_file():
            _check_holds(raw, last + 1, name)


def _check_holds(raw: Path, needed: int, name: str) -> None:
    """GDAL would read the missing part of a raw file as zeros."""
    if (held := size_of(raw)) < needed:
        raise InputError(
            f"{name} is truncated: its header claims {needed:,} bytes of {raw.name}, "
            f"which has {held:,}."
        )


def _cause(error: BaseException) -> str:
    """GDAL's own words, which rasterio puts at the end of a chain of errors."""
    while error.__cause__:
        error = error.__cause__
    return " ".join(str(error).split()).rstrip(".") + "."
