"""The strips-and-points phantom of Lee's protocol, and the situations of Moschetti and others.

The paper gives the widths and the backgrounds. The layout and the foreground's level are ours.
"""

from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Image, Mask

SIDE = 256
WIDTHS = (1, 3, 5, 7, 9, 11, 13)
STRIP_ROWS = slice(16, 144)
STRIP_COLS = tuple(
    slice(24 + 26 * at + at * at, 24 + 26 * at + at * at + width) for at, width in enumerate(WIDTHS)
)
POINT_ROW = 166
"""Below each strip, a square as wide as the strip is centred on this row."""

MEASURED_ROWS = slice(28, 132)
"""The rows of the strips that are well clear of their ends."""

FLAT = (slice(192, 244), slice(12, 244))
"""Background that is well clear of the foreground and of the image's edges."""

FOREGROUND_MEAN = 920.0


@dataclass(frozen=True)
class Situation:
    """Backscatter that is constant, or reciprocal Gamma of roughness `alpha`: the G0 law's."""

    alpha: float | None
    background_mean: float

    def means(self) -> Image:
        """The phantom: the expected intensity of every pixel."""
        means = np.where(strips_and_points(), FOREGROUND_MEAN, self.background_mean)
        return means.astype(np.float32)

    def draw_backscatter(self, rng: np.random.Generator) -> Image:
        if self.alpha is None:
            return self.means()
        texture = (-self.alpha - 1) / rng.gamma(-self.alpha, size=(SIDE, SIDE))
        return self.means() * texture.astype(np.float32)


SITUATIONS = (
    Situation(None, 230),
    *(Situation(alpha, mean) for alpha in (-2, -4, -10) for mean in (230, 50)),
)


def strips_and_points() -> Mask:
    """The foreground: upright strips 1 to 13 pixels wide, each with a square point below it."""
    foreground = np.zeros((SIDE, SIDE), np.bool_)
    for cols, width in zip(STRIP_COLS, WIDTHS, strict=True):
        foreground[STRIP_ROWS, cols] = True
        foreground[POINT_ROW - width // 2 : POINT_ROW + width // 2 + 1, cols] = True
    return foreground
