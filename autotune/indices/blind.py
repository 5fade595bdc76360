"""The three indices that need no truth, with their parts, under the names that users see."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from autotune.core.arrays import Mask
from autotune.indices.alpha_beta import AlphaBeta
from autotune.indices.m import MIndex
from autotune.indices.m_calibrated import MCalibrated
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel

BLIND_INDICES = ("m_calibrated", "m", "alpha_beta")
BLIND_FIGURES = (
    *("m_calibrated", "m_calibrated_first_order", "m_calibrated_second_order"),
    *("m", "m_first_order", "m_delta_h", "m_tiles"),
    *("alpha_beta", "alpha_beta_enl", "alpha_beta_mean", "alpha_beta_edges"),
)


@dataclass
class Figures:
    """Figures by name, None where undefined, and for each undefined index the reason."""

    values: dict[str, float | None] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    signed_terms: dict[str, float] = field(default_factory=dict)
    """Of M and alpha-beta, the term that a search can bring to zero."""

    @contextmanager
    def attempt(self, *indices: str) -> Iterator[None]:
        """Record the reason, and carry on, if the block finds `indices` undefined."""
        try:
            yield
        except UndefinedIndexError as error:
            self.values.update(dict.fromkeys(indices))
            self.reasons.update(dict.fromkeys(indices, str(error)))


class BlindIndices:
    """Scores filtered versions of one noisy image. What that image alone decides is done once."""

    def __init__(
        self, noisy: Images, model: SpeckleModel, *, region: Mask | Sequence[Mask] | None = None
    ) -> None:
        self.noisy = as_crops(noisy)
        self.m = MIndex(self.noisy, model.looks)
        self.alpha_beta = AlphaBeta(self.noisy, model, region=region)
        self.m_calibrated = MCalibrated(self.noisy, model)

    def __call__(self, filtered: Images) -> Figures:
        figures = Figures(dict.fromkeys(BLIND_FIGURES))
        values = figures.values
        values["m_tiles"] = self.m.tiles
        with figures.attempt(*BLIND_INDICES):
            ratios = ratio_crops(self.noisy, filtered)
            with figures.attempt("m_calibrated"):
                calibrated = self.m_calibrated.of_ratio(ratios)
                values["m_calibrated"] = calibrated.value
                values["m_calibrated_first_order"] = calibrated.first_order
                values["m_calibrated_second_order"] = calibrated.second_order
            with figures.attempt("m"):
                m = self.m.of_ratio(ratios)
                values.update(m=m.value, m_first_order=m.first_order, m_delta_h=m.delta_h)
                figures.signed_terms["m"] = m.signed_term
            with figures.attempt("alpha_beta"):
                alpha_beta = self.alpha_beta.of_ratio(ratios)
                values["alpha_beta"] = alpha_beta.value
                values["alpha_beta_enl"] = alpha_beta.enl_residue
                values["alpha_beta_mean"] = alpha_beta.mean_residue
                values["alpha_beta_edges"] = alpha_beta.beta
                figures.signed_terms["alpha_beta"] = alpha_beta.signed_term
        return figures
