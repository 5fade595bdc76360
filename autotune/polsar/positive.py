"""Keep matrices positive. Few need it, so a quick test picks those that are decomposed."""

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask, Terms
from autotune.core.compiled import exact_kernel
from autotune.polsar.terms import adjoint, as_matrices, as_terms, diagonal, size_of, trace

# As shares of the trace: what float32 may take from an eigenvalue, and what is too small to matter.
_ROUNDING, _NEGLIGIBLE = 3e-7, 3e-4
_AT_A_TIME = 65_536


def raise_to(terms: Terms, floor: Terms) -> None:
    """In place, give each eigenvector at least the power that `floor` has along it."""
    _raise(terms, floor, _is_not_positive(terms - floor, _NEGLIGIBLE * trace(terms)))


def make_positive(terms: Terms) -> None:
    """In place, and by a margin that rounding cannot undo: a decomposition takes logarithms."""
    margin = np.float32(_ROUNDING) * trace(terms)
    if (is_close := _is_not_positive(terms, -margin)).any():
        _raise(terms, None, is_close & _is_not_positive(terms, margin))
        diagonal(terms)[:, is_close] += 2 * np.float32(_ROUNDING) * trace(terms)[is_close]


def _raise(terms: Terms, floor: Terms | None, where: Mask) -> None:
    rows, cols = np.nonzero(where)
    for start in range(0, len(rows), _AT_A_TIME):
        at = slice(None), rows[start : start + _AT_A_TIME], cols[start : start + _AT_A_TIME]
        powers, axes = np.linalg.eigh(as_matrices(terms[at].astype(float)))
        if floor is not None:
            along = np.sum(axes.conj() * (as_matrices(floor[at]) @ axes), axis=1).real
            powers = np.maximum(powers, along)
        terms[at] = as_terms(axes * np.maximum(powers, 0)[:, None] @ adjoint(axes))


def _is_not_positive(terms: Terms, added: Image) -> Mask:
    """Once `added` is put on the diagonal. False for no data."""
    flat = np.ascontiguousarray(terms).reshape(len(terms), -1)
    return _cholesky_fails(flat, added.ravel(), size_of(terms)).reshape(added.shape)


@exact_kernel
def _cholesky_fails(terms: Image, added: Image, size: int) -> Mask:
    fails = np.zeros(added.size, np.bool_)
    real: NDArray[np.float64] = np.empty((size * size, 256))
    for start in range(0, added.size, real.shape[1]):
        count = min(real.shape[1], added.size - start)
        for plane in range(size * size):
            for at in range(count):
                on_diagonal = added[start + at] if plane % (size + 1) == 0 else 0
                real[plane, at] = np.float64(terms[plane, start + at]) + on_diagonal
        for step in range(size):
            pivot = real[step * (size + 1)]
            for at in range(count):
                fails[start + at] |= pivot[at] <= 0
            for i in range(step + 1, size):
                a, b = real[step * size + i], real[i * size + step]
                for j in range(i, size):
                    c, d = real[step * size + j], real[j * size + step]
                    upper, lower = real[i * size + j], real[j * size + i]
                    for at in range(count):
                        upper[at] -= (a[at] * c[at] + b[at] * d[at]) / pivot[at]
                    for at in range(count if j > i else 0):
                        lower[at] -= (a[at] * d[at] - b[at] * c[at]) / pivot[at]
    return fails
