"""What the exports to all tools have in common."""

from collections.abc import Collection
from dataclasses import dataclass, field

from autotune.core.options import option
from autotune.errors import InputError
from autotune.filters.parameters import Params


@dataclass(frozen=True)
class Tool:
    """`key` is the value of ``--to`` and ``--for``, and `border` the tool's rule at image edges."""

    key: str
    title: str
    filters: Collection[str]
    border: str

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self.title} cannot run this recipe: {reason}. "
            f"Tune with {option('for_tool', self.key)} to search only what it accepts."
        )

    def check_filter(self, name: str) -> None:
        if name not in self.filters:
            raise self.refusal(f"it has no filter {name!r}, only {', '.join(self.filters)}")

    def check_shared(self, params: Params) -> None:
        """Refuse the steps that we wrap around every filter."""
        if params["decimate"] != 1:
            raise self.refusal(f"it cannot filter sub-images (decimate={params['decimate']})")
        if params["keep_targets"]:
            raise self.refusal("it cannot lift point targets out first (keep_targets=true)")
        if params["undo_repeats"]:
            raise self.refusal("it cannot leave out repeated rows and columns (undo_repeats=true)")

    def check_distance(self, params: Params, distance: str) -> None:
        if params["distance"] != distance:
            raise self.refusal(
                f"its Frost filter has distance={distance}, not {params['distance']}"
            )

    def border_warnings(self, params: Params) -> list[str]:
        if params.get("border", self.border) == self.border:
            return []
        return [
            f"{self.title} has border={self.border} and the recipe border={params['border']}, so "
            f"their results differ within {params['window'] // 2} px of the image's border."
        ]


@dataclass(frozen=True)
class Translation:
    """A filter's settings under the tool's own names, and where its result will differ."""

    parameters: dict[str, str]
    warnings: list[str] = field(default_factory=list)


def number(value: float) -> str:
    """`value` with all the figures that single precision can hold."""
    return f"{value:.9g}"
