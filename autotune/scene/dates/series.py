"""The dates of a stack in their order, made comparable, and cut into seasons."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.scene.dates.super_image import Member, SuperImage
from autotune.scene.dates.time_stack import Date
from autotune.scene.layers import Layer
from autotune.speckle.model import SpeckleModel
from autotune.speckle.sharing import high_pass_sample, shared_speckle

DATES_IN_SEASON = 6
# Near dates resemble a date more, and all the dates of a season share one mean to save time.
_NEIGHBOURS, _HALVED_EVERY = 6, 2.5
_TWINS_FROM = 0.6


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """Their grid starts at the upper left of all the footprints together."""

    members: dict[Layer, Member]
    sharing: float
    speckle: SpeckleModel

    @classmethod
    def of(cls, dates: dict[Layer, Date], speckle: SpeckleModel) -> "Series":
        """This reads a sample of every date, one at a time."""
        first = next(iter(dates.values()))
        reference, grains, gains = _thinned(first.raster.sample()), [], []
        for date in dates.values():
            windows = date.sample_under(first)
            grains.append(high_pass_sample(windows))
            gains.append(_gain(_thinned(windows), reference))
            if date is not first:
                date.raster.forget_sample()
                date.raster.source.close()
        shared = shared_speckle(grains)
        top, left = np.min([date.corner for date in dates.values()], axis=0).tolist()
        members = {
            layer: Member(
                date=Date(date.raster, (date.corner[0] - top, date.corner[1] - left)),
                gain=gain,
                twins=[other for other, rho in zip(dates, own, strict=True) if rho > _TWINS_FROM],
            )
            for (layer, date), gain, own in zip(dates.items(), gains, shared, strict=True)
        }
        near = np.tril(np.triu(np.ones(shared.shape, bool), 1), DATES_IN_SEASON + _NEIGHBOURS)
        sharing = float(shared[near].clip(-0.1).mean())
        return cls(members=members, sharing=max(sharing, 0), speckle=speckle)

    def without(self, layers: Collection[Layer]) -> "Series":
        return replace(self, members={e: own for e, own in self.members.items() if e not in layers})

    def season_of(self, layer: Layer) -> SuperImage | None:
        """None if no date near it has speckle of its own."""
        season = self._seasons[layer]
        return season if season.others_of(layer) else None

    @cached_property
    def _seasons(self) -> dict[Layer, SuperImage]:
        layers = list(self.members)
        seasons: dict[Layer, SuperImage] = {}
        for start in range(0, len(layers), DATES_IN_SEASON):
            stop = start + DATES_IN_SEASON
            nearness = {
                layer: 0.5 ** (beyond / _HALVED_EVERY)
                for at, layer in enumerate(layers)
                if (beyond := max(start - at, at + 1 - stop, 0)) <= _NEIGHBOURS
            }
            season = SuperImage(
                first=layers[start],
                members={layer: self.members[layer] for layer in nearness},
                nearness=nearness,
                sharing=self.sharing,
                speckle=self.speckle,
            )
            seasons |= dict.fromkeys(layers[start:stop], season)
        return seasons


def in_order(layers: Collection[Layer]) -> list[Layer]:
    """By their dates, or as they were given if they name none."""
    return sorted(layers, key=lambda layer: layer.band.date)


def _thinned(windows: list[Image]) -> NDArray[np.float32]:
    return np.concatenate([window[::3, ::3].ravel() for window in windows])


def _gain(date: Image, reference: Image) -> np.float32:
    both = (date > 0) & (reference > 0)
    return np.float32(np.median(reference[both] / date[both]) if both.sum() >= 25 else 1)
