"""Kaldi data folders: wav.scp, text, and optionally utt2spk, segments, and files such as spk2gender."""

import re
from collections.abc import Iterable, Sequence, Set
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File, checked_span
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import canonical, listed_path, numbered_lines, read_text
from aurora_bench.formats.transcripts import read_transcripts

UNKNOWN_SPEAKER = ""
_CHANNEL_NAMES = {"a": 0, "b": 1, "l": 0, "r": 1, "left": 0, "right": 1}
_IN_AN_ARCHIVE = re.compile(r"\.ark(:\d+.*)?$|:\d+(\[.*\])?$")
_NO_COLUMNS = ("spk", "utt", "dur", "uniq")  # of the files utt2… and spk2…


class KaldiEntry(NamedTuple):
    """An utterance as a folder lists it."""

    id: str
    speaker: str
    words: Sequence[str]
    audio: Path


class _Line(NamedTuple):
    place: str  # the file and the line's number, for messages
    value: str  # what follows the id


def _read_lines(path: Path, encoding: str | None) -> dict[str, _Line]:
    """The lines of a file by their ids."""
    lines = {}
    for number, line in numbered_lines(read_text(path, encoding)):
        place = f"{path}, line {number}"
        fields = line.split(None, 1)
        name = canonical(fields[0])
        if name == "#":
            continue
        if len(fields) < 2:
            raise InputError(f"{place}: expected an id and a value")
        if name in lines:
            raise InputError(f"{place}: the id {name!r} is repeated")
        lines[name] = _Line(place, fields[1])
    return lines


def parse_channel(place: str, text: str) -> int:
    """A channel's number. Numbers count from 0, as in Kaldi, and letters from A."""
    if text.isdecimal():
        return int(text)
    if text.lower() not in _CHANNEL_NAMES:
        raise InputError(f"{place}: the channel {text!r} is not 0, 1, … or A or B")
    return _CHANNEL_NAMES[text.lower()]


def refuse_archive(place: str, name: str) -> None:
    require(
        not _IN_AN_ARCHIVE.search(name),
        f"{place}: {name} is a place in a Kaldi archive, and archives are not read. Write WAV files with wav-copy",
    )


def _segment(line: _Line, recordings: dict[str, Path]) -> File:
    malformed = InputError(f"{line.place}: expected 'utterance recording start end [channel]'")
    fields = line.value.split()
    if len(fields) not in (3, 4):
        raise malformed
    recording, start, end = fields[:3]
    try:
        span = checked_span(line.place, float(start), float(end))
    except ValueError:
        raise malformed from None
    channel = parse_channel(line.place, fields[3]) if len(fields) == 4 else None
    if canonical(recording) not in recordings:
        raise InputError(f"{line.place}: the recording {recording!r} is not in wav.scp")
    return File(recordings[canonical(recording)], span=span, channel=channel)


def _read_recordings(folder: Path, encoding: str | None) -> dict[str, Path]:
    """The files in wav.scp. A relative path is tried from the folder, the two above it, and the working directory."""
    if not (folder / "wav.scp").exists() and (folder / "feats.scp").exists():
        raise InputError(f"{folder}: has feats.scp but no wav.scp. Noise is added to audio, so features cannot be used")
    recordings = {}
    for name, (place, value) in _read_lines(folder / "wav.scp", encoding).items():
        if value.endswith("|") or value.startswith("|") or value == "-":
            raise InputError(f"{place}: {name!r} is a command, and commands are not run. List the audio file instead")
        refuse_archive(place, value)
        recordings[name] = listed_path(value, folder, folder.parent, folder.parent.parent, Path.cwd())
    return recordings


def _check_same_ids(listing: Path, listed_ids: Set[str], other: Path, other_ids: Set[str]) -> None:
    if missing := listed_ids - other_ids:
        raise InputError(f"{other}: has no line for {min(missing)!r}, which is in {listing.name}")
    if extra := other_ids - listed_ids:
        raise InputError(f"{listing}: has no line for {min(extra)!r}, which is in {other.name}")


def _columns(folder: Path, speakers: dict[str, str], encoding: str | None) -> dict[str, dict[str, str]]:
    """For each utterance, what files such as `spk2gender` and `utt2lang` say of it."""
    columns: dict[str, dict[str, str]] = {name: {} for name in speakers}
    for path in sorted([*folder.glob("spk2*"), *folder.glob("utt2*")]):
        kind, _, title = path.name.partition("2")
        if title.isalpha() and title not in _NO_COLUMNS and path.is_file():
            pairs = (line.text.split(None, 1) for line in numbered_lines(read_text(path, encoding)))
            values = {canonical(pair[0]): pair[1] for pair in pairs if len(pair) == 2}
            for name, speaker in speakers.items():
                if value := values.get(speaker if kind == "spk" else name):
                    columns[name][title] = value
    return columns


def read_folder(folder: Path, encoding: str | None = None) -> list[Utterance]:
    """The utterances in the order of `segments` or, without that, of wav.scp."""
    recordings = _read_recordings(folder, encoding)
    if (folder / "segments").exists():
        listing = folder / "segments"
        clips = {name: _segment(line, recordings) for name, line in _read_lines(listing, encoding).items()}
    else:
        listing = folder / "wav.scp"
        clips = {name: File(path) for name, path in recordings.items()}

    words = read_transcripts(folder / "text", encoding, "kaldi")
    if (folder / "utt2spk").exists():
        speakers = {name: line.value for name, line in _read_lines(folder / "utt2spk", encoding).items()}
    else:
        speakers = dict.fromkeys(clips, UNKNOWN_SPEAKER)
    _check_same_ids(listing, clips.keys(), folder / "text", words.keys())
    _check_same_ids(listing, clips.keys(), folder / "utt2spk", speakers.keys())
    columns = _columns(folder, speakers, encoding)
    return [Utterance(name, speakers[name], words[name], clip, columns[name]) for name, clip in clips.items()]


def _write_lines(path: Path, lines: Iterable[Sequence[str]]) -> None:
    write_file(path, "".join(" ".join(fields) + "\n" for fields in lines))


def write_folder(folder: Path, entries: Iterable[tuple[str, str, Sequence[str], Path]]) -> None:
    """Write a folder from tuples with the fields of `KaldiEntry`. Its files are sorted bytewise, as Kaldi requires."""
    ordered = sorted((KaldiEntry(*fields) for fields in entries), key=lambda entry: entry.id.encode())
    ids_by_speaker: dict[str, list[str]] = {}
    for entry in ordered:
        ids_by_speaker.setdefault(entry.speaker, []).append(entry.id)
    _write_lines(folder / "wav.scp", ([entry.id, str(entry.audio)] for entry in ordered))
    _write_lines(folder / "text", ([entry.id, *entry.words] for entry in ordered))
    _write_lines(folder / "utt2spk", ([entry.id, entry.speaker] for entry in ordered))
    _write_lines(folder / "spk2utt", ([speaker, *ids] for speaker, ids in sorted(ids_by_speaker.items())))
