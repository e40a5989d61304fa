"""A user's own speech: a Kaldi data folder, a CSV or TSV list, or a folder of single digits."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench import limits
from aurora_bench.corpus import kaldi
from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File, checked_span
from aurora_bench.corpus.joining import Joined
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import RAW_SUFFIXES, SUFFIXES, ByteOrder, detect_byte_order, is_headerless
from aurora_bench.formats.table import read_table
from aurora_bench.formats.text import canonical, listed_path
from aurora_bench.formats.transcripts import DIGITS, normalise
from aurora_bench.scoring.words import trim

logger = logging.getLogger(__name__)

_DIGIT_FILE = re.compile(r"([0-9])_(.+)_[0-9]+")
_ORDER_SAMPLE = 40


def _seconds(place: str, text: str) -> float:
    """Also with a decimal comma, or as [hours:]minutes:seconds."""
    try:
        return sum(float(part) * 60**power for power, part in enumerate(text.replace(",", ".").split(":")[::-1]))
    except (ValueError, OverflowError):
        raise InputError(f"{place}: {text!r} is not a time in seconds") from None


def _span(place: str, row: dict[str, str]) -> tuple[float, float] | None:
    """A duration without a start only describes the file."""
    start, end, duration = (_seconds(place, row[c]) if row.get(c) else None for c in ("start", "end", "duration"))
    if start is None and end is None:
        return None
    for column, value in (("start", start), ("end", duration if end is None else end)):
        require(value is not None or column not in row, f"{place}: the {column} is empty")
    start = start or 0.0
    return checked_span(place, start, end if end is not None else -1.0 if duration is None else start + duration)


def _from_table(path: Path, encoding: str | None) -> list[Utterance]:
    utterances: dict[str, Utterance] = {}
    for number, row in read_table(path, encoding):
        place = f"{path}, line {number}"
        for column in ("path", "text"):
            if not row[column]:
                raise InputError(f"{place}: the {column} is empty")
        audio = listed_path(row["path"], path.parent, Path.cwd())
        try:
            found = audio.is_file()
        except (OSError, ValueError):
            found = False
        if not found:
            raise InputError(f"{place}: there is no file {audio}")
        relative = audio.relative_to(path.parent) if audio.is_relative_to(path.parent) else Path(*audio.parts[-3:])
        span, channel = _span(place, row), kaldi.parse_channel(place, row["channel"]) if row.get("channel") else None
        stem = (
            relative.with_suffix("").as_posix() + (f"-{span[0]:g}" if span else "") + (f"-{channel}" if channel else "")
        )
        name = "_".join(canonical(row.get("id") or stem).split())
        if name in utterances:
            raise InputError(f"{place}: the id {name!r} is repeated")
        speaker = " ".join(canonical(row.get("speaker", kaldi.UNKNOWN_SPEAKER)).split())
        utterances[name] = Utterance(
            name, speaker, normalise(row["text"].split()), File(audio, span=span, channel=channel)
        )
    return list(utterances.values())


def _from_digit_folder(folder: Path) -> list[Utterance]:
    """Files named digit_speaker_take, at any depth. They are trimmed, so silence is put around them."""
    utterances: dict[str, Utterance] = {}
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() not in SUFFIXES or path.name.startswith("."):
            continue
        name = canonical(path.stem)
        if not (match := _DIGIT_FILE.fullmatch(name)):
            raise InputError(
                f"{path}: not named digit_speaker_take, such as 7_anna_12.wav, and {folder} has no wav.scp"
            )
        if name in utterances:
            raise InputError(f"{path}: the id {name!r} is repeated")
        utterances[name] = Utterance(name, match[2], (DIGITS[int(match[1])],), Joined((path,), name, varied_floor=True))
    return list(utterances.values())


def read(path: Path, encoding: str | None = None) -> list[Utterance]:
    if not path.is_dir():
        utterances = _from_table(path, encoding)
    elif (path / "wav.scp").exists() or (path / "feats.scp").exists():
        utterances = kaldi.read_folder(path, encoding)
    else:
        utterances = _from_digit_folder(path)
    if not 0 < len(utterances) <= limits.UTTERANCES:
        raise InputError(f"{path}: holds {len(utterances):,} utterances; the limits are 1 and {limits.UTTERANCES:,}")
    if wordy := [u.id for u in utterances if len(u.words) > limits.TRANSCRIPT_WORDS]:
        raise InputError(f"{path}: {wordy[0]!r} is over the limit of {limits.TRANSCRIPT_WORDS} words")
    return [replace(u, words=normalise(filter(None, map(trim, u.words)))) for u in utterances]


def cuts(utterances: Sequence[Utterance]) -> list[tuple[object, ...]]:
    """How each utterance is made from its file, for the data's identity."""
    return [
        ("File", u.clip.span, *[u.clip.channel] * (u.clip.channel is not None))
        if isinstance(u.clip, File)
        else ("Padded",)
        for u in utterances
    ]


def audio_files(utterances: Sequence[Utterance]) -> list[Path]:
    clips = [u.clip for u in utterances]
    return [c.path if isinstance(c, File) else c.paths[0] for c in clips if isinstance(c, File | Joined)]


def find_byte_order(utterances: Sequence[Utterance], given: ByteOrder | None) -> ByteOrder | None:
    """One order for all of a corpus's headerless files, if it has any."""
    raw = [path for path in audio_files(utterances) if path.suffix.lower() in RAW_SUFFIXES]
    sample = [path for path in raw[:: max(1, len(raw) // _ORDER_SAMPLE)] if is_headerless(path)]
    if given or not sample:
        return given
    order = detect_byte_order(sample)
    logger.info("Headerless audio: %s-endian, judging by the signal (--byte-order overrides this)", order)
    return order


def with_byte_order(utterances: Sequence[Utterance], order: ByteOrder | None) -> list[Utterance]:
    return [
        replace(u, clip=replace(u.clip, byte_order=order)) if order and isinstance(u.clip, File | Joined) else u
        for u in utterances
    ]
