"""Settle, for `--together`, which images help each image, and say where none does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from autotune.core.notices import Notice, in_words
from autotune.core.options import ALL, DATES, POLARISATIONS, kind_of_together
from autotune.errors import InputError
from autotune.filters.guides import Guides
from autotune.io.bands import Reader
from autotune.scene.collection import Collection
from autotune.scene.dates.partners import fault_of
from autotune.scene.dates.series import Series, in_order
from autotune.scene.dates.site import Site
from autotune.scene.dates.super_image import SuperImage
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster
from autotune.speckle.dates import SMALLEST_SIDE
from autotune.speckle.model import WHITE

_WANTED = {
    DATES: f"another date of its band, place and orbit, of {SMALLEST_SIDE} pixels a side or more",
    POLARISATIONS: "the other polarisation of its date and grid, in a band or file named for it",
}


@dataclass(frozen=True, kw_only=True)
class Helpers:
    """The images that help to filter `layer`. Without any, it is false.

    `refusal` is the one of the `notices` that says why its other polarisation is not among them.
    """

    layer: Layer
    season: SuperImage | None = None
    partner: Raster | None = None
    sums: Reader | None = None
    refusal: Notice | None = None
    notices: list[Notice] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.kind is not None

    @property
    def kind(self) -> str | None:
        """The value of `--together` that they amount to."""
        return kind_of_together(dates=bool(self.season), polarisations=bool(self.partner))

    def read(self, rows: slice, cols: slice) -> Guides:
        season = self.season
        guides = season.guides(self.layer, (rows, cols), self.sums) if season else Guides()
        return replace(guides, polarisation=self.partner.read(rows, cols) if self.partner else None)


class Mixing:
    """Only the `layers` help each other as dates. No pixel is read until a layer is asked about."""

    def __init__(self, found: Collection, layers: Sequence[Layer], together: str) -> None:
        self._found, self._layers, self._together = found, layers, together
        self._series: dict[Site, dict[Layer, Series]] = {}

    def check_is_possible(self) -> None:
        """Refuses an input that holds no image of the kind that was asked for."""
        found, layers = self._found, self._layers
        check_is_no_matrix(layers[0], self._together)
        channels = [layer.channel for layer in found.backscatter]
        has = {
            DATES: len(set(channels)) < len(channels),
            POLARISATIONS: any(layer in found.partners for layer in layers),
        }
        if not any(has[kind] for kind in _kinds(self._together)):
            raise nothing_to_mix(self._together, layers[0].name, [])

    def helpers(self, layer: Layer) -> Helpers:
        if layer.matrix:
            text = f"{layer.name} is a polarimetric matrix, so it is filtered without other images."
            return Helpers(layer=layer, notices=[Notice("matrix alone", layer.name, text)])
        if not self._found.reader.raster(layer).varies:
            return Helpers(layer=layer)
        kinds = _kinds(self._together)
        season = self.season_of(layer) if DATES in kinds else None
        partner, refusal = self._partner_of(layer) if POLARISATIONS in kinds else (None, None)
        helpers = Helpers(layer=layer, season=season, partner=partner, refusal=refusal)
        notices = bands_as_dates(list(season.members), "--together") if season else []
        notices = [] if self._found.options.stack else notices
        notices += [refusal] if refusal else []
        if helpers.kind != self._together:
            notices.append(_lack(layer, self._together, helpers.kind))
        return replace(helpers, notices=notices)

    def series_of(self, layer: Layer) -> Series | None:
        site = self._found.site_of[layer]
        if site not in self._series:
            self._series[site] = {e: own for own in self._series_at(site) for e in own.members}
        return self._series[site].get(layer)

    def season_of(self, layer: Layer) -> SuperImage | None:
        series = self.series_of(layer)
        return series.season_of(layer) if series else None

    def _series_at(self, site: Site) -> Iterator[Series]:
        found, layers = self._found, [layer for layer in self._layers if layer in site.corners]
        for layer in layers:
            site.stack_of(layer)
            found.reader.release(keeping=layer.source)
        for stack, dates in found.stacks(layers).items():
            alike = _on_one_grid(in_order(dates), site)
            if len(alike) > 1:
                speckle = stack.speckle or site.speckle_of(alike[0])
                model = speckle.model if speckle else WHITE
                yield Series.of({layer: site.date(layer) for layer in alike}, model)

    def _partner_of(self, layer: Layer) -> tuple[Raster | None, Notice | None]:
        reader, other = self._found.reader, self._found.partners.get(layer)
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


def check_is_no_matrix(layer: Layer, together: str) -> None:
    if layer.matrix:
        raise InputError(
            f"{layer.name} is a polarimetric matrix, whose channels are always filtered together "
            f"and whose dates never are. Leave --together {together} out."
        )


def nothing_to_mix(together: str, name: str, causes: Sequence[Notice]) -> InputError:
    wanted = ", or ".join(_WANTED[kind] for kind in _kinds(together))
    why = "".join(f" {text[0].upper()}{text[1:]}" for text in in_words(causes))
    return InputError(
        f"--together {together} needs {wanted}, and {name} has none. "
        f"Give that too, or leave --together out.{why}"
    )


def bands_as_dates(dates: Sequence[Layer], flag: str) -> list[Notice]:
    first, second, *_ = dates
    if first.source is not second.source or first.band.series:
        return []
    text = (
        f"the bands of {first.source.name} name no dates, and are mixed as if they were. "
        f"If they are polarisations, name them so, or leave {flag} out."
    )
    return [Notice("bands as dates", first.source.name, text)]


def _on_one_grid(layers: list[Layer], site: Site) -> list[Layer]:
    """Without their repeated rows and columns, only dates that repeat the same ones still match."""

    def grid_of(layer: Layer) -> object:
        repeats = site.date(layer).raster.repeats
        return repeats and (site.corners[layer], repeats.rows.tobytes(), repeats.cols.tobytes())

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
