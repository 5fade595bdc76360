"""Read what a study needs of its images: their speckle, and a fixed number of crops."""

import hashlib
import logging
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from autotune.errors import InputError
from autotune.measuring.crops import Cell, Crop, choose_cells, crop_side, find_cells, read_crop
from autotune.rasters.open import ImageLike, open_beside, open_raster
from autotune.rasters.raster import Raster
from autotune.rasters.survey import survey
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.study.study_file import Settings

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """The digests tell images apart by their pixels, so a file that was moved is the same."""

    names: list[str]
    digests: list[str]
    reference_digests: list[str]
    speckle: SpeckleEstimate
    search: list[Crop]
    held_out: list[Crop]
    warnings: list[str]


def read_inputs(
    images: Sequence[ImageLike], references: Sequence[ImageLike], settings: Settings
) -> Inputs:
    """Every image is checked. Only as many as there are crops stay open, to bound the memory."""
    room = math.ceil(2.5 * settings.crops)
    sampled = set(np.linspace(0, len(images) - 1, min(room, len(images))).round().astype(int))
    names, digests, reference_digests, warnings = [], [], [], []
    rasters: list[Raster] = []
    truths: list[Raster | None] = []
    estimates: list[SpeckleEstimate] = []
    with ExitStack() as kept:
        for at, image in enumerate(images):
            with ExitStack() as opened:
                raster = opened.enter_context(
                    open_raster(
                        image, domain=settings.domain, band=settings.band, nodata=settings.nodata
                    )
                )
                raster.log_guess(logger)
                found = survey(raster, settings.looks)
                names.append(raster.name)
                digests.append(_digest(raster))
                warnings += found.warnings
                if estimates and found.speckle.model.is_unlike(estimates[0].model):
                    warnings.append(
                        f"{raster.name} ({found.speckle.model}) has other speckle than {names[0]} "
                        f"({estimates[0].model}). One recipe may suit neither: tune them apart."
                    )
                estimates.append(found.speckle)
                truth = None
                if references:
                    truth = opened.enter_context(
                        _beside(references[at % len(references)], raster, settings)
                    )
                    reference_digests.append(_digest(truth))
                    warnings += truth.warnings
                if at in sampled:
                    rasters.append(raster)
                    truths.append(truth)
                    kept.push(opened.pop_all())

        speckle = estimates[0]
        if len(rasters) > 1:
            speckle = estimate_speckle([w for r in rasters for w in r.sample()], settings.looks)
        side = settings.crop_size or crop_side(rasters, settings.crops)
        cells = [find_cells(raster, at, side) for at, raster in enumerate(rasters)]
        warnings += _cell_warnings(rasters, cells, side)
        search, held_out = (
            [read_crop(cell, rasters[cell.image], truths[cell.image]) for cell in chosen]
            for chosen in choose_cells(cells, settings.crops)
        )
    if len(images) > room:
        warnings.append(f"the crops come from {room} of the {len(images)} images. Raise --crops.")
    return Inputs(names, digests, reference_digests, speckle, search, held_out, warnings)


def _cell_warnings(rasters: list[Raster], cells: list[list[Cell]], side: int) -> list[str]:
    warnings = []
    for raster, found in zip(rasters, cells, strict=True):
        lack = f"{raster.name} has no {side} x {side} area of mostly valid, varying pixels"
        if not any(cells):
            raise InputError(f"{lack}. Give a larger image, or check --nodata and --crop-size.")
        if not found:
            warnings.append(f"{lack}, so it gives no crop. A smaller --crop-size may fit.")
        elif (height := found[0].rows.stop - found[0].rows.start) < min(side, raster.shape[0]):
            warnings.append(f"{raster.name} is read in windows, so its crops are {height} high.")
    return warnings


def _beside(reference: ImageLike, raster: Raster, settings: Settings) -> Raster:
    return open_beside(reference, raster, band=settings.band, nodata=settings.nodata)


def _digest(raster: Raster) -> str:
    digest = hashlib.sha256(str(raster.shape).encode())
    for window in raster.sample():
        digest.update(np.nan_to_num(window, nan=-1).tobytes())
    return digest.hexdigest()[:16]
