"""The directions along which a scene's matrices are projected.

For a fixed vector p, the number p^H C p is an ordinary speckled intensity. The directions are a
complete set of mutually unbiased bases, in a frame where the scene's mean matrix is white.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Terms
from autotune.polsar.terms import Matrices, adjoint, congruence, weighted_sums

# A direction with less power than this share of the strongest is raised no further.
WEAKEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """`whitening` makes the scene's mean matrix white, strongest direction first."""

    whitening: Matrices

    @classmethod
    def of(cls, pixels: Matrices) -> "Frame":
        """The same data in another basis gives the same projections."""
        size = pixels.shape[-1]
        if not len(pixels):
            return cls(np.eye(size, dtype=complex))
        shapes = pixels / traces(pixels)[:, None, None]
        powers, axes = np.linalg.eigh(shapes.mean(axis=0))
        powers, axes = np.maximum(powers[::-1], WEAKEST_SHARE * powers[-1]), axes[:, ::-1]
        whitening = adjoint(axes / np.sqrt(size * powers))
        # Each eigenvector has an arbitrary phase, which the data's second moment settles.
        white = whitening @ shapes @ adjoint(whitening)
        whitening *= np.exp(1j * np.angle((white @ white).mean(axis=0)[0]))[:, None]
        return cls(whitening)

    @property
    def size(self) -> int:
        return len(self.whitening)

    @cached_property
    def to_white(self) -> NDArray[np.float64]:
        return congruence(self.whitening)

    @cached_property
    def from_white(self) -> NDArray[np.float64]:
        return congruence(np.linalg.inv(self.whitening))

    @cached_property
    def projections(self) -> NDArray[np.float64]:
        """For each direction, the weights of the terms. The first `size` are the frame's axes."""
        return white_projections(self.size) @ self.to_white

    def project(self, terms: Terms, direction: int) -> Image:
        return np.maximum(weighted_sums(self.projections[[direction]], terms)[0], 0)

    def white_span(self, terms: Terms) -> Image:
        """The mean of all the projections."""
        return np.maximum(weighted_sums(self.projections.mean(axis=0, keepdims=True), terms)[0], 0)

    def rest_of(self, terms: Terms, direction: int) -> Image:
        """The mean of the projections at right angles to one."""
        weights = self.size * self.projections.mean(axis=0) - self.projections[direction]
        return np.maximum(weighted_sums(weights[None] / (self.size - 1), terms)[0], 0)

    def power_of(self, direction: int) -> float:
        """What a unit more of one projection adds to the trace of the matrix."""
        vector = np.linalg.solve(self.whitening, directions(self.size)[direction])
        return float(np.linalg.norm(vector) ** 2)


def traces(matrices: Matrices) -> NDArray[np.float64]:
    return np.asarray(np.trace(matrices, axis1=-2, axis2=-1).real)


@cache
def directions(size: int) -> Matrices:
    """6, 12 or 20 unit vectors: the axes, and then those whose entries are roots of unity."""
    order = 3 if size == 3 else 4
    powers = [(0, *exponents) for exponents in product(range(order), repeat=size - 1)]
    powers = [exponents for exponents in powers if size < 4 or sum(exponents) % order == 0]
    return np.vstack([np.eye(size), np.exp(2j * np.pi * np.array(powers) / order) / size**0.5])


@cache
def bases(size: int) -> list[list[int]]:
    """The directions, in sets that are at right angles to one another."""
    overlaps = np.abs(directions(size) @ adjoint(directions(size))) ** 2
    sets = {tuple(np.flatnonzero(~np.isclose(row, 1 / size)).tolist()) for row in overlaps}
    return [list(basis) for basis in sorted(sets)]


@cache
def white_projections(size: int) -> NDArray[np.float64]:
    return np.vstack([congruence(vector.conj()[None]) for vector in directions(size)])
