"""Write what a study found: recipes first, then the outcome, the report and MLflow's summary."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from autotune.core.options import option
from autotune.core.result import shown_as
from autotune.engine.methods import GuidedPlan
from autotune.engine.plan import FilterPlan
from autotune.engine.tiles import plan_tiles
from autotune.errors import InputError
from autotune.filters.unfiltered import unfiltered
from autotune.io.writing.geotiff import BLOCK
from autotune.recipes.recipe import Recipe, StoredSpeckle, changed, joined_by_polarisation
from autotune.report.findings import Findings
from autotune.report.page import write_report
from autotune.report.summary import band_summary, lowest_summary, of_all_bands, write_table
from autotune.report.wording import BASELINE_FAILED, cautions, edge_note
from autotune.study.band_study import BandStudy
from autotune.study.commands import NextCommands
from autotune.study.folder import StudyFolder
from autotune.study.lowest import lowest_trials
from autotune.study.request import Request
from autotune.study.runs.study_runs import closing_run, trial_key
from autotune.tracking.mirror import BandMirror, Mirror
from autotune.tracking.runs import Run
from autotune.tracking.view import ORDER, filter_order
from autotune.tuning.judging.damage import damage_of
from autotune.tuning.judging.together import Together
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord
from autotune.tuning.search.loop import Search
from autotune.version import __version__

logger = logging.getLogger(__name__)


def publish(
    request: Request,
    studies: Sequence[BandStudy],
    judged: Mapping[BandStudy, Findings],
    mirror: Mirror,
    commands: NextCommands,
) -> dict[str, Any]:
    """Write every file, and return the study's result."""
    folder = request.folder
    if not judged:
        raise _no_result([search for study in studies for search in study.searches])
    judged = {
        study: replace(findings, lowest=lowest_trials(study.searches, findings, study.folder))
        for study, findings in judged.items()
    }
    _write_recipes(folder, judged)
    left_out = {study: _save_outcome(study, findings) for study, findings in judged.items()}
    unjudged = [
        f"{study.band} has no recommendation yet ({_why_none(study.searches[0])}), so the recipe "
        "has no setting of its own for it."
        for study in studies
        if study not in judged
    ]
    winners = [findings.verdicts[0] for findings in judged.values()]
    overruled = any(map(_is_overruled, winners))
    guarded = commands.guarded if overruled else None
    for warning in unjudged:
        logger.warning(warning)
    bands = []
    for study, findings in judged.items():
        warnings = [*_warnings(study.searches, findings, left_out[study]), *request.warnings]
        for warning in warnings:
            logger.warning(f"{study.band}: {warning}" if study.band else warning)
        bands.append(replace(findings, warnings=[*findings.warnings, *warnings, *unjudged]))
    write_table(folder.path / "comparison.csv", bands)
    excerpt = write_report(
        folder.report,
        bands,
        name=request.name,
        searched_by=request.objective,
        apply_command=commands.apply,
        guarded_command=guarded,
    )
    results = {}
    for study, findings in zip(judged, bands, strict=True):
        results[study.band] = _band_result(study, findings)
        _close_runs(mirror.of_band(study.band), study, results[study.band], left_out[study])
    result = {
        "name": request.name,
        "objective": request.objective.name,
        **of_all_bands(results, unjudged),
        "recipe": folder.recipe,
        "report": folder.report,
        "apply_command": commands.apply,
        "apply_seconds": sum(band["apply_seconds"] for band in results.values()),
        "guarded_command": guarded,
        "compare_command": commands.compare,
    }
    return shown_as(excerpt, result)


def _is_overruled(winner: Verdict) -> bool:
    """Whether the guarded study, and not `apply`, is the next step."""
    if winner.chosen.held_out.on_images:
        return bool(damage_of(winner))
    return winner.decision == "unconfirmed" or winner.does_harm


def _write_recipes(folder: StudyFolder, judged: Mapping[BandStudy, Findings]) -> None:
    """Those of several bands are then joined at the top."""
    joined: dict[Path, dict[str, Recipe]] = {}
    for study, findings in judged.items():
        recipes = {
            study.folder.filter_recipe(v.name): _recipe(study, findings, v.name, v.chosen.record)
            for v in findings.verdicts
        }
        recipes[study.folder.recipe] = next(iter(recipes.values()))
        for index, trial in findings.lowest.trials.items() if findings.lowest else ():
            path = study.folder.lowest_recipe(index)
            recipes[path] = _recipe(study, findings, trial.filter, trial.record)
        if findings.together and not findings.sample.together:
            recipes[study.folder.together_recipe] = _together_recipe(
                recipes[study.folder.recipe], findings.together
            )
        for path, recipe in recipes.items():
            recipe.save(path)
            if study.band:
                at_the_top = folder.path / path.relative_to(study.folder.path)
                joined.setdefault(at_the_top, {})[study.band] = recipe
    for path, by_band in joined.items():
        joined_by_polarisation(by_band).save(path)


def _save_outcome(study: BandStudy, findings: Findings) -> list[str]:
    """Returns the filters of earlier runs that this one left out."""
    earlier = study.folder.outcome() or {}
    study.folder.save_outcome(
        findings.verdicts,
        constrained=findings.objective.has_constraints,
        beats_baseline=findings.beats_baseline,
    )
    settings = [c.held_out for verdict in findings.verdicts for c in verdict.candidates.values()]
    settings += [findings.baseline.held_out] if findings.baseline else []
    study.folder.save_image_scores(settings)
    judged = {verdict.name for verdict in findings.verdicts}
    return [name for name in earlier if name not in (*judged, unfiltered.name)]


def _warnings(searches: Sequence[Search], findings: Findings, left_out: list[str]) -> list[str]:
    verdicts, sample = findings.verdicts, findings.sample
    warnings = [warning for verdict in verdicts for warning in cautions(verdict)]
    warnings += filter(None, [edge_note(verdicts[0]), *map(_failures, searches)])
    warnings += [doubt for verdict in verdicts for doubt in verdict.doubts(sample.model)]
    warnings += [entry["verdict"] for entry in _without_verdicts(searches, verdicts).values()]
    if findings.baseline is None:
        warnings.append(BASELINE_FAILED)
    if sample.held_out == sample.search:
        warnings.append(
            "no sample window was left to hold out, so the check saw the searched ones."
        )
    if left_out:
        warnings.append(
            f"the winner is of this run's filters alone. The study also has {', '.join(left_out)}, "
            "whose recipes are kept in its filters folder: name them too, to rank them all."
        )
    return warnings


def _band_result(study: BandStudy, findings: Findings) -> dict[str, Any]:
    folder = study.request.folder
    together_recipe = folder.recipe if findings.sample.together else folder.together_recipe
    result = band_summary(findings, folder.filter_recipe, together_recipe)
    for name, entry in result["filters"].items():
        entry["recipe"] = folder.filter_recipe(name)
    result["filters"] |= _without_verdicts(study.searches, findings.verdicts)
    seconds = _apply_seconds(findings, study.inputs.shape)
    lowest = findings.lowest and lowest_summary(findings.lowest, folder.lowest_recipe)
    return result | {"lowest": lowest, "recipe": study.folder.recipe, "apply_seconds": seconds}


def _close_runs(
    mirror: BandMirror, study: BandStudy, result: dict[str, Any], left_out: list[str]
) -> None:
    folder = study.request.folder
    of_the_study = "verdict", "sure", "model_check", "together", "baseline"
    for rank, (name, outcome) in enumerate(result["filters"].items()):
        if rank == 0:
            outcome = outcome | {key: result[key] for key in of_the_study}
        files = [folder.filter_recipe(name), folder.report, study.folder.noisy_picture]
        was_tried = "trial" in outcome and name != unfiltered.name
        mirror.post(closing_run(name, outcome, files, rank))
        chosen = trial_key(name, outcome["trial"]) if was_tried else None
        mirror.tag_best(trial_key(name, ""), chosen)
    for name in left_out:
        mirror.post(Run(name, name, metrics={ORDER: filter_order()}, tags={"winner": "false"}))


def _recipe(study: BandStudy, findings: Findings, name: str, record: TrialRecord) -> Recipe:
    settings, floor = study.request.settings, study.speckle["noise_floor_db"]
    records = next((s.records for s in study.searches if s.filter.name == name), [record])
    return Recipe(
        filter=name,
        params=record.params,
        whiten=settings.whiten,
        together=settings.together,
        speckle=StoredSpeckle.of(findings.sample.model),
        objective=settings.objective,
        score=record.score,
        default_score=records[DEFAULT_TRIAL].score,
        origin={
            "study": study.request.name,
            "images": [Path(name).name for name in study.inputs.names],
            "trial": record.number,
            "trials": len(records),
            "seed": settings.seed,
            "autotune": __version__,
            **({"matrix": study.inputs.matrix} if study.inputs.matrix else {}),
            **({} if floor is None else {"noise_floor_db": round(floor, 1)}),
        },
    )


def _together_recipe(alone: Recipe, together: Together) -> Recipe:
    """No trial ran it, so it has no score."""
    setting = {"filter": together.filter.name, "params": together.validation.params}
    origin = {key: value for key, value in alone.origin.items() if key not in ("trial", "trials")}
    changes = setting | {"score": None, "default_score": None, "origin": origin}
    return changed(alone, **changes, together=together.kind)


def _apply_seconds(findings: Findings, shape: tuple[int, int]) -> float:
    """The time to filter the first image here, with the padding of its tiles but not the files."""
    winner, preview, workers = findings.verdicts[0], findings.preview, findings.workers
    filter_, params = winner.filter, winner.chosen.record.params
    # Of a matrix, only the span is filtered with the wider padding.
    halo = (GuidedPlan if findings.sample.together else FilterPlan).filter_halo(filter_, params)
    rate = winner.chosen.held_out.metrics["seconds_per_megapixel"] or 0.0
    if winner.name in preview.filtered:
        rate = preview.filtered[winner.name]["tuned"].seconds_per_megapixel
    tiles = plan_tiles(shape, halo, workers=workers, block=BLOCK, largest=filter_.largest_tile)
    pixels = sum(math.prod(span.stop - span.start for span in tile.padded) for tile in tiles)
    return rate * pixels / 1e6 / min(workers, len(tiles))


def _failures(search: Search) -> str | None:
    failed = [record for record in search.records if record.state == "failed"]
    if not failed:
        return None
    counts = f"{len(failed)} of {len(search.records)} trials of {search.filter.name}"
    return f"{counts} failed; the first with {failed[0].note}"


def _without_verdicts(
    searches: Sequence[Search], verdicts: Sequence[Verdict]
) -> dict[str, dict[str, Any]]:
    judged = {verdict.name for verdict in verdicts}
    return {
        search.filter.name: {
            "params": None,
            "score": None,
            "index": None,
            "default_score": search.records[DEFAULT_TRIAL].score if search.records else None,
            "trials": len(search.records),
            "verdict": f"{search.filter.name} has no recommendation: {_why_none(search)}.",
        }
        for search in searches
        if search.filter.name not in judged
    }


def _why_none(search: Search) -> str:
    if not search.records:
        return "the study stopped before its first trial"
    if any(record.violation({"time"}) for record in search.records):
        fastest = min(r.metrics.get("seconds_per_megapixel", 1e9) for r in search.records)
        return (
            f"its fastest trial took {fastest:.3g} s a megapixel, over "
            f"{option('max_seconds_per_megapixel')}"
        )
    why = search.records[DEFAULT_TRIAL].note or "on the held-out sample windows"
    return f"its trials failed ({why})"


def _no_result(searches: Sequence[Search]) -> Exception:
    reasons = "; ".join(f"{search.filter.name}: {_why_none(search)}" for search in searches)
    too_slow = any(r.violation({"time"}) for search in searches for r in search.records)
    if too_slow:
        return InputError(f"nothing can be recommended. {reasons}.")
    return RuntimeError(
        f"nothing can be recommended. {reasons}. Failed trials are kept: once that is mended, "
        f"give another {option('name')}."
    )
