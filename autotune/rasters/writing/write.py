"""Write float32 images, in the format that a path's extension names."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.rasters.matrices.matrix import Matrix
from autotune.rasters.meaning.bands import Header, Source
from autotune.rasters.meaning.domains import DOMAIN_TAG
from autotune.rasters.raster import Raster
from autotune.rasters.reading.cubes import CUBE_SUFFIXES
from autotune.rasters.writing.cubes import CubeSink
from autotune.rasters.writing.drafts import check_can_write, draft_of, files_replaced_in
from autotune.rasters.writing.geotiff import GeoTiffSink
from autotune.rasters.writing.layout import Layout, OutputBand
from autotune.rasters.writing.matrix_products import DimapSink, FolderSink, Hdf5CopySink
from autotune.rasters.writing.plain_outputs import EnviSink, Hdf5Sink, MatlabSink, NpySink
from autotune.version import __version__

Sink: TypeAlias = GeoTiffSink | NpySink | CubeSink | FolderSink | DimapSink | Hdf5CopySink
LIKE_THE_INPUT = (CubeSink, DimapSink, Hdf5CopySink)
"""These copy all that the input holds beside what is filtered."""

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


def sink_type(
    path: Path, matrices: Sequence[Matrix] = (), source: Source | None = None
) -> type[Sink]:
    """The `matrices` of a `source` have more formats."""
    suffix = path.suffix.lower()
    if matrices and source:
        labels = [term.band.label for matrix in matrices for term in matrix.terms]
        if not names_a_format(path):
            return FolderSink
        if suffix == ".dim" and source.product and source.product[1].lower().endswith(".dim"):
            return DimapSink
        if _SINKS.get(suffix) is Hdf5Sink and Hdf5CopySink.can_copy(source, labels):
            return Hdf5CopySink
    if suffix not in _SINKS:
        fault = "cannot hold float32 pixels" if suffix in _PICTURES else "names no output format"
        raise InputError(
            f"the extension of {path} {fault}. "
            "Use .tif (GeoTIFF), .img (ENVI), .npy, .h5 (HDF5) or .mat; or for a cube .nc or .zarr."
            + " A whole matrix may go to a folder, and one from SNAP to a .dim."
            * bool(matrices or suffix == ".dim")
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
    path = Path(path)
    sink = sink or sink_type(path)
    if sink is FolderSink and path.is_file():
        raise InputError(f"{path} is a file, and the matrix would go to a folder. Name another.")
    beside = {EnviSink: ".hdr", DimapSink: ".data"}
    files = [path, *(path.with_suffix(own) for kind, own in beside.items() if sink is kind)]
    check_can_write(
        files_replaced_in(path) if sink is FolderSink else files, inputs, overwrite=overwrite
    )


@contextmanager
def writing(path: Path, layout: Layout, *, overwrite: bool, cog: bool = False) -> Iterator[Sink]:
    """A sink for the tiles of `path`, which appears when the block ends without an error."""
    kind = sink_type(path, layout.matrices, layout.source)
    if kind is CubeSink and layout.cube is None:
        raise InputError(
            f"{path.name} would be a cube, and only a netCDF or Zarr input gives one. Write a "
            ".tif file."
        )
    with draft_of(path, overwrite=overwrite) as draft:
        sink = kind(draft, layout)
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
