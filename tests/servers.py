"""Real servers on 127.0.0.1, each started and ended by the test that needs it."""

import http.server
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qs, unquote

import pytest

from autotune.tracking.ui import answers

_LISTED = (
    "<Contents><Key>{}</Key><Size>1</Size><LastModified>2024-01-01T00:00:00Z</LastModified>"
    "</Contents>"
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class MlflowServer:
    def __init__(self, folder):
        self.folder, self.port, self._process = folder, free_port(), None

    def start(self):
        command = [
            sys.executable,
            "-m",
            "mlflow",
            "server",
            "--host",
            "127.0.0.1",
            "--workers",
            "1",
        ]
        command += ["--port", str(self.port), "--backend-store-uri", "sqlite:///server.db"]
        quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=os.environ | quiet,
                stdout=log,
                stderr=log,
                process_group=0,
            )
        while not answers(self.port):
            assert self._process.poll() is None, (self.folder / "log").read_text()
            time.sleep(0.1)

    def stop(self):
        if self._process is not None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None


@contextmanager
def postgres(password):
    """Yield the URL of a new database cluster."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        pytest.skip("PostgreSQL is not installed")
    tools, port = Path(found[0]).resolve().parent, free_port()
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            command = [tools / tool, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "analyst", "--pwfile=password", "-A", "scram-sha-256", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        run("pg_ctl", "-o", options, "-l", "log", "-w", "start")
        try:
            yield f"postgresql://analyst:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


class FileServer(http.server.ThreadingHTTPServer):
    """Serves a folder with byte ranges, also as the bucket "sar", and counts what it sends.

    `fault(path)` may give a status to answer with, alone or with headers, or "drop", "stall",
    "whole" or "no version". `heard` has the headers of the last request.
    """

    daemon_threads = True

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _FileHandler)
        self.folder, self.sent, self.asked, self.fault = folder, 0, [], lambda path: None
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, address):
        """A client may hang up."""

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _FileHandler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.heard = self.headers
        fault, (name, _, query) = self.server.fault(self.path), self.path.partition("?")
        if "list-type=2" in query:
            entries = (_LISTED.format(p.name) for p in self.server.folder.iterdir())
            assert parse_qs(query)["delimiter"] == ["/"]
            if not fault:
                return self._send(200, f"<List>{''.join(entries)}</List>".encode())
        path = self.server.folder / unquote(name.removeprefix("/sar/")).lstrip("/")
        if isinstance(fault, tuple):
            return self._send(fault[0], b"", headers=fault[1])
        if isinstance(fault, int) or not path.is_file():
            return self._send(fault if isinstance(fault, int) else 404, b"")
        time.sleep(1 if fault == "stall" else 0)
        size, span = path.stat().st_size, re.findall(r"\d+", self.headers.get("Range", ""))
        changed = path.stat().st_mtime
        headers = {"ETag": path.stat().st_mtime_ns, "Last-Modified": self.date_time_string(changed)}
        headers = {} if fault == "no version" else headers
        if not span or fault == "whole":
            return self._send(200, path.read_bytes(), fault, headers)
        start, last = int(span[0]), min(int(span[1]), size - 1)
        headers["Content-Range"] = f"bytes {start}-{last}/{size}"
        with path.open("rb") as file:
            file.seek(start)
            return self._send(206, file.read(last + 1 - start), fault, headers)

    def _send(self, status, content, fault=None, headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.server.sent += len(content)
        self.wfile.write(content[: len(content) // 2] if fault == "drop" else content)
