"""Write what a study found: recipes first, then the outcome, the report and MLflow's summary."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from autotune.errors import InputError
from autotune.filters.run import halo_of
from autotune.filters.unfiltered import unfiltered
from autotune.judging.verdict import Verdict
from autotune.rasters.writing.geotiff import BLOCK
from autotune.report.piece import Piece, filtering_piece
from autotune.report.summary import classical_entry, summary, write_table
from autotune.report.wording import cautions, command_line, edge_note, headline, is_sure
from autotune.search.loop import Search
from autotune.search.objectives import PUBLISHED
from autotune.streaming.tiles import plan_tiles
from autotune.study.commands import apply_command, guarded_command, repeated_options
from autotune.study.driver import Findings, StudyRun
from autotune.study.folder import stored_trials
from autotune.study.recipe import Recipe, RecipeSpeckle, write_recipe
from autotune.tracking.mirror import Mirror
from autotune.tracking.runs import Run
from autotune.tracking.study_runs import closing_run, trial_key
from autotune.tracking.view import ORDER, filter_order
from autotune.version import __version__

logger = logging.getLogger(__name__)


def publish(
    study: StudyRun, findings: Findings, mirror: Mirror, plugins: Sequence[str], workers: int
) -> dict[str, Any]:
    """Write every file, and return the study's result. `plugins` go into the printed command."""
    folder, objective = study.folder, study.request.settings.objective
    if not findings.verdicts:
        raise _no_result(findings.searches)
    winner = findings.verdicts[0]
    filters = {}
    for verdict in findings.verdicts:
        path, recipe = folder.filter_recipe(verdict.name), _recipe(study, findings, verdict)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_recipe(recipe, path)
        if verdict is winner:
            write_recipe(recipe, folder.recipe)
        filters[verdict.name] = summary(verdict) | {"recipe": path}
    left_out = [name for name in folder.outcome() or {} if name not in (*filters, unfiltered.name)]
    folder.save_outcome(
        {
            verdict.name: {
                "trial": verdict.chosen.record.number,
                "constrained": objective not in PUBLISHED,
                "space": verdict.space.table(),
                "trials": stored_trials(verdict.records),
            }
            for verdict in findings.verdicts
        }
    )
    write_table(folder.path / "comparison.csv", findings.verdicts)

    warnings = [warning for verdict in findings.verdicts for warning in cautions(verdict)]
    warnings += filter(None, [edge_note(winner), *map(_failures, findings.searches)])
    warnings += [w for v in findings.verdicts for w in v.filter.warnings(findings.sample.model)]
    for search in findings.searches:
        if search.filter.name not in filters:
            filters[search.filter.name] = _without_verdict(search)
            warnings.append(filters[search.filter.name]["verdict"])
    if findings.sample.held_out == findings.sample.search:
        warnings.append("no crop was left to hold out, so the check saw the searched crops.")
    if left_out:
        warnings.append(
            f"the winner is of this run's filters alone. The study also has {', '.join(left_out)}, "
            "whose recipes are kept in its filters folder: name them too, to rank them all."
        )
    for warning in warnings:
        logger.warning(warning)
    warnings = [*study.warnings, *warnings]

    options = repeated_options(study.request, plugins)
    command = apply_command(study.request, folder.recipe, options)
    overruled = objective in PUBLISHED and (winner.decision == "unconfirmed" or winner.does_harm)
    guarded = guarded_command(study.request, options) if overruled else None
    shown = findings.verdicts[:1] if findings.stopped else findings.verdicts
    with filtering_piece(findings.sample, shown, workers) as piece:
        _write_report(study, findings, warnings, (command, guarded), piece)
    for rank, (name, outcome) in enumerate(filters.items()):
        files = [folder.filter_recipe(name), folder.report, folder.noisy_picture]
        mirror.post(closing_run(name, outcome, files, rank))
        chosen = trial_key(name, outcome["trial"]) if "trial" in outcome else None
        mirror.tag_best(trial_key(name, ""), chosen)
    for name in left_out:
        mirror.post(Run(name, name, metrics={ORDER: filter_order()}, tags={"winner": "false"}))
    best = filters[winner.name]
    return {
        "name": study.request.name,
        "objective": objective,
        "recipe": folder.recipe,
        "report": folder.report,
        "best": {"filter": winner.name, "params": best["params"], "score": best["score"]},
        "best_classical": classical_entry(findings.verdicts, folder.filter_recipe),
        "verdict": headline(findings.verdicts, study.speckle),
        "sure": is_sure(winner, study.speckle),
        "headline": headline(findings.verdicts, study.speckle, brief=True),
        "filters": filters,
        "speckle": study.speckle,
        "apply_command": command,
        "apply_seconds": _apply_seconds(winner, piece.result(), study.inputs.shape, workers),
        "guarded_command": guarded,
        "compare_command": command_line("compare", study.request.name, "OTHER.tif", *options),
        "warnings": warnings,
    }


def _write_report(
    study: StudyRun,
    findings: Findings,
    warnings: list[str],
    commands: tuple[str, str | None],
    piece: Future[Piece],
) -> None:
    # matplotlib is slow to import, and the recipes should not wait for it.
    from autotune.report.page import Report, write_report

    objective, sample = study.request.settings.objective, findings.sample
    kind = "searched" if sample.held_out == sample.search else "held-out"
    report = Report(
        study.request.name,
        study.inputs.names,
        f"{len(findings.verdicts[0].chosen.held_out.crops)} {kind} crops",
        objective,
        study.speckle,
        sample,
        findings.verdicts,
        warnings,
        commands[0],
        piece,
        commands[1],
    )
    write_report(report, study.folder.report)


def _recipe(study: StudyRun, findings: Findings, verdict: Verdict) -> Recipe:
    settings = study.request.settings
    return Recipe(
        filter=verdict.name,
        params=verdict.chosen.record.params,
        whiten=settings.whiten,
        speckle=RecipeSpeckle.of(findings.sample.model),
        objective=settings.objective,
        score=verdict.chosen.record.score,
        default_score=verdict.records[0].score,
        origin={
            "study": study.request.name,
            "images": [Path(name).name for name in study.inputs.names],
            "trial": verdict.chosen.record.number,
            "trials": len(verdict.records),
            "seed": settings.seed,
            "autotune": __version__,
        },
    )


def _apply_seconds(winner: Verdict, piece: Piece, shape: tuple[int, int], workers: int) -> float:
    """The time to filter the first image here, with the padding of its tiles but not the files."""
    filter_, params = winner.filter, winner.chosen.record.params
    rate = winner.chosen.held_out.metrics["seconds_per_megapixel"] or 0.0
    if winner.name in piece.filtered:
        rate = piece.filtered[winner.name]["tuned"].seconds_per_megapixel
    tiles = plan_tiles(
        shape, halo_of(filter_, params), workers=workers, block=BLOCK, largest=filter_.largest_tile
    )
    pixels = sum(math.prod(span.stop - span.start for span in tile.padded) for tile in tiles)
    return rate * pixels / 1e6 / min(workers, len(tiles))


def _failures(search: Search) -> str | None:
    failed = [record for record in search.records if record.state == "failed"]
    if not failed:
        return None
    counts = f"{len(failed)} of {len(search.records)} trials of {search.filter.name}"
    return f"{counts} failed; the first with {failed[0].note}"


def _without_verdict(search: Search) -> dict[str, Any]:
    return {
        "params": None,
        "score": None,
        "default_score": search.records[0].score if search.records else None,
        "trials": len(search.records),
        "verdict": f"{search.filter.name} has no recommendation: {_why_none(search)}.",
    }


def _why_none(search: Search) -> str:
    if not search.records:
        return "the study stopped before its first trial"
    if any(record.violation({"time"}) for record in search.records):
        fastest = min(r.metrics.get("seconds_per_megapixel", 1e9) for r in search.records)
        return (
            f"its fastest trial took {fastest:.3g} s a megapixel, over --max-seconds-per-megapixel"
        )
    return f"its trials failed ({search.records[0].note or 'on the held-out crops'})"


def _no_result(searches: Sequence[Search]) -> Exception:
    reasons = "; ".join(f"{search.filter.name}: {_why_none(search)}" for search in searches)
    too_slow = any(r.violation({"time"}) for search in searches for r in search.records)
    return (InputError if too_slow else RuntimeError)(f"nothing can be recommended. {reasons}.")
