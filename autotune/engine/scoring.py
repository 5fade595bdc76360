"""Compute every index of filtered images against their noisy image, and rank them."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from autotune.core.notices import in_words
from autotune.core.options import option
from autotune.errors import InputError
from autotune.indices.blind import BlindIndices
from autotune.indices.classical.figures import ClassicalIndices, reference_indices
from autotune.indices.m_additive import additive_indices
from autotune.io.bands import Window
from autotune.polsar.indices import MatrixIndices
from autotune.scene.collection import Collection
from autotune.scene.layers import Layer
from autotune.scene.preparation.whitening import was_whitened
from autotune.scene.raster import Raster
from autotune.scene.scored_pixels import ScoredPixels, scored_pixels
from autotune.scene.speckle import border_notices, check_has_speckle, speckle_notices
from autotune.speckle.model import SpeckleModel

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Ranking:
    """`entries` hold the indices of each filtered image, from the `best` one to the worst."""

    entries: list[dict[str, Any]]
    ranked_by: str
    best: Raster
    pixels: ScoredPixels
    model: SpeckleModel
    warnings: list[str]


def rank_filtered(
    collection: Collection,
    filtered: list[Raster],
    reference: Raster | None,
    *,
    roi: Window | None,
    additive: bool,
    progress: Callable[..., None] | None,
) -> Ranking:
    """`collection` holds the noisy image alone."""
    layer = collection.only_layer()
    noisy = collection.reader.raster(layer)
    model, warnings = speckle_to_score_by(collection, layer)
    pixels = scored_pixels(noisy, filtered, roi)
    for raster in filter(None, [*filtered, reference]):
        warnings += raster.warnings
    warnings += [*pixels.warnings, *_whitening_warnings(filtered, collection.options.whiten)]
    for warning in warnings:
        logger.warning(warning)

    entries = _entries(noisy, filtered, reference, pixels, model, additive, progress)
    ranked_by = "error_db" if reference else "m_additive" if additive else "m_calibrated"
    order = _order([entry[ranked_by] for entry in entries], pixels)
    ranked = [entries[at] for at in order]
    return Ranking(ranked, ranked_by, filtered[order[0]], pixels, model, warnings)


def _whitening_warnings(filtered: list[Raster], whiten: bool) -> list[str]:
    return [
        f"{raster.name} was filtered {'without' if whiten else 'after'} whitening, so its ratio "
        f"image is not the filter's. {'Leave out' if whiten else 'Give'} {option('whiten', True)}."
        for raster in filtered
        if was_whitened(raster) not in (None, bool(whiten))
    ]


def speckle_to_score_by(collection: Collection, layer: Layer) -> tuple[SpeckleModel, list[str]]:
    """With stated looks, an image too small to measure is still scored."""
    noisy, stated = collection.reader.raster(layer), collection.options.looks
    check_has_speckle(noisy)
    try:
        speckle = collection.speckle(layer)
    except InputError as error:
        if stated is None:
            raise InputError(f"{error} Or give {option('looks')}.") from None
        note = f"{noisy.name} has too little ground to measure, so its speckle is taken as white."
        return SpeckleModel(stated), [*noisy.warnings, note]
    notices = [*noisy.notices, *border_notices(noisy), *speckle_notices(noisy, speckle, stated)]
    return speckle.model, in_words(notices)


def _entries(
    noisy: Raster,
    filtered: list[Raster],
    reference: Raster | None,
    pixels: ScoredPixels,
    model: SpeckleModel,
    additive: bool,
    progress: Callable[..., None] | None,
) -> list[dict[str, Any]]:
    pixels = pixels.of_projections(noisy) if noisy.matrix else pixels
    of_matrices = MatrixIndices(pixels.read_terms(noisy), model) if noisy.matrix else None
    before = pixels.read(noisy)
    truth = None if reference is None else pixels.read(reference)
    blind = BlindIndices(before, model, region=pixels.region)
    classical = ClassicalIndices(before, model, region=pixels.region)
    yardsticks = classical.of_noisy()
    entries = []
    for raster, missing in zip(filtered, pixels.missing, strict=True):
        after = pixels.read(raster)
        parts = [blind(after), classical(after), yardsticks]
        if truth is not None:
            parts.append(reference_indices(after, truth))
        if of_matrices:
            parts.append(of_matrices.figures(of_matrices.ratios(pixels.read_terms(raster))))
        if additive:
            parts.append(additive_indices(*map(pixels.read_as_stored, (noisy, raster))))
        values = {name: value for part in parts for name, value in part.values.items()}
        reasons = {name: reason for part in parts for name, reason in part.reasons.items()}
        entries.append(
            {"filtered": raster.name, **values, "missing_pixels": missing, "reasons": reasons}
        )
        if progress:
            progress(len(entries), len(filtered))
    return entries


def _order(scores: list[float | None], pixels: ScoredPixels) -> list[int]:
    """Best first. An image with holes has chosen the pixels, so it cannot beat one without."""
    sortable = [math.inf if value is None else value for value in scores]
    return sorted(
        range(len(sortable)),
        key=lambda at: (
            sortable[at] == math.inf,
            pixels.masked[at],
            sortable[at],
            pixels.missing[at],
        ),
    )
