"""The command line in a process of its own, forked from one that has loaded the libraries.

Loading them takes longer than most commands do. The package itself is not loaded beforehand, so
each command still has to import what it needs.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from contextlib import chdir
from multiprocessing import forkserver
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.libraries", __name__])


class Command:
    """``python -m autotune ARGUMENTS`` in `folder`, like a `Popen`. Leaving `with` kills it."""

    def __init__(self, folder, *arguments, env=None):
        self._printed = tempfile.TemporaryDirectory()
        self._streams = [Path(self._printed.name, name) for name in ("stdout", "stderr")]
        for stream in self._streams:
            stream.touch()
        environment = os.environ | (env or {})
        self._process = _FORKS.Process(
            target=_run, args=(folder, list(map(str, arguments)), environment, self._streams)
        )
        with chdir(Path(__file__).parents[1]):  # where it finds the modules to load
            forkserver.ensure_running()
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        self._process.join()
        self._printed.cleanup()

    def poll(self):
        return self._process.exitcode

    def kill(self):
        self._process.kill()

    def communicate(self):
        self._process.join()
        return [stream.read_text() for stream in self._streams]


def _run(folder, arguments, environment, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, stream in enumerate(streams, 1):
        with stream.open("wb") as file:
            os.dup2(file.fileno(), descriptor)
    sys.argv[1:] = arguments
    sys.path.insert(0, str(folder))  # as `python -m` does
    runpy.run_module("autotune", run_name="__main__", alter_sys=True)
