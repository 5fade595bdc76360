"""Crops of a polarimetric matrix: one projection to tune on, and all of it to show and to score."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Terms
from autotune.core.greys import log_grey, log_limits
from autotune.filters.kernels.moments import window_means
from autotune.polsar.frame import Frame
from autotune.polsar.guides import RestOfMatrix
from autotune.polsar.terms import TO_PAULI, congruence, diagonal, trace, weighted_sums, zeros_as_nan

Colours = NDArray[np.uint8]


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixCrop:
    """The `terms` of a matrix of this `kind`, of which a study sees one `direction`."""

    terms: Terms
    kind: str
    frame: Frame
    direction: int = 0

    @property
    def projection(self) -> Image:
        return self.frame.project(zeros_as_nan(self.terms), self.direction)

    @property
    def guides(self) -> RestOfMatrix:
        frame, terms, projection = self.frame, zeros_as_nan(self.terms), self.projection
        return RestOfMatrix(
            mean=frame.rest_of(terms, self.direction),
            power=trace(terms) / np.float32(frame.power_of(self.direction)) - projection,
            frame=frame,
            direction=self.direction,
        )

    def stored(self, name: str) -> dict[str, Any]:
        parts = {**vars(self), "whitening": self.frame.whitening}
        return {f"{name}.{key}": np.array(value) for key, value in parts.items() if key != "frame"}

    @classmethod
    def loaded(cls, arrays: Mapping[str, Any], name: str) -> "MatrixCrop | None":
        if f"{name}.terms" not in arrays:
            return None
        return cls(
            terms=arrays[f"{name}.terms"],
            kind=str(arrays[f"{name}.kind"]),
            frame=Frame(arrays[f"{name}.whitening"]),
            direction=int(arrays[f"{name}.direction"]),
        )


class Pauli:
    """Red is double bounce, green volume and blue surface, each on a stretch of its own in dB.

    Two channels have no Pauli basis. They are red and green, and their ratio is blue.
    """

    def __init__(self, noisy: list[MatrixCrop]) -> None:
        self._kind = noisy[0].kind
        smooth = (
            np.array([window_means(term, 5) for term in zeros_as_nan(e.terms)]) for e in noisy
        )
        powers = np.hstack([self._powers(terms).reshape(3, -1) for terms in smooth])
        self._limits = [log_limits(power) for power in powers]

    def __call__(self, terms: Terms) -> Colours:
        pairs = zip(self._powers(terms), self._limits, strict=True)
        return np.stack([log_grey(*pair) for pair in pairs], axis=-1)

    def _powers(self, terms: Terms) -> Image:
        if self._kind in TO_PAULI:
            terms = weighted_sums(congruence(TO_PAULI[self._kind]), terms)
        powers = np.maximum(diagonal(terms), np.float32(1e-30))
        return powers[[1, 2, 0]] if len(powers) > 2 else np.array([*powers, powers[0] / powers[1]])
