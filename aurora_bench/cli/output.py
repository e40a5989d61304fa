"""The terminal: tables on standard output; progress, warnings and errors on standard error."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import progress as bars
from rich.cells import cell_len
from rich.console import Console

if TYPE_CHECKING:
    from aurora_bench.report.tables import Table

_QUIET_SECONDS = 10


def _printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def say_error(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say_error("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def show_log() -> None:
    logger = logging.getLogger("aurora_bench")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)


def show_table(table: "Table") -> None:
    from aurora_bench.report.tables import text_of

    rows = [[text_of(value) or "-" for value in row] for row in [table.header, *table.rows]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    say(table.title)
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for width, cell in zip(widths, row, strict=True)]
        cells = (gaps[i] + cell if table.is_numeric(i) else cell + gaps[i] for i, cell in enumerate(row))
        say(("  " + "  ".join(cells)).rstrip())
    say()


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    start = last = time.monotonic()
    done = 0

    def log() -> None:
        nonlocal done, last
        done, now = done + 1, time.monotonic()
        if now - last > _QUIET_SECONDS and done < total:
            say_error(f"{label}: {done}/{total}, about {(now - start) * (total - done) / done:.0f} s remaining")
            last = now

    if sys.stderr.isatty():
        title = bars.TextColumn("{task.description}", markup=False)
        columns = title, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn(), "remaining"
        with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
            task = display.add_task(_printable(label), total=total)
            yield lambda: display.advance(task)
    else:
        yield log
    say_error(f"{label}: done in {time.monotonic() - start:.1f} s")


def reuse_notice(system: str) -> str:
    return f"The result of {system} was reused from the cache: its inputs are unchanged. --fresh recomputes it."
