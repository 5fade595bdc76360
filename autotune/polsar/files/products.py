"""Write a matrix as its tools expect it: a PolSARpro folder, a SNAP product or NISAR's HDF5."""

import re
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Source, Window
from autotune.io.products.dimap import OUR_ELEMENT, band_files
from autotune.io.products.polsarpro import CONFIG
from autotune.io.writing.drafts import files_replaced_in
from autotune.io.writing.geotiff import GeoTiffSink
from autotune.io.writing.hdf5_draft import Hdf5Draft
from autotune.io.writing.layout import Layout
from autotune.io.writing.plain_outputs import EnviSink, Hdf5Sink, NpySink
from autotune.io.writing.sink import Sink
from autotune.io.writing.write import names_a_format, sink_type
from autotune.polsar.files.matrix import Matrix

_STATISTICS = re.compile(r"(min|max|mean)_\w*value|sample_stddev\w*|actual_range")
_KEPT_IN_A_FOLDER = re.compile(r"config\w*\.txt|mask_valid_pixels\..*")


def sink_for(path: Path, matrices: Sequence[Matrix], source: Source) -> type[Sink]:
    """The `matrices` of a `source` have more formats than an intensity has."""
    if not matrices:
        return sink_type(path)
    if not names_a_format(path):
        return FolderSink
    is_from_snap = source.product and source.product[1].lower().endswith(".dim")
    if path.suffix.lower() == ".dim" and is_from_snap:
        return DimapSink
    labels = [term.band.label for matrix in matrices for term in matrix.terms]
    is_copied = sink_type(path) is Hdf5Sink and Hdf5CopySink.can_copy(source, labels)
    return Hdf5CopySink if is_copied else sink_type(path)


class _SeveralFiles(Sink):
    """A sink for each layer."""

    encode = staticmethod(NpySink.encode)

    def __init__(self, path: Path, layout: Layout) -> None:
        self._sinks: list[Any] = []
        with ExitStack() as self.file:
            self._begin(path, layout)
            self.file = self.file.pop_all()

    def put(self, layer: int, window: Window, tile: Any) -> None:
        self._sinks[layer].put(0, window, tile)

    def finish(self) -> None:
        for sink in self._sinks:
            sink.finish()

    def _add(self, sink: Any) -> None:
        self.file.enter_context(sink.file)
        self._sinks.append(sink)

    def _begin(self, path: Path, layout: Layout) -> None:
        raise NotImplementedError


class FolderSink(_SeveralFiles):
    """A .bin file for each term, or a GeoTIFF where the input has those or ENVI lacks its grid."""

    @staticmethod
    def files_at(path: Path) -> list[Path]:
        if path.is_file():
            raise InputError(
                f"{path} is a file, and the matrix would go to a folder. Name another."
            )
        return files_replaced_in(path)

    def _begin(self, path: Path, layout: Layout) -> None:
        path.mkdir()
        archive, member = layout.source.product or (None, "")
        grid = layout.header.transform
        is_turned = bool(grid and (grid.b or grid.d)) and not member.lower().endswith(".bin")
        is_tiff = is_turned or member.lower().endswith((".tif", ".tiff"))
        self.encode = GeoTiffSink.encode if is_tiff else NpySink.encode  # type: ignore[assignment]
        for layer in layout.layers:
            name = re.sub(r"[^\w-]", "_", layer.label) or f"band_{len(self._sinks) + 1}"
            sink, suffix = (GeoTiffSink, ".tif") if is_tiff else (_PolsarproFile, ".bin")
            self._add(
                sink(path / f"{name}{suffix}", replace(layout, layers=[layer], dtype="float32"))
            )
        (path / CONFIG).write_text(_config(layout))
        for kept in map(PurePosixPath, archive.members if archive else ()):
            is_beside = kept.parent == PurePosixPath(member).parent
            if is_beside and _KEPT_IN_A_FOLDER.fullmatch(kept.name):
                _copy(archive, str(kept), path / kept.name)


class _PolsarproFile(EnviSink):
    def _begin(self) -> Any:
        file = super()._begin()
        self._path.with_suffix(".hdr").rename(f"{self._path}.hdr")
        return file


def _config(layout: Layout) -> str:
    [matrix] = layout.matrices
    entries = {
        "Nrow": layout.shape[0],
        "Ncol": layout.shape[1],
        "PolarCase": "bistatic" if matrix.size == 4 else "monostatic",
        "PolarType": "full" if matrix.size > 2 else matrix.dual_type,
    }
    return "---------\n".join(f"{key}\n{value}\n" for key, value in entries.items())


class DimapSink(_SeveralFiles):
    """A copy of the input product, with new pixels in its terms."""

    copies_input = True

    @staticmethod
    def files_at(path: Path) -> list[Path]:
        return [path, path.with_suffix(".data")]

    def _begin(self, path: Path, layout: Layout) -> None:
        archive, member = layout.source.product
        document, data = archive.xml(member), path.with_suffix(".data")
        files = band_files(archive, member, document)
        old = PurePosixPath(files[layout.layers[0].label]).parent
        written = [files[layer.label] for layer in layout.layers]
        for name in archive.members:
            if PurePosixPath(name).is_relative_to(old) and name not in written:
                _copy(archive, name, data / PurePosixPath(name).relative_to(old))
        stored = {band.label: band for band in layout.source.bands}
        for layer, name in zip(layout.layers, written, strict=True):
            band = stored[layer.label]
            if band.dtype.kind != "f" or (band.scale, band.offset) != (1, 0):
                raise InputError(
                    f"{layer.label} of {layout.source.name} is stored as scaled or whole numbers, "
                    "which cannot hold the result. Write a .tif file, or a folder."
                )
            one_band = replace(layout, layers=[layer], dtype=band.dtype.newbyteorder(">").str)
            self._add(_BigEndianFile(data / PurePosixPath(name).name, one_band))
            header = (data / PurePosixPath(name).name).with_suffix(".hdr")
            header.write_bytes(re.sub(rb"(byte order\s*=\s*)0", rb"\g<1>1", header.read_bytes()))
        _retitle(document, path, old.name, layout)
        ElementTree.ElementTree(document).write(path, "ISO-8859-1", xml_declaration=True)


class _BigEndianFile(NpySink):
    def put(self, layer: int, window: Window, tile: NDArray[Any]) -> None:
        super().put(layer, window, tile.astype(self._pixel))

    def _begin(self) -> Any:
        return self._path.open("wb")


def _retitle(document: ElementTree.Element, path: Path, old_folder: str, layout: Layout) -> None:
    """Point it at its own files, add our tags, and drop the statistics of the old pixels."""
    document.set("name", path.name)
    for title in document.iterfind("Dataset_Id/DATASET_NAME"):
        title.text = path.stem
    for element in document.iter():
        folder, _, rest = element.get("href", "").replace("\\", "/").partition("/")
        if folder == old_folder:
            element.set("href", f"{path.stem}.data/{rest}")
        for child in list(element):
            if child.tag == "Band_Statistics" or child.get("name") == OUR_ELEMENT:
                element.remove(child)
    sources = document.find("Dataset_Sources")
    sources = ElementTree.SubElement(document, "Dataset_Sources") if sources is None else sources
    top = sources.find("MDElem")
    top = ElementTree.SubElement(sources, "MDElem", name="metadata") if top is None else top
    ours = ElementTree.SubElement(top, "MDElem", name=OUR_ELEMENT)
    for key, text in layout.tags.items():
        ElementTree.SubElement(ours, "MDATTR", name=key, type="ascii", mode="rw").text = text


def _copy(archive: Any, member: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(member) as source, target.open("wb") as file:
        shutil.copyfileobj(source, file)


class Hdf5CopySink(Sink):
    """A copy of the input file, with new pixels in its terms."""

    copies_input = True

    def __init__(self, path: Path, layout: Layout) -> None:
        shutil.copyfile(layout.source.files[0], path)
        self._draft = Hdf5Draft(path, "r+")
        with ExitStack() as opened:
            with opened.enter_context(self._draft).step():
                self._begin(layout)
            self.file = opened.pop_all()

    def _begin(self, layout: Layout) -> None:
        file = self._draft.open_hdf5("r+")
        file.attrs.update(layout.tags)
        self._datasets = [file[layer.label] for layer in layout.layers]
        for dataset in self._datasets:
            for key in [key for key in dataset.attrs if _STATISTICS.fullmatch(key)]:
                del dataset.attrs[key]

    @staticmethod
    def can_copy(source: Source, labels: list[str]) -> bool:
        """Whether it is a local HDF5 file whose terms are datasets of plain floating point."""
        import h5py

        if source.is_remote or len(source.files) != 1 or not h5py.is_hdf5(source.files[0]):
            return False
        with Path(source.files[0]).open("rb") as content, h5py.File(content, "r") as file:
            terms = [file.get(label) for label in labels]
            return all(
                isinstance(term, h5py.Dataset)
                and term.dtype.kind in "fc"
                and not (term.is_virtual or term.external or term.file != file)
                and not {"scale_factor", "add_offset", "MATLAB_class"} & set(term.attrs)
                for term in terms
            )

    def put(self, layer: int, window: Window, tile: NDArray[Any]) -> None:
        with self._draft.step():
            self._datasets[layer][window] = np.asarray(tile, self._datasets[layer].dtype)
