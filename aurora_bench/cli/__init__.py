"""The command line: arguments in, one library call, output out.

Exit 0 is success, 1 a regression, 2 bad input, and 3 results that are not comparable. Commands import what
they need when they run, so that each starts quickly.
"""

import signal
import sys

import typer

from aurora_bench.cli import back_end, checks, exchange, housekeeping, results, running, scoring, signals, study
from aurora_bench.cli.output import say_error, show_log
from aurora_bench.errors import InputError, NotComparable

app = typer.Typer(
    help="An Aurora-2-style benchmark for noise-robust speech recognition.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(running.app)
app.add_typer(results.app)
app.add_typer(checks.app)
app.add_typer(signals.app)
app.add_typer(back_end.app)
app.add_typer(scoring.app)
app.add_typer(exchange.app)
app.add_typer(housekeeping.app)
app.add_typer(study.app, name="study")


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
