"""The rest of a matrix, as the guide of the one projection that a trial filters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.guides import Guides
from autotune.polsar.frame import Frame


@dataclass(frozen=True, eq=False, kw_only=True)
class RestOfMatrix(Guides):
    """What a matrix has beside its projection in one `direction` of a `frame`.

    `mean` is that of the projections at right angles to it. `power` is the rest of the matrix's
    trace, on the projection's scale.
    """

    mean: Image
    power: Image
    frame: Frame
    direction: int

    def map(self, change: Callable[[Image], Image]) -> Guides:
        return replace(self, mean=change(self.mean), power=change(self.power))

    def brightened(self, gain: np.float32) -> Guides:
        return self.map(lambda image: image * gain)

    def only(self, together: str | None) -> Guides:
        """A projection is never filtered without the rest."""
        return self

    def of_flat_ground(self, speckle: Callable[[float], Image]) -> Guides:
        mean = speckle(1)
        return replace(self, mean=mean, power=(self.frame.size - 1) * mean)
