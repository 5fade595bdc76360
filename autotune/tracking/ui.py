"""Serve a workspace's MLflow UI on this machine alone."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import psutil

from autotune.core.options import option
from autotune.errors import InputError
from autotune.tracking import start_page
from autotune.tracking.store import Tracking
from autotune.tracking.view import VIEW, runs_link

HOST = "127.0.0.1"
_PORTS = range(5000, 5050)
_START_SECONDS = 120
_APP = "autotune_start_page"
# Out of Ctrl-C's reach, so that the server is still there to say which processes are its own.
_NEW_SESSION: dict[str, Any] = (
    {"start_new_session": True}
    if os.name == "posix"
    else {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
)


@contextlib.contextmanager
def serving(
    tracking: Tracking, experiment: str | None, port: int | None, view: str = VIEW
) -> Iterator[tuple[str, "subprocess.Popen[bytes]"]]:
    """Yield the link to an experiment's runs, or to the front page, once the server answers."""
    port = _free_port(port)
    base = f"http://{HOST}:{port}"
    # The start page gives the browser the usual view. A link that names one brings up a banner.
    named_view = None if view == VIEW else view
    link = (
        runs_link(base, tracking.experiment(experiment), named_view) if experiment else f"{base}/"
    )
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", tracking.uri, "--no-serve-artifacts"]
    command += ["--default-artifact-root", tracking.artifacts]
    command += ["--app-name", _APP, "--uvicorn-opts", "--interface wsgi"]
    environment = {
        "MLFLOW_DISABLE_TELEMETRY": "true",
        **os.environ,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory() as plugins:
        _install_start_page(Path(plugins))
        paths = filter(None, [plugins, os.environ.get("PYTHONPATH")])
        environment["PYTHONPATH"] = os.pathsep.join(paths)
        server = subprocess.Popen(
            command, stdout=log, stderr=log, env=environment, cwd=plugins, **_NEW_SESSION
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


def _install_start_page(folder: Path) -> None:
    """MLflow finds an app by its entry point. Declared here, it needs no installed package."""
    shutil.copyfile(start_page.__file__, folder / f"{_APP}.py")
    metadata = folder / f"{_APP}-0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {_APP}\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text(f"[mlflow.app]\n{_APP} = {_APP}:create_app\n")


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
