"""Putting a result into an output folder without losing one that is there.

A result's usual file name always holds the newest figures, so that scripts can rely on it. A stored result that the new
one does not supersede moves to a longer name beside it.
"""

import logging
import zlib
from glob import escape
from pathlib import Path

from aurora_bench.errors import InputError
from aurora_bench.results.result import Result, load_result

logger = logging.getLogger(__name__)

_EARLIER = "earlier"


def _difference(stored: Result, new: Result) -> str | None:
    """In what the two runs differ, apart from their training modes and from edits to the system."""
    if stored.data.id != new.data.id:
        return "other data"
    if stored.label != new.label:
        return stored.label
    if stored.backend == new.backend and stored.identity.backend.settings != new.identity.backend.settings:
        return "other settings of the back end"
    return None


def _supersedes(new: Result, stored: Result) -> bool:
    return not stored.was_edited and _difference(stored, new) is None and set(new.wer) >= set(stored.wer)


def _contains(stored: Result, new: Result) -> bool:
    """Whether the stored result has all the figures of the new one."""
    same_system = (stored.identity, stored.parameters, stored.stages) == (new.identity, new.parameters, new.stages)
    cells = [cell for cell in stored.cells if cell.training in new.wer]
    return _difference(stored, new) is None and same_system and cells == new.cells


def _readable(path: Path) -> Result | None:
    try:
        return load_result(path)
    except InputError:
        return None


def move_aside(path: Path, reason: str, companion: str = ".html") -> None:
    """Keep a JSON file, and the file of that name with the `companion` suffix, under a longer name."""
    earlier = path.with_suffix(f".{_EARLIER}-{zlib.crc32(path.read_bytes()):08x}.json")
    path.replace(earlier)
    if path.with_suffix(companion).exists():
        path.with_suffix(companion).replace(earlier.with_suffix(companion))
    logger.warning("%s held %s, which is kept as %s", path, reason, earlier.name)


def _remove_superseded(path: Path, new: Result) -> None:
    """Of the results that were moved aside, those that the new one would have replaced."""
    for earlier in path.parent.glob(f"{escape(path.stem)}.{_EARLIER}-*.json"):
        stored = _readable(earlier)
        if stored and _supersedes(new, stored):
            earlier.unlink()
            earlier.with_suffix(".html").unlink(missing_ok=True)
            logger.info("This result replaces %s", earlier)


def store_result(result: Result, out: Path, by_product: bool = False) -> bool:
    """Write the result into its place in `out`. Returns False if the file there has its figures, and is left as it is.

    That is so for a stored result with more training modes, and for any if the new one is only a `by_product`.
    """
    path = out / result.relative_path
    if path.is_file():
        stored = _readable(path)
        if stored is None:
            move_aside(path, "something that is not a result of this release")
        elif stored.was_edited:
            move_aside(path, "a result that was edited")
        elif _contains(stored, result) and (by_product or set(stored.wer) > set(result.wer)):
            return False
        elif not _supersedes(result, stored):
            difference = _difference(stored, result) or f"{' and '.join(stored.wer)} training"
            move_aside(path, f"a result for {difference}")
        elif stored.wer != result.wer:
            logger.info("%s held other figures of %s, which these replace", path, result.label)
    result.save(path)
    _remove_superseded(path, result)
    return True
