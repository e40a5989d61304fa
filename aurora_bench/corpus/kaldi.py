"""Kaldi data folders: wav.scp, text, and optionally utt2spk and segments."""

from collections.abc import Sequence
from pathlib import Path

from aurora_bench import limits
from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.errors import InputError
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


def _segment(place: str, value: str) -> tuple[str, tuple[float, float]]:
    try:
        recording, start, end = value.split()
        span = float(start), float(end)
    except ValueError:
        raise InputError(f"{place}: expected 'utterance recording start end'") from None
    if not 0 <= span[0] < span[1] <= min(span[0] + limits.UTTERANCE_SECONDS, limits.NOISE_SECONDS):
        raise InputError(f"{place}: a segment must end after it starts, within {limits.UTTERANCE_SECONDS} s")
    return canonical(recording), span


def read_folder(folder: Path, encoding: str | None = None) -> list[Utterance]:
    """Relative paths are tried from the folder, from the two above it, and from the working directory."""
    paths = {}
    for name, (place, value) in _read_map(folder / "wav.scp", encoding).items():
        if value.endswith("|") or value.startswith("|") or value == "-":
            raise InputError(f"{place}: {name!r} is a command, and commands are not run. List the audio file instead")
        paths[name] = listed_path(value, folder, folder.parent, folder.parent.parent, Path.cwd())
    clips, listing = {name: File(path) for name, path in paths.items()}, "wav.scp"
    if (folder / "segments").exists():
        clips, listing = {}, "segments"
        for name, (place, value) in _read_map(folder / listing, encoding).items():
            recording, span = _segment(place, value)
            if recording not in paths:
                raise InputError(f"{place}: the recording {recording!r} is not in wav.scp")
            clips[name] = File(paths[recording], span=span)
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
