"""The ``autotune`` command: its subcommands, and how errors become exit statuses."""

import gc
import io
import os
import pkgutil
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from autotune.cli import commands
from autotune.cli.output import print_error, show_log_messages
from autotune.core.options import spelling_flags
from autotune.errors import InputError
from autotune.version import __version__

app = typer.Typer(
    help="Tune SAR despeckling filters without a clean reference, and apply them to whole scenes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(import_module(f"{commands.__name__}.{_module.name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sar-autotune {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    show_log_messages()
    context.with_resource(spelling_flags())


def main() -> None:
    """Exit with 0 on success, 2 for bad input or usage, and 1 otherwise."""
    # Loading the scientific libraries makes a million objects, none of them garbage, and nothing
    # here multiplies large matrices. Together these settings save a third of the start-up.
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the locale
    # Schedulers and containers stop a job with SIGTERM, which should tidy up as Ctrl-C does.
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="autotune")
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
    except Exception as error:
        if os.environ.get("AUTOTUNE_DEBUG"):
            raise
        print_error(f"{type(error).__name__}: {error} (set AUTOTUNE_DEBUG=1 for the traceback)")
        sys.exit(1)
    except SystemExit as ending:
        # typer answers Ctrl-C with 130.
        sys.exit(1 if ending.code == 130 else ending.code)
    finally:
        gc.freeze()
