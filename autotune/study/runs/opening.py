"""Open a study's mirror in its experiment, and leave the way to it on the caller's run."""

from autotune.report.wording import command_line
from autotune.study.runs.home import Home
from autotune.tracking.active_run import ActiveRun
from autotune.tracking.mirror import Mirror
from autotune.tracking.store import Tracking
from autotune.tracking.view import STUDY_NAME_TAG


def open_mirror(tracking: Tracking, home: Home, *, of_matrices: bool) -> Mirror:
    assert home.study_id is not None
    caller = ActiveRun.of_this_thread()
    tags = {STUDY_NAME_TAG: home.study} | ({"caller_run_id": caller.run_id} if caller else {})
    views = home.views(of_matrices=of_matrices)
    mirror = Mirror(tracking, home.experiment, home.study_id, views, tags)
    if caller:
        mirror.then(
            lambda experiment: caller.point_to(home.study, _way(tracking, home, experiment))
        )
    return mirror


def _way(tracking: Tracking, home: Home, experiment: str) -> str:
    if not tracking.server:
        return command_line("ui", home.study, "--workspace", tracking.root)
    link = tracking.link(experiment, home.view)
    return link or f"the experiment {home.experiment!r} at {tracking.place}"
