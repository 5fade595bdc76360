"""Open each layer once, in a domain that its own evidence and that of the others settle."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike

import numpy as np

from autotune.core.arrays import evenly
from autotune.errors import InputError
from autotune.io.bands import Source
from autotune.scene.layers import Input, Layer
from autotune.scene.matrices import matrix_raster
from autotune.scene.meaning.evidence import SettledDomain, UnclearDomainError
from autotune.scene.open import raster_of
from autotune.scene.options import ReadOptions
from autotune.scene.preparation.order import prepare
from autotune.scene.raster import Raster

_VOTERS = 6
# The amplitude and the intensity of one scene lie further apart than its dates do.
_LEVELS_ALIKE = 2.0


@dataclass(frozen=True)
class _Majority:
    """The domain that most layers of a channel show, and their typical intensity in it."""

    domain: str
    level: float
    is_over_half: bool


class LayerReader:
    """Nothing is read until it is asked for."""

    def __init__(
        self, inputs: Sequence[Input], layers: Sequence[Layer], options: ReadOptions
    ) -> None:
        self._options = options
        self._channels: dict[str, list[Layer]] = {}
        for layer in layers:
            self._channels.setdefault(layer.channel, []).append(layer)
        arrays = [each for each in inputs if not isinstance(each.image, str | PathLike)]
        self._assumed = {id(each.source) for each in arrays if options.assumes_intensity}
        self._bare = {id(each.source) for each in arrays if each.source.cube is None}
        self._alone: dict[Layer, Raster | UnclearDomainError] = {}
        self._majorities: dict[str, _Majority | None] = {}
        self._stored: dict[Layer, Raster] = {}
        self._prepared: dict[Layer, Raster] = {}
        self._in_use: set[Layer] = set()

    def as_stored(self, layer: Layer) -> Raster:
        self._in_use.add(layer)
        if layer not in self._stored:
            self._stored[layer] = self._settled(layer)
        return self._stored[layer]

    def raster(self, layer: Layer) -> Raster:
        """As filters get it: after every step of preparation that it needs."""
        raster = self.as_stored(layer)
        if layer not in self._prepared:
            self._prepared[layer] = prepare(raster, self._options)
        return self._prepared[layer]

    def release(self, keeping: Source | None = None) -> None:
        """Free the samples that were read, and close their files, except for `keeping`."""
        for layer in self._in_use:
            for opened in (self._alone, self._stored, self._prepared):
                if isinstance(raster := opened.get(layer), Raster):
                    raster.forget_sample()
            if layer.source is not keeping:
                layer.source.close()
        self._in_use.clear()

    def _settled(self, layer: Layer) -> Raster:
        alone, is_assumed = self._on_its_own(layer), id(layer.source) in self._assumed
        if isinstance(alone, Raster):
            if not alone.settled.is_guessed or (
                is_assumed and alone.varies and alone.domain == "intensity"
            ):
                return alone
            most = self._majority(layer.channel)
            if most is None or most.domain == alone.domain:
                return alone
            raster = self._opened(layer, SettledDomain(most.domain, "that of most dates"))
            return raster if _is_outvoted(alone, raster, most) else alone
        for channel in (layer.channel, *self._channels):
            most = self._majority(channel)
            is_date = layer.band.series and channel == layer.channel
            if most and (is_date or most.domain in alone.possible):
                return self._opened(layer, SettledDomain(most.domain, "guessed from the others"))
        if is_assumed:
            return self._opened(layer, None, guess=False)
        raise alone

    def _on_its_own(self, layer: Layer) -> Raster | UnclearDomainError:
        self._in_use.add(layer)
        if layer not in self._alone:
            is_bare = id(layer.source) in self._assumed & self._bare
            try:
                self._alone[layer] = self._opened(layer, self._options.domain, guess=not is_bare)
            except UnclearDomainError as doubt:
                self._alone[layer] = doubt.with_traceback(None)
        return self._alone[layer]

    def _as_voter(self, layer: Layer) -> Raster | InputError:
        """A damaged layer fails when it is asked for itself, and not when another is."""
        try:
            return self._on_its_own(layer)
        except InputError as fault:
            return fault

    def has_speckle(self, layer: Layer) -> bool:
        """False too for a layer that cannot be read."""
        with suppress(InputError):
            return self.raster(layer).varies
        return False

    def _majority(self, channel: str) -> _Majority | None:
        if channel not in self._majorities:
            layers, voters = self._channels[channel], []
            for count in (_VOTERS, 4 * _VOTERS):
                opened = (self._as_voter(layers[at]) for at in evenly(len(layers), count))
                if voters := [each for each in opened if isinstance(each, Raster) and each.varies]:
                    break
            self._majorities[channel] = None
            for domain, votes in Counter(voter.domain for voter in voters).most_common(1):
                level = np.median([_level(voter) for voter in voters if voter.domain == domain])
                self._majorities[channel] = _Majority(domain, level, 2 * votes > len(voters))
        return self._majorities[channel]

    def _opened(
        self, layer: Layer, domain: str | SettledDomain | None, *, guess: bool = True
    ) -> Raster:
        if layer.matrix:
            return matrix_raster(layer.name, layer.source, layer.matrix)
        nodata = self._options.nodata
        return raster_of(layer.source, layer.band, domain=domain, nodata=nodata, guess=guess)


def _is_outvoted(alone: Raster, as_most: Raster, most: _Majority) -> bool:
    """Dates have one domain, though a small one may seem not to. Files may truly differ."""
    if "complex" in (alone.domain, most.domain):
        return False
    if alone.band.series or not alone.varies:
        return True
    is_alike = 1 / _LEVELS_ALIKE < _level(as_most) / most.level < _LEVELS_ALIKE
    return most.is_over_half and is_alike and "db" not in (alone.domain, most.domain)


def _level(raster: Raster) -> float:
    values = np.concatenate([window.ravel()[::7] for window in raster.sample()])
    return float(np.median(values[values > 0])) if (values > 0).any() else 1.0
