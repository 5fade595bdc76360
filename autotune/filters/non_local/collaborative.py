"""The two passes that SAR-BM3D and FANS share: a pilot estimate, then a Wiener filter led by it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.kernels.logarithm import BRIGHTEST, DIMMEST, positive, zero_level
from autotune.filters.non_local.block_matching import BlockGrid, Matches, grid_step, match_blocks
from autotune.filters.non_local.group_filtering import wiener_groups
from autotune.filters.non_local.patches import box_sums
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.speckle.model import SpeckleModel

Block = Annotated[int, Rule("Side of the blocks that are matched and transformed.", 4, 16)]

_PILOT_GROUP, _WIENER_GROUP = 16, 32
_POWER_WINDOW, _GAIN_WINDOW = 9, 25
_GAIN_RANGE = (0.5, 8.0)
# Ringing beside a bright edge can take an amplitude through zero, in either pass.
_LEAST_PILOT_SHARE, _LEAST_OUTPUT_SHARE = np.float32(0.05), np.float32(0.25)


def block_alignment(params: Params) -> int:
    return grid_step(params["block"])


def collaborative_halo(block: int, reach: int) -> int:
    """In each pass a block's group reaches one search further than its own search does."""
    mirrored = 2 * (block - 1)
    return 2 * (2 * reach + block) + mirrored + _POWER_WINDOW // 2 + _GAIN_WINDOW // 2


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """An image made ready for block matching."""

    scene: Scene
    shape: tuple[int, ...]
    grid: BlockGrid
    intensity: Image
    """The image, grown with no data to at least one block."""
    amplitude: Image
    """A plane of `grid`, with no zeros, for matching and for the first pass."""
    speckle: SpeckleModel
    """Whose correlation the shrinkage allows for."""

    @classmethod
    def of(cls, image: Image, scene: Scene, block: int, correlated: bool = False) -> "Blocks":
        shortfall = [(0, max(0, block - side)) for side in image.shape]
        whole = np.pad(np.minimum(image, BRIGHTEST), shortfall, constant_values=np.nan)
        grid = BlockGrid.over(~np.isnan(whole), block)
        amplitude = grid.plane(np.sqrt(positive(whole, scene)))
        return cls(
            scene=scene,
            shape=image.shape,
            grid=grid,
            intensity=whole,
            amplitude=amplitude,
            speckle=scene.speckle_if(correlated),
        )

    def pilot_matches(self, reach: int | NDArray[np.int64]) -> Matches:
        """The groups of the first pass. A study finds them once for each distance searched."""
        memo, floor = self.scene.memo, zero_level(self.scene)

        def search(within: int | NDArray[np.int64]) -> Matches:
            return match_blocks(self.grid, self.amplitude, self.grid.reaches(within), _PILOT_GROUP)

        def remembered(within: int) -> Matches:
            key = memo.key(self.intensity, "block matches", floor, self.grid.block, within)
            return memo.fetch(key, lambda: (search(within),))[0]

        if not memo.capacity_bytes:
            return search(reach)
        first, *others = np.unique(reach).tolist()
        matches = remembered(first)
        for within in others:
            matches = np.where(np.equal(reach, within)[..., None], remembered(within), matches)
        return matches

    def refine(self, pilot: Image, reach: int | NDArray[np.int64]) -> Image:
        """The second pass: the filtered intensity, from the `pilot` amplitude."""
        grid = self.grid
        guide = np.maximum(grid.plane(pilot), _LEAST_PILOT_SHARE * self.amplitude)
        # The published weight is negative below half a look.
        noisy_weight = max(2 - 1 / self.scene.looks, 0.5)
        matches = match_blocks(
            grid, self.amplitude, grid.reaches(reach), _WIENER_GROUP, guide**2, noisy_weight
        )
        amplitude = wiener_groups(
            grid, grid.plane(np.sqrt(self.intensity)), matches, guide, self.speckle
        )
        intensity = restore_power(self.intensity, np.maximum(amplitude, 0) ** 2)
        intensity = np.maximum(intensity, _LEAST_OUTPUT_SHARE * _darkest_of_nine(self.intensity))
        return np.ascontiguousarray(intensity[: self.shape[0], : self.shape[1]])


def _darkest_of_nine(image: Image) -> Image:
    edged = np.pad(image, 1, constant_values=np.nan)
    columns = np.fmin(np.fmin(edged[:-2], edged[1:-1]), edged[2:])
    return np.fmin(np.fmin(columns[:, :-2], columns[:, 1:-1]), columns[:, 2:])


def restore_power(noisy: Image, smoothed: Image) -> Image:
    """Give a squared mean amplitude the mean intensity that the data around it have.

    The loss depends on the true looks and on how much speckle was removed, so it is measured: as a
    ratio of local powers, averaged widely with equal weights so that no bright target rules it.
    """
    counted = noisy > 0
    before, after = (box_sums(np.where(counted, x, 0), _POWER_WINDOW) for x in (noisy, smoothed))
    ratios = np.clip(before / np.maximum(after, DIMMEST), *_GAIN_RANGE, dtype=np.float32) * counted
    counts = box_sums(counted.astype(np.float32), _GAIN_WINDOW)
    gain = box_sums(ratios, _GAIN_WINDOW) / np.maximum(counts, np.float32(1))
    return np.multiply(smoothed, gain, dtype=np.float32)
