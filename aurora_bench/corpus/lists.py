"""A corpus list: a CSV or TSV file, a manifest or LJ Speech's metadata, with a row for each utterance."""

import re
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import TO_THE_END, File, checked_span
from aurora_bench.corpus.kaldi import UNKNOWN_SPEAKER, parse_channel, refuse_archive
from aurora_bench.errors import InputError, require
from aurora_bench.formats import ljspeech, manifest
from aurora_bench.formats.audio import stated_rate, stated_seconds
from aurora_bench.formats.rows import find_header, read_table
from aurora_bench.formats.table import OF_OTHER_THINGS, OF_WORDS, Row, UtteranceTable, has_title, plain_title, titled
from aurora_bench.formats.text import canonical, format_suffix, listed_path, read_text
from aurora_bench.formats.words import corpus_words

_OTHER_TIMES = re.compile(
    r"(seg|utt)\w*(start|begin|end)\w*|(start|begin|offset|end|stop)(time)?(ms|msec|milli|sample|frame|index|idx)\w*"
)
_DATA_ROOT = re.compile(r"^(\$data_root|\{data_root\})[/\\]*")  # SpeechBrain's placeholder
_ROUNDING = 0.01  # seconds by which a duration may fall short of the file that it describes

Cells = dict[str, str]
"""A row's cells by their meaning. One that the row lacks is absent, and one that is there may be empty."""


def _seconds(place: str, cells: Cells, meaning: str) -> float | None:
    """A time, which may have a decimal comma or be [hours:]minutes:seconds. It is None if the row gives none."""
    text = cells.get(meaning)
    if not text:
        return None
    smallest_first = reversed(text.replace(",", ".").split(":"))
    try:
        return sum(float(field) * 60**power for power, field in enumerate(smallest_first))
    except (ValueError, OverflowError):
        raise InputError(f"{place}: {text!r} is not a time in seconds") from None


def _lasts_longer(audio: Path, seconds: float) -> bool:
    length = stated_seconds(audio)
    return length is None or not length <= seconds + _ROUNDING


def _span(place: str, cells: Cells, audio: Path, in_manifest: bool) -> tuple[float, float] | None:
    """The stretch of its file that a row names, or None for all of it.

    A duration alone cuts the file in a manifest, as in NeMo. In a table it only describes the file.
    """
    start = _seconds(place, cells, "start")
    end = _seconds(place, cells, "end")
    duration = _seconds(place, cells, "duration")
    if start is None and end is None:
        if in_manifest and duration and _lasts_longer(audio, duration):
            return checked_span(place, 0.0, duration)
        return None
    if start is None:
        require("start" not in cells, f"{place}: the start is empty")
        start = 0.0
    if end is None and duration is not None:
        end = start + duration
    if end is None:
        require("end" not in cells, f"{place}: the end is empty")
        end = TO_THE_END
    if duration and end - start > 1000 * duration:
        rate = stated_rate(audio)
        if abs((end - start) / rate - duration) <= _ROUNDING:  # they are in samples, as SpeechBrain writes them
            start, end = start / rate, end / rate
    return checked_span(place, start, end)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a name that is too long, or holds a null byte
        return False


def _audio_file(place: str, name: str, folder: Path) -> Path:
    """A relative path is tried from the list's folder, the working folder, `clips`, and the two folders above."""
    above = folder.absolute().parents[:2]
    audio = listed_path(_DATA_ROOT.sub("", name), folder, Path.cwd(), folder / "clips", *above)
    if not _is_file(audio):
        refuse_archive(place, name)
        raise InputError(f"{place}: there is no file {audio}")
    return audio


def _short_path(path: Path, folder: Path) -> Path:
    if path.is_relative_to(folder):
        return path.relative_to(folder)
    return Path(*path.parts[-3:])


def _default_id(clip: File, cells: Cells, folder: Path) -> str:
    """For a row without an id: the file's path from the list's folder, and then its start and channel, if any."""
    name = _short_path(clip.path, folder).with_suffix("").as_posix()
    if clip.span is not None and (cells.get("start") or cells.get("end")):
        name += f"-{clip.span[0]:g}"
    if clip.channel:
        name += f"-{clip.channel}"
    return name


def _utterance(table: UtteranceTable, place: str, cells: Cells, other_columns: dict[str, str]) -> Utterance:
    for meaning, key in (("path", "audio_filepath"), ("text", "text")):
        require(meaning in cells, f"{place}: has no {key if table.is_manifest else meaning}")
        require(cells[meaning], f"{place}: the {meaning} is empty")
    folder = table.path.parent
    audio = _audio_file(place, cells["path"], folder)
    channel = parse_channel(place, cells["channel"]) if cells.get("channel") else None
    clip = File(audio, span=_span(place, cells, audio, table.is_manifest), channel=channel)
    listed_id = cells["id"] if cells.get("id") else _default_id(clip, cells, folder)
    utterance_id = "_".join(canonical(listed_id).split())
    speaker = " ".join(canonical(cells.get("speaker", UNKNOWN_SPEAKER)).split())
    return Utterance(utterance_id, speaker, corpus_words([cells["text"]]), clip, other_columns)


def _ljspeech_audio(name: str, folder: Path) -> str:
    """The id is the file's name, with or without its suffix, and the file lies in `wavs` or beside the list."""
    candidates = [f"wavs/{name}.wav", f"wavs/{name}", f"{name}.wav", name]
    return next((path for path in candidates if _is_file(folder / path)), candidates[0])


def _ljspeech_table(path: Path, text: str) -> UtteranceTable:
    rows = []
    for line, name, words in ljspeech.ljspeech_entries(path, text):
        cells = [name, _ljspeech_audio(name, path.parent), words]
        rows.append(Row(f"{path}, line {line}", line, dict(enumerate(cells))))
    return UtteranceTable(path, ["id", "path", "text"], rows)


def _table(path: Path, text: str, text_column: str | None) -> UtteranceTable:
    if format_suffix(path) in (".json", ".jsonl") or manifest.starts_as_json(text):
        return manifest.read_manifest(path, text)
    if ljspeech.is_ljspeech(path, text):
        return _ljspeech_table(path, text)

    def is_header(titles: Sequence[str]) -> bool:
        names_text = has_title(titles, text_column) if text_column else bool(titled(titles, *OF_WORDS))
        return names_text and bool(titled(titles, "path"))

    lines = text.split("\n")
    header = find_header(lines, is_header)
    if header is None:
        raise InputError(
            f"{path}: no header row with the columns 'path' and {text_column or 'text'!r} "
            "(others, such as 'speaker', are optional; speech.text_column names another for the text)"
        )
    return read_table(path, lines, header)


def _refuse_other_times(table: UtteranceTable) -> None:
    """Times in other units, or under other names, would be ignored, and whole recordings be taken for their parts."""
    for column, title in enumerate(table.titles):
        if _OTHER_TIMES.fullmatch(plain_title(title)):
            place = next((row.place for row in table.rows if column in row.cells), table.path)
            raise InputError(
                f"{place}: the column {title!r} seems to cut the recordings. "
                "Give such times in seconds, in columns named start and end"
            )


def _known_columns(table: UtteranceTable, text_column: str | None) -> dict[str, int]:
    """The index of each column that the table has, by its meaning."""
    columns = {meaning: table.column(meaning) for meaning in OF_OTHER_THINGS}
    if text_column:
        columns["text"] = table.named(text_column)
    else:
        columns["text"] = table.column(*OF_WORDS, advice="Name the one with speech.text_column")
    return {meaning: column for meaning, column in columns.items() if column is not None}


def _other_columns(table: UtteranceTable, row: Row, known: dict[str, int]) -> dict[str, str]:
    columns = {}
    for column, value in row.cells.items():
        title = table.titles[column].encode(errors="replace").decode()  # JSON can hold half a character
        if title and column not in known.values() and not isinstance(value, list | dict):
            text = str(value).lower() if isinstance(value, bool) else table.text(row, column)
            if text:
                columns[canonical(title)] = " ".join(canonical(text).split())
    return columns


def read_list(path: Path, encoding: str | None = None, text_column: str | None = None) -> list[Utterance]:
    """The utterances in the order of their rows."""
    table = _table(path, read_text(path, encoding), text_column)
    _refuse_other_times(table)
    known = _known_columns(table, text_column)
    utterances: dict[str, Utterance] = {}
    for row in table.rows:
        cells = {meaning: table.text(row, column) for meaning, column in known.items() if column in row.cells}
        utterance = _utterance(table, row.place, cells, _other_columns(table, row, known))
        require(utterance.id not in utterances, f"{row.place}: the id {utterance.id!r} is repeated")
        utterances[utterance.id] = utterance
    return list(utterances.values())
