"""From what the user names, which may be a folder, a product or a cube, to its layers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from autotune.core.addresses import addressed
from autotune.core.notices import Notice, listed
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band, Source, check_complete
from autotune.io.metadata.names import names_ancillary_file
from autotune.io.reading.sources import ImageLike, folder_contents
from autotune.io.writing.layout import carries_recipe
from autotune.polsar.files.finding import find_matrices
from autotune.polsar.files.forming import acquisitions, form_matrices
from autotune.polsar.files.matrix import Matrix
from autotune.scene.locators import located
from autotune.scene.meaning.backscatter import require_backscatter, sort_bands
from autotune.scene.open import name_of
from autotune.scene.options import ReadOptions, check_suits_a_matrix

OnFault: TypeAlias = Callable[[Any, Exception], object]
_BESIDE = "no term of the matrix"


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """One image: a band of a file, or a date of a variable. `number` counts from 1.

    `is_not` says what it is, unless it is backscatter. The layers that may be dates of one
    another share a `channel`, which is their polarisation where that tells them apart. A `matrix`
    is one layer, under the number of its first term.
    """

    source: Source
    number: int
    is_not: str | None
    channel: str
    matrix: Matrix | None = None
    is_only_matrix: bool = False

    @property
    def band(self) -> Band:
        return self.source.bands[self.number - 1]

    @cached_property
    def name(self) -> str:
        if self.matrix and self.is_only_matrix:
            return self.source.name
        return name_of(self.source, self.band)

    @property
    def band_name(self) -> int | str:
        return self.matrix.kind if self.matrix else self.band.label or self.number


@dataclass(frozen=True, eq=False)
class Input:
    """A file, product or array, with the `layers` of it that were asked for, if any."""

    image: Any
    source: Source
    layers: list[Layer]

    @property
    def backscatter(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.is_not is None]

    @property
    def matrices(self) -> list[Matrix]:
        return [layer.matrix for layer in self.layers if layer.matrix]

    def other_polarisations(self) -> list[Layer]:
        """Those that were not asked for, which still tell of the speckle and the domain."""
        asked = {layer.band.polarisation for layer in self.layers}
        return [
            Layer(source=self.source, number=number, is_not=None, channel=band.polarisation)
            for number, band in enumerate(self.source.bands, 1)
            if band.polarisation not in ("", *asked)
            and not (band.is_not or band.fault or self.matrices)
        ]


def list_inputs(
    given: Sequence[ImageLike], options: ReadOptions, on_fault: OnFault | None = None
) -> tuple[list[Input], list[Notice]]:
    """Pixels are read only of bands whose names do not tell what they are.

    With `on_fault`, an image that cannot be opened is left out, unless that leaves none.
    """
    if not given:
        raise InputError("give at least one image.")
    images: list[ImageLike] = []
    unnamed: set[Path] = set()
    notices = []
    for image in map(addressed, given):
        held = folder_contents(image) if isinstance(image, str | PathLike) else None
        images += held.images if held else [image]
        unnamed.update(held.images if held else ())
        others = held.passed_over if held else ()
        if names := listed([path.name for path in others if not names_ancillary_file(path.stem)]):
            text = (
                f"these files of {image} are not named as backscatter, and are not used: {names}."
            )
            notices.append(Notice(f"passed over in {image}", str(image), text))
    inputs, faults = [], []
    for image in images:
        try:
            inputs.append(_input(image, options, is_alone=not images[1:]))
        except (InputError, ConnectionError) as fault:
            faults.append((image, fault))
            if on_fault is None or len(faults) == len(images):
                raise faults[0][1] from None
    if on_fault:
        for each in faults:
            on_fault(*each)
    if options.matrix:
        inputs = [
            *(e for e in inputs if e.layers),
            *_formed([e for e in inputs if not e.layers], options),
        ]
    unfiltered = [each for each in inputs if not _is_an_output(each)]
    if outputs := [e for e in inputs if unfiltered and _is_an_output(e) and e.image in unnamed]:
        names = listed([each.source.name for each in outputs])
        notices.append(
            Notice(
                "outputs", names, f"these files are filtered already, and are not used: {names}."
            )
        )
        inputs = [each for each in inputs if each not in outputs]
    if not any(each.layers for each in inputs):
        named = {each.source.image_bands()[0].polarisation.lower() for each in inputs}
        raise InputError(
            f"none of the {len(images)} images has a band {options.band!r}. "
            f"Give {' or '.join(option('band', name) for name in sorted(named))}."
        )
    return inputs, notices


def _input(image: ImageLike, options: ReadOptions, *, is_alone: bool) -> Input:
    with closing(located(image, options.domain)) as source:
        matrices: list[Matrix] = []
        if options.takes_matrices:
            source, matrices = find_matrices(source, options.band, options.matrix, options.nodata)
        if matrices:
            check_suits_a_matrix(source.name, options)
        if matrices or options.matrix:
            return Input(image, source, _matrix_layers(source, matrices) if matrices else [])
        is_asked = is_alone or not _is_of_another_polarisation(source, options.band)
        return Input(image, source, _layers(source, options, is_alone=is_alone) if is_asked else [])


def _formed(channels: list[Input], options: ReadOptions) -> Iterator[Input]:
    images = {id(each.source): each.image for each in channels}
    for sources in acquisitions([each.source for each in channels]):
        source, matrices = form_matrices(sources, options.matrix or "", options.nodata)
        check_suits_a_matrix(source.name, options)
        image = images[id(sources[0])]
        is_renamed = sources[1:] and not source.is_remote and source.files
        yield Input(
            Path(source.name) if is_renamed else image, source, _matrix_layers(source, matrices)
        )


def _matrix_layers(source: Source, matrices: list[Matrix]) -> list[Layer]:
    """What lies beside a matrix is copied."""
    firsts = {source.number(matrix.first): matrix for matrix in matrices}
    terms = {source.number(term.band) for matrix in matrices for term in matrix.terms}
    layer = partial(Layer, source=source, is_only_matrix=not matrices[1:])
    return [
        layer(number=n, is_not=None, channel=firsts[n].kind, matrix=firsts[n])
        if n in firsts
        else layer(number=n, is_not=band.is_not or _BESIDE, channel="")
        for n, band in enumerate(source.bands, 1)
        if n in firsts or n not in terms
    ]


def _is_an_output(given: Input) -> bool:
    """`apply` may have written into the folder that it read."""
    return bool(given.source.files) and carries_recipe(given.source.bands[0])


def _is_of_another_polarisation(source: Source, wanted: int | str | None) -> bool:
    """`band` picks among the files of a folder as it does among the bands of a file."""
    named = {band.polarisation for band in source.image_bands()}
    return (
        wanted is not None and len(named) == 1 and "" not in named and not source.matching(wanted)
    )


def _layers(source: Source, options: ReadOptions, *, is_alone: bool) -> list[Layer]:
    kinds: dict[int, str | None]
    if options.band is None:
        kinds = sort_bands(source, options.nodata)
    else:
        bands = source.matching(options.band)
        named_alike = len({_variable(source, band) for band in bands}) == 1
        if not (named_alike or (bands and options.are_dates and is_alone)):
            bands = [source.choose(options.band)]
        kinds = {source.number(band): None for band in bands}
    speckled = require_backscatter(source, kinds)
    check_complete(speckled)
    # The user's word makes dates of the bands of one file, unless they are named apart.
    as_dates = options.are_dates and is_alone and not source.is_matrix
    variables: dict[str, set[str]] = {}
    for band in speckled:
        variable = band.series if as_dates else _variable(source, band)
        variables.setdefault(band.polarisation, set()).add(variable)

    def channel(band: Band) -> str:
        is_told_apart = len(variables.get(band.polarisation, ())) == 1
        return band.polarisation if is_told_apart else _variable(source, band)

    return [
        Layer(source=source, number=number, is_not=kind, channel=channel(source.bands[number - 1]))
        for number, kind in kinds.items()
    ]


def _variable(source: Source, band: Band) -> str:
    """Dates of a series are one variable, and so are the swaths of a product's polarisation."""
    if band.file or band.fault:
        return band.polarisation
    return band.series or band.label or f"band {source.number(band)}"
