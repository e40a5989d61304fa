"""Corpus lists as spreadsheets save them: CSV or TSV, with a header row that need not be the first."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.rows import ColumnNames, find_header, named_rows, plain_title
from aurora_bench.formats.text import EncodingError, read_text

logger = logging.getLogger(__name__)

_SECONDS = ("", "s", "sec", "secs", "seconds", "time", "times", "timesec")


def _in_seconds(*names: str) -> list[str]:
    return [name + unit for name in names for unit in _SECONDS]


_OTHER_TIMES = re.compile(
    r"(seg|utt)\w*(start|begin|end)\w*|(start|begin|offset|end|stop)(time)?(ms|msec|milli|sample|frame|index|idx)\w*"
)
COLUMNS: ColumnNames = {
    "path": (
        "path",
        "file",
        "filename",
        "filepath",
        "audio",
        "audiofile",
        "audiopath",
        "audiofilepath",
        "wav",
        "wavfilename",
    ),
    "text": ("text", "words", "transcript", "transcription", "sentence", "label"),
    "speaker": ("speaker", "speakerid", "spk", "spkid", "clientid"),
    "id": ("id", "utterance", "utteranceid", "utt", "uttid"),
    "start": _in_seconds("start", "begin", "offset", "onset", "from", "tmin"),
    "end": _in_seconds("end", "stop", "to", "tmax"),
    "duration": _in_seconds("duration", "dur"),
    "channel": ("channel",),
}
_REQUIRED = ("path", "text")


def read_spreadsheet_text(path: Path, encoding: str | None) -> str:
    try:
        return read_text(path, encoding)
    except EncodingError:
        # A file that is UTF-8 apart from a stray byte would be garbled by any code page.
        is_partly_utf8 = not read_bytes(path, limits.TEXT_BYTES).decode(errors="ignore").isascii()
        if encoding or is_partly_utf8:
            raise
    text = read_text(path, "cp1252")
    logger.warning("%s is not UTF-8; read as Windows-1252. If that is wrong, set speech.encoding", path)
    return text


def refuse_other_times(place: str, titles: Iterable[str]) -> None:
    """Times in other units, or under other names, would be ignored, and whole recordings be taken for their parts."""
    for title in titles:
        if _OTHER_TIMES.fullmatch(plain_title(title)):
            raise InputError(
                f"{place}: the column {title.strip()!r} seems to cut the recordings. "
                "Give such times in seconds, in columns named start and end"
            )


def table_rows(path: Path, text: str) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number and its known columns."""
    lines = text.split("\n")
    header = find_header(path, lines, COLUMNS, _REQUIRED)
    if header is None:
        raise InputError(
            f"{path}: no header row with the columns 'path' and 'text' (others, such as 'speaker', are optional)"
        )
    refuse_other_times(f"{path}, line {header.line}", header.titles)
    return named_rows(path, lines, header, _REQUIRED, keep_others=True)
