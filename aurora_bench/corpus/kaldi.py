"""Kaldi data folders: wav.scp, text, and optionally utt2spk and segments."""

from collections.abc import Sequence
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File, checked_span
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import canonical, listed_path, numbered_lines, read_text
from aurora_bench.formats.transcripts import read_transcripts

UNKNOWN_SPEAKER = ""


def _read_map(path: Path, encoding: str | None) -> dict[str, tuple[str, str]]:
    """Each id's place in the file, for messages, and the rest of its line."""
    entries = {}
    for number, line in numbered_lines(read_text(path, encoding)):
        name, *rest = line.split(None, 1)
        name, place = canonical(name), f"{path}, line {number}"
        if name == "#":
            continue
        if not rest:
            raise InputError(f"{place}: expected an id and a value")
        if name in entries:
            raise InputError(f"{place}: the id {name!r} is repeated")
        entries[name] = place, rest[0]
    return entries


def _segment(place: str, value: str, paths: dict[str, Path]) -> File:
    try:
        recording, start, end, *rest = value.split()
        span = checked_span(place, float(start), float(end))
        [channel] = [parse_channel(place, text) if text else None for text in rest or [""]]
    except ValueError:
        raise InputError(f"{place}: expected 'utterance recording start end [channel]'") from None
    if canonical(recording) not in paths:
        raise InputError(f"{place}: the recording {recording!r} is not in wav.scp")
    return File(paths[canonical(recording)], span=span, channel=channel)


def parse_channel(place: str, text: str) -> int:
    """Numbers count from 0, as in Kaldi, and letters from A."""
    letters = {"a": 0, "b": 1, "l": 0, "r": 1, "left": 0, "right": 1}
    require(text.isdecimal() or text.lower() in letters, f"{place}: the channel {text!r} is not 0, 1, … or A or B")
    return int(text) if text.isdecimal() else letters[text.lower()]


def read_folder(folder: Path, encoding: str | None = None) -> list[Utterance]:
    """Relative paths are tried from the folder, from the two above it, and from the working directory."""
    if not (folder / "wav.scp").exists() and (folder / "feats.scp").exists():
        raise InputError(f"{folder}: has feats.scp but no wav.scp. Noise is added to audio, so features cannot be used")
    paths = {}
    for name, (place, value) in _read_map(folder / "wav.scp", encoding).items():
        if value.endswith("|") or value.startswith("|") or value == "-":
            raise InputError(f"{place}: {name!r} is a command, and commands are not run. List the audio file instead")
        paths[name] = listed_path(value, folder, folder.parent, folder.parent.parent, Path.cwd())
    clips, listing = {name: File(path) for name, path in paths.items()}, "wav.scp"
    if (folder / "segments").exists():
        listing = "segments"
        clips = {name: _segment(*entry, paths) for name, entry in _read_map(folder / listing, encoding).items()}
    words = read_transcripts(folder / "text", encoding)
    speakers = dict.fromkeys(clips, UNKNOWN_SPEAKER)
    if (folder / "utt2spk").exists():
        speakers = {name: value for name, (_, value) in _read_map(folder / "utt2spk", encoding).items()}
    for file, names in (("text", words.keys()), ("utt2spk", speakers.keys())):
        if missing := clips.keys() - names:
            raise InputError(f"{folder / file}: has no line for {min(missing)!r}, which is in {listing}")
        if extra := names - clips.keys():
            raise InputError(f"{folder / listing}: has no line for {min(extra)!r}, which is in {file}")
    return [Utterance(name, speakers[name], words[name], clip) for name, clip in clips.items()]


def write_folder(folder: Path, entries: Sequence[tuple[str, str, Sequence[str], Path]]) -> None:
    """Entries are (id, speaker, words, audio). Files are sorted bytewise, as Kaldi requires."""
    entries = sorted(entries, key=lambda entry: entry[0].encode())
    by_speaker: dict[str, list[str]] = {}
    for name, speaker, _, _ in entries:
        by_speaker.setdefault(speaker, []).append(name)
    write_file(folder / "wav.scp", "".join(f"{name} {path}\n" for name, _, _, path in entries))
    write_file(folder / "text", "".join(" ".join([name, *words]) + "\n" for name, _, words, _ in entries))
    write_file(folder / "utt2spk", "".join(f"{name} {speaker}\n" for name, speaker, _, _ in entries))
    write_file(folder / "spk2utt", "".join(f"{s} {' '.join(names)}\n" for s, names in sorted(by_speaker.items())))
