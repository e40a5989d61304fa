"""The terminal: tables on standard output; progress, warnings and errors on standard error."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

    from aurora_bench.report.table_formats import Table

_QUIET_SECONDS = 10  # between two lines of progress in a log


def _printable(text: str) -> str:
    """The text without control characters, since users' text must not steer the terminal."""
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def say(text: str = "") -> None:
    """Prints to standard output, with ? for any character that its encoding lacks."""
    encoding = sys.stdout.encoding
    if not encoding:
        encoding = "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def say_error(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say_error(f"warning: {record.getMessage()}")
        else:
            say_error(record.getMessage())


def show_log() -> None:
    """Sends the package's notes and warnings to standard error."""
    logger = logging.getLogger("aurora_bench")
    logger.handlers = [_Handler()]
    logger.setLevel(logging.INFO)


def show_table(table: "Table") -> None:
    """Prints the table, and an empty line."""
    say(table.text())


class _ProgressLines:
    """Progress for a log: a line now and then."""

    def __init__(self, label: str, total: int) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._start = time.monotonic()
        self._last_line = self._start

    def advance(self) -> None:
        self._done += 1
        now = time.monotonic()
        if now - self._last_line > _QUIET_SECONDS and self._done < self._total:
            remaining = (now - self._start) * (self._total - self._done) / self._done
            say_error(f"{self._label}: {self._done}/{self._total}, about {remaining:.0f} s remaining")
            self._last_line = now


def _progress_bar() -> "rich.progress.Progress":
    import rich.progress
    from rich.console import Console

    return rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeRemainingColumn(),
        "remaining",
        console=Console(stderr=True),
        transient=True,
    )


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each of `total` steps. A terminal shows a bar, and a log gets lines."""
    start = time.monotonic()
    if sys.stderr.isatty():
        with _progress_bar() as bar:
            task = bar.add_task(_printable(label), total=total)
            yield lambda: bar.advance(task)
    else:
        yield _ProgressLines(label, total).advance
    say_error(f"{label}: done in {time.monotonic() - start:.1f} s")


def reuse_notice(system: str) -> str:
    return f"The result of {system} was reused from the cache. --fresh recomputes it."
