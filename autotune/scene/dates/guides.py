"""Settle which other images guide each image, and say where none does."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from autotune.core.notices import Notice, in_words
from autotune.core.options import ALL, DATES, POLARISATIONS, kind_of_together, option
from autotune.errors import InputError
from autotune.filters.guides import Guides
from autotune.io.bands import Reader
from autotune.scene.collection import Collection
from autotune.scene.dates.partners import fault_of
from autotune.scene.dates.site import Site
from autotune.scene.dates.super_image import DateSums, SuperImage, super_images
from autotune.scene.dates.time_stack import TimeStack, in_order
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster
from autotune.speckle.dates import SMALLEST_SIDE

_WANTED = {
    DATES: f"another date of its band, place and orbit, of {SMALLEST_SIDE} pixels a side or more",
    POLARISATIONS: "the other polarisation of its date and grid, in a band or file named for it",
}


@dataclass(frozen=True, kw_only=True)
class GuideReader:
    """The other `dates`, and the other polarisation, that guide `layer`. Without any, it is false.

    `kept_sums` reads the dates' sums, if they were made beforehand. `refusal` is the one of the
    `notices` that says why the other polarisation is no `partner`.
    """

    layer: Layer
    dates: DateSums | None = None
    partner: Raster | None = None
    kept_sums: Reader | None = None
    refusal: Notice | None = None
    notices: list[Notice] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.kind is not None

    @property
    def kind(self) -> str | None:
        """The value of `together` that they amount to."""
        return kind_of_together(dates=bool(self.dates), polarisations=bool(self.partner))

    def read(self, rows: slice, cols: slice) -> Guides:
        guides = Guides()
        if self.dates:
            guides = self.dates.guides(self.layer, (rows, cols), self.kept_sums or self.dates.sums)
        return replace(guides, polarisation=self.partner.read(rows, cols) if self.partner else None)


class GuideFinder:
    """Only the `layers` guide each other as dates. No pixel is read until one is asked about."""

    def __init__(self, collection: Collection, layers: Sequence[Layer], together: str) -> None:
        self._collection, self._layers, self._together = collection, layers, together
        self._searched: set[Site] = set()
        self._stacks: dict[Layer, TimeStack] = {}
        self._super_images: dict[Layer, SuperImage] = {}

    def guides_of(self, layer: Layer) -> GuideReader:
        if layer.matrix:
            text = f"{layer.name} is a polarimetric matrix, so it is filtered without other images."
            return GuideReader(layer=layer, notices=[Notice("matrix alone", layer.name, text)])
        if not self._collection.reader.raster(layer).varies:
            return GuideReader(layer=layer)
        kinds = _kinds(self._together)
        dates = self._super_images.get(layer) if DATES in kinds and self.stack_of(layer) else None
        partner, refusal = self._partner_of(layer) if POLARISATIONS in kinds else (None, None)
        guides = GuideReader(layer=layer, dates=dates, partner=partner, refusal=refusal)
        notices = []
        if dates and not self._collection.options.stack:
            notices += bands_as_dates(dates.stack.layers, "together")
        notices += [refusal] if refusal else []
        if guides.kind != self._together:
            notices.append(_lack(layer, self._together, guides.kind))
        return replace(guides, notices=notices)

    def stack_of(self, layer: Layer) -> TimeStack | None:
        """The dates that it may be mixed with, in order and normalised."""
        if (site := self._collection.site_of[layer]) not in self._searched:
            self._search(site)
            self._searched.add(site)
        return self._stacks.get(layer)

    def _search(self, site: Site) -> None:
        layers = [layer for layer in self._layers if layer in site.corners]
        for agreeing, dates in self._collection.stacks(layers).items():
            alike = _on_one_grid(in_order(dates), agreeing)
            if len(alike) > 1:
                speckle = agreeing.speckle or site.speckle_of(alike[0])
                stack = replace(site.stack(alike).normalised(), speckle=speckle)
                self._stacks |= dict.fromkeys(alike, stack)
                self._super_images |= super_images(stack)

    def _partner_of(self, layer: Layer) -> tuple[Raster | None, Notice | None]:
        reader, other = self._collection.reader, self._collection.partners.get(layer)
        if other is None:
            return None, None
        try:
            fault = fault_of(reader.raster(other), reader.raster(layer))
        except InputError as error:
            fault = f"cannot be read: {str(error).rstrip('.')}"
        if fault is None:
            return reader.raster(other), None
        text = f"{other.name} does not help to filter {layer.name}, since it {fault}."
        return None, Notice(f"partner {fault}", layer.name, text)


def check_has_guides(collection: Collection, layers: Sequence[Layer], together: str) -> None:
    """Refuses an input that holds no image of the kind that was asked for. No pixel is read."""
    check_is_no_matrix(layers[0], together)
    has = {
        DATES: collection.may_hold_dates,
        POLARISATIONS: any(layer in collection.partners for layer in layers),
    }
    if not any(has[kind] for kind in _kinds(together)):
        raise nothing_to_mix(together, layers[0].name, [])


def check_is_no_matrix(layer: Layer, together: str) -> None:
    if layer.matrix:
        raise InputError(
            f"{layer.name} is a polarimetric matrix, whose channels are always filtered together "
            f"and whose dates never are. Leave {option('together', together)} out."
        )


def nothing_to_mix(together: str, name: str, causes: Sequence[Notice]) -> InputError:
    wanted = ", or ".join(_WANTED[kind] for kind in _kinds(together))
    why = "".join(f" {text[0].upper()}{text[1:]}" for text in in_words(causes))
    return InputError(
        f"{option('together', together)} needs {wanted}, and {name} has none. "
        f"Give that too, or leave {option('together')} out.{why}"
    )


def bands_as_dates(dates: Sequence[Layer], argument: str) -> list[Notice]:
    first, second, *_ = dates
    if first.source is not second.source or first.band.series:
        return []
    text = (
        f"the bands of {first.source.name} name no dates, and are mixed as if they were. "
        f"If they are, give {option('stack', True)}. If they are polarisations, name them so, or "
        f"leave {option(argument)} out."
    )
    return [Notice("bands as dates", first.source.name, text)]


def _on_one_grid(layers: list[Layer], stack: TimeStack) -> list[Layer]:
    """Without their repeated rows and columns, only dates that repeat the same ones still match."""

    def grid_of(layer: Layer) -> object:
        repeats = stack.rasters[layer].repeats
        return repeats and (stack.corners[layer], repeats.rows.tobytes(), repeats.cols.tobytes())

    by_grid: dict[object, list[Layer]] = {}
    for layer in layers:
        by_grid.setdefault(grid_of(layer), []).append(layer)
    return max(by_grid.values(), key=len)


def _kinds(together: str | None) -> list[str]:
    return [kind for kind in (DATES, POLARISATIONS) if together in (kind, ALL)]


def _lack(layer: Layer, asked: str, given: str | None) -> Notice:
    missing = [f"no other {kind[:-1]}" for kind in _kinds(asked) if kind != given]
    fate = f"is filtered with the other {given} only" if given else "is filtered alone"
    text = f"{layer.name} has {' and '.join(missing)} to be filtered with, so it {fate}."
    if asked != POLARISATIONS and min(layer.band.shape) < SMALLEST_SIDE:
        text = f"{layer.name} is too small to be checked against other dates, so it {fate}."
    return Notice(fate, layer.name, text)
