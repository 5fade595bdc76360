"""Write float32 images, in the format that a path's extension names."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Header, Source
from autotune.io.domains import DOMAIN_TAG
from autotune.io.reading.cubes import CUBE_SUFFIXES
from autotune.io.writing.cubes import CubeSink
from autotune.io.writing.drafts import check_can_write, draft_of
from autotune.io.writing.geotiff import GeoTiffSink
from autotune.io.writing.layout import Layout, OutputBand
from autotune.io.writing.plain_outputs import EnviSink, Hdf5Sink, MatlabSink, NpySink
from autotune.io.writing.sink import Sink
from autotune.version import __version__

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


def names_a_format(path: Path) -> bool:
    """A date or a version at the end of a folder's name is no extension."""
    return path.suffix.lower() in _SINKS or (path.suffix[1:].isalpha() and not path.is_dir())


def sink_type(path: Path) -> type[Sink]:
    suffix = path.suffix.lower()
    if suffix not in _SINKS:
        fault = "cannot hold float32 pixels" if suffix in _PICTURES else "names no output format"
        raise InputError(
            f"the extension of {path} {fault}. "
            "Use .tif (GeoTIFF), .img (ENVI), .npy, .h5 (HDF5) or .mat; or for a cube .nc or .zarr."
            " A whole polarimetric matrix may go to a folder, and one from SNAP to a .dim."
        )
    return _SINKS[suffix]


def check_output(
    path: str | PathLike[str],
    inputs: Iterable[str] = (),
    *,
    overwrite: bool,
    sink: type[Sink] | None = None,
) -> None:
    """Refuse, before any work, an output that could not or must not be written."""
    sink = sink or sink_type(Path(path))
    check_can_write(sink.files_at(Path(path)), inputs, overwrite=overwrite)


@contextmanager
def writing(
    path: Path,
    layout: Layout,
    *,
    overwrite: bool,
    cog: bool = False,
    sink: type[Sink] | None = None,
) -> Iterator[Sink]:
    """A sink for the tiles of `path`, which appears when the block ends without an error."""
    sink = sink or sink_type(path)
    if sink is CubeSink and layout.cube is None:
        raise InputError(
            f"{path.name} would be a cube, and only a netCDF or Zarr input gives one. Write a "
            ".tif file."
        )
    with draft_of(path, overwrite=overwrite) as draft:
        opened = sink(draft, layout)
        with opened.file:
            yield opened
            opened.finish()
        if cog:
            from autotune.io.writing.cog import make_cloud_optimised

            make_cloud_optimised(draft, layout)


def write_image(
    path: str | PathLike[str],
    values: NDArray[Any],
    *,
    like: Source | None = None,
    domain: str | None = None,
    tags: Mapping[str, str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a 2-D array as it is, with NaN for no data and the georeferencing of `like`.

    `domain` is only recorded, where the format has tags, so that it need not be guessed.
    """
    path, (height, width) = Path(path), values.shape
    check_output(path, like.files if like else (), overwrite=overwrite)
    header = (like and like.image_bands()[0].header) or Header()
    layer = OutputBand(tags={DOMAIN_TAG: domain} if domain else {})
    layout = Layout(
        (height, width), [layer], header.without_tags(), {**VERSION_TAGS, **(tags or {})}
    )
    with writing(path, layout, overwrite=overwrite) as sink:
        encoded: Any = sink.encode(np.asarray(values, np.float32))
        sink.put(0, (slice(0, height), slice(0, width)), encoded)
