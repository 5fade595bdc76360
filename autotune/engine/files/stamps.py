"""What an output was made from, so that `resume` can tell whether it is still good."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import tifffile

from autotune.core.addresses import Address
from autotune.core.options import ALL, POLARISATIONS
from autotune.engine.planner import Planner
from autotune.errors import InputError
from autotune.io.bands import Source
from autotune.io.reading.sources import open_source
from autotune.io.writing.layout import MADE_FROM_TAG
from autotune.io.writing.plain_outputs import made_from_in_plain_output
from autotune.polsar.files.entries import with_entries
from autotune.polsar.files.matrix import matrices_in
from autotune.scene.layers import Input


class Stamps:
    """A file is known by its name, size and time of change, and a remote one by its ETag."""

    def __init__(self, planner: Planner, *, cog: bool) -> None:
        """An output is also made from the dates and the polarisation that guide its input."""
        collection, resolved = planner.collection, planner.resolved
        self._collection, self._dates = collection, collection.options.mixes_dates
        self._polarisations = resolved.recipe.together in (POLARISATIONS, ALL)
        # Were any of these to change its form, every output of a release would be written again.
        settings = [
            resolved.fingerprint,
            asdict(collection.options),
            asdict(planner.stated),
            planner.temporal,
            cog,
        ]
        self._settings = json.dumps(settings, sort_keys=True, default=repr)
        self._inputs = {id(each.source): each for each in collection.inputs}
        self._of_source = cache(lambda key: _stamp_of(self._inputs[key]))

    def of(self, part: Input) -> str | None:
        """Where it lies, a hyphen, and what it is. None for an array, which nothing identifies."""
        if not part.source.files:
            return None
        layers, collection = part.backscatter, self._collection
        others = [date for e in layers if self._dates for date in collection.site_of[e].corners]
        others += [
            collection.partners[e]
            for e in layers
            if self._polarisations and e in collection.partners
        ]
        sources = {id(layer.source) for layer in (*layers, *others)} & self._inputs.keys()
        bands = [layer.number for layer in part.layers]
        place = part.image if isinstance(part.image, Address) else Path(part.image).resolve()
        content = _digest([self._settings, bands, *sorted(map(self._of_source, sources))])
        return f"{_digest([str(place)])[:8]}-{content}"


def stamp_in(output: Path) -> str | None:
    """None if it is absent, or was not written by `apply`. One cut short matches nothing."""
    if not output.exists():
        return None
    if stamp := made_from_in_plain_output(output):
        return stamp
    with suppress(InputError), closing(open_source(output)) as source:
        headers = (band.header.tags.get("", {}) for band in source.bands if band.header)
        stamp = next((tags[MADE_FROM_TAG] for tags in headers if MADE_FROM_TAG in tags), None)
        is_whole = not (_is_cut_short(output) or _lacks_a_term(source))
        return stamp and (stamp if is_whole else f"{stamp} cut short")
    return None


def compared(stored: str | None, wanted: str | None) -> tuple[bool, bool]:
    """Whether two stamps are of an input in the same place, and whether of the same content."""
    if stored is None or wanted is None:
        return False, False
    (one_place, _, one), (other_place, _, other) = stored.partition("-"), wanted.partition("-")
    return one_place == other_place, one == other


def _is_cut_short(output: Path) -> bool:
    if output.suffix.lower() not in (".tif", ".tiff"):
        return False
    with suppress(tifffile.TiffFileError, ValueError), tifffile.TiffFile(output) as tiff:
        page = tiff.pages.first
        ends = np.add(page.dataoffsets, page.databytecounts)
        return bool(not all(page.databytecounts) or ends.max() > output.stat().st_size)
    return True


def _lacks_a_term(source: Source) -> bool:
    try:
        matrices_in(with_entries(source))
    except InputError:
        return True
    return False


def _stamp_of(given: Input) -> str:
    if isinstance(given.image, Address):
        return _digest([Path(given.image).name, given.source.version])
    # Viewers leave statistics and overviews beside a file. What else a sidecar says is in `stated`.
    stated = [
        (band.label, band.nodata, band.scale, band.offset, band.header and band.header.transform)
        for band in given.source.bands
    ]
    named = [Path(name) for name in given.source.files if not name.endswith((".aux.xml", ".ovr"))]
    files = sorted(
        file for path in named for file in (path.rglob("*") if path.is_dir() else [path])
    )
    stats = ((file.name, file.stat()) for file in files if file.is_file())
    return _digest([stated, *((name, stat.st_size, stat.st_mtime_ns) for name, stat in stats)])


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:24]
