"""Read what a study needs of each polarisation: its speckle, and a fixed number of crops."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from autotune.core.arrays import Image, evenly
from autotune.core.notices import Notice, in_words
from autotune.core.options import ALL, mixes_dates, option
from autotune.errors import InputError
from autotune.io.reading.sources import ImageLike
from autotune.io.sampling import sample_windows
from autotune.scene.collection import Collection, describe
from autotune.scene.dates.guides import check_is_no_matrix, nothing_to_mix
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Input, Layer
from autotune.scene.open import open_beside
from autotune.scene.options import ReadOptions
from autotune.scene.raster import Raster, log_domains
from autotune.scene.speckle import repeats_warning
from autotune.scene.survey import Survey, surveys_of
from autotune.speckle.estimate import SpeckleEstimate
from autotune.study.guiding import CropGuides
from autotune.study.scored_inputs import read_scored_images
from autotune.tuning.measuring.crops import (
    Cell,
    Crop,
    Preview,
    as_projection,
    choose_cells,
    choose_preview,
    find_cells,
    plan_crops,
    read_crop,
    read_matrix,
)
from autotune.tuning.measuring.labels import Labels, choose_by_class
from autotune.tuning.measuring.scored_images import ScoredImage
from autotune.tuning.objectives import Objective, objective_named
from autotune.tuning.settings import Settings

_IMAGES_PER_CROP = 2.5


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The digests tell images apart by their pixels, so a file that was moved is the same.

    `band` is the polarisation, if they name one. `shape` is that of the `first` input, and
    `summary` is the speckle as results print it. Images that are filtered alone may also have
    `guided_crops`, on which to try filtering them together. A study by M or alpha-beta takes
    that index on the `scored` images.
    """

    first: Input
    band: str | None
    names: list[str]
    digests: list[str]
    reference_digests: list[str]
    speckle: SpeckleEstimate
    summary: dict[str, Any]
    search: list[Crop]
    held_out: list[Crop]
    warnings: list[str]
    set_apart: list[Notice]
    undoes_repeats: bool
    preview: Preview
    guided_crops: list[Crop]
    shape: tuple[int, int]
    scored: Sequence[ScoredImage] = ()

    @property
    def matrix(self) -> str | None:
        return self.preview.matrix.kind if self.preview.matrix else None

    @property
    def labels_digest(self) -> str | None:
        labels = [c.labels for c in (*self.search, *self.held_out) if c.labels is not None]
        return _hashed(len(labels), labels) if labels else None


def read_inputs(
    images: Sequence[ImageLike],
    references: Sequence[ImageLike],
    settings: Settings,
    *,
    undo_repeats: bool = True,
    pooled: bool = False,
    tries_together: bool = False,
    takes_matrices: bool = True,
    labels: Sequence[ImageLike] = (),
    index: Objective | None = None,
    reports_indices: bool = False,
) -> list[Inputs]:
    """Every image is checked, but only a few for each crop are held, to bound the memory.

    A job that `tries_together` gets `guided_crops`, and one by a published `index` gets `scored`.
    So does one that only `reports_indices`, where they have a value.
    """
    stated = settings.model_dump(include={field.name for field in fields(ReadOptions)})
    if objective_named(settings.objective).needs_dates and settings.stack is None:
        stated["stack"] = True
    collection = describe(
        images,
        ReadOptions(
            **stated,
            undo_repeats=undo_repeats,
            takes_matrices=takes_matrices,
            mixes_dates=mixes_dates(settings.together),
        ),
    )
    if settings.together:
        check_is_no_matrix(collection.backscatter[0], settings.together)
    truths = _by_layer(collection, references, "reference")
    classes = _by_layer(collection, labels, "file of labels")
    digests: dict[Layer, str] = {}

    def take_digest(layer: Layer) -> None:
        digests[layer] = _digest(collection.reader.as_stored(layer))

    with collection:
        surveys = surveys_of(collection, pooled=pooled, visit=take_digest)
        bands = []
        for survey in surveys:
            inputs = _inputs(
                collection,
                survey,
                digests,
                truths,
                settings,
                tries_together=tries_together,
                classes=classes,
            )
            if index and index.is_published:
                scored, warnings = read_scored_images(
                    images, collection, survey.measured, index, settings.together
                )
                inputs = replace(inputs, scored=scored, warnings=[*inputs.warnings, *warnings])
            elif reports_indices:
                with suppress(InputError):
                    scored, _ = read_scored_images(
                        images, collection, survey.measured, objective_named("m"), settings.together
                    )
                    inputs = replace(inputs, scored=scored)
            bands.append(inputs)
    if (
        bands[1:]
        and len(references) == 1
        and bands[0].reference_digests[:1] == bands[1].reference_digests[:1]
    ):
        raise InputError(
            f"one reference cannot be the truth of both {bands[0].band} and {bands[1].band}. "
            f"Give one with a band for each, or {option('band')}."
        )
    return bands


def check_is_guided(together: str, bands: Sequence[Inputs]) -> None:
    if not any(crop.guides for inputs in bands for crop in (*inputs.search, *inputs.held_out)):
        raise nothing_to_mix(together, bands[0].names[0], bands[0].set_apart)


def _inputs(
    collection: Collection,
    survey: Survey,
    digests: dict[Layer, str],
    references: dict[Layer, ImageLike],
    settings: Settings,
    *,
    tries_together: bool,
    classes: dict[Layer, ImageLike],
) -> Inputs:
    room, notices = math.ceil(_IMAGES_PER_CROP * settings.crops), list(survey.notices)
    layers = [survey.measured[at] for at in evenly(len(survey.measured), room)]
    rasters = [collection.reader.raster(layer) for layer in layers]
    log_domains(rasters)
    truths, reference_digests = {}, []
    for layer in survey.layers if references else ():
        noisy = collection.reader.as_stored(layer)
        truth = open_beside(references[layer], noisy, band=settings.band, nodata=settings.nodata)
        reference_digests.append(_digest(truth))
        notices += truth.notices
        if layer in layers:
            truths[layer] = truth.prepared_like(collection.reader.raster(layer))
        else:
            noisy.forget_sample()
            truth.source.close()
    others, of_change = _judging_dates(
        collection, survey, layers, is_asked=objective_named(settings.objective).needs_dates
    )
    notices += of_change

    speckle, sub_swaths = survey.speckle, [survey.sub_swaths[layer] for layer in layers]
    stacked = any(layer in dates for dates in survey.stacks.values() for layer in layers)
    plan = plan_crops(
        rasters, speckle.in_amplitude, settings.crops, settings.crop_size, stacked=stacked
    )
    cells = [find_cells(raster, at, plan.side) for at, raster in enumerate(rasters)]
    notices += _cell_notices(rasters, cells, plan.side)
    labels = [Labels.beside(classes[e], collection.reader.raster(e)) for e in layers if classes]
    if labels:
        *chosen, of_classes = choose_by_class(rasters, labels, plan.side, plan.count)
        notices += of_classes
    else:
        chosen = list(choose_cells(cells, plan.count))

    turns = count()

    def crop(cell: Cell) -> Crop:
        layer, raster = layers[cell.image], rasters[cell.image]
        classes = labels[cell.image].read if labels else None
        dates = partial(others[layer].mean_of_others, layer) if layer in others else None
        read = read_crop(cell, raster, truths.get(layer), dates, classes)
        if layer.matrix:
            return as_projection(read, raster, truths.get(layer), dates, next(turns))
        if swaths := sub_swaths[cell.image]:
            part = np.bincount(swaths.index(cell.rows, cell.cols).ravel()).argmax()
            return replace(read, looks=swaths.looks[part])
        return read

    search, held_out = ([crop(cell) for cell in group] for group in chosen)
    shown, window = choose_preview([cell for group in cells for cell in group], rasters)
    guided_crops, preview_guides, set_apart = [], None, []
    if settings.together:
        guiding = CropGuides(collection, survey, layers, others, settings.together)
        search, held_out = guiding.guided(search), guiding.guided(held_out)
        preview_guides = guiding.guides(shown, window)
        notices += guiding.notices
        set_apart = [*collection.notices, *collection.notices_of_dates(layers), *guiding.refusals]
    elif tries_together and not layers[0].matrix:
        guided_crops = CropGuides(collection, survey, layers, others, ALL).guided(
            held_out or search
        )
    for source in (*(t.source for t in truths.values()), *(c.source for c in labels)):
        source.close()
    wholes = [raster.whole for raster in rasters if raster.whole]
    notices += [Notice("repeats", whole.name, repeats_warning(whole) or "") for whole in wholes]
    warnings = in_words(notices)
    if len(survey.measured) > room:
        warnings.append(
            f"the sample windows come from {room} of the {len(survey.measured)} images, evenly "
            f"spread. That is enough unless the others differ: raise {option('crops')} to use more."
        )
    if layers[0].source.is_matrix and not layers[0].matrix and settings.band is None:
        source = survey.layers[0].source
        warnings.append(
            f"{source.name} is a polarimetric matrix, of which this study uses only the "
            f"intensities: {source.listing(source.image_bands())}. A new study without "
            f"{option('for_tool')} tunes the whole matrix."
        )
    preview_matrix = read_matrix(rasters[shown], window) if layers[shown].matrix else None
    return Inputs(
        first=collection.inputs[0],
        band=survey.polarisation,
        names=[layer.name for layer in survey.layers],
        digests=[digests[layer] for layer in survey.layers],
        reference_digests=reference_digests,
        speckle=survey.speckle,
        summary=survey.summary(),
        search=search,
        held_out=held_out,
        warnings=warnings,
        set_apart=set_apart,
        undoes_repeats=bool(wholes),
        preview=Preview(rasters[shown].read(*window), preview_guides, preview_matrix),
        guided_crops=guided_crops,
        shape=rasters[0].shape,
    )


def _judging_dates(
    collection: Collection, survey: Survey, layers: list[Layer], *, is_asked: bool
) -> tuple[dict[Layer, TimeStack], list[Notice]]:
    """Where the ground changed, they would favour a filter that erases the change."""
    others: dict[Layer, TimeStack] = {}
    notices = []
    for stack, stacked in survey.stacks.items():
        dates = [layer for layer in layers if layer in stacked]
        if dates and (is_asked or not stack.has_changed):
            others |= dict.fromkeys(stacked, stack.only(dates))
        if is_asked and stack.has_changed:
            text = (
                "the ground changes so much between the dates that "
                f"{option('objective', 'stack')} favours filters that blur it. Leave that option "
                "out, or give dates of one season."
            )
            notices.append(Notice("changed", stacked[0].name, text))
    return others, notices


def _by_layer(
    collection: Collection, given: Sequence[ImageLike], kind: str
) -> dict[Layer, ImageLike]:
    """One is `given` for all the images, or for each input, or for each of their bands."""
    layers, inputs = collection.backscatter, collection.inputs
    if len(given) == len(layers):
        return dict(zip(layers, given, strict=True))
    if len(given) not in (0, 1, len(inputs)):
        raise InputError(
            f"give one {kind} for all {len(inputs) if inputs[1:] else len(layers)} images or one "
            f"for each, not {len(given)}."
        )
    return {
        layer: given[at % len(given)]
        for at, input_ in enumerate(inputs if given else ())
        for layer in input_.backscatter
    }


def _cell_notices(rasters: list[Raster], cells: list[list[Cell]], side: int) -> Iterator[Notice]:
    for raster, of_image in zip(rasters, cells, strict=True):
        lack = f"{raster.name} has no {side} x {side} area of mostly valid, varying pixels"
        if not any(cells):
            raise InputError(
                f"{lack}. Give a larger image, or check {option('nodata')} and "
                f"{option('crop_size')}."
            )
        if not of_image:
            text = f"{lack}, so it gives no sample window. A smaller {option('crop_size')} may fit."
            yield Notice("no crop", raster.name, text)
        elif (height := of_image[0].rows.stop - of_image[0].rows.start) < min(
            side, raster.shape[0]
        ):
            text = f"{raster.name} is read in windows, so its sample windows are {height} high."
            yield Notice("low crops", raster.name, text)


def _digest(raster: Raster) -> str:
    """Of the pixels as the first release read them: which left an array's rows in their order."""
    if raster.matrix:  # whose projections may round otherwise on another machine
        return _hashed(raster.shape, [raster.read_terms(*at) for at in raster.sample_positions[:4]])
    windows, place, height = raster.sample(), raster.band.place, raster.shape[0]
    if place is not None and place.flipped and not raster.source.files:

        def unflipped(rows: slice, cols: slice) -> Image:
            return raster.read(slice(height - rows.stop, height - rows.start), cols)[::-1]

        windows = [window for _, window in sample_windows(raster.shape, unflipped)]
    return _hashed(raster.shape, windows)


def _hashed(size: object, windows: Sequence[Image]) -> str:
    digest = hashlib.sha256(str(size).encode())
    for window in windows:
        digest.update(np.nan_to_num(window, nan=-1).tobytes())
    return digest.hexdigest()[:16]
