"""Judge a finished study's settings again, on its held-out crops or on other images."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from autotune.errors import InputError
from autotune.filters.registry import FilterLike, find_filter
from autotune.report.piece import filtering_piece
from autotune.report.section import Section
from autotune.report.wording import BASELINE_FAILED, cautions
from autotune.study.baselines import Baselines
from autotune.study.folder import StudyFolder, stored_speckle
from autotune.study.inputs import Inputs
from autotune.tuning.judging.baseline import examine_baseline
from autotune.tuning.judging.comparison import compare_again
from autotune.tuning.judging.together import weigh_together
from autotune.tuning.measuring.bench import Bench
from autotune.tuning.measuring.own_objective import OwnObjective
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.executors import executor_for


@dataclass(frozen=True)
class EndedBand:
    """What the last run of a study left for one polarisation."""

    folder: StudyFolder
    description: dict[str, Any]
    outcome: dict[str, Any]


def ended_bands(
    name: str, folder: StudyFolder, plugins: Sequence[FilterLike]
) -> dict[str | None, EndedBand]:
    bands = {}
    for band, own in folder.bands().items():
        if (outcome := own.outcome()) is None:
            raise InputError(
                f"study {name!r} has not ended yet. Run its `tune` command again first."
            )
        if not own.sample.exists():
            raise InputError(f"{own.sample} is missing. Run the study's `tune` command again.")
        for filter_name in outcome:
            find_filter(filter_name, plugins)
        bands[band] = EndedBand(own, own.description() or {}, outcome)
    return bands


def pairings(
    studied: dict[str | None, EndedBand], inputs: Sequence[Inputs], wanted: int | str | None
) -> dict[str | None, tuple[EndedBand, Inputs | None]]:
    """Each polarisation of the `inputs` meets the study's of that name, or else its first."""
    if inputs:
        first, are_named = next(iter(studied.values())), len(inputs) > 1 or None not in studied
        return {
            own.band if are_named else None: (studied.get(own.band, first), own) for own in inputs
        }
    chosen = [band for band in studied if wanted is None or band in (None, str(wanted).upper())]
    if not chosen:
        raise InputError(
            f"the study has no band {wanted!r}. Give --band {' or '.join(map(str, studied))}."
        )
    return {band: (studied[band], None) for band in chosen}


def compared(
    band: str | None,
    ended: EndedBand,
    inputs: Inputs | None,
    *,
    looks: float | None,
    together: str | None,
    plugins: list[FilterLike],
    own: OwnObjective | None,
    baselines: Baselines,
    workers: int,
    filtering: ExitStack,
) -> Section:
    """Filters are told the study's speckle. The section's piece is done when `filtering` closes."""
    description, sample = ended.description, Sample.load(ended.folder.sample)
    names, speckle, warnings = description["images"], stored_speckle(description["speckle"]), []
    objective = own.name if own else description["identity"]["objective"]
    by_truth = objective == "reference"
    if inputs:
        names, speckle, warnings = inputs.names, inputs.summary, list(inputs.warnings)
        model, tuned_on = inputs.speckle.model, sample.model
        if model.is_unlike(tuned_on):
            warnings.append(f"this speckle ({model}) is unlike the study's ({tuned_on}).")
        if description.get("band") not in (None, inputs.band):
            warnings.append(
                f"{names[0]} is not named as a polarisation of the study, so it is given the "
                f"settings of {description['band']}."
            )
        crops = sorted([*inputs.search, *inputs.held_out], key=lambda crop: crop.roughness)
        sample = replace(
            Sample.prepare([], crops, inputs.speckle, workers),
            told=tuned_on.with_looks(looks or tuned_on.looks),
            piece=inputs.piece,
            piece_guides=inputs.piece_guides,
            piece_matrix=inputs.piece_matrix,
        )
        by_truth = bool(inputs.reference_digests)
    sample = replace(sample.guided_by(together), own=own)
    with executor_for(Bench(sample), workers) as executor:
        verdicts = compare_again(
            ended.outcome, plugins, sample, executor, objective=objective, by_truth=by_truth
        )
        setting = baselines.of_band(
            inputs.band if inputs else description.get("polarisation", band), sample.matrix
        )
        baseline = examine_baseline(setting, verdicts, executor)
        weighed = weigh_together(verdicts, sample, executor, tuned_together=True)
    warnings += [warning for verdict in verdicts for warning in cautions(verdict)]
    warnings += [] if baseline else [BASELINE_FAILED]
    return Section(
        band=band,
        images=names,
        crops=f"{len(sample.held_out)} {'' if inputs else 'held-out '}crops",
        speckle=speckle,
        sample=sample,
        verdicts=verdicts,
        warnings=[*warnings, *verdicts[0].doubts(sample.model)],
        piece=filtering.enter_context(filtering_piece(sample, verdicts, baseline, workers)),
        together=weighed,
        baseline=baseline,
    )
