"""Stop a study gently, on Ctrl-C, a termination signal or the clock."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal


class Stopper:
    """The clock starts when it is made. `reason` is set once a stop has been acted on."""

    def __init__(self, timeout: float | None) -> None:
        self._deadline = time.monotonic() + (timeout or math.inf)
        self._signalled = False
        self.reason: Literal["interrupt", "timeout"] | None = None

    def is_due(self, *, has_result: bool) -> bool:
        """The clock waits for one result, so that a study always has something to recommend."""
        if self._signalled:
            self.reason = "interrupt"
        elif has_result and time.monotonic() > self._deadline:
            self.reason = "timeout"
        return self.reason is not None

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """The first signal asks for a stop, and the second interrupts at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {n: signal.signal(n, self._handle) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _handle(self, number: int, frame: object) -> None:
        if self._signalled:
            raise KeyboardInterrupt
        self._signalled = True
