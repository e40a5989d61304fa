"""A corpus list: a CSV or TSV file, a JSON-lines manifest or LJ Speech's metadata, with a row for each utterance."""

from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import TO_THE_END, File, checked_span
from aurora_bench.corpus.kaldi import UNKNOWN_SPEAKER, parse_channel
from aurora_bench.errors import InputError, require
from aurora_bench.formats import ljspeech, manifest
from aurora_bench.formats.rows import OTHER
from aurora_bench.formats.table import read_spreadsheet_text, table_rows
from aurora_bench.formats.text import canonical, listed_path
from aurora_bench.formats.transcripts import normalise

Row = dict[str, str]


def _seconds(place: str, row: Row, column: str) -> float | None:
    """A time, which may have a decimal comma or be [hours:]minutes:seconds. It is None if the row gives none."""
    text = row.get(column)
    if not text:
        return None
    smallest_first = reversed(text.replace(",", ".").split(":"))
    try:
        return sum(float(field) * 60**power for power, field in enumerate(smallest_first))
    except (ValueError, OverflowError):
        raise InputError(f"{place}: {text!r} is not a time in seconds") from None


def _span(place: str, row: Row) -> tuple[float, float] | None:
    """The stretch of its file that a row names, or None for all of it. A duration alone only describes the file."""
    start = _seconds(place, row, "start")
    end = _seconds(place, row, "end")
    duration = _seconds(place, row, "duration")
    if start is None and end is None:
        return None
    if start is None:
        require("start" not in row, f"{place}: the start is empty")
        start = 0.0
    if end is None and duration is not None:
        end = start + duration
    if end is None:
        require("end" not in row, f"{place}: the end is empty")
        end = TO_THE_END
    return checked_span(place, start, end)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a name that is too long, or holds a null byte
        return False


def _clip(place: str, row: Row, folder: Path) -> File:
    audio = listed_path(row["path"], folder, Path.cwd())
    require(_is_file(audio), f"{place}: there is no file {audio}")
    span = _span(place, row)
    channel = parse_channel(place, row["channel"]) if row.get("channel") else None
    return File(audio, span=span, channel=channel)


def _short_path(path: Path, folder: Path) -> Path:
    if path.is_relative_to(folder):
        return path.relative_to(folder)
    return Path(*path.parts[-3:])


def _default_id(clip: File, folder: Path) -> str:
    """For a row without an id: the file's path from the list's folder, and then its start and channel, if any."""
    name = _short_path(clip.path, folder).with_suffix("").as_posix()
    if clip.span is not None:
        name += f"-{clip.span[0]:g}"
    if clip.channel:
        name += f"-{clip.channel}"
    return name


def _utterance(place: str, row: Row, folder: Path) -> Utterance:
    for column in ("path", "text"):
        require(row[column], f"{place}: the {column} is empty")
    clip = _clip(place, row, folder)
    listed_id = row["id"] if row.get("id") else _default_id(clip, folder)
    utterance_id = "_".join(canonical(listed_id).split())
    speaker = " ".join(canonical(row.get("speaker", UNKNOWN_SPEAKER)).split())
    columns = {title[1:]: cell for title, cell in row.items() if title.startswith(OTHER) and title[1:] and cell}
    return Utterance(utterance_id, speaker, normalise(row["text"].split()), clip, columns)


def _ljspeech_audio(name: str, folder: Path) -> str:
    """The id is the file's name, with or without its suffix, and the file lies in `wavs` or beside the list."""
    candidates = [f"wavs/{name}.wav", f"wavs/{name}", f"{name}.wav", name]
    return next((path for path in candidates if _is_file(folder / path)), candidates[0])


def _rows(path: Path, text: str) -> list[tuple[int, Row]]:
    """Each row's line number and its known columns."""
    if manifest.is_manifest(text):
        return manifest.manifest_rows(path, text)
    if ljspeech.is_ljspeech(path, text):
        return [
            (
                entry.line,
                {"id": entry.id, "path": _ljspeech_audio(entry.id, path.parent), "text": " ".join(entry.tokens)},
            )
            for entry in ljspeech.ljspeech_entries(path, text)
        ]
    return table_rows(path, text)


def read_list(path: Path, encoding: str | None = None) -> list[Utterance]:
    """The utterances in the order of their rows."""
    utterances: dict[str, Utterance] = {}
    for number, row in _rows(path, read_spreadsheet_text(path, encoding)):
        place = f"{path}, line {number}"
        utterance = _utterance(place, row, path.parent)
        require(utterance.id not in utterances, f"{place}: the id {utterance.id!r} is repeated")
        utterances[utterance.id] = utterance
    return list(utterances.values())
