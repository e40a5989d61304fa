"""Carnegie Mellon University's AN4: its digit strings, or the whole of it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.download import Pinned, Store
from aurora_bench.errors import require
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.formats.words import DIGIT_WORDS

PIN = Pinned(
    "an4",
    "cmusphinx/an4",
    "b567d132f43304e70a2b2eca6077f22255311812",
    "26882b3efc230a8eaa94b5a23ab24e6e6f5c4fde3da7d2f7eb0a2192b9b7dc5b",
)
_WHOLE_SHA256 = "eeea0ce740a2d6eeaf9f6a4c9a0785c8480f33385e98816484cb7d5203588ca3"
_DICTIONARY = "etc/an4.dic"


class _Division(NamedTuple):
    transcripts: str
    audio: str  # a folder with a subfolder for each speaker


_TRAIN = _Division("etc/an4_train.transcription", "wav/an4_clstk")
_TEST = _Division("etc/an4_test.transcription", "wav/an4test_clstk")


class _Transcribed(NamedTuple):
    id: str
    speaker: str
    words: tuple[str, ...]
    path: Path

    def utterance(self) -> Utterance:
        return Utterance(self.id, self.speaker, self.words, File(self.path, equalised=True))


def _entries(root: Path, *divisions: _Division) -> list[_Transcribed]:
    """The utterances that have words, by id. An id such as an251-fash-b has the speaker in its middle."""
    entries = []
    for division in divisions:
        for name, words in read_transcripts(root / division.transcripts).items():
            if words and "-" in name:
                speaker = name.split("-")[1]
                entries.append(_Transcribed(name, speaker, words, root / division.audio / speaker / f"{name}.wav"))
    return sorted(entries)


def _digit_entries(root: Path) -> list[_Transcribed]:
    return [entry for entry in _entries(root, _TRAIN, _TEST) if set(entry.words) <= set(DIGIT_WORDS)]


def files(root: Path) -> list[Path]:
    """The files that the digit strings come from."""
    audio = [entry.path for entry in _digit_entries(root)]
    return [root / _TRAIN.transcripts, root / _TEST.transcripts, *audio]


def utterances(root: Path) -> list[Utterance]:
    """The digit strings."""
    return [entry.utterance() for entry in _digit_entries(root)]


def alternate(utterances: list[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    """The utterances of the 1st, 3rd, … speaker by id, and those of the others."""
    speakers = sorted({utterance.speaker for utterance in utterances})
    odd_speakers = set(speakers[::2])
    odd = [utterance for utterance in utterances if utterance.speaker in odd_speakers]
    even = [utterance for utterance in utterances if utterance.speaker not in odd_speakers]
    return odd, even


def _all_files(root: Path) -> list[Path]:
    require(
        (root / _DICTIONARY).exists(),
        f"{root}: is not the whole of AN4. Give --data with a clone of {PIN.repository}, or use no mirror",
    )
    audio = [entry.path for entry in _entries(root, _TRAIN, _TEST)]
    return [root / _TRAIN.transcripts, root / _TEST.transcripts, root / _DICTIONARY, *audio]


def whole(store: Store) -> Corpus:
    """All of AN4, with its own division into training and test, and its dictionary."""
    root, digest = store.locate(replace(PIN, sha256=_WHOLE_SHA256), _all_files)
    train = [entry.utterance() for entry in _entries(root, _TRAIN)]
    test = [entry.utterance() for entry in _entries(root, _TEST)]
    return Corpus(train, test, digest, lexicon=root / _DICTIONARY)
