"""The MLflow store that a command names, for a job that may not need it."""

import os
from dataclasses import dataclass
from os import PathLike

from autotune.tracking.store import Tracking
from autotune.tracking.workspace import Workspace


@dataclass(frozen=True)
class Store:
    workspace: str | PathLike[str] | None = None
    tracking_uri: str | None = None

    @property
    def is_named(self) -> bool:
        """An empty `tracking_uri` overrules the variable."""
        uri = (
            os.environ.get("MLFLOW_TRACKING_URI")
            if self.tracking_uri is None
            else self.tracking_uri
        )
        return bool(self.workspace or uri)

    def tracking(self, *, creates: bool = False) -> Tracking:
        """A job that `creates` runs needs the workspace, unless a server keeps their files."""
        place = Workspace.at(self.workspace)
        tracking = Tracking(place.root, self.tracking_uri)
        if creates and not tracking.is_served:
            place.create()
        return tracking
