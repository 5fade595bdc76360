"""Read the pixels on which a study takes M or alpha-beta, as `apply` and `score` each read them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from autotune.core.arrays import evenly
from autotune.core.notices import looks_text
from autotune.core.options import option
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.scoring import speckle_to_score_by
from autotune.engine.tiles import cut, tile_around
from autotune.errors import InputError
from autotune.filters.unfiltered import unfiltered
from autotune.io.bands import Window
from autotune.io.reading.sources import ImageLike
from autotune.scene.collection import Collection, describe
from autotune.scene.dates.guides import GuideFinder
from autotune.scene.layers import Layer
from autotune.scene.options import ReadOptions
from autotune.scene.raster import Raster
from autotune.tuning.measuring.scored_images import MARGIN, Piece, ScoredImage
from autotune.tuning.objectives import Objective

MOST_PIXELS = 1_100_000
_MOST_IMAGES, _MOST_LARGE_IMAGES = 8, 4
_PIECE_SIDE = 512
_CANDIDATES_PER_PIECE = 4
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


def read_scored_images(
    images: Sequence[ImageLike],
    collection: Collection,
    layers: Sequence[Layer],
    objective: Objective,
    together: str | None,
) -> tuple[list[ScoredImage], list[str]]:
    """As many whole `layers` as `MOST_PIXELS` hold, or else pieces of a few; and any warnings."""
    if layers[0].matrix:
        return [], [
            f"a matrix is tuned by {objective.name} on sample windows of its projections, so "
            "`score` will give another figure for the whole output."
        ]
    largest = max(math.prod(layer.band.shape) for layer in layers)
    most = min(MOST_PIXELS // largest, _MOST_IMAGES) or _MOST_LARGE_IMAGES
    chosen = [layers[at] for at in evenly(len(layers), most)]
    cores = {
        layer: _cores(collection.reader.as_stored(layer), MOST_PIXELS // len(chosen))
        for layer in chosen
    }
    as_stored = pieces = _pieces(images, collection, cores, together, undo_repeats=False)
    if any(collection.reader.as_stored(layer).repeat_factors != (1, 1) for layer in chosen):
        pieces = _pieces(images, collection, cores, together, undo_repeats=True)
    scored = [
        _scored_image(collection, layer, {False: as_stored[layer], True: pieces[layer]})
        for layer in chosen
    ]
    return _with_a_value(scored, objective)


def no_value(objective: Objective, pixels: str, reason: str) -> InputError:
    return InputError(
        f"{objective.name} cannot be computed on {pixels}: {reason}. It needs flat ground without "
        f"gaps. Give a larger part of the scene, check {option('nodata')}, or tune with "
        f"{option('objective', 'risk')}: the estimated error needs no flat ground."
    )


def _with_a_value(
    images: list[ScoredImage], objective: Objective
) -> tuple[list[ScoredImage], list[str]]:
    reasons = {image: image.why_undefined(objective.metric) for image in images}
    kept = [image for image in images if not reasons[image]]
    if not kept:
        raise no_value(objective, images[0].name, reasons[images[0]] or "")
    warnings = [
        f"{objective.name} has no value on {image.name}, which is left out of it: {reason}."
        for image, reason in reasons.items()
        if reason
    ]
    rough = [i for i in kept if objective.metric == "m" and not i.blind.m.is_published]
    if rough:
        more = f" (and {len(rough) - 1} more)" if rough[1:] else ""
        warnings.append(
            f"{rough[0].name}{more} has no flat ground by the M paper's rule: no 25 x 25 tile has "
            f"an ENL within 5 % of {looks_text(rough[0].model.looks)}. The published M is "
            "undefined there, so the flattest tiles stand in, as they do in `score`. Check "
            f"{option('looks')}, give a part of the scene with a field or calm water, or tune "
            f"with {option('objective', 'risk')}."
        )
    return kept, warnings


def _cores(raster: Raster, most_pixels: int) -> list[Window]:
    """The whole image, or pieces that are spread over it and hold the most data."""
    whole = slice(0, raster.shape[0]), slice(0, raster.shape[1])
    if math.prod(raster.shape) <= most_pixels:
        return [whole]
    sides = [math.ceil(size / math.ceil(size / _PIECE_SIDE)) for size in raster.shape]
    cells, count = cut(whole, sides), most_pixels // math.prod(sides)
    # Any first few of this order are spread evenly, down and across.
    order = np.argsort((np.arange(1, len(cells) + 1) * _GOLDEN_SHARE) % 1)
    candidates = [cells[at] for at in order[: _CANDIDATES_PER_PIECE * count]]
    shares = [np.mean(~np.isnan(raster.read(*cell))) for cell in candidates]
    if max(shares) < 0.5:
        seen = (
            cell
            for (rows, cols), window in zip(raster.sample_positions, raster.sample(), strict=True)
            for cell in cells
            if not np.isnan(window).all() and _holds(cell, rows, cols)
        )
        candidates += [cell for cell in seen if cell not in candidates]
        shares += [np.mean(~np.isnan(raster.read(*cell))) for cell in candidates[len(shares) :]]
    enough = 0.9 * sorted(shares)[-min(count, len(shares))]
    full = sorted({cells.index(c) for c, s in zip(candidates, shares, strict=True) if s >= enough})
    return [cells[full[at]] for at in evenly(len(full), count)]


def _holds(cell: Window, *window: slice) -> bool:
    """Whether the middle of the window lies in the cell."""
    return all(
        c.start <= (w.start + w.stop) // 2 < c.stop for c, w in zip(cell, window, strict=True)
    )


def _pieces(
    images: Sequence[ImageLike],
    studied: Collection,
    cores: dict[Layer, list[Window]],
    together: str | None,
    *,
    undo_repeats: bool,
) -> dict[Layer, list[Piece]]:
    """`apply` takes the looks from the recipe, and prepares the pixels without them."""
    options = replace(studied.options, looks=None, filters_all=True, undo_repeats=undo_repeats)
    pieces: dict[Layer, list[Piece]] = {}
    with describe(images, options) as collection:
        alike = dict(zip(studied.backscatter, collection.backscatter, strict=True))
        finder = GuideFinder(collection, collection.backscatter, together) if together else None
        for original, windows in cores.items():
            layer = alike[original]
            raster, guides = collection.reader.raster(layer), finder and finder.guides_of(layer)
            planned = PlannedLayer(
                layer=layer,
                raster=raster,
                values=raster.values,
                filter=unfiltered,
                params={},
                notices=[],
            )
            with suppress(InputError):
                planned.sub_swaths = collection.speckle(layer).sub_swaths
            plan = planned.filter_plan()
            padded = [tile_around(w, layer.band.shape, MARGIN, 1, plan.repeats) for w in windows]
            pieces[original] = [
                Piece(
                    core=tile.core,
                    window=tile.padded,
                    pixels=raster.read(*tile.padded),
                    guides=guides.read(*tile.padded) if guides else None,
                    plan=plan,
                )
                for tile in padded
            ]
    return pieces


def _scored_image(
    studied: Collection, layer: Layer, pieces: dict[bool, list[Piece]]
) -> ScoredImage:
    """`score` is given one image, so it measures the speckle without the other dates."""
    given = next(given for given in studied.inputs if layer in given.layers)
    stated = studied.options
    options = ReadOptions(
        domain=studied.reader.as_stored(layer).domain,
        looks=stated.looks,
        band=layer.number if given.backscatter[1:] else stated.band,
        nodata=stated.nodata,
        noise_floor=stated.noise_floor,
        whiten=stated.whiten,
        takes_matrices=False,
    )
    with describe([given.image], options) as collection:
        alone = collection.only_layer()
        raster = collection.reader.raster(alone)
        try:
            model, _ = speckle_to_score_by(collection, alone)
        except InputError:  # too small to measure without its dates
            model = studied.speckle(layer).model
        return ScoredImage(
            name=layer.name,
            shape=raster.shape,
            domain=raster.domain,
            pieces=pieces,
            noisy=[raster.read(*piece.core) for piece in pieces[False]],
            steps=tuple(step for step in raster.steps if step.applies_to_references),
            model=model,
        )
