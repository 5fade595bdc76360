"""The images that help to filter another, on its pixels. Their speckle is independent of its."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.arrays import Image
from autotune.core.options import ALL, POLARISATIONS, mixes_dates

_IMAGES = ("dates", "counts", "polarisation")


@dataclass(frozen=True, eq=False, kw_only=True)
class Guides:
    """`dates` is the mean of the other dates at this one's brightness, and NaN where none has data.

    `counts` is how many independent dates each of its pixels is worth, and `usual_count` how many
    one is worth where all have data. That is the same for every tile of a scene.
    """

    dates: Image | None = None
    counts: Image | None = None
    usual_count: float = 0.0
    polarisation: Image | None = None

    @property
    def images(self) -> dict[str, Image]:
        return {name: image for name in _IMAGES if (image := getattr(self, name)) is not None}

    def map(self, change: Callable[[Image], Image]) -> "Guides":
        """With each image cut or sampled alike."""
        changed = {name: change(image) for name, image in self.images.items()}
        return replace(self, **changed)  # type: ignore[arg-type]

    def brightened(self, gain: np.float32) -> "Guides":
        """For an image so many times brighter. The other polarisation has its own level."""
        return self if self.dates is None else replace(self, dates=self.dates * gain)

    def only(self, together: str | None) -> "Guides | None":
        """Those of this kind, if there are any."""
        kept = self if mixes_dates(together) else Guides(polarisation=self.polarisation)
        kept = kept if together in (POLARISATIONS, ALL) else replace(kept, polarisation=None)
        return kept if kept.images else None

    def of_flat_ground(self, speckle: Callable[[float], Image]) -> "Guides":
        """Guides of these kinds and as many dates. `speckle` draws the mean of so many images."""
        dates = None if self.dates is None else speckle(self.usual_count)
        return replace(
            self,
            dates=dates,
            counts=None if dates is None else np.full_like(dates, self.usual_count),
            polarisation=None if self.polarisation is None else speckle(1),
        )
