"""A user's own speech: a list, or a folder that has one, or is laid out as Kaldi, LibriSpeech or single digits."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench import limits
from aurora_bench.corpus import kaldi, librispeech
from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.joining import Joined
from aurora_bench.corpus.lists import read_list
from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.audio import (
    RAW_SUFFIXES,
    RECORDER_SUFFIXES,
    SUFFIXES,
    ByteOrder,
    detect_byte_order,
    is_headerless,
)
from aurora_bench.formats.text import canonical
from aurora_bench.formats.transcripts import DIGITS
from aurora_bench.scoring.words import corpus_words

logger = logging.getLogger(__name__)

_DIGIT_FILE = re.compile(r"(?P<digit>[0-9])_(?P<speaker>.+)_[0-9]+")
_LIST_NAMES = ("metadata.csv", "metadata.jsonl", "manifest.json", "manifest.jsonl")
_FILES_TO_JUDGE_ORDER = 40


def _digit_folder_files(folder: Path) -> list[Path]:
    """The audio at any depth.

    A recorder's own file counts unless a converted copy has its name, so that it is read or refused, and not left out.
    """
    paths = [path for path in folder.rglob("*") if not path.name.startswith(".")]
    audio = [path for path in paths if path.suffix.lower() in SUFFIXES]
    stems = {path.stem for path in audio}
    for path in paths:
        if path.suffix.lower() in RECORDER_SUFFIXES and path.stem not in stems and _DIGIT_FILE.fullmatch(path.stem):
            audio.append(path)
    return sorted(audio)


def _read_digit_folder(folder: Path) -> list[Utterance]:
    """Files named digit_speaker_take. They are taken to be trimmed, so silence is put around them."""
    utterances: dict[str, Utterance] = {}
    for path in _digit_folder_files(folder):
        name = canonical(path.stem)
        match = _DIGIT_FILE.fullmatch(name)
        if match is None:
            raise InputError(
                f"{path}: not named digit_speaker_take, such as 7_anna_12.wav, and {folder} has no wav.scp, "
                "metadata.csv, manifest.json or LibriSpeech transcripts"
            )
        if name in utterances:
            raise InputError(f"{path}: the id {name!r} is repeated")
        word = DIGITS[int(match["digit"])]
        utterances[name] = Utterance(name, match["speaker"], (word,), Joined((path,), name, varied_floor=True))
    return list(utterances.values())


def _read_folder(folder: Path, encoding: str | None) -> list[Utterance]:
    if (folder / "wav.scp").exists() or (folder / "feats.scp").exists():
        return kaldi.read_folder(folder, encoding)
    audio = _digit_folder_files(folder)
    if audio and all(_DIGIT_FILE.fullmatch(canonical(path.stem)) for path in audio):
        return _read_digit_folder(folder)
    if lists := [name for name in _LIST_NAMES if (folder / name).is_file()]:
        require(len(lists) == 1, f"{folder}: has several lists, {first_few(lists)}. Name one in the protocol's file")
        return read_list(folder / lists[0], encoding)
    if librispeech.transcript_files(folder):
        return librispeech.read_folder(folder, encoding)
    return _read_digit_folder(folder)  # which names the file that fits no form


def read(path: Path, encoding: str | None = None) -> list[Utterance]:
    """The utterances of a list or a folder, with their words as they are trained and scored."""
    utterances = _read_folder(path, encoding) if path.is_dir() else read_list(path, encoding)
    if not 0 < len(utterances) <= limits.UTTERANCES:
        raise InputError(f"{path}: holds {len(utterances):,} utterances; the limits are 1 and {limits.UTTERANCES:,}")
    for utterance in utterances:
        if len(utterance.words) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}: {utterance.id!r} is over the limit of {limits.TRANSCRIPT_WORDS} words")
    return [replace(utterance, words=corpus_words(utterance.words)) for utterance in utterances]


def _cut(utterance: Utterance) -> tuple[object, ...]:
    clip = utterance.clip
    if not isinstance(clip, File):
        return ("Padded",)
    if clip.channel is None:
        return ("File", clip.span)
    return ("File", clip.span, clip.channel)


def cuts(utterances: Sequence[Utterance]) -> list[tuple[object, ...]]:
    """How each utterance is made from its file. Data ids hold this, so its form must not change."""
    return [_cut(utterance) for utterance in utterances]


def audio_files(utterances: Sequence[Utterance]) -> list[Path]:
    """The files that the utterances come from, in their order."""
    paths = []
    for utterance in utterances:
        if isinstance(utterance.clip, File):
            paths.append(utterance.clip.path)
        elif isinstance(utterance.clip, Joined):
            paths.extend(utterance.clip.paths)
    return paths


def find_byte_order(utterances: Sequence[Utterance], given: ByteOrder | None) -> ByteOrder | None:
    """One order for all of a corpus's headerless files: the `given` one, or else that of a sample of them, if any."""
    if given is not None:
        return given
    candidates = [path for path in audio_files(utterances) if path.suffix.lower() in RAW_SUFFIXES]
    step = max(1, len(candidates) // _FILES_TO_JUDGE_ORDER)
    sample = [path for path in candidates[::step] if is_headerless(path)]
    if not sample:
        return None
    order = detect_byte_order(sample)
    logger.info("Headerless audio: %s-endian, judging by the signal (--byte-order overrides this)", order)
    return order


def with_byte_order(utterances: Sequence[Utterance], order: ByteOrder | None) -> list[Utterance]:
    """The utterances, with their files to be read in that order."""
    updated = []
    for utterance in utterances:
        if order is not None and isinstance(utterance.clip, File | Joined):
            utterance = replace(utterance, clip=replace(utterance.clip, byte_order=order))
        updated.append(utterance)
    return updated
