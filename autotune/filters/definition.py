"""What a filter is: a plain function that declares its halo."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from autotune.core.arrays import Image
from autotune.errors import unknown_name
from autotune.filters.guides import Guides
from autotune.filters.parameters import Parameter, Params, Rule, declared_parameters
from autotune.filters.scene import Scene
from autotune.speckle.model import SpeckleModel

LOOKS_SCALE = Parameter(
    "looks_scale",
    float,
    1.0,
    Rule("The filter is told this multiple of the image's looks. Lower smooths more.", 0.01, 100),
)
DECIMATE = Parameter(
    "decimate",
    int,
    1,
    Rule("Filter every n-th pixel as an image of its own, where speckle is less correlated.", 1, 4),
)
KEEP_TARGETS = Parameter(
    "keep_targets",
    bool,
    False,
    Rule("Lift point targets out before filtering, and put them back unchanged."),
)
UNDO_REPEATS = Parameter(
    "undo_repeats",
    bool,
    False,
    Rule("Filter the image as it was before resampling repeated its rows or columns."),
)
SHARED_PARAMETERS = {
    parameter.name: parameter for parameter in (LOOKS_SCALE, DECIMATE, KEEP_TARGETS, UNDO_REPEATS)
}


Correlated = Annotated[
    bool, Rule("Take each coefficient's noise from the speckle's correlation, not as if white.")
]


def when_correlated(params: Params) -> bool:
    return bool(params["correlated"])


def _never(params: Params) -> bool:
    return False


@dataclass(frozen=True, eq=False, kw_only=True)
class Filter:
    """A despeckling filter. Run it with `autotune.filters.run.run_filter`.

    `function(image, scene, **own)` gets a C-contiguous float32 image that it must not change:
    values are NaN or at least 0, and typically near 1. It returns a new float32 image; what it
    leaves at NaN pixels is ignored. `halo(own)` is how far a pixel's influence reaches, and tiles
    start at multiples of `alignment(own)` for a filter that works on a grid.
    """

    name: str
    summary: str
    function: Callable[..., Image]
    own_parameters: Mapping[str, Parameter]
    halo: Callable[[Params], int]
    alignment: Callable[[Params], int]
    uses_looks: bool = True
    check: Callable[[Params], None] | None = None
    costly: bool = False
    suggested_space: Mapping[str, Any] | None = None
    uses_correlation: Callable[[Params], bool] = _never
    takes_guides: Callable[[Params], bool] = _never
    on_terms: Callable[..., Image] | None = None
    doubt: Callable[[SpeckleModel, Params], str | None] | None = None
    largest_tile: int | None = None
    neural: bool = False

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The function's own parameters, then those that every filter takes."""
        shared = [p for p in SHARED_PARAMETERS.values() if self.uses_looks or p is not LOOKS_SCALE]
        return {**self.own_parameters, **{parameter.name: parameter for parameter in shared}}

    @property
    def _defaults(self) -> Params:
        return {name: parameter.default for name, parameter in self.parameters.items()}

    def parameter(self, name: str) -> Parameter:
        parameters = self.parameters
        spelled = name if name in parameters else str(name).strip().lower().replace("-", "_")
        if spelled not in parameters:
            raise unknown_name("parameter", name, parameters, where=f"for {self.name}")
        return parameters[spelled]

    def resolve(self, given: Mapping[str, Any] | None = None) -> Params:
        """Every parameter's value: those `given`, checked, over the defaults."""
        params = self._defaults
        for name, value in (given or {}).items():
            parameter = self.parameter(name)
            params[parameter.name] = parameter.checked(value, owner=self.name)
        if self.check:
            self.check(params)
        return params

    def completed(self, stored: Mapping[str, Any]) -> Params:
        """Settings from an earlier release, with the parameters added since at their defaults."""
        return self._defaults | dict(stored)

    @property
    def first_defaults(self) -> Params:
        """Of the parameters whose default has changed."""
        rules = {name: parameter.rule for name, parameter in self.own_parameters.items()}
        return {
            n: rule.first_default for n, rule in rules.items() if rule.first_default is not None
        }

    def moved_defaults(self, then: Params, now: Params) -> Params:
        """The values that it had `then`, for what is `now` at a default that has changed."""
        return {
            name: then[name]
            for name, parameter in self.parameters.items()
            if name in self.first_defaults and now[name] == parameter.default
        }

    def own(self, params: Params) -> Params:
        """The part of `params` that the function itself takes."""
        return {name: params[name] for name in self.own_parameters}

    def warnings(self, speckle: SpeckleModel, params: Params) -> list[str]:
        """Why this filter may not suit the speckle."""
        doubt = self.doubt(speckle, params) if self.doubt else None
        return [doubt] if doubt else []

    def __call__(self, image: Image, scene: Scene, *guides: Guides, **params: Any) -> Image:
        return self.function(image, scene, *guides, **params)


def speckle_filter(
    name: str,
    *,
    halo: Callable[[Params], int],
    alignment: Callable[[Params], int] = lambda params: 1,
    uses_looks: bool = True,
    check: Callable[[Params], None] | None = None,
    costly: bool = False,
    uses_correlation: Callable[[Params], bool] = _never,
    takes_guides: Callable[[Params], bool] = _never,
    on_terms: Callable[..., Image] | None = None,
    doubt: Callable[[SpeckleModel, Params], str | None] | None = None,
    largest_tile: int | None = None,
    neural: bool = False,
) -> Callable[[Callable[..., Image]], Filter]:
    """Declare a filter. The registry finds it in any module of this package.

    `check` raises InputError for values that are each allowed but do not go together. A study
    gives up early on the hopeless settings of a `costly` filter. The correlation is measured only
    for a filter that `uses_correlation`. `doubt` warns of speckle that the filter was not made for.
    One that `takes_guides` gets them after the scene; any other uses them by the ratio method.
    One that weighs all terms of a matrix alike does so in ``on_terms(terms, span, scene, **own)``;
    any other filters its projections.
    One that needs much memory for each pixel names the side of its `largest_tile`. When a
    `neural` one wins a study, the verdict names the best of the others too.
    """

    def declare(function: Callable[..., Image]) -> Filter:
        summary = (inspect.getdoc(function) or name).splitlines()[0]
        parameters = declared_parameters(function)
        return Filter(
            name=name,
            summary=summary,
            function=function,
            own_parameters=parameters,
            halo=halo,
            alignment=alignment,
            uses_looks=uses_looks,
            check=check,
            costly=costly,
            uses_correlation=uses_correlation,
            takes_guides=takes_guides,
            on_terms=on_terms,
            doubt=doubt,
            largest_tile=largest_tile,
            neural=neural,
        )

    return declare


def half_window(params: Params) -> int:
    """The halo of a filter that looks no further than its `window`."""
    return int(params["window"]) // 2
