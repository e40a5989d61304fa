"""The digits of Speech Commands v0.01, as single words or joined into strings."""

import os
from pathlib import Path

from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.download import Archive, Store
from aurora_bench.corpus.fsdd import SINGLE_MARGIN
from aurora_bench.corpus.joining import Joined
from aurora_bench.formats.words import DIGITS
from aurora_bench.seeds import shuffled

URL = "https://storage.googleapis.com/download.tensorflow.org/data/speech_commands_v0.01.tar.gz"
URL_VARIABLE = "AURORA_BENCH_SPEECH_COMMANDS_URL"
SAMPLES_SHA256 = "0e5ca14985ac1f6040f7697a2235c1246f236aaae4c06a33046082274175146d"
ARCHIVE_CHECKSUM = "sha256:743935421bb51cccdb6bdd152e04c5c70274e935c82119ad7faeec31780d811d"  # the publisher's
_REVISION = "1"  # part of the data's identity: raise it with every change to how the clips are cut or joined
CREDIT = "Speech: Speech Commands v0.01 (Pete Warden, Google and the volunteers who spoke; CC BY 4.0)."
_JOINED = (
    "The strings are joined from single words, so they lack coarticulation. "
    "The protocol open-natural is the check on natural strings."
)


def clips() -> dict[tuple[str, str], list[str]]:
    """For each split and speaker, the clips' names as `word/speaker_nohash_take`.

    The list beside this module has a line for each: the split, the speaker, and each clip's digit and take as one code.
    """
    _heading, *lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    names = {}
    for line in lines:
        split, speaker, *codes = line.split()
        names[split, speaker] = [f"{DIGITS[int(code[0])]}/{speaker}_nohash_{code[1:]}" for code in codes]
    return names


def _paths(root: Path) -> dict[str, Path]:
    """Each clip's file. A mirror may hold them as FLAC."""
    names = [name for speaker_clips in clips().values() for name in speaker_clips]
    suffix = ".flac" if (root / f"{names[0]}.flac").exists() else ".wav"
    return {name: root / (name + suffix) for name in names}


def _files(root: Path) -> list[Path]:
    return list(_paths(root).values())


def _strings(speaker: str, names: list[str]) -> list[list[str]]:
    """Each clip is used once. Lengths are drawn from 1 to 7, and the last string takes what is left."""
    unused = shuffled(names, "strings")
    strings: list[list[str]] = []
    while unused:
        length = int(shuffled("1234567", speaker, len(strings))[0])
        strings.append(unused[:length])
        del unused[:length]
    return strings


def _utterances(speaker: str, names: list[str], paths: dict[str, Path], isolated: bool) -> list[Utterance]:
    if isolated:
        strings = [[name] for name in names]
        margin = SINGLE_MARGIN
    else:
        strings = _strings(speaker, names)
        margin = Joined.margin
    utterances = []
    for number, string in enumerate(strings):
        utterance_id = f"{speaker}-{number:02d}"
        words = tuple(name.partition("/")[0] for name in string)
        files = tuple(paths[name] for name in string)
        clip = Joined(files, utterance_id, margin=margin, gaps=(0, 0.06), varied_floor=True, trim=True)
        utterances.append(Utterance(utterance_id, speaker, words, clip))
    return utterances


def _url() -> str:
    if override := os.environ.get(URL_VARIABLE):
        return override
    return URL


def speech(store: Store, isolated: bool, development: bool) -> Corpus:
    """Single digits or strings. For `development`, other speakers take the test set's place; training is the same."""
    root, digest = store.locate(Archive("speech_commands", _url(), 1.5, SAMPLES_SHA256, ARCHIVE_CHECKSUM), _files)
    paths = _paths(root)
    splits: dict[str, list[Utterance]] = {"train": [], "dev": [], "test": []}
    for (split, speaker), names in clips().items():
        splits[split] += _utterances(speaker, names, paths, isolated)
    test = splits["dev"] if development else splits["test"]
    notes = (CREDIT,) if isolated else (CREDIT, _JOINED)
    return Corpus(splits["train"], test, f"{_REVISION} {isolated} {digest}", notes)
