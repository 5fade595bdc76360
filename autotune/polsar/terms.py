"""An image of Hermitian matrices, held as real planes."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Terms
from autotune.core.compiled import exact_kernel

Matrices: TypeAlias = NDArray[np.complexfloating]
"""Shaped (..., D, D)."""

TO_PAULI = {
    "C3": np.array([[1, 0, 1], [1, 0, -1], [0, 2**0.5, 0]]) / 2**0.5,
    "C4": np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]]) / 2**0.5,
}
"""From the scattering vector of a covariance matrix to that of its coherency matrix."""


def size_of(terms: NDArray[Any]) -> int:
    return math.isqrt(len(terms))


def diagonal(terms: Terms) -> Terms:
    return terms[:: size_of(terms) + 1]


def trace(terms: Terms) -> Image:
    return np.asarray(diagonal(terms).sum(axis=0))


def zeros_as_nan(terms: Terms) -> Terms:
    """With NaN for both kinds of no data."""
    is_zero = ~diagonal(terms).any(axis=0)
    return np.where(is_zero, np.float32(np.nan), terms) if is_zero.any() else terms


def entry(terms: NDArray[Any], row: int, col: int) -> NDArray[Any]:
    """Real on the diagonal, and complex elsewhere."""
    size, (first, last) = size_of(terms), sorted((row, col))
    if row == col:
        return terms[row * size + row]
    unit = np.complex64(1j if row < col else -1j)
    return terms[first * size + last] + unit * terms[last * size + first]


def as_matrices(terms: NDArray[Any]) -> Matrices:
    size = size_of(terms)
    matrices = np.empty((*terms.shape[1:], size, size), np.result_type(terms, np.complex64))
    for row, col in np.ndindex(size, size):
        matrices[..., row, col] = entry(terms, row, col)
    return matrices


def as_terms(matrices: Matrices) -> NDArray[Any]:
    """In the precision of `matrices`, of which the upper triangle is read."""
    pairs = np.ndindex(matrices.shape[-2:])
    return np.array(
        [matrices[..., i, j].real if i <= j else matrices[..., j, i].imag for i, j in pairs]
    )


def adjoint(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(-1, -2)


def congruence(left: NDArray[Any]) -> NDArray[np.float64]:
    """The weights that turn the terms of C into those of `left` C `left`^H."""
    units = as_matrices(np.eye(left.shape[-1] ** 2))
    return as_terms(left @ units @ adjoint(left))


def weighted_sums(weights: NDArray[np.floating], planes: Terms) -> Terms:
    """For each row of `weights`, that sum of the planes. It rounds alike in every tile."""
    flat = np.ascontiguousarray(planes).reshape(len(planes), -1)
    return _weighted_sums(np.ascontiguousarray(weights, float), flat).reshape(-1, *planes.shape[1:])


@exact_kernel
def _weighted_sums(weights: NDArray[np.float64], planes: Image) -> Image:
    sums, total = np.empty((len(weights), planes.shape[1]), np.float32), np.empty(512)
    for start in range(0, planes.shape[1], total.size):
        count = min(total.size, planes.shape[1] - start)
        for row in range(len(weights)):
            total[:] = 0
            for plane in range(len(planes)):
                weight, values = weights[row, plane], planes[plane, start:]
                for at in range(count):
                    total[at] += weight * values[at]
            target = sums[row, start:]
            for at in range(count):
                target[at] = total[at]
    return sums
