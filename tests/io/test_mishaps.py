"""Whenever a write fails or a signal comes, an output is whole or absent, and no draft is left."""

import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import pairwise

import numpy as np
import pytest

import autotune
from autotune.io.writing.drafts import draft_of
from scripts.benchmarks.matrices import wishart
from tests.io.files import speckle, write
from tests.io.reading.test_products import dimap, gcov
from tests.multitemporal.stacks import cube_of
from tests.polsar.scenes import C2

IMAGE = speckle((24, 1100), looks=4)
POINTS = 6
WRITERS = ("autotune.io.writing", "autotune.polsar.files.products")
SIGNALLING_FILTER = """
import os
def signalling(image):
    if any(name.endswith(".partial") for name in os.listdir()):
        os.kill(os.getpid(), {number})
    return image
"""


def scene(folder):
    return write(folder / "in.tif", IMAGE)


def cube(folder):
    dates = cube_of(VV=np.array([IMAGE, IMAGE[::-1]]))
    dates.assign(mask=(("y", "x"), np.ones(IMAGE.shape, "u1"))).to_netcdf(folder / "in.nc")
    return folder / "in.nc"


def polsarpro(folder):
    return wishart.write_folder(folder / "C2", C2)


def snap(folder):
    terms, units = wishart.named_terms(C2, "C"), {"real": "real", "imag": "imaginary"}
    return dimap(folder, [(k, units.get(k[4:], "intensity"), v) for k, v in terms.items()])


def nisar(folder):
    terms = {"HHHH": C2[..., 0, 0].real, "HHHV": C2[..., 0, 1], "HVHV": C2[..., 1, 1].real}
    return gcov(folder / "in.h5", **terms)


FORMATS = {
    **dict.fromkeys(("a.tif", "cog.tif", "a.img", "a.npy", "a.h5", "a.mat"), scene),
    **dict.fromkeys(("a.nc", "a.zarr"), cube),
    "C2": polsarpro,
    "a.dim": snap,
    "gcov.h5": nisar,
}


class Job:
    """Its steps are the calls of the writers' functions, also those from h5py's destructors."""

    def __init__(self, name, folder):
        self.image, self.output = FORMATS[name](folder), folder / "out" / name
        self.run(lambda step: None)
        self.whole = self.take_files()

    def run(self, at_step):
        def count(frame, event, argument):
            if frame.f_globals.get("__name__", "").startswith(WRITERS):
                self.steps += 1
                at_step(self.steps)

        self.steps, cog = 0, self.output.stem == "cog"
        options = {"looks": 4, "correlation": 0, "noise_floor": "none", "workers": 1, "cog": cog}
        tracer = sys.gettrace()
        sys.settrace(count)
        try:
            autotune.apply(self.image, self.output, filter="none", **options)
        finally:
            sys.settrace(tracer)

    def take_files(self):
        """All that is in the output's folder. A MATLAB file starts with the time of day."""
        folder, start = self.output.parent, 128 * (self.output.suffix == ".mat")
        files = {p: p.is_dir() or p.read_bytes()[start:] for p in folder.rglob("*")}
        shutil.rmtree(folder, ignore_errors=True)
        return files


@pytest.fixture(params=FORMATS, scope="module")
def job(request, tmp_path_factory):
    job = Job(request.param, tmp_path_factory.mktemp("job"))
    job.run(lambda step: None)  # which takes fewer steps, now that all is imported
    assert job.take_files() == job.whole
    job.length = job.steps
    return job


@contextmanager
def interrupting_on(number):
    before = signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def limit_files_to(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_at_any_step_stops_the_job(job, number):
    # The two signals come at different steps, and some come while the output is moved into place.
    is_second = number == signal.SIGTERM
    spread = np.linspace(1, job.length, 2 * POINTS, endpoint=False, dtype=int)[is_second::2]
    outcomes = set()
    for point in (*spread, *range(job.length - 2 * is_second, job.length - 12, -4)):
        with interrupting_on(number), pytest.raises(KeyboardInterrupt):
            job.run(lambda step, point=point: step == point and signal.raise_signal(number))
        files = job.take_files()
        assert not files or files == job.whole, f"at step {point}"
        outcomes.add(bool(files))
    assert outcomes == {False, True}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [420, 20_000])
def test_a_disk_that_is_full_for_a_while_is_reported_or_does_no_harm(job, room):
    usual, failures = resource.getrlimit(resource.RLIMIT_FSIZE)[0], []
    edges = np.linspace(1, job.length, POINTS + 1, dtype=int)
    for first, last in pairwise(edges):
        limits, expected = {first: room, last: usual}, job.whole
        try:
            job.run(lambda step, limits=limits: step in limits and limit_files_to(limits[step]))
        except (OSError, autotune.InputError) as error:
            failures.append(str(error))
            expected = {}
        finally:
            limit_files_to(usual)
        is_as_expected = job.take_files() == expected
        assert is_as_expected, f"from step {first}"
    assert all(failure.startswith("cannot write") for failure in failures)
    assert failures or room > 420


def test_an_interrupt_that_is_dropped_on_its_way_still_publishes_nothing(tmp_path):
    def write_through_an_interrupt():
        with draft_of(tmp_path / "a.npy", overwrite=False) as draft, suppress(KeyboardInterrupt):
            draft.touch()
            signal.raise_signal(signal.SIGINT)

    with interrupting_on(signal.SIGINT), pytest.raises(KeyboardInterrupt):
        write_through_an_interrupt()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_the_command_tidies_up_after_either_signal(tmp_path, number):
    (tmp_path / "plugin.py").write_text(SIGNALLING_FILTER.format(number=int(number)))
    options = ["--plugin=plugin:signalling", "--filter=signalling", "--looks=4", "--workers=1"]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "autotune", "apply", cube(tmp_path), "out.nc", *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    )
    assert (done.returncode, "interrupted" in done.stderr) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "plugin.py"]
