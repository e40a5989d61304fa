"""Names that tell results apart where their own do not, as with two unrelated files called model.py."""

import zlib
from collections.abc import Hashable, Sequence

from aurora_bench.results.result import Result


def told_apart(names: Sequence[str], things: Sequence[Hashable]) -> list[str]:
    """Each thing's name, with a short digest if a different thing has that name too: "model [3f2a1c]"."""
    bearers: dict[str, set[Hashable]] = {}
    for name, thing in zip(names, things, strict=True):
        bearers.setdefault(name, set()).add(thing)
    return [
        f"{name} [{zlib.crc32(repr(thing).encode()) >> 8:06x}]" if len(bearers[name]) > 1 else name
        for name, thing in zip(names, things, strict=True)
    ]


def distinct_labels(results: Sequence[Result]) -> list[str]:
    """The same system has one label, whatever its data and back end."""
    return told_apart([result.label for result in results], [result.identity.method for result in results])


def distinct_back_ends(results: Sequence[Result]) -> list[str]:
    """Likewise for `Result.back_end_label`."""
    return told_apart([result.back_end_label for result in results], [result.identity.backend for result in results])
