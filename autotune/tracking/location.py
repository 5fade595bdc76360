"""The MLflow store that a command names, for a job that may not need it."""

from dataclasses import dataclass
from os import PathLike

from autotune.tracking.store import Tracking, named_uri
from autotune.tracking.workspace import Workspace


@dataclass(frozen=True)
class Store:
    workspace: str | PathLike[str] | None = None
    tracking_uri: str | None = None

    @property
    def is_named(self) -> bool:
        return bool(self.workspace or named_uri(self.tracking_uri))

    def tracking(self, *, creates: bool = False) -> Tracking:
        """A job that `creates` runs needs the workspace, unless a server keeps their files."""
        workspace = Workspace.at(self.workspace)
        tracking = Tracking(workspace.root, self.tracking_uri)
        if creates and not tracking.is_served:
            workspace.create()
        return tracking
