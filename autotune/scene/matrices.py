"""Open a matrix as a `Raster`: its strongest projection, through which it is measured."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from autotune.core.arrays import Image, Terms, evenly
from autotune.core.notices import Notice
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Source
from autotune.io.grids import check_same_grid
from autotune.io.sampling import sample_windows
from autotune.io.values import Values
from autotune.polsar.files.matrix import Matrix, matrices_in
from autotune.polsar.frame import Frame
from autotune.polsar.sample import MatrixSample
from autotune.polsar.terms import trace, zeros_as_nan
from autotune.scene.meaning.evidence import SettledDomain
from autotune.scene.raster import Raster

_WINDOWS = 8
_MOST_NOT_POSITIVE = 0.5


def matrix_raster(name: str, source: Source, matrix: Matrix, like: Raster | None = None) -> Raster:
    """It is projected in the frame of the raster that it is `like`, or else in its own."""
    shape = matrix.first.shape
    with source.bounded_cache():
        spans = sample_windows(
            shape, lambda rows, cols: trace(zeros_as_nan(matrix.read(rows, cols)))
        )
        positions = [position for position, _ in spans]
        sample = MatrixSample.of(matrix.read(*positions[at]) for at in evenly(len(spans), _WINDOWS))
    if sample.share_of_negative_span > _MOST_NOT_POSITIVE:
        raise InputError(
            f"the diagonal of {name} is mostly negative, so it may be in dB. A matrix needs linear "
            f"power in all its terms. Export it again, or take one intensity with {option('band')}."
        )
    if like:
        sample = replace(sample, frame=like.frame)
    read = partial(_projection, matrix.read, sample.frame, 0)
    band = replace(matrix.first, read=read, dtype=np.dtype(np.float32), scale=1.0, offset=0.0)
    band = replace(band, nodata=None, fills=(), valid_range=(-np.inf, np.inf))
    return Raster(
        name=name,
        source=source,
        values=Values(band, None, finds_untagged=False),
        settled=SettledDomain("intensity", f"a {matrix.kind} matrix"),
        notices=_not_positive(name, sample.share_not_positive),
        sample_positions=positions,
        kept_sample=[],
        matrix=matrix,
        matrix_sample=sample,
    )


def matrix_beside(source: Source, noisy: Raster) -> Raster:
    """The filtered or true matrix of `noisy`."""
    assert noisy.matrix
    matrices = matrices_in(source)
    matrices = [matrix for matrix in matrices if matrix.key == noisy.matrix.key] or matrices
    if len(matrices) != 1:
        raise InputError(
            f"{noisy.name} is a {noisy.matrix.kind} matrix, and {source.name} is not one matrix. "
            f"Give a matrix, or compare one intensity with {option('band')}."
        )
    [matrix], kind = matrices, noisy.matrix.kind
    are_named = matrix.names_its_basis and noisy.matrix.names_its_basis
    if matrix.size != noisy.matrix.size or (are_named and matrix.kind != kind):
        raise InputError(
            f"{noisy.name} is a {kind} matrix and {source.name} a {matrix.kind}. Give both as "
            "one kind."
        )
    check_same_grid(noisy.name, noisy.band, source.name, matrix.first)
    return matrix_raster(source.name, source, matrix, like=noisy)


def projected(raster: Raster, frame: Frame, direction: int) -> Raster:
    """Another projection of a matrix."""
    band = replace(raster.band, read=partial(_projection, raster.read_terms, frame, direction))
    return replace(raster, values=replace(raster.values, band=band), kept_sample=[])


def _projection(
    read: Callable[[slice, slice], Terms], frame: Frame, direction: int, rows: slice, cols: slice
) -> Image:
    return frame.project(zeros_as_nan(read(rows, cols)), direction)


def _not_positive(name: str, share: float) -> list[Notice]:
    if not share:
        return []
    cause = (
        "Its terms may be in dB or amplitude, or be scaled unlike one another, and the result is "
        "then meaningless."
        if share > _MOST_NOT_POSITIVE
        else "Noise may have been subtracted, or the terms resampled or filtered apart."
    )
    text = (
        f"{100 * share:.3g} % of the matrices of {name} are not positive semi-definite. {cause} "
        "The output is made positive."
    )
    return [Notice("not positive", name, text)]
