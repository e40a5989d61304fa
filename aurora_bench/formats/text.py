"""Text files as people save them. Every text reader starts here."""

import gzip
import logging
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from charset_normalizer import from_bytes

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import file_size, read_start

logger = logging.getLogger(__name__)

BLOCK_BYTES = 2**20

_UNICODE = ["utf_8", "utf_16", "utf_32"]
_NAME_IT = "name its encoding with --encoding or, in a protocol, speech.encoding"
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {  # by the bytes that such a file starts with
    rb"PAR1\x15": "a Parquet file. Save it as CSV or as JSON lines, with the audio in files of its own",
    rb"ARROW1\0|\xff{4}..\0\0\x10\0": "an Arrow file. Save it as CSV or as JSON lines",
    rb"BZh\d(1AY&SY|\x17rE8)": "compressed with bzip2. Unpack it, or use gzip",
    rb"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    rb"PK\x03\x04": "a zip archive or an Office document, such as .xlsx. Unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Office document, such as .xls. Save it as CSV",
    rb"\{\\rtf": "a rich text document. Save it as plain text",
}
_DOS_END_OF_FILE = "\x1a"
_CONTROL_CHARACTERS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x20))]


class TextLine(NamedTuple):
    number: int  # from 1
    text: str


class TranscriptEntry(NamedTuple):
    """One utterance of a file of transcripts."""

    line: int
    id: str
    text: str


def unpacked_blocks(path: Path) -> Iterator[bytes]:
    """The bytes of a text file, which may be gzipped, `BLOCK_BYTES` at a time."""
    file_size(path)  # refuses what is not a regular file
    start = read_start(path, 16)
    for signature, kind in _NOT_TEXT.items():
        require(not re.match(signature, start, re.DOTALL), f"{path}: is {kind}")
    try:
        with gzip.open(path) if start.startswith(_GZIP) else path.open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                yield block
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path}: a damaged gzip file ({error})") from None


def format_suffix(path: Path) -> str:
    """The suffix in lower case; of a gzipped file, the one before `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def count_lines(raw: bytes) -> int:
    return max(raw.count(b"\n"), raw.count(b"\r"))


def read_text(path: Path, encoding: str | None = None, limit: int = limits.TEXT_BYTES) -> str:
    """The file's text with "\\n" line ends. `encoding` is for files that are not Unicode, or do not show it."""
    over_the_limit = f"over the limit of {limit / 2**20:,.1f} MiB"
    size = file_size(path)
    require(size <= limit, f"{path}: {size / 2**20:,.1f} MiB is {over_the_limit}")
    blocks = []
    size = 0
    for block in unpacked_blocks(path):
        blocks.append(block)
        size += len(block)
        require(size <= limit, f"{path}: unpacked, it is {over_the_limit}")
    lines = sum(map(count_lines, blocks))
    require(lines <= limits.TEXT_LINES, f"{path}: over the limit of {limits.TEXT_LINES:,} lines")
    return decode_text(path, b"".join(blocks), encoding)


def _as_text(decoded: str) -> str | None:
    """The text without what editors add unseen, or None if it has control characters, as no text does."""
    text = decoded.rstrip(_DOS_END_OF_FILE).replace("\ufeff", "").replace("\u200b", "")
    if any(character in text for character in _CONTROL_CHARACTERS):
        return None
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _in_one_of(encodings: list[str], raw: bytes) -> str | None:
    match = from_bytes(raw, cp_isolation=encodings, preemptive_behaviour=False).best()
    return None if match is None else _as_text(str(match))


def _in_named_encoding(path: Path, raw: bytes, encoding: str) -> str:
    try:
        text = _as_text(raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: byte 0x{raw[error.start]:02x} is not valid {encoding}") from None
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: unknown encoding {encoding!r}") from None
    if text is None:
        raise InputError(f"{path}: not text in {encoding}, or damaged")
    return text


def _unreadable(path: Path, raw: bytes) -> InputError:
    control = re.search(rb"[\x00-\x08\x0e-\x1f]", raw)
    if control is None:
        return InputError(f"{path}: is neither Unicode nor Windows-1252. Save it as UTF-8, or {_NAME_IT}")
    return InputError(
        f"{path}, line {count_lines(raw[: control.start()]) + 1}: has the control character 0x{control[0].hex()}, "
        f"so it is not a text file, or a damaged one. If it is UTF-16 without its mark, "
        f"{_NAME_IT}: utf-16-le or utf-16-be"
    )


def decode_text(path: Path, raw: bytes, encoding: str | None = None) -> str:
    """As `read_text`, for the bytes of the file at `path`."""
    # Windows-1252 is asked for apart: offered together, it now and then wins over valid Unicode.
    if (text := _in_one_of(_UNICODE, raw)) is not None:
        return text
    if encoding:
        return _in_named_encoding(path, raw, encoding)
    if (text := _in_one_of(["cp1252"], raw)) is not None:
        logger.warning("%s is not Unicode, and was read as Windows-1252. If that is wrong, %s", path, _NAME_IT)
        return text
    raise _unreadable(path, raw)


def numbered_lines(text: str) -> Iterator[TextLine]:
    """The lines that are not blank, trimmed, with their numbers from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if trimmed := line.strip():
            yield TextLine(number, trimmed)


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
