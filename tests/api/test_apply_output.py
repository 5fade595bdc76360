"""An output appears whole or not at all, and replaces nothing that it should not."""

import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

import autotune
from autotune import InputError
from tests.io.files import read, speckle, vrt, write

IMAGE = speckle((96, 1100))
SIGNALLED_AT_THE_FIRST_TILE = """
import os, sys, autotune
autotune.apply("in.tif", "out.tif", filter="lee", overwrite=True,
               progress=lambda *_: os.kill(os.getpid(), int(sys.argv[1])))
"""


@pytest.fixture
def scene(tmp_path):
    return write(tmp_path / "in.tif", IMAGE)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_an_existing_output_needs_overwrite_and_loses_its_stale_sidecars(scene, tmp_path):
    output = tmp_path / "out.tif"
    output.write_text("old")
    (tmp_path / "out.tif.ovr").write_text("old")
    with pytest.raises(InputError, match="overwrite=True"):
        autotune.apply(scene, output, filter="lee")
    assert output.read_text() == "old"
    autotune.apply(scene, output, filter="lee", overwrite=True)
    assert (read(output).shape, names(tmp_path)) == (IMAGE.shape, ["in.tif", "out.tif"])


def test_no_part_of_the_input_is_ever_replaced(scene, tmp_path):
    (tmp_path / "link.tif").symlink_to(scene)
    os.link(scene, tmp_path / "twin.tif")
    envi = write(tmp_path / "band.img", IMAGE, driver="ENVI")
    for source, output in [
        (scene, scene),
        (scene, tmp_path),
        (scene, tmp_path / "link.tif"),
        (scene, tmp_path / "twin.tif"),
        (vrt(tmp_path / "a.vrt", scene.name, IMAGE.shape), scene),
        (envi, tmp_path / "band.dat"),  # the two would share band.hdr
    ]:
        with pytest.raises(InputError, match="part of the input"):
            autotune.apply(source, output, filter="lee", overwrite=True)
    np.testing.assert_array_equal(read(scene), IMAGE)


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_the_old_output_and_a_rerun_tidies_up(scene, tmp_path, sent):
    output = tmp_path / "out.tif"
    output.write_text("old")
    done = subprocess.run(
        [sys.executable, "-c", SIGNALLED_AT_THE_FIRST_TILE, str(int(sent))],
        cwd=tmp_path,
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, output.read_text()) == (-sent, "old")
    assert len(names(tmp_path)) == (3 if sent == signal.SIGKILL else 2)
    autotune.apply(scene, output, filter="lee", overwrite=True)
    assert names(tmp_path) == ["in.tif", "out.tif"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".tif", ".img", ".npy", ".h5", ".mat"])
@pytest.mark.parametrize("missing", ["nearly all", "half", "the last byte"])
def test_a_full_disk_leaves_nothing(scene, tmp_path, suffix, missing):
    whole = tmp_path / "whole" / f"out{suffix}"
    autotune.apply(scene, whole, filter="lee")
    size = whole.stat().st_size
    room = {"nearly all": 100, "half": size // 2, "the last byte": size - 1}[missing]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="cannot write"):
            autotune.apply(scene, tmp_path / whole.name, filter="lee")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert names(tmp_path) == ["in.tif", "whole"]
