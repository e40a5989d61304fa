"""The exceptions that users meet, and help with their messages."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file or value and the cause; the command line exits with 2.

    >>> from aurora_bench import load_result
    >>> load_result("absent.json")
    Traceback (most recent call last):
    aurora_bench.errors.InputError: absent.json: No such file...
    """


class NotComparable(Exception):
    """Two results are not from the same data. The command line exits with 3.

    >>> from aurora_bench import compare
    >>> compare("reports/published/open/cms.json", "reports/published/synth/cms.json")
    Traceback (most recent call last):
    aurora_bench.errors.NotComparable: ...
    """


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """An error for a name that is not among `valid`, offering the nearest one."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f" Choose from: {', '.join(names)}." if names and (len(names) <= 12 or not nearest) else ""
    return InputError(f"unknown {kind} {name!r}.{hint}{choices}")


def first_few(names: Iterable[object], most: int = 5) -> str:
    """The first names in a message, and how many were left out.

    >>> first_few("abcd", 2)
    'a, b and 2 more'
    """
    texts = [str(name) for name in names]
    listed = ", ".join(texts[:most])
    return f"{listed} and {len(texts) - most:,} more" if len(texts) > most else listed


def require(condition: object, message: str) -> None:
    """Raise `InputError(message)` unless `condition` holds."""
    if not condition:
        raise InputError(message)
