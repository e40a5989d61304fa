"""The layout of the Aurora-2 distribution, whose audio is already mixed.

`[SPEECHDATA/]TRAIN/CLEAN`, `TRAIN/[MULTI/]N1_SNR20` and `TESTA/N1_SNR-5`, in any letter case. A file's name
gives its speaker and words: MAH_139OA.08 is "one three nine oh" by the man AH, take A.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import check_headerless
from aurora_bench.formats.files import file_size
from aurora_bench.formats.transcripts import DIGITS

CLEAN_FILES, MULTI_FILES, TEST_FILES = 8440, 422, 1001
_WORDS = {"Z": "zero", "O": "oh", **{str(digit): DIGITS[digit] for digit in range(1, 10)}}
_LETTERS = {word: letter for letter, word in _WORDS.items()}
_NAME = re.compile(r"([A-Z0-9]+)_([1-9ZO]+)([A-NP-Y][A-Z]*)")
_FILE = re.compile(r"([^.].*)\.08")


def condition_folder(noise_number: int, snr: float | None) -> str:
    return f"CLEAN{noise_number}" if snr is None else f"N{noise_number}_SNR{snr:g}"


def file_stem(speaker: str, words: Sequence[str], take: int) -> str | None:
    """None if the words cannot be spelt in a name. Takes beyond the disc's A and B keep their order."""
    if not words or not set(words) <= set(_LETTERS):
        return None
    suffix = "ABCDEFGHIJKLMN"[take] if take < 14 else "Y" + "".join(chr(65 + int(d)) for d in f"{take:06d}")
    return f"{speaker}_{''.join(_LETTERS[word] for word in words)}{suffix}"


def find(folder: Path | None, *names: str) -> Path | None:
    """The subfolder with these names, whatever their case. A CD may spell N1_SNR-5 as N1_SNR_5."""
    for name in names:
        if folder is None:
            break
        wanted = name.upper().replace("-", "_")
        folder = min(
            (p for p in folder.iterdir() if p.name.upper().replace("-", "_") == wanted and p.is_dir()), default=None
        )
    return folder


def _has_tests(folder: Path) -> bool:
    return any(re.fullmatch("TEST.+", path.name.upper()) and path.is_dir() for path in folder.iterdir()) and bool(
        find(folder, "TRAIN")
    )


def find_root(data: Path) -> Path:
    """The folder that holds TRAIN and the test sets, up to three levels below `data`."""
    if not data.is_dir():
        raise InputError(f"{data}: no such folder")
    level = [data]
    for _ in range(4):
        roots = [folder for folder in level if _has_tests(folder)]
        if len(roots) > 1:
            roots = [root for root in roots if root.name.upper() == "SPEECHDATA"] or roots
        if len(roots) > 1:
            raise InputError(f"{data}: holds several copies, such as {roots[0]} and {roots[1]}. Name one")
        if roots:
            return roots[0]
        level = [p for folder in level for p in sorted(folder.iterdir()) if p.is_dir() and os.access(p, os.R_OK)][:200]
    raise InputError(f"{data}: no Aurora-2 layout here: expected TRAIN and TESTA, possibly inside SPEECHDATA")


def read_folder(folder: Path | None) -> list[Utterance]:
    utterances: dict[str, Utterance] = {}
    for path in folder.iterdir() if folder else ():
        if not (file := _FILE.fullmatch(path.name)):
            continue
        name = file[1].upper()
        if not (match := _NAME.fullmatch(name)):
            raise InputError(f"{path}: the name is not speaker_digits and a take, such as MAH_139OA.08")
        if name in utterances:
            raise InputError(f"{path}: the id {name!r} is repeated")
        check_headerless(path, file_size(path))
        utterances[name] = Utterance(name, match[1], tuple(_WORDS[letter] for letter in match[2]), File(path))
    return [utterances[name] for name in sorted(utterances)]
