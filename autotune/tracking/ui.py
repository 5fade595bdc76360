"""Serve a workspace's MLflow UI on this machine alone."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPException
from typing import Any

import psutil

from autotune.core.options import option
from autotune.errors import InputError, unknown_name
from autotune.tracking.relocation import DEFAULT_EXPERIMENT
from autotune.tracking.store import Tracking
from autotune.tracking.view import runs_link

HOST = "127.0.0.1"
_PORTS = range(5000, 5050)
_START_SECONDS = 120
# Out of Ctrl-C's reach, so that the server is still there to say which processes are its own.
_NEW_SESSION: dict[str, Any] = (
    {"start_new_session": True}
    if os.name == "posix"
    else {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
)


@contextlib.contextmanager
def serving(
    tracking: Tracking, name: str | None, port: int | None
) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    """Yield the link to a study's runs, or the newest one's, once the server answers."""
    port = _free_port(port)
    experiments = [
        e for e in tracking.client().search_experiments() if e.experiment_id != DEFAULT_EXPERIMENT
    ]
    named = [e for e in experiments if name in (None, e.name)]
    if name is not None and not named:
        known = [experiment.name for experiment in experiments]
        raise unknown_name("study", name, known, where=f"among the runs in {tracking.root}")
    base = f"http://{HOST}:{port}"
    link = runs_link(base, tracking.experiment(named[0].name)) if named else base
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", tracking.uri, "--no-serve-artifacts"]
    command += ["--default-artifact-root", tracking.artifacts]
    environment = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        **os.environ,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, stdout=log, stderr=log, env=environment, cwd=tracking.root, **_NEW_SESSION
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise RuntimeError(f"the MLflow server did not start: {last}")
                time.sleep(0.2)
            yield link, server
        finally:
            _stop(server)


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 1 <= wanted <= 65535:
        raise InputError(f"a port is from 1 to 65535, got {wanted}.")
    for port in _PORTS if wanted is None else [wanted]:
        with socket.socket() as probe, contextlib.suppress(OSError):
            if os.name == "posix":  # on Windows it would also take a port that is in use
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return port
    raise InputError(f"port {port} is in use or not allowed. Give another with {option('port')}.")


def answers(port: int) -> bool:
    with contextlib.closing(HTTPConnection(HOST, port, timeout=2)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False


def _stop(server: "subprocess.Popen[bytes]") -> None:
    """MLflow serves from a child process of its own, which is ended too."""
    processes = []
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(server.pid)
        processes = [*parent.children(recursive=True), parent]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                end(process)
        _, processes = psutil.wait_procs(processes, timeout=5)
    server.wait()
