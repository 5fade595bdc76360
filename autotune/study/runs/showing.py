"""Make a workspace's studies ready for MLflow's UI, and find the one to open."""

import logging
from contextlib import suppress

from autotune.errors import InputError, unknown_name
from autotune.study.folder import StudyFolder
from autotune.study.runs.annotating import annotate_study
from autotune.study.runs.home import Home
from autotune.tracking.descriptions import DESCRIPTION_TAG, END_MARK
from autotune.tracking.relocation import DEFAULT_EXPERIMENT
from autotune.tracking.store import Tracking
from autotune.tracking.view import VIEW
from autotune.tracking.workspace import Workspace

logger = logging.getLogger(__name__)


def prepare_to_show(tracking: Tracking, name: str | None) -> tuple[str | None, str]:
    """The experiment and the view of a study or an experiment, or else of the newest study."""
    workspace, client = Workspace(tracking.root), tracking.client()
    experiments = {experiment.name: experiment for experiment in client.search_experiments()}
    places = {}
    for folder in StudyFolder.all_in(workspace):
        with suppress(InputError):  # a damaged folder, whose runs can still be shown
            home = Home.of(folder)
            if experiment := experiments.get(home.experiment):
                places[home.study] = home.experiment, home.view
                is_described = END_MARK in experiment.tags.get(DESCRIPTION_TAG, "")
                if not (is_described or workspace.is_busy(home.study)):
                    _bring_up_to_date(tracking, folder, home)
    for experiment in experiments.values():
        if experiment.experiment_id != DEFAULT_EXPERIMENT:
            places.setdefault(experiment.name, (experiment.name, VIEW))
    if name is None:
        return next(iter(places.values()), (None, VIEW))
    if name not in places:
        raise unknown_name("study", name, list(places), where=f"among the runs in {tracking.root}")
    return places[name]


def _bring_up_to_date(tracking: Tracking, folder: StudyFolder, home: Home) -> None:
    """A study of an earlier release gains today's view, tags and descriptions."""
    if home.study_id is None:
        return
    try:
        identities = [(band.description() or {})["identity"] for band in folder.bands().values()]
        views = home.views(of_matrices=any("matrix" in identity for identity in identities))
        annotate_study(tracking, folder, home, tracking.experiment(home.experiment, views))
    except Exception as error:
        logger.warning("study %r is shown as it was: %s", home.study, tracking.cannot_log(error))
