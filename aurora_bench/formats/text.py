"""Text files as people save them. Every text reader starts here."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


class EncodingError(InputError):
    """The file is not Unicode, and does not say what it is."""


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > max(len(raw[:2000]) / 10, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if raw.startswith(codecs.BOM_UTF8) else None


def read_text(path: Path, encoding: str | None = None, limit: int = limits.TEXT_BYTES) -> str:
    """The file's text with "\\n" line ends. `encoding` is for files that are not Unicode."""
    raw = read_bytes(path, limit)
    if max(raw.count(b"\n"), raw.count(b"\r")) > limits.TEXT_LINES:
        raise InputError(f"{path}: over the limit of {limits.TEXT_LINES:,} lines")
    marked = _marked_encoding(raw)
    failure = 0
    for candidate in [marked] if marked else filter(None, ["utf-8", encoding]):
        try:
            text = raw.decode(candidate)
            break
        except UnicodeDecodeError as error:
            failure = error.start
        except (LookupError, UnicodeError):
            raise InputError(f"{path}: unknown encoding {candidate!r}") from None
    else:
        if marked or b"\0" in raw:
            raise InputError(f"{path}: not a text file, or a damaged one")
        line = raw.count(b"\n", 0, failure) + 1
        raise EncodingError(
            f"{path}, line {line}: byte 0x{raw[failure]:02x} is not valid {encoding or 'UTF-8'}. "
            "Save the file as UTF-8, or name its encoding (see docs/formats.md)"
        )
    text = _INVISIBLE.sub("", text.rstrip("\x1a"))
    if _CONTROL.search(text):
        raise InputError(f"{path}: not a text file, or a damaged one")
    return re.sub("\r+\n|\r", "\n", text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, with their numbers from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            yield number, line.strip()


def canonical(text: str) -> str:
    """One spelling for text that looks the same."""
    return unicodedata.normalize("NFC", text)


def listed_path(entry: str, *folders: Path) -> Path:
    """A path from a list file: it may be quoted, use backslashes, or be relative to one of `folders`."""
    entry = entry.strip()
    if len(entry) > 1 and entry[0] == entry[-1] and entry[0] in "\"'":
        entry = entry[1:-1]
    forward = entry.replace("\\", "/")
    spellings = dict.fromkeys([forward, entry, canonical(forward), unicodedata.normalize("NFD", forward)])
    candidates = [folder / spelling for folder in folders for spelling in spellings]
    for candidate in candidates:
        try:
            if candidate.exists():
                return candidate
        except (OSError, ValueError):
            continue
    return candidates[0]


def inert(text: str) -> str:
    """For a cell of a table: a leading apostrophe keeps spreadsheets from taking text for a formula."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", text)
