"""The layers that are measured and tuned as one: a polarisation, with one speckle model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import median
from typing import Any

from autotune.core.arrays import evenly
from autotune.core.notices import Notice, listed
from autotune.core.options import option
from autotune.errors import InputError
from autotune.scene.collection import Collection
from autotune.scene.dates.site import MOST_DATES
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Input, Layer
from autotune.scene.speckle import (
    border_notices,
    check_has_speckle,
    settled,
    speckle_notices,
    without_clipped_ground,
)
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.speckle.sub_swaths import SubSwaths

# By the code of their notice, images whose speckle no looks and correlation describe.
_UNMODELLED = {"8-bit": "an 8-bit picture", "filtered": "already filtered"}


@dataclass(frozen=True, kw_only=True)
class Survey:
    """`polarisation` is None for layers that name none, or several that are taken together.

    `layers` have data. Of those, the `measured` are all but the few that disagree with their dates.
    `noise_floor_db` is the median of the floors of those that have one.
    """

    polarisation: str | None
    speckle: SpeckleEstimate
    layers: list[Layer]
    measured: list[Layer]
    stacks: dict[TimeStack, list[Layer]]
    notices: list[Notice]
    noise_floor_db: float | None
    sub_swaths: dict[Layer, SubSwaths | None]
    is_whitened: bool

    def summary(self) -> dict[str, Any]:
        """The speckle under the keys that `inspect`, `tune` and `compare` print."""
        speckle, (rows, cols) = self.speckle, self.speckle.model.lag_one
        codes = {notice.code for notice in self.notices}
        return {
            "looks": speckle.model.looks,
            "looks_from": speckle.source,
            "measured_looks": speckle.measured_looks,
            "looks_interval": speckle.looks_interval,
            "looks_spread": speckle.looks_spread,
            "correlation": {"rows": rows, "cols": cols},
            "correlation_interval": {"rows": speckle.rows_interval, "cols": speckle.cols_interval},
            "noise_floor_db": self.noise_floor_db,
            "flat_tiles": speckle.flat_tiles,
            "sure": speckle.is_sure,
            "unmodelled": next((text for code, text in _UNMODELLED.items() if code in codes), None),
            "whitened": self.is_whitened,
        }


def surveys_of(
    collection: Collection,
    *,
    most: int | None = None,
    pooled: bool = False,
    visit: Callable[[Layer], None] = lambda layer: None,
) -> Iterator[Survey]:
    """One for each polarisation that has data, the co-polarised first, from its `most` layers.

    Images that do not all name their polarisation are `pooled`, as are a matrix's intensities.
    `visit` is called with each layer while its sample is in memory.
    """
    layers = [
        layer
        for each in collection.inputs
        for layer in _comparable(each, is_alone=not collection.inputs[1:])
    ]
    if len(kinds := {layer.matrix and layer.matrix.size for layer in layers}) > 1:
        unlike = [next(e for e in layers if (e.matrix and e.matrix.size) == k) for k in kinds]
        what = [
            f"{e.name} is {f'a {e.matrix.kind}' if e.matrix else 'an intensity'}" for e in unlike
        ]
        raise InputError(
            f"{listed(sorted(what))}, so they cannot be measured as one. Give one kind."
        )
    named = sorted({layer.band.polarisation for layer in layers}, key=lambda p: (len(set(p)), p))
    groups = {name: [e for e in layers if e.band.polarisation == name] for name in named}
    if named[1:] and (pooled or "" in named or any(e.source.is_matrix for e in collection.inputs)):
        groups = {"": layers}
    groups = {
        p: [group[at] for at in evenly(len(group), most or len(group))]
        for p, group in groups.items()
    }
    notices = list(collection.notices)
    for name, group in list(groups.items()):
        if not any(collection.reader.raster(layer).varies for layer in group) and len(groups) > 1:
            notices.append(
                Notice("no data", name, f"{name} is empty or constant, and is left out.")
            )
            del groups[name]
    for name, group in groups.items():
        yield _survey(collection, name or None, group, notices, visit)
        collection.reader.release()


def _survey(
    collection: Collection,
    polarisation: str | None,
    layers: list[Layer],
    notices: list[Notice],
    visit: Callable[[Layer], None],
) -> Survey:
    speckles: dict[Layer, SpeckleEstimate] = {}
    stack_of: dict[Layer, TimeStack | None] = {}
    faults, notices = [], list(notices)
    for layer in layers:
        raster, site = collection.reader.raster(layer), collection.site_of[layer]
        try:
            check_has_speckle(raster)
            visit(layer)
            stack_of[layer] = site.stack_of(layer)
            speckle = speckles[layer] = collection.speckle(layer)
        except InputError as fault:
            if raster.varies and not stack_of.get(layer):
                raise
            faults.append(fault)
            text = f"{fault} It is left out."
            if not raster.varies:
                text = f"{layer.name} is empty or constant, and is left out."
            notices.append(Notice(f"unmeasured {raster.varies}", layer.name, text))
            continue
        notices += [*raster.notices, *speckle_notices(raster, speckle, collection.options.looks)]
        # The edges of a remote scene would cost more to fetch than its whole sample.
        if (len(speckles) == 1 or not stack_of[layer]) and not layer.source.is_remote:
            notices += border_notices(raster)
        if len(layers) > MOST_DATES:
            collection.reader.release(keeping=layer.source)
    if not speckles:
        raise faults[0]
    stacks = collection.stacks(list(speckles), releases=False)
    stacked = [layer for dates in stacks.values() for layer in dates]
    strays = [layer for layer in speckles if stack_of[layer] and layer not in stacked]
    measured = [layer for layer in speckles if layer not in strays or len(strays) >= len(stacked)]
    first = [*stacked, *measured][0]
    notices += _unlike(first, {layer: speckles[layer] for layer in measured})
    floors = [floor for layer in speckles if (floor := collection.reader.raster(layer).floor)]
    return Survey(
        noise_floor_db=median(floor.typical_db for floor in floors) if floors else None,
        sub_swaths={layer: speckle.sub_swaths for layer, speckle in speckles.items()},
        is_whitened=collection.options.whiten,
        polarisation=polarisation,
        speckle=speckles[first] if stacks else _pooled(collection, speckles),
        layers=list(stack_of),
        measured=measured,
        stacks=stacks,
        notices=[*collection.notices_of_dates(layers), *notices],
    )


def _pooled(collection: Collection, speckles: dict[Layer, SpeckleEstimate]) -> SpeckleEstimate:
    layers = list(speckles)
    rasters = [collection.reader.raster(layers[at]) for at in evenly(len(layers), MOST_DATES)]
    # Pooled, the flattest tiles would all come from the sub-swath with the most looks.
    by_parts = any(speckle.looks_spread for speckle in speckles.values())
    if (
        len(rasters) == 1
        or by_parts
        or speckles[layers[0]].source == "matrix"
        or rasters[0].repeat_factors != (1, 1)
    ):
        return speckles[layers[0]]
    pooled = estimate_speckle(
        [w for each in rasters for w in without_clipped_ground(each, each.sample())],
        is_clipped=any(each.is_clipped for each in rasters),
    )
    return settled(pooled, rasters[0], collection.options.looks)


def _unlike(first: Layer, speckles: dict[Layer, SpeckleEstimate]) -> Iterator[Notice]:
    model = speckles[first].model
    for layer, speckle in speckles.items():
        if speckle.is_sure and speckles[first].is_sure and speckle.model.is_unlike(model):
            text = (
                f"{layer.name} ({speckle.model}) has other speckle than {first.name} ({model}). "
                "One recipe may suit neither: tune them apart."
            )
            yield Notice("other speckle", layer.name, text)


def _comparable(given: Input, *, is_alone: bool) -> list[Layer]:
    """Refuses a file whose images differ in more than their polarisation and date."""
    layers, source = given.backscatter, given.source
    # SNAP writes the intensity of a complex band beside its sub_swaths.
    of_parts = {each.band.polarisation for each in layers if each.band.dtype.kind == "c"} - {""}
    layers = [e for e in layers if e.band.dtype.kind == "c" or e.band.polarisation not in of_parts]
    channels = {layer.channel: layer.band.polarisation for layer in layers}
    if (
        source.is_matrix
        or given.matrices
        or len(channels) in (1, len(set(channels.values()) - {""}))
    ):
        return layers
    bands = [layer.band for layer in layers]
    fix = f"{option('band')}, by number or name: {source.listing(bands)}"
    if is_alone:
        fix = f"{option('stack', True)} if they are dates, or else {fix}"
    if all(band.series for band in bands):
        fix = f"{option('band')}, by name: {', '.join(channels)}"
    raise InputError(f"{source.name} holds several images. Give {fix}.")
