"""xarray's objects, and netCDF and Zarr opened as such. Each date of each variable is a band."""

import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import (
    MAX_BANDS,
    THINNEST_IMAGE,
    Band,
    Entry,
    Header,
    Source,
    check_can_be_held,
)
from autotune.io.metadata.acquisition import described_by, subject_of
from autotune.io.metadata.conventions import band_fields, stored_type, text
from autotune.io.reading.dimensions import has_text, image_axes, is_time

CUBE_SUFFIXES = (".nc", ".nc4", ".zarr")
UNNAMED = "backscatter"
_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "decode_coords",
    "concat_characters",
)
# Numbers stay as they are stored, so that they are unpacked in double precision.
# `open_groups` ignores decode_cf, so each decoder is named.
_AS_STORED: dict[str, Any] = dict.fromkeys((*_DECODERS, "cache"), False)
# The names that rioxarray, xarray and Dask give to an array that has none.
_NO_NAME = re.compile(r"band_data|__xarray_dataarray_variable__|[\w-]+-[0-9a-f]{32}")


@dataclass(frozen=True)
class Place:
    """Where a band lies in its cube. `flipped` rows are stored from the south.

    A `variable` in a group is named by its path. A complex band that was joined from two has the
    place of its real part, and the variable of its `imaginary` part.
    """

    variable: str
    dims: tuple[str, ...]
    axes: tuple[str, str]
    indices: dict[str, int]
    height: int
    flipped: bool = False
    imaginary: str = ""

    def index(self, rows: slice, cols: slice) -> tuple[int | slice, ...]:
        if self.flipped:
            rows = slice(self.height - rows.stop, self.height - rows.start)
        along: dict[str, int | slice] = {**self.indices, self.axes[0]: rows, self.axes[1]: cols}
        return tuple(along[dim] for dim in self.dims)

    def shown(self, stored: NDArray[Any]) -> NDArray[Any]:
        turned = stored.T if self._is_transposed else stored
        return turned[::-1] if self.flipped else turned

    def stored(self, shown: NDArray[Any]) -> NDArray[Any]:
        turned = shown[::-1] if self.flipped else shown
        return turned.T if self._is_transposed else turned

    @property
    def _is_transposed(self) -> bool:
        return self.dims.index(self.axes[0]) > self.dims.index(self.axes[1])


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def is_xarray(image: object) -> bool:
    """Told without importing xarray, which is slow."""
    return hasattr(image, "dims") and hasattr(image, "coords") and hasattr(image, "attrs")


def open_cube(path: Path, content: IO[bytes] | None = None) -> Source | None:
    """None for a file with no image, which GDAL may yet read. A file in a zip has `content`."""
    import xarray

    if content is None and is_zarr(path):
        return open_zarr(path, str(path), 3 if (path / "zarr.json").is_file() else 2)
    with nullcontext(content) if content else path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
        file.seek(0)
    if is_classic:
        groups = {"/": xarray.open_dataset(content or path, engine="scipy", **_AS_STORED)}
    else:
        options = {"engine": "h5netcdf", "phony_dims": "sort", **_AS_STORED}
        groups = xarray.open_groups(content or path, **options)
    return _source(groups, str(path), netcdf=True)


def open_zarr(store: Any, name: str, version: int, *, consolidated: bool = False) -> Source | None:
    import xarray

    options = {"consolidated": consolidated, "zarr_format": version, **_AS_STORED}
    groups = xarray.open_groups(store, engine="zarr", **options)
    # A store lists its members in no fixed order, and bands must keep their numbers.
    groups = {k: groups[k][sorted(groups[k].variables, key=str)] for k in sorted(groups)}
    groups["/"].encoding["zarr_format"] = version
    return _source(groups, name, netcdf=False)


def _source(groups: dict[str, Any], name: str, *, netcdf: bool) -> Source | None:
    with ExitStack() as opened:
        for dataset in groups.values():
            opened.enter_context(dataset)
        if bands := _bands(groups, name, netcdf=netcdf):
            return Source(name, bands, [name], opened.pop_all().close, cube=groups)
    return None


def as_dataset(arrays: Mapping[str, Any]) -> Any:
    """Plain arrays by their names, such as their polarisations."""
    import xarray

    shapes = {name: getattr(array, "shape", None) for name, array in arrays.items()}
    first = next(iter(shapes.values()), None)
    if not (first and len(first) in (2, 3) and set(shapes.values()) == {first}):
        raise InputError(
            "a dictionary of images has arrays of one shape, (rows, cols) or (dates, rows, cols), "
            f"as in {{'VV': vv, 'VH': vh}}; got the shapes {shapes}."
        )
    if any(map(is_xarray, arrays.values())):
        raise InputError("a dictionary holds plain arrays. Put DataArrays in an xarray.Dataset.")
    # As in a bare array, the dates lie along the shorter of the outer axes.
    dims = (
        ("y", "x", "time")
        if first[2:] and first[2] < first[0]
        else ("time", "y", "x")[-len(first) :]
    )
    if taken := [name for name in dims if name in arrays]:
        raise InputError(f"{taken[0]!r} names an axis. Give that array another name, such as 'VV'.")
    return xarray.Dataset({str(name): (dims, array) for name, array in arrays.items()})


def open_xarray(image: Any) -> Source:
    """A DataArray is taken as a Dataset of one variable."""
    is_array = hasattr(image, "variable")
    if is_array:
        groups = {"/": image.to_dataset(name=str(image.name or UNNAMED))}
    elif hasattr(image, "subtree"):
        groups = {node.path: node.to_dataset(inherit=False) for node in image.subtree}
    else:
        groups = {"/": image.rename({name: str(name) for name in image.data_vars})}
    name = "the array" if is_array else f"the {type(image).__name__}"
    if bands := _bands(groups, name, is_named=not is_array or bool(image.name)):
        return Source(name, bands, cube=groups)
    raise InputError(
        f"the {type(image).__name__} has the dimensions {dict(image.sizes)} and holds no image. "
        "An image has rows and columns of numbers, and neither has text for labels."
    )


def _bands(
    groups: Mapping[str, Any],
    name: str,
    *,
    netcdf: bool = False,
    is_named: bool = True,
) -> list[Band]:
    lock = threading.Lock()

    def read(variable: Any, place: Place, rows: slice, cols: slice) -> NDArray[Any]:
        try:
            with nullcontext() if variable.chunks else lock:
                stored = variable[place.index(rows, cols)].to_numpy()
        except ConnectionError:
            raise
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot read {name}, which may be damaged: {error}.") from None
        return place.shown(stored.astype(stored_type(variable), copy=False))

    # In a file that is not decoded, 2-D coordinates are variables like any other.
    holders = (holder for group in groups.values() for holder in (group, *group.variables.values()))
    coordinates = {name for h in holders for name in text(h.attrs.get("coordinates", "")).split()}
    bands: list[Band] = []
    for path, variable, beside, attributes in _variables(groups):
        if (axes := image_axes(variable, beside)) is None:
            continue
        check_can_be_held(name, math.prod(variable.encoding.get("chunksizes") or ()), "a chunk")
        if (count := variable.size // math.prod(variable.sizes[a] for a in axes)) > MAX_BANDS:
            raise InputError(
                f"{name} has {count:,} layers in {path}; the limit is {MAX_BANDS:,}. "
                "Give fewer dates."
            )
        header, flipped = _north_up(variable, beside, attributes, axes)
        whole = Place(path, variable.dims, axes, {}, variable.sizes[axes[0]], flipped)
        title = path if is_named and not _NO_NAME.fullmatch(path) else ""
        layers = _layers(variable, whole, title, beside, partial(read, variable))
        fields = band_fields(variable.attrs, variable.dtype, variable.encoding, netcdf=netcdf)
        fields["ancillary"] |= path.rpartition("/")[2] in coordinates
        tags = _scalars(variable.attrs)
        bands += [described_by(replace(band, header=header, **fields), tags) for band in layers]
    # Beside an image at the top, a group's image of another size is a quick look or an overview.
    top = [band for band in bands if "/" not in band.place.variable]
    grouped = [band for band in bands if "/" in band.place.variable]
    if shapes := {b.shape for b in top if not b.is_not and min(b.shape) >= THINNEST_IMAGE}:
        grouped = [b if b.shape in shapes else replace(b, ancillary=True) for b in grouped]
    return top + grouped


def _variables(groups: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any, Any]]:
    """The path of each variable of numbers, itself, those beside it, and its groups' attributes."""
    decoded = {path: _with_coordinates_decoded(dataset) for path, dataset in groups.items()}
    for path, dataset in groups.items():
        above = sorted(parent for parent in groups if Path(path).is_relative_to(parent))
        attributes = {key: value for parent in above for key, value in groups[parent].attrs.items()}
        for key in dataset.data_vars:
            variable = dataset.variables[key]
            if variable.ndim >= 2 and variable.dtype.kind in "iufc" and variable.size:
                beside = {
                    name: other
                    for parent in above
                    for name, other in decoded[parent].items()
                    if other.sizes.items() <= variable.sizes.items()
                }
                yield f"{path}/{key}".lstrip("/"), variable, beside, attributes


def _with_coordinates_decoded(dataset: Any) -> dict[str, Any]:
    """Its variables by name. Times in a calendar that xarray cannot read stay numbers."""
    import xarray

    small = {k: v for k, v in dataset.variables.items() if v.ndim <= 1 or v.dtype.kind == "S"}
    with suppress(ValueError, OverflowError):
        small = dict(xarray.decode_cf(xarray.Dataset(small), decode_timedelta=False).variables)
    return {**dataset.variables, **small}


def _layers(
    variable: Any, whole: Place, title: str, beside: dict[str, Any], read: Callable[..., Any]
) -> Iterator[Band]:
    if (names := _band_names(variable, title, beside)) is not None:
        beside, title = {**beside, "band": names}, title if names.ndim else text(names.item())
    others = [dim for dim in variable.dims if dim not in whole.axes]
    times = [dim for dim in others if is_time(dim, beside)]
    named = [dim for dim in others if dim not in times and has_text(beside.get(dim))]
    is_dated = any(variable.sizes[dim] > 1 for dim in times)
    labelling = [*times, *named, *(key for key in beside if subject_of(str(key)))]
    known = {
        k: beside[k].compute()
        for k in labelling
        if k in beside and set(beside[k].dims) <= set(others)
    }
    square = [dim for dim in others if dim not in times]
    sides = [variable.sizes[dim] for dim in square]
    may_be_matrix = variable.dtype.kind == "c" and sides in ([2, 2], [3, 3], [4, 4])
    shape = whole.height, variable.sizes[whole.axes[1]]
    for indices in np.ndindex(*(variable.sizes[dim] for dim in others)):
        at = dict(zip(others, indices, strict=True))
        labels = {k: text(v.values[tuple(at[dim] for dim in v.dims)]) for k, v in known.items()}
        series = "_".join(filter(None, [title, *(labels[dim] for dim in named)]))
        series += "".join(f"[{at[dim] + 1}]" for dim in others if dim not in (*named, *times))
        place = replace(whole, indices=at)
        band = Band(partial(read, place), shape, stored_type(variable), series, place=place)
        if is_dated:
            numbers = "".join(f"[{at[dim] + 1}]" for dim in times)
            band = replace(band, label=series + numbers, series=series or "dates")
        if may_be_matrix:
            matrix = " ".join([whole.variable, *(str(at[dim] + 1) for dim in times)])
            row, col = (str(at[dim] + 1) for dim in square)
            band = replace(band, entry=Entry(matrix, row, col, is_named=False))
        yield described_by(band, labels, " ".join(labels.get(dim, "") for dim in times))


def _band_names(variable: Any, title: str, beside: Mapping[str, Any]) -> Any:
    """rioxarray keeps the names of all of a file's bands in `long_name`, even after a selection."""
    import xarray

    names = np.atleast_1d(variable.attrs.get("long_name", ()))
    count = variable.sizes.get("band", 0)
    numbers = beside.get("band", xarray.Variable("band", np.arange(1, count + 1)))
    if numbers.dtype.kind not in "iu" or not numbers.size or (title and len(names) < 2):
        return None
    at = numbers.to_numpy() - 1
    if not 0 <= at.min() <= at.max() < len(names) or len(np.unique(at)) < at.size:
        return xarray.Variable("band", names) if count == len(names) else None
    return xarray.Variable(numbers.dims, np.array([n or "unnamed" for n in names])[at])


def _north_up(
    variable: Any, beside: Mapping[str, Any], attributes: Mapping[str, Any], axes: tuple[str, str]
) -> tuple[Header, bool]:
    """The georeferencing, and whether the rows must be flipped for it."""
    from rasterio import Affine

    from autotune.io.reading.map_grid import header_of

    grids = {
        k: v.transpose(..., *axes, missing_dims="ignore") if k in ("xc", "yc") else v
        for k, v in beside.items()
    }
    header = header_of({**attributes, **variable.encoding, **variable.attrs}, grids, *axes)
    header = replace(header, tags={"": _scalars(attributes)})
    if not (header.has_grid and axes[0] in beside and header.transform.e > 0 == header.transform.d):
        return header, False
    upside_down = Affine(1, 0, 0, 0, -1, variable.sizes[axes[0]])
    return replace(header, transform=header.transform @ upside_down), True


def _scalars(attributes: Mapping[str, Any]) -> dict[str, str]:
    return {str(key): text(value) for key, value in attributes.items() if np.isscalar(value)}
