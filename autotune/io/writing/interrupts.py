"""Keep Ctrl-C, and a SIGTERM that has a handler, from being lost or from cutting a step in two."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_Handle = Callable[[], object]


@contextmanager
def uninterrupted() -> Iterator[Callable[[], None]]:
    """Signals wait until the block ends, or until it calls the function that it is given."""
    waiting: list[_Handle] = []

    def handle_waiting() -> None:
        while waiting:
            waiting.pop()()

    try:
        with _intercepted(waiting.append):
            yield handle_waiting
    finally:
        handle_waiting()


@contextmanager
def raising_lost_interrupts() -> Iterator[None]:
    """Python drops what a signal raises within a destructor or a C library's callback."""
    raised: list[BaseException] = []

    def remember(handle: _Handle) -> None:
        try:
            handle()
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    try:
        with _intercepted(remember):
            yield
    finally:
        if raised:
            raise raised[0]


@contextmanager
def _intercepted(receive: Callable[[_Handle], None]) -> Iterator[None]:
    """Only the main thread is ever interrupted, and only by a handler that is written in Python."""
    is_main, is_over = threading.current_thread() is threading.main_thread(), False
    handlers: dict[int, Any] = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM)}
    handlers = {n: handler for n, handler in handlers.items() if is_main and callable(handler)}

    def intercept(number: int, frame: object) -> None:
        handle = partial(handlers[number], number, frame)
        handle() if is_over else receive(handle)

    try:
        for number in handlers:
            signal.signal(number, intercept)
        yield
    finally:
        is_over = True  # a signal may come before both handlers are back
        for number, handler in handlers.items():
            signal.signal(number, handler)
