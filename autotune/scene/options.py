"""What the user states of an input."""

from dataclasses import dataclass
from numbers import Real

from autotune.core.options import checked_matrix, checked_noise_floor, option
from autotune.errors import InputError
from autotune.io.domains import checked_domain
from autotune.speckle.model import checked_looks


@dataclass(kw_only=True)
class ReadOptions:
    """What is None is found from the input. Making one checks it.

    A job that `filters_all` of a scene needs its noise floor everywhere, and not only in a sample.
    A job that `mixes_dates` takes the images for dates wherever they can be, and one that
    `needs_one_grid` refuses the others. For one that `assumes_intensity`, an array whose domain
    nothing tells is an intensity. One that never `takes_matrices` gets their diagonals.
    """

    domain: str | None = None
    looks: float | None = None
    band: int | str | None = None
    matrix: str | None = None
    nodata: float | None = None
    noise_floor: float | str | None = None
    stack: bool | None = None
    whiten: bool = False
    undo_repeats: bool = False
    filters_all: bool = False
    mixes_dates: bool = False
    needs_one_grid: bool = False
    assumes_intensity: bool = False
    takes_matrices: bool = True

    def __post_init__(self) -> None:
        self.domain = None if self.domain is None else checked_domain(self.domain)
        self.looks = None if self.looks is None else checked_looks(self.looks)
        self.noise_floor = checked_noise_floor(self.noise_floor)
        self.matrix = checked_matrix(self.matrix)
        if self.matrix and self.band is not None:
            raise InputError(
                f"{option('matrix')} takes all the channels and {option('band')} one. "
                "Give only one of them."
            )
        if isinstance(self.nodata, bool) or not isinstance(self.nodata, Real | None):
            raise InputError(f"nodata must be a number, got {self.nodata!r}.")
        if self.stack is False and self.mixes_dates and not self.needs_one_grid:
            raise InputError(
                f"{option('stack', False)} says that the images are not dates, so they cannot be "
                f"mixed as such. Leave it out, or give {option('together', 'none')}."
            )

    @property
    def are_dates(self) -> bool:
        """Whether the user says that the images are dates of one place."""
        return bool(self.stack or self.mixes_dates)


def check_suits_a_matrix(name: str, options: ReadOptions) -> None:
    unsuited = {
        option("domain", options.domain): options.domain not in (None, "intensity", "complex"),
        option("noise_floor"): isinstance(options.noise_floor, float),
        "whitening": options.whiten,
        option("temporal"): options.needs_one_grid,
    }
    for given in (text for text, is_given in unsuited.items() if is_given):
        raise InputError(
            f"{name} is a polarimetric matrix, to which {given} does not apply. Leave it out, or "
            f"take one intensity with {option('band')}."
        )
