import socket
import subprocess
import sys

import pytest

from autotune import InputError
from autotune.core import cluster
from autotune.core.cluster import connect
from tests.servers import free_port


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"sar-autotune\[cluster\]"), cluster.connect("a:1"):
        pass


def test_a_bad_or_unreachable_address_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        unreachable = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for address, fault in [("", "tcp://HOST:PORT"), (unreachable, "cannot reach")]:
            with pytest.raises(InputError, match=fault), cluster.connect(address):
                pass


@pytest.mark.slow
def test_a_scheduler_without_the_package_is_named_at_the_start():
    distributed = pytest.importorskip("distributed")
    without_us = (
        "import sys; sys.modules['autotune'] = None\n"
        "from distributed.cli.dask_scheduler import main; main()"
    )
    address = f"tcp://127.0.0.1:{free_port()}"
    options = ["--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-c", without_us, *options], stderr=subprocess.DEVNULL
    ) as scheduler:
        try:
            distributed.Client(address, timeout=60, set_as_default=False).close()
            with (
                pytest.raises(InputError, match=r"scheduler at .* lacks sar-autotune"),
                connect(address),
            ):
                pass
        finally:
            scheduler.kill()
