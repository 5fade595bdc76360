"""What commands print. Results go to stdout; progress, warnings and errors to stderr.

Nothing here interprets markup, so file and study names print as they are.
"""

import json
import logging
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from datetime import timedelta
from typing import Any

WIDTH, TABLE_WIDTH = 100, 120
_LINES_OF_PLAIN_PROGRESS = 10


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_error(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, widest: int = 400) -> None:
    """Print a table, with floats to four figures and a dash for None."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = [Column(title, overflow="fold") for title in header]
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        table.add_row(*map(_cell, row))
    width = min(Console().width, widest) if sys.stdout.isatty() else widest
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_wrapped(text: str, indent: str = "") -> None:
    print(textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False))


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up at each call, because a progress bar swaps the stream while it runs.
        print(prefix + record.getMessage(), file=sys.stderr)


def show_log_messages() -> None:
    """Send the package's notes and warnings to stderr."""
    logger = logging.getLogger("autotune")
    logger.handlers = [_StderrHandler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


@contextmanager
def progress_bar(label: str, *, timed: bool = False) -> Iterator[Callable[..., None]]:
    """Yield ``update(done, total, note="")``. Without a terminal it prints a few plain lines.

    A `timed` one shows the share that is done and the time left, in place of the count.
    Meanwhile, whatever a user's filter prints goes to stderr, clear of the result.
    """
    with redirect_stdout(sys.stderr), _progress(label, timed) as update:
        yield update


@contextmanager
def _progress(label: str, timed: bool) -> Iterator[Callable[..., None]]:
    if not sys.stderr.isatty():
        yield _plain_progress(label, timed)
        return
    from rich import progress
    from rich.console import Console

    counts = progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    times = progress.TaskProgressColumn(), progress.TimeRemainingColumn(), "left"
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        *(times if timed else counts),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with progress.Progress(
        *columns, console=console, redirect_stdout=False, transient=True, speed_estimate_period=3600
    ) as bar:
        task = bar.add_task(label, total=None, note="")
        yield lambda done, total, note="": bar.update(task, completed=done, total=total, note=note)


def _plain_progress(label: str, timed: bool) -> Callable[..., None]:
    printed, started = 0, time.monotonic()

    def update(done: int, total: int, note: str = "") -> None:
        nonlocal printed
        step = _LINES_OF_PLAIN_PROGRESS * done // max(total, 1)
        if step > printed:
            left = timedelta(seconds=round((time.monotonic() - started) * (total / done - 1)))
            shown = f"{100 * done // total} %, {left} left," if timed else f"{done}/{total}"
            print(f"{label}: {shown} {note}".rstrip(), file=sys.stderr)
        printed = step

    return update
