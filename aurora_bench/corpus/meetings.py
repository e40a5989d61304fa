"""Digit strings that were read at the end of ICSI's meetings, as four microphones on the table recorded them.

They are a test set. Training is on Speech Commands' joined strings.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus import speech_commands
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.download import Pinned, Store
from aurora_bench.formats.words import DIGITS

MICROPHONES = ("E", "F", "6", "7")  # in their order along the table
_FOLDER = "icsi_mr_digits/mrd_segmented_data"
_CREDIT = (
    "Test speech: ICSI Meeting Recorder Digits "
    "(International Computer Science Institute; cut into strings by Eric Fosler-Lussier; CC BY-SA 4.0)."
)


class DigitString(NamedTuple):
    split: str  # "dev" or "test"
    speaker: str  # such as fn002: f or m, then e for a native speaker of English or n for another
    meeting: str
    line: str  # of the sheet that was read
    digits: str

    def file_name(self, microphone: str) -> str:
        """From the repository's top. The files are SPHERE, whatever their suffix says."""
        return f"{_FOLDER}/{self.meeting}-{self.speaker}-c2-u1-{microphone}-{self.line}-{self.digits}.wav"

    def utterance(self, root: Path, microphone: str) -> Utterance:
        """It has the same id with every microphone."""
        words = tuple(DIGITS[int(digit)] for digit in self.digits)
        clip = File(root / self.file_name(microphone), equalised=True)
        columns = {
            "gender": "female" if self.speaker[0] == "f" else "male",
            "native": "yes" if self.speaker[1] == "e" else "no",
        }
        return Utterance(f"{self.speaker}-{self.meeting}-{self.line}", self.speaker, words, clip, columns)


@cache
def strings() -> list[DigitString]:
    """Those that are used: up to 60 of each speaker, and none with "oh", which training lacks."""
    _heading, *lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    listed = []
    for line in lines:
        split, speaker, meeting, *codes = line.split()
        listed += [DigitString(split, speaker, meeting, *code.split("-")) for code in codes]
    return listed


@cache
def _file_names() -> frozenset[str]:
    return frozenset(string.file_name(microphone) for string in strings() for microphone in MICROPHONES)


def _is_kept(name: str) -> bool:
    return name in _file_names() or name.endswith("LICENSE")


def files(root: Path) -> list[Path]:
    return [root / name for name in sorted(_file_names())]


PIN = Pinned(
    "icsi_digits",
    "efosler/cse5525data",
    "7f427be3bf787bcf7c4d1778f762f5c8f59cf858",
    "012a666b1b343165f233630e800d01ab975a6c9c80c0da40af40b1120a54afe8",
    keeps=_is_kept,
    gigabytes=0.5,
)


def speech(store: Store, development: bool) -> Corpus:
    """For `development`, other speakers take the test set's place."""
    joined = speech_commands.speech(store, isolated=False, development=False)
    root, digest = store.locate(PIN, files)
    split = "dev" if development else "test"
    tested = [string for string in strings() if string.split == split]
    microphones = {name: [string.utterance(root, name) for string in tested] for name in MICROPHONES}
    return Corpus(
        joined.train,
        microphones[MICROPHONES[0]],
        fingerprint=f"{joined.fingerprint} meetings {digest}",
        notes=(speech_commands.CREDIT, _CREDIT),
        training_fingerprint=joined.fingerprint,  # so that the models are open-large's
        microphones=microphones,
    )
