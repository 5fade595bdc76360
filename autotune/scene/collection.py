"""`describe`: the layers of an input, their roles and domains, and which of them are dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from autotune.core.notices import Notice
from autotune.errors import InputError
from autotune.io.reading.sources import ImageLike
from autotune.scene.dates.site import Site, find_sites
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Input, Layer, OnFault, list_inputs
from autotune.scene.options import ReadOptions
from autotune.scene.reader import LayerReader
from autotune.scene.speckle import ImpossibleLooksError, measure_speckle
from autotune.speckle.estimate import SpeckleEstimate


@dataclass(frozen=True, kw_only=True)
class Collection:
    """Pixels are read only when a job asks about a layer, and then each matter is settled once.

    `partners` gives a layer the other polarisation of its acquisition.
    Leaving its ``with`` block closes the files.
    """

    inputs: list[Input]
    options: ReadOptions
    reader: LayerReader
    site_of: dict[Layer, Site]
    partners: dict[Layer, Layer]
    notices: list[Notice]

    @property
    def backscatter(self) -> list[Layer]:
        return [layer for each in self.inputs for layer in each.backscatter]

    @property
    def may_hold_dates(self) -> bool:
        """Whether two layers are named as one variable. No pixel is read."""
        channels = [layer.channel for layer in self.backscatter]
        return len(set(channels)) < len(channels)

    def stacks(
        self, layers: Sequence[Layer], *, releases: bool = True
    ) -> dict[TimeStack, list[Layer]]:
        """Those of the `layers` that agree as dates, and so may be mixed; the largest set first.

        Unless it `releases` each date's sample and file, memory grows with the dates.
        """
        dates_in: dict[TimeStack, list[Layer]] = {}
        for layer in layers:
            if (stack := self.site_of[layer].stack_of(layer)) and not stack.shares_speckle:
                dates_in.setdefault(stack, []).append(layer)
            if releases:
                self.reader.release(keeping=layer.source)
        by_size = sorted(dates_in.items(), key=lambda item: -len(item[1]))
        return {stack: dates for stack, dates in by_size if len(dates) > 1}

    def speckle(self, layer: Layer) -> SpeckleEstimate:
        """From the layer's dates where they show it, or else from its own acquisition."""
        by_dates = None if self.options.stack is False else self.site_of[layer].speckle_of(layer)
        other = None
        if by_dates is None and layer in self.partners and layer.band.dtype.kind != "c":
            with suppress(InputError):
                other = self.reader.raster(self.partners[layer])
        raster, looks = self.reader.raster(layer), self.options.looks
        if other and other.varies:
            with suppress(ImpossibleLooksError):  # which may be the other one's fault
                return measure_speckle(raster, looks, by_dates, other)
        return measure_speckle(raster, looks, by_dates, None)

    def notices_of_dates(self, layers: Sequence[Layer]) -> list[Notice]:
        sites = dict.fromkeys(self.site_of[layer] for layer in layers)
        return [notice for site in sites for notice in site.notices()]

    def only_layer(self) -> Layer:
        """For a job that takes one image."""
        layers, source = self.backscatter, self.inputs[0].source
        if len(self.inputs) > 1:
            raise InputError(
                f"{len(self.inputs)} images were found where one is needed. "
                f"Name one, such as {source.name}."
            )
        chosen = source.choose(None, [layer.band for layer in layers])
        return next(layer for layer in layers if layer.band is chosen)

    def __enter__(self) -> "Collection":
        return self

    def __exit__(self, *error: object) -> None:
        self.reader.release()
        for each in self.inputs:
            each.source.close()


def describe(
    images: Sequence[ImageLike], options: ReadOptions, on_fault: OnFault | None = None
) -> Collection:
    """Describe files, folders, products, cubes and arrays alike. A command does this once."""
    inputs, notices = list_inputs(images, options, on_fault)
    layers = [layer for each in inputs for layer in each.backscatter]
    unasked = [layer for each in inputs for layer in each.other_polarisations()]
    reader = LayerReader(inputs, [*layers, *unasked], options)
    sites, of_orbits = find_sites(layers, reader, options)
    return Collection(
        inputs=[each for each in inputs if each.layers],
        partners=_partners([*layers, *unasked]),
        options=options,
        reader=reader,
        site_of={layer: site for site in sites for layer in site.layers},
        notices=[*notices, *of_orbits],
    )


def _partners(layers: Sequence[Layer]) -> dict[Layer, Layer]:
    """The two bands that one pulse gave: of one date and place, and sent alike."""
    pulses: dict[object, list[Layer]] = {}
    for layer in layers:
        band = layer.band
        if band.polarisation:
            when = band.date or (band.series and band.label.removeprefix(band.series))
            where = band.header.transform if band.header else None
            file = layer.source.name if layer.source.bands[1:] else None
            pulse = file, band.polarisation[0], when, where, band.shape, band.dtype.kind == "c"
            pulses.setdefault(pulse, []).append(layer)
    # Where nothing else tells several pairs apart, their names differ in more than polarisation.
    by_name: dict[object, list[Layer]] = {}
    for key, alike in pulses.items():
        for layer in alike:
            rest = re.sub(f"(?i){layer.band.polarisation}", "", layer.name) if alike[2:] else ""
            by_name.setdefault((key, rest), []).append(layer)
    return {
        one: other
        for pair in by_name.values()
        if len(pair) == 2 and pair[0].band.polarisation != pair[1].band.polarisation
        for one, other in (pair, pair[::-1])
    }
