"""A real Dask cluster for tests: ``from tests.cluster import dask_cluster``."""

import dask
import pytest

# With its profiler and its monitors, each idle process takes a thirtieth of a core.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


# Each module that imports this gets a cluster of its own, which must not outlive the module.
@pytest.fixture(scope="module")
def dask_cluster():
    """A scheduler and two one-thread worker processes; its address is `.scheduler_address`.

    A worker that is killed is started again.
    """
    distributed = pytest.importorskip("distributed")
    with (
        dask.config.set(_QUIET),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
    ):
        yield cluster
