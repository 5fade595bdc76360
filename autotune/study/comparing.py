"""Judge a finished study's settings again, on its held-out crops or on other images."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from autotune.core.notices import counted, listed
from autotune.core.options import checked_together, option, option_name
from autotune.core.result import Result, shown_as
from autotune.core.textfiles import validated
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.io.reading.sources import ImageLike
from autotune.report.findings import Findings
from autotune.report.lowest import INDEX_TITLES
from autotune.report.page import write_report
from autotune.report.paper.contents import Paper, PaperBand, number
from autotune.report.paper.figure import write_figure
from autotune.report.paper.table import write_paper_table
from autotune.report.summary import band_summary, of_all_bands, write_table
from autotune.report.wording import BASELINE_FAILED, cautions, command_line
from autotune.study.baselines import BaselineLike, Baselines
from autotune.study.folder import StudyFolder, stored_speckle
from autotune.study.inputs import Inputs, check_is_guided, read_inputs
from autotune.study.outputs import Outputs
from autotune.study.runs.compare_runs import log_comparison
from autotune.study.runs.home import Home
from autotune.tracking.finished_runs import warning_of_faults
from autotune.tracking.location import Store
from autotune.tracking.runs import Dataset
from autotune.tracking.workspace import Workspace
from autotune.tuning.judging.baseline import validate_baseline
from autotune.tuning.judging.judge import judge_again
from autotune.tuning.judging.together import weigh_together
from autotune.tuning.judging.validation import CONFIDENCE, Validation, ValidationTask
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.objective_function import users_objective
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.measuring.scored_images import ImageScores, ScoredImage
from autotune.tuning.objectives import OBJECTIVES, Objective, objective_named
from autotune.tuning.search.executors import executor_for
from autotune.tuning.settings import Settings, Trait

logger = logging.getLogger(__name__)


class Comparison:
    """Making one checks that the study has ended, and the `options` for reading other images."""

    def __init__(
        self,
        name: str,
        options: Mapping[str, Any],
        baseline: BaselineLike | None,
        plugins: list[FilterLike],
        store: Store,
        workers: int,
    ) -> None:
        self._name, self._plugins, self._workers = name, plugins, workers
        self._folder = StudyFolder.existing(Workspace.at(store.workspace), name)
        self._tracking, self._bands = store.tracking(), self._folder.bands()
        for folder in self._bands.values():
            if folder.outcome() is None:
                raise InputError(
                    f"study {name!r} has not ended yet. Run its `tune` command again first."
                )
            if not folder.sample.exists():
                raise InputError(
                    f"{folder.sample} is missing. Run the study's `tune` command again."
                )
        self._chosen = {folder: folder.chosen_trials(plugins) for folder in self._bands.values()}
        self._first = next(iter(self._bands.values()))
        self._description = self._first.description() or {}
        self._identity = identity = self._description["identity"]
        self._searched_by = objective_named(identity["objective"])
        together = identity.get("together")
        if options["together"] is not None:
            together = checked_together(options["together"])
        self._changes_together = together != identity.get("together")
        stated = {**Settings.lasting(identity), **options, "together": together}
        self._settings = validated(Settings, stated, "compare", option_name)
        self._baselines = Baselines.of(baseline, plugins, self._settings, store, study=name)

    def run(
        self,
        images: Sequence[ImageLike],
        references: Sequence[ImageLike],
        labels: Sequence[ImageLike],
        objective: str | Callable[..., float] | None,
        outputs: Outputs,
    ) -> Result:
        """Without `images`, on the study's held-out crops."""
        judged_by = self._objective(objective, bool(labels), on_study_crops=not images)
        for_a_paper = bool(outputs.table or outputs.figure)
        inputs = self._read(images, references, labels, judged_by, for_a_paper=for_a_paper)
        judged = [
            self._judge(band, folder, of_band, judged_by)
            for band, (folder, of_band) in self._pairings(inputs).items()
        ]
        bands = [band.findings for band in judged]
        stem = f"compare-{inputs[0].digests[0][:8]}" if inputs else "compare"
        flags = [f"--plugin={plugin}" for plugin in self._plugins if isinstance(plugin, str)]
        if self._changes_together:
            together = self._settings.together or "none"
            stem, flags = f"{stem}-together-{together}", [f"--together={together}", *flags]
        folder, name = self._folder, self._name
        report = outputs.report or folder.path / f"{stem}.html"
        csv = outputs.csv or folder.path / f"{stem}.csv"
        write_table(csv, bands)
        command = command_line("apply", "IMAGE", "OUTPUT.tif", "--recipe", folder.recipe, *flags)
        others = [Path(image).name for of_band in inputs for image in of_band.names]
        excerpt = write_report(
            report,
            bands,
            name=name,
            searched_by=self._searched_by,
            apply_command=command,
            compared_on=listed(others, most=2) or "its held-out sample windows",
        )
        recipe = None if self._changes_together else folder.recipe
        results = {f.band: band_summary(f, folder.filter_recipe, recipe) for f in bands}
        result = Result(name=name, report=report, csv=csv, **of_all_bands(results), run_id=None)
        result.update(table=outputs.table, figure=outputs.figure)
        self._write_for_a_paper(judged, outputs)
        for warning in result.warnings:
            logger.warning(warning)
        with warning_of_faults(self._tracking, result.warnings):
            for band, of_band in zip(results, inputs, strict=False):
                dataset = Dataset.of(of_band.names, of_band.digests, of_band.summary)
                run_id = log_comparison(self._tracking, Home.of(folder), result, band, dataset)
                result["run_id"] = result.run_id or run_id
        return shown_as(excerpt, result)

    def _write_for_a_paper(self, bands: Sequence[PaperBand], outputs: Outputs) -> None:
        if not (outputs.table or outputs.figure):
            return
        paper = Paper(
            bands=bands,
            name=self._name,
            objective=self._searched_by.name,
            seed=self._identity["seed"],
            tuned_with=self._description["written_by"],
        )
        if outputs.table:
            write_paper_table(outputs.table, paper)
        if outputs.figure:
            write_figure(outputs.figure, paper)

    def _objective(self, given: Any, has_labels: bool, *, on_study_crops: bool) -> Objective:
        """A study's folder names its objective, but only the user can have code run."""
        searched_by = self._searched_by
        if given is None and searched_by.is_users:
            raise InputError(
                f"study {self._name!r} was tuned by a function of your own. Give it again: "
                f"{option('objective', searched_by.name)}."
            )
        has_labels = "labels" in self._identity if on_study_crops else has_labels
        users = users_objective(given, has_labels=has_labels)
        if given is not None and users is None:
            raise InputError(
                f"compare takes an {option('objective')} of your own, module:function; got {given}."
            )
        if users and on_study_crops and not searched_by.is_users:
            raise InputError(
                f"study {self._name!r} was not tuned by {users.name}. Give images to compare on."
            )
        return users or searched_by

    def _read(
        self,
        images: Sequence[ImageLike],
        references: Sequence[ImageLike],
        labels: Sequence[ImageLike],
        objective: Objective,
        *,
        for_a_paper: bool,
    ) -> list[Inputs]:
        new_guides = self._settings.together if self._changes_together else None
        if not images and new_guides:
            raise InputError(
                f"study {self._name!r} was not tuned with {option('together', new_guides)}, so its "
                "sample windows lack those guides. Give the images to compare on."
            )
        if not images:
            return []
        inputs = read_inputs(
            images,
            references,
            self._settings,
            undo_repeats=self._description.get("undo_repeats", False),
            labels=labels,
            takes_matrices="matrix" in self._identity,
            index=objective,
            reports_indices=for_a_paper,
        )
        if new_guides:
            check_is_guided(new_guides, inputs)
        return inputs

    def _pairings(
        self, inputs: Sequence[Inputs]
    ) -> dict[str | None, tuple[StudyFolder, Inputs | None]]:
        """Each polarisation of the `inputs` meets the study's of that name, or else its first."""
        studied, wanted = self._bands, self._settings.band
        if inputs:
            are_named = len(inputs) > 1 or None not in studied
            return {
                other.band if are_named else None: (studied.get(other.band, self._first), other)
                for other in inputs
            }
        chosen = [band for band in studied if wanted is None or band in (None, str(wanted).upper())]
        if not chosen:
            fixes = " or ".join(option("band", band) for band in studied)
            raise InputError(f"the study has no band {wanted!r}. Give {fixes}.")
        return {band: (studied[band], None) for band in chosen}

    def _judge(
        self, band: str | None, folder: StudyFolder, inputs: Inputs | None, objective: Objective
    ) -> PaperBand:
        """Filters assume the study's speckle, as they would in `apply`."""
        description, sample = folder.description() or {}, Sample.load(folder.sample)
        names, speckle, warnings = description["images"], stored_speckle(description["speckle"]), []
        polarisation = description.get("polarisation", band)
        stated = description.get("read_with", {}) | {
            key: value for key, value in self._identity.items() if key == "noise_floor"
        }
        if inputs:
            stated = self._settings.having(Trait.READS_IMAGES, only_set=True)
            names, speckle, warnings = inputs.names, inputs.summary, list(inputs.warnings)
            polarisation, model, tuned_on = inputs.band, inputs.speckle.model, sample.model
            if model.is_unlike(tuned_on):
                warnings.append(f"this speckle ({model}) is unlike the study's ({tuned_on}).")
            if description.get("band") not in (None, inputs.band):
                warnings.append(
                    f"{names[0]} is not named as a polarisation of the study, so it is given the "
                    f"settings of {description['band']}."
                )
            crops = sorted([*inputs.search, *inputs.held_out], key=lambda crop: crop.roughness)
            sample = replace(
                Sample.prepare([], crops, inputs.speckle, self._workers),
                assumed_speckle=tuned_on.with_looks(self._settings.looks or tuned_on.looks),
                preview=inputs.preview,
            )
            objective = replace(objective, judges_by_truth=bool(inputs.reference_digests))
        sample = sample.guided_by(self._settings.together)
        scored, stored = (inputs.scored, None) if inputs else ((), folder.image_scores())
        # Only a study by an index is judged by it. Any other's verdict is the same with a table.
        evaluator = Evaluator(sample, objective, scored if objective.is_published else (), stored)
        with executor_for(evaluator, self._workers) as executor:
            verdicts = judge_again(self._chosen[folder], executor)
            setting = self._baselines.of_band(polarisation, sample.matrix)
            baseline = validate_baseline(setting, verdicts, executor)
            together = weigh_together(verdicts, executor, tuned_together=True)
        warnings += [warning for verdict in verdicts for warning in cautions(verdict)]
        warnings += self._baselines.warnings if baseline else [BASELINE_FAILED]
        if stored and baseline and not baseline.held_out.on_images:
            warnings.append(
                "the baseline has no M or alpha-beta, since the study does not keep its whole "
                "images. Give them to compare on."
            )
        baseline_index = None if sample.matrix else self._baseline_index(polarisation)
        if baseline and baseline_index and not verdicts[0].chosen.held_out.on_images:
            warnings.append(_other_quantity(*baseline_index, is_in_paper=bool(scored)))
        findings = Findings(
            band=band,
            images=names,
            crops=counted(len(sample.held_out), f"{'' if inputs else 'held-out '}sample window"),
            speckle=speckle,
            sample=sample,
            objective=objective,
            verdicts=verdicts,
            warnings=[*warnings, *verdicts[0].doubts(sample.model)],
            together=together,
            baseline=baseline,
            workers=self._workers,
        )
        scores = {} if objective.is_published else self._scores_on(scored, findings)
        return PaperBand(
            findings=findings, stated=stated, scores=scores, baseline_index=baseline_index
        )

    def _baseline_index(self, polarisation: str | None) -> tuple[str, float] | None:
        """The published index that the baseline was tuned by, if any, and what it reached."""
        recipe = self._baselines.resolved.recipe
        objective = OBJECTIVES.get(recipe.objective or "")
        score = recipe.bands.get(polarisation or "", recipe).score
        if objective is None or not objective.is_published or score is None:
            return None
        return objective.metric, score

    def _scores_on(
        self, images: Sequence[ScoredImage], findings: Findings
    ) -> dict[Validation, ImageScores]:
        """M and alpha-beta of each setting, as `score` gives them."""
        if not images:
            return {}
        tasks = {
            candidate.held_out: ValidationTask(verdict.filter, candidate.record.params, ())
            for verdict in findings.verdicts
            for candidate in verdict.candidates.values()
        }
        if findings.baseline:
            setting = findings.baseline.setting
            tasks[findings.baseline.held_out] = ValidationTask(
                setting.filter, setting.params, (), setting.assumed_speckle, setting.together
            )
        with executor_for(Evaluator(findings.sample, images=images), self._workers) as executor:
            started = {key: executor.submit(_image_scores, task) for key, task in tasks.items()}
            return {validation: job.result() for validation, job in started.items()}


def _image_scores(evaluator: Evaluator, task: ValidationTask) -> ImageScores:
    evaluator = evaluator.for_filter(task.assumed_speckle, task.together)
    on_images = evaluator.on_images(task.filter, task.params)
    assert on_images
    return on_images.scores("m", CONFIDENCE)


def _other_quantity(index: str, reached: float, *, is_in_paper: bool) -> str:
    title = INDEX_TITLES[index]
    way_on = (
        "The table or figure for the paper has that of the image itself."
        if is_in_paper
        else f"For figures that can be compared with it, give the images and {option('table')}."
    )
    return (
        f"the baseline's own study reached an {title} of {number(reached)}. This result and its "
        f"report take {title} on sample windows, which is another quantity. {way_on}"
    )
