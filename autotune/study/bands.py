"""One study of one polarisation or of several, each of which is tuned as if it were alone."""

import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

from autotune.study.driver import BandRun, Findings
from autotune.study.folder import StudyFolder
from autotune.study.identity import check_unchanged
from autotune.study.inputs import Inputs
from autotune.study.request import Request
from autotune.study.stopping import Stopper
from autotune.study.storage import StudyStorage
from autotune.tracking.mirror import Mirror

if TYPE_CHECKING:
    from distributed import Client


class Study:
    """Making one checks the request against the study so far."""

    def __init__(
        self, request: Request, bands: Sequence[Inputs], folder: StudyFolder, storage: StudyStorage
    ) -> None:
        self.request, self.folder = request, folder
        names = [inputs.band or "" for inputs in bands] if bands[1:] else None
        if (earlier := folder.description()) is not None:
            check_unchanged(request.name, {"bands": earlier.get("bands")}, {"bands": names})
        if names is None:
            self.runs = [BandRun(request, bands[0], None, folder, storage)]
            self.id = self.runs[0].study_id
            return
        identity = {"bands": names}
        first = storage.remembered("", "study", {"id": uuid.uuid4().hex, "identity": identity})
        check_unchanged(request.name, {"bands": first["identity"].get("bands")}, identity)
        self.id = first["id"]
        self.runs = [
            BandRun(request, inputs, name, folder.of_band(name), storage.of_band(name))
            for name, inputs in zip(names, bands, strict=True)
        ]
        folder.describe({"name": request.name, "bands": names})

    def end_searches(self) -> None:
        """No filter that has trials is given more."""
        for run in self.runs:
            outcome = run.folder.outcome() or {}
            for search in (search for search in run.searches if search.records):
                search.trials = len(search.records)
                search.has_stalled = outcome.get(search.filter.name, {}).get("stalled", False)

    def run(
        self,
        mirror: Mirror,
        stopper: Stopper,
        workers: int,
        client: "Client | None",
        progress: Callable[..., None],
    ) -> dict[BandRun, Findings]:
        """The bands take turns, and share any time limit. An interrupt skips those not begun."""

        def report(turn: int, done: int, total: int, note: str) -> None:
            band = self.runs[turn].band
            progress(
                turn * total + done, len(self.runs) * total, f"{band} {note}" if band else note
            )

        found: dict[BandRun, Findings] = {}
        for turn, run in enumerate(self.runs):
            if stopper.reason == "interrupt" and not any(each.records for each in run.searches):
                continue
            stopper.begin_turn(share=(turn + 1) / len(self.runs))
            # Once a band has its findings, Ctrl-C must not lose them while the next one sets up.
            with stopper.catching_signals() if found else nullcontext():
                own = mirror.of_band(run.band)
                found[run] = run.run(own, stopper, workers, client, partial(report, turn))
        return found
