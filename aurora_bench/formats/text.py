"""Text files as people save them. Every text reader starts here."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_INVISIBLE = re.compile("[\ufeff\u200b]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


class EncodingError(InputError):
    """The file is not Unicode, and does not say what it is."""


class Line(NamedTuple):
    number: int  # from 1
    text: str


class Entry(NamedTuple):
    """One utterance of a file of transcripts."""

    line: int
    id: str
    tokens: list[str]


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16's zero in every other byte."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:2000]
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if max(even_zeros, odd_zeros) > max(len(start) / 10, 4 * min(even_zeros, odd_zeros)):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8" if raw.startswith(codecs.BOM_UTF8) else None


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: not a text file, or a damaged one")


def _decode(path: Path, raw: bytes, encoding: str | None) -> str:
    marked = _marked_encoding(raw)
    candidates = [marked or "utf-8"]
    if encoding and not marked:
        candidates.append(encoding)
    bad_byte = 0
    for candidate in candidates:
        try:
            return raw.decode(candidate)
        except UnicodeDecodeError as error:
            bad_byte = error.start
        except (LookupError, UnicodeError):
            raise InputError(f"{path}: unknown encoding {candidate!r}") from None
    if marked or b"\0" in raw:
        raise _not_text(path)
    line = raw.count(b"\n", 0, bad_byte) + 1
    raise EncodingError(
        f"{path}, line {line}: byte 0x{raw[bad_byte]:02x} is not valid {encoding or 'UTF-8'}. "
        "Save the file as UTF-8, or name its encoding (see docs/formats.md)"
    )


def read_text(path: Path, encoding: str | None = None, limit: int = limits.TEXT_BYTES) -> str:
    """The file's text with "\\n" line ends. `encoding` is for files that are not Unicode."""
    raw = read_bytes(path, limit)
    if max(raw.count(b"\n"), raw.count(b"\r")) > limits.TEXT_LINES:
        raise InputError(f"{path}: over the limit of {limits.TEXT_LINES:,} lines")
    return decode_text(path, raw, encoding)


def decode_text(path: Path, raw: bytes, encoding: str | None = None) -> str:
    """As `read_text`, for the bytes of the file at `path`."""
    text = _decode(path, raw, encoding).rstrip(_DOS_END_OF_FILE)
    text = _INVISIBLE.sub("", text)
    if _CONTROL.search(text):
        raise _not_text(path)
    return re.sub("\r+\n|\r", "\n", text)


def numbered_lines(text: str) -> Iterator[Line]:
    """The lines that are not blank, trimmed, with their numbers from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            yield Line(number, line.strip())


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
