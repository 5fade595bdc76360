"""What clipping at zero does to speckle from which a floor was subtracted."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from autotune.core.arrays import Doubles


@dataclass(frozen=True)
class ClippingResponse:
    """How the mean and the spread of stored values follow the ground, in units of the floor.

    The spread is given as the power whose unclipped speckle would vary as much. Clipping raises
    the mean and lowers the spread; without it, the spread is the mean plus one.
    """

    means: Doubles
    spreads: Doubles

    @classmethod
    def unclipped(cls) -> "ClippingResponse":
        received = np.geomspace(0.2, 1e4, 200)
        return cls(received - 1, received)

    @classmethod
    def clipped(cls, looks: float) -> "ClippingResponse":
        speckle = np.linspace(0, 1 + 12 / np.sqrt(looks), 600)[1:]
        above = special.gammaincc(looks, looks * speckle)
        # Integrals from the clipping level up: the mean, and half the mean difference of a pair.
        mean, spread = (np.cumsum(part[::-1]) for part in (above, above * (1 - above)))
        mean = (mean - above[::-1] / 2) * speckle[0]
        received = 1 / speckle[::-1]
        likely = above[::-1] > 0.02
        return cls((received * mean)[likely], (received * spread / spread[-1])[likely])

    def spread(self, mean: Doubles, floor: Doubles | float) -> Doubles:
        relative = mean / floor
        beyond = np.maximum(relative - self.means[-1], 0)
        return np.asarray(floor * (np.interp(relative, self.means, self.spreads) + beyond))

    def floor(self, mean: Doubles, spread: Doubles) -> Doubles:
        """The floor under which this mean goes with this spread. It is zero at the least."""
        shares = np.append(self.means / self.spreads, 1)
        return np.asarray(spread * np.interp(mean / spread, shares, np.append(1 / self.spreads, 0)))
