"""Write float32 images, in the format that a path's extension names."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.rasters.meaning.bands import Header
from autotune.rasters.meaning.domains import DOMAIN_TAG
from autotune.rasters.raster import Raster
from autotune.rasters.reading.cubes import CUBE_SUFFIXES
from autotune.rasters.writing.cubes import CubeSink
from autotune.rasters.writing.drafts import check_can_write, draft_of
from autotune.rasters.writing.geotiff import GeoTiffSink
from autotune.rasters.writing.layout import Layout, OutputBand
from autotune.rasters.writing.plain_outputs import EnviSink, Hdf5Sink, MatlabSink, NpySink
from autotune.version import __version__

Sink: TypeAlias = GeoTiffSink | NpySink | CubeSink

VERSION_TAGS = {"AUTOTUNE_VERSION": __version__}

_SINKS: dict[str, type[Sink]] = {
    **dict.fromkeys((".tif", ".tiff"), GeoTiffSink),
    ".npy": NpySink,
    **dict.fromkeys((".img", ".dat", ".bin", ".bsq", ".envi"), EnviSink),
    **dict.fromkeys((".h5", ".hdf5"), Hdf5Sink),
    ".mat": MatlabSink,
    **dict.fromkeys(CUBE_SUFFIXES, CubeSink),
}
_PICTURES = (".png", ".jpg", ".jpeg", ".jp2", ".gif", ".bmp", ".webp")


def sink_type(path: Path) -> type[Sink]:
    suffix = path.suffix.lower()
    if suffix not in _SINKS:
        fault = "cannot hold float32 pixels" if suffix in _PICTURES else "names no output format"
        raise InputError(
            f"the extension of {path} {fault}. "
            "Use .tif (GeoTIFF), .img (ENVI), .npy, .h5 (HDF5) or .mat; or for a cube .nc or .zarr."
        )
    return _SINKS[suffix]


def check_output(path: str | PathLike[str], inputs: Iterable[str] = (), *, overwrite: bool) -> None:
    """Refuse, before any work, an output that could not or must not be written."""
    path = Path(path)
    headers = [path.with_suffix(".hdr")] if sink_type(path) is EnviSink else []
    check_can_write([path, *headers], inputs, overwrite=overwrite)


@contextmanager
def writing(path: Path, layout: Layout, *, overwrite: bool, cog: bool = False) -> Iterator[Sink]:
    """A sink for the tiles of `path`, which appears when the block ends without an error."""
    if sink_type(path) is CubeSink and layout.cube is None:
        raise InputError(
            f"{path.name} would be a cube, and only a netCDF or Zarr input gives one. Write a "
            ".tif file."
        )
    with draft_of(path, overwrite=overwrite) as draft:
        sink = sink_type(path)(draft, layout)
        with sink.file:
            yield sink
            sink.finish()
        if cog:
            from autotune.rasters.writing.cog import make_cloud_optimised

            make_cloud_optimised(draft, layout)


def write_image(
    path: str | PathLike[str],
    values: NDArray[Any],
    *,
    like: Raster | None = None,
    domain: str | None = None,
    tags: Mapping[str, str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a 2-D array as it is, with NaN for no data and the georeferencing of `like`.

    `domain` is only recorded, where the format has tags, so that it need not be guessed.
    """
    path, (height, width) = Path(path), values.shape
    check_output(path, like.source.files if like else (), overwrite=overwrite)
    header = like.band.header.without_tags() if like and like.band.header else Header()
    layer = OutputBand(tags={DOMAIN_TAG: domain} if domain else {})
    layout = Layout((height, width), [layer], header, {**VERSION_TAGS, **(tags or {})})
    with writing(path, layout, overwrite=overwrite) as sink:
        encoded: Any = sink.encode(np.asarray(values, np.float32))
        sink.put(0, (slice(0, height), slice(0, width)), encoded)
