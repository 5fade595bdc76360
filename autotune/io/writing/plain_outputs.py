"""Write the uncompressed formats: ENVI, .npy, HDF5 and MATLAB."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import MAX_PIXELS_HELD, Window
from autotune.io.writing.hdf5_draft import Hdf5Draft
from autotune.io.writing.layout import MADE_FROM_TAG, Layout, create_empty
from autotune.io.writing.sink import Sink

_ROWS_COPIED = 256


class NpySink(Sink):
    """Bands one after another, each row by row. Several bands make the first axis.

    In a .npy file a matrix is one band, with two more axes at the end.
    """

    is_georeferenced = False

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout, self._pixel = path, layout, np.dtype(layout.dtype)
        self.file: BinaryIO = self._begin()
        self._start = self.file.tell()

    @staticmethod
    def encode(tile: NDArray[np.floating]) -> NDArray[np.floating]:
        return np.ascontiguousarray(tile)

    def put(self, layer: int, window: Window, tile: NDArray[np.floating]) -> None:
        height, width = self._layout.shape
        for row, line in enumerate(tile, layer * height + window[0].start):
            self.file.seek(self._start + (row * width + window[1].start) * self._pixel.itemsize)
            self.file.write(line.data)

    def finish(self) -> None:
        stamp = self._layout.tags.get(MADE_FROM_TAG)
        if stamp and self._layout.is_marked and self._path.suffix.lower() == ".npy":
            self.file.seek(0, os.SEEK_END)
            self.file.write(f"\n{MADE_FROM_TAG}={stamp}\n".encode())

    def _begin(self) -> BinaryIO:
        count = len(self._layout.layers)
        shape: tuple[int, ...] = self._layout.shape if count == 1 else (count, *self._layout.shape)
        if self._layout.matrices and self._path.suffix:
            self._pixel = np.dtype((np.complex64, (self._layout.matrices[0].size,) * 2))
            shape += self._pixel.shape
        file = self._path.open("wb")
        header = {"descr": self._pixel.base.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        return file


def made_from_in_plain_output(path: Path) -> str | None:
    """Of a format whose tags are not read with its pixels. None for any other."""
    suffix = path.suffix.lower()
    with suppress(OSError, ValueError, KeyError, NotImplementedError):
        if suffix in (".h5", ".hdf5"):
            import h5py

            with h5py.File(path) as file:
                return str(file.attrs[MADE_FROM_TAG])
        if suffix == ".mat":
            from scipy import io

            return str(io.loadmat(path, variable_names=[MADE_FROM_TAG])[MADE_FROM_TAG][0])
        if suffix == ".npy":
            with path.open("rb") as array:
                array.seek(max(path.stat().st_size - 100, 0))
                match = re.search(rf"\n{MADE_FROM_TAG}=([\w-]+)\n$".encode(), array.read())
            return match[1].decode() if match else None
    return None


class EnviSink(NpySink):
    """The same pixels, described by a header file beside them."""

    is_georeferenced = True

    @staticmethod
    def files_at(path: Path) -> list[Path]:
        return [path, path.with_suffix(".hdr")]

    def _begin(self) -> BinaryIO:
        create_empty(self._path, self._layout, "ENVI", interleave="bsq")
        # GDAL describes the file by its path, which is still that of the draft.
        header = self._path.with_suffix(".hdr")
        if not re.search(rb"data ignore value = .*\n", header.read_bytes()):  # its last entry
            raise OSError("GDAL could not write the header; is the disk full?")
        folder = bytes(self._path).removesuffix(self._path.name.encode())
        header.write_bytes(header.read_bytes().replace(folder, b""))
        return self._path.open("r+b")


class _ConvertedSink(NpySink):
    """Gathers the tiles in a .npy file, for a library that wants whole arrays."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._target = path
        super().__init__(path.with_name("tiles"), layout)

    def finish(self) -> None:
        self.file.close()
        self._convert()
        self._path.unlink()

    def _convert(self) -> None:
        raise NotImplementedError


class Hdf5Sink(_ConvertedSink):
    """A dataset for each band, named after it."""

    def _convert(self) -> None:
        layout = self._layout
        labels = [layer.label for layer in layout.layers]
        if not all(labels) or len(set(labels)) < len(labels):
            labels = [f"band_{number}" for number in range(1, len(labels) + 1)]
        with (
            self._path.open("rb") as tiles,
            Hdf5Draft(self._target, "w+") as draft,
            draft.step() as may_stop,
        ):
            file = draft.open_hdf5("w")
            tiles.seek(self._start)
            file.attrs.update(layout.tags)
            for label, layer in zip(labels, layout.layers, strict=True):
                dataset = file.create_dataset(label, layout.shape, self._pixel)
                dataset.attrs.update({**layer.tags, "units": layer.unit})
                for top in range(0, layout.shape[0], _ROWS_COPIED):
                    may_stop()
                    rows = min(_ROWS_COPIED, layout.shape[0] - top)
                    pixels = np.fromfile(tiles, self._pixel, rows * layout.shape[1])
                    dataset[top : top + rows] = pixels.reshape(rows, -1)


class MatlabSink(_ConvertedSink):
    """One v5 variable, ``filtered``. Several bands make its last axis; terms keep their names."""

    def __init__(self, path: Path, layout: Layout) -> None:
        if layout.pixels > MAX_PIXELS_HELD:
            raise InputError(
                f"{path.name} would hold {layout.pixels:,} pixels, and the limit for a MATLAB "
                f"file is {MAX_PIXELS_HELD:,}. Write a .h5 or .tif file."
            )
        super().__init__(path, layout)

    def _convert(self) -> None:
        from scipy import io

        pixels = np.load(self._path, mmap_mode="r")
        image = pixels if pixels.ndim == 2 else np.moveaxis(pixels, 0, -1)
        variables = {"filtered": image}
        if self._layout.matrices:
            names = (layer.label.rpartition("/")[2] for layer in self._layout.layers)
            variables = dict(zip((re.sub(r"\W", "_", name) for name in names), pixels, strict=True))
        with self._target.open("wb") as file:
            io.savemat(file, {**variables, **self._layout.tags})
