"""Let a study's threads take turns sooner. That affects the whole process, so `tune` does not."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

# A trial needs the GIL between kernels, and by default waits 5 ms for it whenever MLflow has it.
_SWITCH_SECONDS = 0.0002


@contextmanager
def quick_thread_switches() -> Iterator[None]:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
