"""The command line: arguments in, one library call, output out.

Exit 0 is success, 1 a regression or a mismatch, 2 bad input, and 3 results that are not comparable. Commands import
what they need when they run, so that each starts quickly.
"""

import signal
import sys
from typing import Annotated

import typer

from aurora_bench.cli import (
    back_end,
    checks,
    exchange,
    housekeeping,
    results,
    running,
    scoring,
    signals,
    study,
    sweeping,
)
from aurora_bench.cli.output import say, say_error, show_log
from aurora_bench.errors import InputError, NotComparable

app = typer.Typer(
    help="An Aurora-2-style benchmark for noise-robust speech recognition.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(running.app)
app.add_typer(sweeping.app)
app.add_typer(results.app)
app.add_typer(checks.app)
app.add_typer(signals.app)
app.add_typer(back_end.app)
app.add_typer(scoring.app)
app.add_typer(exchange.app)
app.add_typer(housekeeping.app)
app.add_typer(study.app, name="study")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        say(f"aurora-bench {metadata.version('aurora-bench')}")
        raise typer.Exit


@app.callback()
def _options_before_the_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version, and exit.")
    ] = False,
) -> None:
    """Typer needs a function to hold them. `_show_version` has acted by the time that it is called."""


def main() -> None:
    show_log()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="aurora-bench")
    except NotComparable as error:
        say_error(f"not comparable: {error}")
        sys.exit(3)
    except InputError as error:
        say_error(f"error: {error}")
        sys.exit(2)
    except OSError as error:
        say_error(f"error: {error.filename or 'input or output'}: {error.strerror or error}")
        sys.exit(2)
    except MemoryError:
        say_error("error: out of memory. Try fewer --jobs; finished work is kept")
        sys.exit(2)
