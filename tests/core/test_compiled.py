import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys, numpy as np
from autotune.filters.kernels.patch_means import patch_means
if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(round(patch_means(np.pad(np.float32([[9]]), 1))[1, 1]))
"""


def run(cache, *arguments, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), **environment}
    command = [sys.executable, "-B", "-c", SCRIPT, *arguments]
    assert subprocess.check_output(command, env=environment, text=True) == "1\n"


@pytest.mark.slow
def test_a_full_or_damaged_cache_stops_nothing(tmp_path):
    run(tmp_path, "full")
    assert not list(tmp_path.rglob("*.nbc"))
    run(tmp_path)
    [compiled] = tmp_path.rglob("*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:200])
    run(tmp_path)


@pytest.mark.slow
def test_unlike_processors_keep_their_kernels_apart(tmp_path):
    run(tmp_path)
    run(tmp_path, NUMBA_CPU_NAME="generic")
    assert len({file.parent for file in tmp_path.rglob("*.nbc")}) == 2
