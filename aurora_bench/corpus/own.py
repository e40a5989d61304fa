"""A user's own speech: a list, or a folder that has one, or whose layout says what is said in each file."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench import limits
from aurora_bench.corpus import kaldi, librispeech, transcript_files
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
from aurora_bench.formats.words import DIGITS

logger = logging.getLogger(__name__)

_DIGIT_FILE = re.compile(r"(?P<digit>[0-9])_(?P<speaker>.+)_[0-9]+")
_LISTS = r"metadata\.(csv|tsv|jsonl|parquet)|manifest\.jsonl?|.*cuts.*\.jsonl"
_LISTS_OF_A_SPLIT = r"{split}\.(csv|tsv|jsonl?)"
_FILES_TO_JUDGE_ORDER = 40


def _audio_in(folder: Path) -> list[Path]:
    """The audio at any depth. A recorder's own file is left out where a converted copy has its name."""
    paths = [path for path in folder.rglob("*") if not path.name.startswith(".")]
    audio = [path for path in paths if path.suffix.lower() in SUFFIXES]
    stems = {path.stem for path in audio}
    audio += [path for path in paths if path.suffix.lower() in RECORDER_SUFFIXES and path.stem not in stems]
    return sorted(audio)


def _read_digit_folder(folder: Path, audio: Sequence[Path]) -> list[Utterance]:
    """Files named digit_speaker_take. They are taken to be trimmed, so silence is put around them."""
    utterances: dict[str, Utterance] = {}
    for path in audio:
        name = canonical(path.stem)
        match = _DIGIT_FILE.fullmatch(name)
        if match is None:
            raise InputError(
                f"{path}: not named digit_speaker_take, such as 7_anna_12.wav, and {folder} has no wav.scp, "
                "no list such as metadata.csv or manifest.json, and no transcripts beside its audio"
            )
        if name in utterances:
            raise InputError(f"{path}: the id {name!r} is repeated")
        word = DIGITS[int(match["digit"])]
        utterances[name] = Utterance(name, match["speaker"], (word,), Joined((path,), name, varied_floor=True))
    return list(utterances.values())


def _list_in(folder: Path, split: str) -> Path | None:
    """The folder's list or else, as Common Voice has them, that of the `split`."""
    common_voice = [clips.parent for pattern in ("*/clips", "*/*/clips") for clips in folder.glob(pattern)]
    for places, pattern in (([folder], _LISTS), ([folder, *common_voice], _LISTS_OF_A_SPLIT.format(split=split))):
        files = sorted(path for place in places for path in place.iterdir() if not path.name.startswith("."))
        lists = [path for path in files if re.fullmatch(pattern, path.name.lower().removesuffix(".gz"))]
        names = first_few(path.relative_to(folder) for path in lists)
        require(len(lists) < 2, f"{folder}: has several lists, {names}. Name one in the protocol's file")
        if lists:
            return lists[0]
    return None


def _read_folder(folder: Path, encoding: str | None, split: str, text_column: str | None) -> list[Utterance]:
    """What is written down wins over what the files' names suggest."""
    if (folder / "wav.scp").exists() or (folder / "feats.scp").exists():
        return kaldi.read_folder(folder, encoding)
    if listing := _list_in(folder, split):
        return read_list(listing, encoding, text_column)
    if librispeech.transcript_files(folder):
        return librispeech.read_folder(folder, encoding)
    audio = _audio_in(folder)
    if any(map(transcript_files.transcript_of, audio)):
        return transcript_files.read_folder(folder, audio, encoding)
    if not audio and (parquet := next(folder.rglob("*.parquet"), None)):
        return read_list(parquet)  # which says what to do with it
    return _read_digit_folder(folder, audio)


def read(
    path: Path, encoding: str | None = None, split: str = "test", text_column: str | None = None
) -> list[Utterance]:
    """The utterances of a list or a folder, with their words as they are trained and scored.

    `split` is "train", "dev" or "test", for a folder that has a list for each. `text_column` is a list's.
    """
    if path.is_dir():
        utterances = _read_folder(path, encoding, split, text_column)
    else:
        utterances = read_list(path, encoding, text_column)
    if not 0 < len(utterances) <= limits.UTTERANCES:
        raise InputError(f"{path}: holds {len(utterances):,} utterances; the limits are 1 and {limits.UTTERANCES:,}")
    for utterance in utterances:
        if len(utterance.words) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}: {utterance.id!r} is over the limit of {limits.TRANSCRIPT_WORDS} words")
    return utterances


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
