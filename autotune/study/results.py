"""Write what a study found: recipes first, then the outcome, the report and MLflow's summary."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from autotune.core.result import shown_as
from autotune.engine.methods import GuidedPlan
from autotune.engine.plan import FilterPlan
from autotune.engine.tiles import plan_tiles
from autotune.errors import InputError
from autotune.filters.unfiltered import unfiltered
from autotune.io.writing.geotiff import BLOCK
from autotune.recipes.recipe import Recipe, StoredSpeckle, changed, joined_by_polarisation
from autotune.report.piece import filtering_piece
from autotune.report.section import Section
from autotune.report.summary import of_all_bands, section_summary, write_table
from autotune.report.wording import BASELINE_FAILED, cautions, edge_note
from autotune.study.commands import NextCommands
from autotune.study.driver import BandRun, Findings
from autotune.study.folder import StudyFolder, stored_trials
from autotune.study.request import Request
from autotune.study.runs.study_runs import closing_run, trial_key
from autotune.tracking.mirror import BandMirror, Mirror
from autotune.tracking.runs import Run
from autotune.tracking.view import ORDER, filter_order
from autotune.tuning.judging.together import Together
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.objectives import PUBLISHED, has_constraints
from autotune.tuning.search.history import DEFAULT_TRIAL
from autotune.tuning.search.loop import Search
from autotune.version import __version__

logger = logging.getLogger(__name__)


def publish(
    request: Request,
    runs: Sequence[BandRun],
    findings: Mapping[BandRun, Findings],
    mirror: Mirror,
    commands: NextCommands,
    workers: int,
) -> dict[str, Any]:
    """Write every file, and return the study's result."""
    folder, objective = request.folder, request.settings.objective
    judged = {run: found for run, found in findings.items() if found.verdicts}
    if not judged:
        raise _no_result([search for run in findings for search in run.searches])
    _write_recipes(folder, judged)
    left_out = {run: _save_outcome(run, found) for run, found in judged.items()}
    unjudged = [
        f"{run.band} has no recommendation yet ({_why_none(run.searches[0])}), so the recipe has "
        "no setting of its own for it."
        for run in runs
        if run not in judged
    ]
    winners = [found.verdicts[0] for found in judged.values()]
    overruled = any(winner.decision == "unconfirmed" or winner.does_harm for winner in winners)
    guarded = commands.guarded if objective in PUBLISHED and overruled else None
    for warning in unjudged:
        logger.warning(warning)
    sections = {}
    with ExitStack() as filtering:
        for run, found in judged.items():
            warnings = _warnings(found, left_out[run])
            for warning in warnings:
                logger.warning(f"{run.band}: {warning}" if run.band else warning)
            shown = found.verdicts[:1] if found.stopped else found.verdicts
            kind = "searched" if found.sample.held_out == found.sample.search else "held-out"
            sections[run] = Section(
                band=run.band,
                images=run.inputs.names,
                crops=f"{len(found.verdicts[0].chosen.held_out.crops)} {kind} crops",
                speckle=run.speckle,
                sample=found.sample,
                verdicts=found.verdicts,
                warnings=[*run.warnings, *warnings, *unjudged],
                piece=filtering.enter_context(
                    filtering_piece(found.sample, shown, found.baseline, workers)
                ),
                together=found.together,
                baseline=found.baseline,
            )
        write_table(folder.path / "comparison.csv", list(sections.values()))
        # matplotlib is slow to import, and the recipes should not wait for it.
        from autotune.report.page import write_report

        excerpt = write_report(
            folder.report,
            list(sections.values()),
            name=request.name,
            objective=objective,
            apply_command=commands.apply,
            guarded_command=guarded,
        )
    bands = {}
    for run, section in sections.items():
        bands[run.band] = _band_result(run, section, folder, workers)
        _close_runs(mirror.of_band(run.band), run, bands[run.band], folder, left_out[run])
    result = {
        "name": request.name,
        "objective": objective,
        **of_all_bands(bands, unjudged),
        "recipe": folder.recipe,
        "report": folder.report,
        "apply_command": commands.apply,
        "apply_seconds": sum(band["apply_seconds"] for band in bands.values()),
        "guarded_command": guarded,
        "compare_command": commands.compare,
    }
    return shown_as(excerpt, result)


def _write_recipes(folder: StudyFolder, judged: Mapping[BandRun, Findings]) -> None:
    """The winner's, and each filter's. Those of several bands are then joined at the top."""
    joined: dict[Path, dict[str, Recipe]] = {}
    for run, found in judged.items():
        recipes = {run.folder.filter_recipe(v.name): _recipe(run, found, v) for v in found.verdicts}
        recipes[run.folder.recipe] = _recipe(run, found, found.verdicts[0])
        if found.together and not found.sample.together:
            recipes[run.folder.together_recipe] = _offered(
                recipes[run.folder.recipe], found.together
            )
        for path, recipe in recipes.items():
            recipe.save(path)
            if run.band:
                at_the_top = folder.path / path.relative_to(run.folder.path)
                joined.setdefault(at_the_top, {})[run.band] = recipe
    for path, by_band in joined.items():
        joined_by_polarisation(by_band).save(path)


def _save_outcome(run: BandRun, found: Findings) -> list[str]:
    """Returns the filters of earlier runs that this one left out."""
    outcome = {
        verdict.name: {
            "trial": verdict.chosen.record.number,
            "constrained": has_constraints(run.request.settings.objective),
            "stalled": verdict.has_stalled,
            "space": verdict.space.table(),
            "trials": stored_trials(verdict.records),
        }
        for verdict in found.verdicts
    }
    earlier = run.folder.outcome() or {}
    run.folder.save_outcome(outcome)
    return [name for name in earlier if name not in (*outcome, unfiltered.name)]


def _warnings(found: Findings, left_out: list[str]) -> list[str]:
    verdicts, sample = found.verdicts, found.sample
    warnings = [warning for verdict in verdicts for warning in cautions(verdict)]
    warnings += filter(None, [edge_note(verdicts[0]), *map(_failures, found.searches)])
    warnings += [doubt for verdict in verdicts for doubt in verdict.doubts(sample.model)]
    warnings += [entry["verdict"] for entry in _without_verdicts(found.searches, verdicts).values()]
    if found.baseline is None:
        warnings.append(BASELINE_FAILED)
    if sample.held_out == sample.search:
        warnings.append("no crop was left to hold out, so the check saw the searched crops.")
    if left_out:
        warnings.append(
            f"the winner is of this run's filters alone. The study also has {', '.join(left_out)}, "
            "whose recipes are kept in its filters folder: name them too, to rank them all."
        )
    return warnings


def _band_result(
    run: BandRun, section: Section, folder: StudyFolder, workers: int
) -> dict[str, Any]:
    together_recipe = folder.recipe if section.sample.together else folder.together_recipe
    result = section_summary(section, folder.filter_recipe, together_recipe)
    for name, entry in result["filters"].items():
        entry["recipe"] = folder.filter_recipe(name)
    result["filters"] |= _without_verdicts(run.searches, section.verdicts)
    seconds = _apply_seconds(section, run.inputs.shape, workers)
    return result | {"recipe": run.folder.recipe, "apply_seconds": seconds}


def _close_runs(
    mirror: BandMirror,
    run: BandRun,
    result: dict[str, Any],
    folder: StudyFolder,
    left_out: list[str],
) -> None:
    records = {search.filter.name: search.records for search in run.searches}
    of_the_study = "verdict", "sure", "model_check", "together", "baseline"
    for rank, (name, outcome) in enumerate(result["filters"].items()):
        if rank == 0:
            outcome = outcome | {key: result[key] for key in of_the_study}
        files = [folder.filter_recipe(name), folder.report, run.folder.noisy_picture]
        was_tried = "trial" in outcome and name != unfiltered.name
        record = records[name][outcome["trial"]] if was_tried else None
        mirror.post(closing_run(name, outcome, record, files, rank))
        chosen = trial_key(name, outcome["trial"]) if was_tried else None
        mirror.tag_best(trial_key(name, ""), chosen)
    for name in left_out:
        mirror.post(Run(name, name, metrics={ORDER: filter_order()}, tags={"winner": "false"}))


def _recipe(study: BandRun, findings: Findings, verdict: Verdict) -> Recipe:
    settings, floor = study.request.settings, study.speckle["noise_floor_db"]
    return Recipe(
        filter=verdict.name,
        params=verdict.chosen.record.params,
        whiten=settings.whiten,
        together=settings.together,
        speckle=StoredSpeckle.of(findings.sample.model),
        objective=settings.objective,
        score=verdict.chosen.record.score,
        default_score=verdict.records[DEFAULT_TRIAL].score,
        origin={
            "study": study.request.name,
            "images": [Path(name).name for name in study.inputs.names],
            "trial": verdict.chosen.record.number,
            "trials": len(verdict.records),
            "seed": settings.seed,
            "autotune": __version__,
            **({"matrix": study.inputs.matrix} if study.inputs.matrix else {}),
            **({} if floor is None else {"noise_floor_db": round(floor, 1)}),
        },
    )


def _offered(alone: Recipe, together: Together) -> Recipe:
    """No trial ran it, so it has no score."""
    setting = {"filter": together.filter.name, "params": together.examined.params}
    origin = {key: value for key, value in alone.origin.items() if key not in ("trial", "trials")}
    changes = setting | {"score": None, "default_score": None, "origin": origin}
    return changed(alone, **changes, together=together.kind)


def _apply_seconds(section: Section, shape: tuple[int, int], workers: int) -> float:
    """The time to filter the first image here, with the padding of its tiles but not the files."""
    winner, piece = section.verdicts[0], section.piece.result()
    filter_, params = winner.filter, winner.chosen.record.params
    # Of a matrix, only the span is filtered with the wider padding.
    halo = (GuidedPlan if section.sample.together else FilterPlan).filter_halo(filter_, params)
    rate = winner.chosen.held_out.metrics["seconds_per_megapixel"] or 0.0
    if winner.name in piece.filtered:
        rate = piece.filtered[winner.name]["tuned"].seconds_per_megapixel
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
            f"its fastest trial took {fastest:.3g} s a megapixel, over --max-seconds-per-megapixel"
        )
    return f"its trials failed ({search.records[DEFAULT_TRIAL].note or 'on the held-out crops'})"


def _no_result(searches: Sequence[Search]) -> Exception:
    reasons = "; ".join(f"{search.filter.name}: {_why_none(search)}" for search in searches)
    too_slow = any(r.violation({"time"}) for search in searches for r in search.records)
    fix = "" if too_slow else " Failed trials are kept: once that is mended, give another --name."
    return (InputError if too_slow else RuntimeError)(
        f"nothing can be recommended. {reasons}.{fix}"
    )
