"""The layout of the Aurora-2 distribution, whose audio is already mixed.

`[SPEECHDATA/]TRAIN/CLEAN`, `TRAIN/[MULTI/]N1_SNR20` and `TESTA/N1_SNR-5`, in any letter case. A file's name
gives its speaker and words: MAH_139OA.08 is "one three nine oh" by the man AH, take A.
"""

import os
import re
import string
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.errors import InputError
from aurora_bench.formats.audio import check_headerless
from aurora_bench.formats.files import file_size
from aurora_bench.formats.words import DIGITS

# How many files a folder of the full distribution has.
CLEAN_FILES = 8440
MULTI_FILES = 422
TEST_FILES = 1001

_WORDS = {"Z": "zero", "O": "oh", **{str(digit): DIGITS[digit] for digit in range(1, 10)}}
_LETTERS = {word: letter for letter, word in _WORDS.items()}
_TAKE_LETTERS = "ABCDEFGHIJKLMN"  # O would be read as "oh"
_NAME = re.compile(r"(?P<speaker>[A-Z0-9]+)_(?P<digits>[1-9ZO]+)[A-NP-Y][A-Z]*")
_LEVELS_SEARCHED = 4
_FOLDERS_SEARCHED = 200  # at each level


def condition_folder(noise_number: int, snr: float | None) -> str:
    if snr is None:
        return f"CLEAN{noise_number}"
    return f"N{noise_number}_SNR{snr:g}"


def _take_letters(take: int) -> str:
    """Letters that sort as the takes do. The distribution itself has only A and B."""
    if take < len(_TAKE_LETTERS):
        return _TAKE_LETTERS[take]
    return "Y" + "".join(string.ascii_uppercase[int(digit)] for digit in f"{take:06d}")


def file_stem(speaker: str, words: Sequence[str], take: int) -> str | None:
    """A file's name without its suffix, or None if the words cannot be spelt in one."""
    if not words or not set(words) <= set(_LETTERS):
        return None
    digits = "".join(_LETTERS[word] for word in words)
    return f"{speaker}_{digits}{_take_letters(take)}"


def _folded(name: str) -> str:
    """A CD may spell N1_SNR-5 as n1_snr_5."""
    return name.upper().replace("-", "_")


def find(folder: Path | None, *names: str) -> Path | None:
    """The subfolder that these names lead to, whatever their case, or None if there is none."""
    for name in names:
        if folder is None:
            return None
        matches = [path for path in folder.iterdir() if _folded(path.name) == _folded(name) and path.is_dir()]
        folder = min(matches, default=None)
    return folder


def _is_root(folder: Path) -> bool:
    has_test_set = any(re.fullmatch("TEST.+", path.name.upper()) and path.is_dir() for path in folder.iterdir())
    return has_test_set and find(folder, "TRAIN") is not None


def _readable_subfolders(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if path.is_dir() and os.access(path, os.R_OK)]


def _only_root(data: Path, roots: list[Path]) -> Path:
    """Of several folders with the layout, the one named SPEECHDATA is meant."""
    audio_roots = [root for root in roots if root.name.upper() == "SPEECHDATA"]
    if audio_roots:
        roots = audio_roots
    if len(roots) > 1:
        raise InputError(f"{data}: holds several copies, such as {roots[0]} and {roots[1]}. Name one")
    return roots[0]


def find_root(data: Path) -> Path:
    """The folder that holds TRAIN and the test sets, up to three levels below `data`."""
    if not data.is_dir():
        raise InputError(f"{data}: no such folder")
    level = [data]
    for _ in range(_LEVELS_SEARCHED):
        roots = [folder for folder in level if _is_root(folder)]
        if roots:
            return _only_root(data, roots)
        subfolders = [subfolder for folder in level for subfolder in _readable_subfolders(folder)]
        level = subfolders[:_FOLDERS_SEARCHED]
    raise InputError(f"{data}: no Aurora-2 layout here: expected TRAIN and TESTA, possibly inside SPEECHDATA")


def read_folder(folder: Path | None) -> list[Utterance]:
    """The utterances of one condition, by id. A folder that `find` did not find has none."""
    if folder is None:
        return []
    utterances: dict[str, Utterance] = {}
    for path in folder.iterdir():
        if path.suffix != ".08" or path.name.startswith("."):
            continue
        name = path.stem.upper()
        match = _NAME.fullmatch(name)
        if match is None:
            raise InputError(f"{path}: the name is not speaker_digits and a take, such as MAH_139OA.08")
        if name in utterances:
            raise InputError(f"{path}: the id {name!r} is repeated")
        check_headerless(path, file_size(path))
        words = tuple(_WORDS[letter] for letter in match["digits"])
        utterances[name] = Utterance(name, match["speaker"], words, File(path))
    return [utterances[name] for name in sorted(utterances)]
