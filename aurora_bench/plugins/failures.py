"""Telling a user where their own code failed."""

import contextlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from aurora_bench.errors import InputError
from aurora_bench.runtime import package

_GO_BETWEENS = ("plugins", "frontend/stage.py", "frontend/conventions.py", "backends/external.py", "engine")
_NOT_THEIRS = (*(str(package.ROOT / name) for name in _GO_BETWEENS), contextlib.__file__, "<frozen")


@contextmanager
def reporting_failures(context: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turn a plug-in's failure into an `InputError` that carries its own part of the traceback."""
    try:
        yield
    except passing:
        raise
    except InputError as error:
        raise InputError(f"{context}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        their_frames = [frame for frame in frames if not frame.filename.startswith(_NOT_THEIRS)]
        cause = "".join(traceback.format_exception_only(error)).strip()
        raise InputError(f"{context}: {cause}\n{''.join(traceback.format_list(their_frames))}".rstrip()) from None
