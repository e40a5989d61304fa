"""Corpus lists as spreadsheets save them: CSV or TSV, with a header row that need not be the first."""

import csv
import io
import logging
import re
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.text import EncodingError, read_text

logger = logging.getLogger(__name__)

_SECONDS = ("", "s", "sec", "secs", "seconds", "time", "times", "timesec")
_OTHER_TIMES = re.compile(
    r"(seg|utt)\w*(start|begin|end)\w*|(start|begin|offset|end|stop)(time)?(ms|msec|milli|sample|frame|index|idx)\w*"
)
_COLUMNS = {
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
    "start": tuple(f"{a}{b}" for a in ("start", "begin", "offset", "onset", "from", "tmin") for b in _SECONDS),
    "end": tuple(f"{a}{b}" for a in ("end", "stop", "to", "tmax") for b in _SECONDS),
    "duration": tuple(f"{a}{b}" for a in ("duration", "dur") for b in _SECONDS),
    "channel": ("channel",),
}
_TITLE_ROWS = 20


def _column(cell: str) -> str | None:
    name = re.sub(r"[\W_]", "", cell.casefold())
    return next((column for column, names in _COLUMNS.items() if name in names), None)


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str | None]]:
    for number, line in enumerate(lines[:_TITLE_ROWS]):
        for delimiter in ",;\t|":
            columns = [_column(cell) for cell in line.split(delimiter)]
            if "path" in columns and "text" in columns:
                if repeated := [c for c in _COLUMNS if columns.count(c) > 1]:
                    raise InputError(f"{path}, line {number + 1}: more than one column could be the {repeated[0]}")
                if odd := [
                    c for c in line.split(delimiter) if _OTHER_TIMES.fullmatch(re.sub(r"[\W_]", "", c.casefold()))
                ]:
                    raise InputError(
                        f"{path}, line {number + 1}: the column {odd[0].strip()!r} seems to cut the recordings. "
                        "Give such times in seconds, in columns named start and end"
                    )
                return number, delimiter, columns
    raise InputError(
        f"{path}: no header row with the columns 'path' and 'text' (others, such as 'speaker', are optional)"
    )


def read_table(path: Path, encoding: str | None = None) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number and its known columns."""
    try:
        text = read_text(path, encoding)
    except EncodingError:
        # A file that is UTF-8 apart from a stray byte would be garbled by any code page.
        if encoding or not read_bytes(path, limits.TEXT_BYTES).decode(errors="ignore").isascii():
            raise
        text = read_text(path, "cp1252")
        logger.warning("%s is not UTF-8; read as Windows-1252. If that is wrong, set speech.encoding", path)
    lines = text.split("\n")
    start, delimiter, columns = _find_header(path, lines)
    reader = csv.reader(
        io.StringIO("\n".join(lines[start + 1 :])), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    needed = max(index for index, column in enumerate(columns) if column in ("path", "text"))
    rows = []
    try:
        for raw in reader:
            number, cells = start + 1 + reader.line_num, [cell.strip() for cell in raw]
            comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
            if not any(cells) or comment or [_column(cell) for cell in cells] == columns:
                continue
            if len(cells) <= needed or any(cells[len(columns) :]):
                raise InputError(f"{path}, line {number}: {len(cells)} cells, but the header has {len(columns)}")
            if any(delimiter in cell and "\n" in cell for cell in cells):
                raise InputError(f"{path}, line {number}: a quote is opened and not closed in its row")
            rows.append((number, {column: cell for column, cell in zip(columns, cells, strict=False) if column}))
            if len(rows) > limits.UTTERANCES:
                raise InputError(f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    except csv.Error as error:
        raise InputError(f"{path}, line {start + 1 + reader.line_num}: {error}") from None
    return rows
