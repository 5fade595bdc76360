"""What a filter may know of the whole scene. It is fixed before tiling, so tiles agree."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from autotune.core.arrays import Image, Terms
from autotune.filters.memo import Memo
from autotune.speckle.model import SpeckleModel

_Constant = TypeVar("_Constant")
_PIXELS_FOR_LEVEL = 20_000


@dataclass(frozen=True, eq=False)
class Scene:
    """The speckle of a scene and a fixed sample of its windows.

    Filters see intensities divided by `level`, so typical values are near 1 whatever the
    calibration. `level` is a power of two: dividing by it loses no bits. A polarimetric scene
    also has a sample of its `matrices`.
    """

    speckle: SpeckleModel
    level: float
    raw_windows: Sequence[Image] = field(repr=False)
    matrices: Sequence[Terms] = field(default=(), repr=False)
    memo: Memo = field(default_factory=Memo, repr=False)
    _constants: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_windows(
        cls, windows: Sequence[Image], speckle: SpeckleModel | float, matrices: Sequence[Terms] = ()
    ) -> "Scene":
        """The scene that `windows`, in the file's own intensity scale, were sampled from.

        A number for `speckle` is the looks of white speckle.
        """
        stride = 1 + sum(window.size for window in windows) // _PIXELS_FOR_LEVEL
        thinned = _positive([window.ravel()[::stride] for window in windows])
        positive = thinned if thinned.size else _positive(windows)
        exponent = round(math.log2(np.median(positive))) if positive.size else 0
        model = speckle if isinstance(speckle, SpeckleModel) else SpeckleModel(speckle)
        return cls(model, 2.0 ** min(max(exponent, -120), 120), windows, matrices)

    @property
    def looks(self) -> float:
        return self.speckle.looks

    def speckle_if(self, correlated: bool) -> SpeckleModel:
        """The speckle, taken as white unless the filter is to allow for its correlation."""
        return self.speckle if correlated else SpeckleModel(self.looks)

    @property
    def windows(self) -> list[Image]:
        """The sample, on the scale that filters see."""
        usable = (np.where(np.isfinite(w), np.maximum(w, 0), np.nan) for w in self.raw_windows)
        return [(window / self.level).astype(np.float32) for window in usable]

    def constant(self, key: Hashable, compute: Callable[[], _Constant]) -> _Constant:
        """A figure of the whole scene, computed once. `key` holds all that it depends on."""
        if key not in self._constants:
            self._constants[key] = compute()
        return self._constants[key]

    def percentile(self, percent: float) -> float:
        """A percentile of the scene's positive intensities, on the scale that filters see."""
        ordered = self.constant("ordered", lambda: np.sort(_positive(self.raw_windows)))
        if not ordered.size:
            return 1.0
        return float(ordered[round(percent / 100 * (ordered.size - 1))]) / self.level


def _positive(windows: Sequence[Image]) -> Image:
    values = np.concatenate([window.ravel() for window in windows] or [np.empty(0, np.float32)])
    return values[(values > 0) & np.isfinite(values)]
