"""The utterances of Carnegie Mellon University's AN4 that hold only digits."""

from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.download import Pinned
from aurora_bench.formats.transcripts import VOCABULARY, read_transcripts

PIN = Pinned(
    "an4",
    "cmusphinx/an4",
    "b567d132f43304e70a2b2eca6077f22255311812",
    "26882b3efc230a8eaa94b5a23ab24e6e6f5c4fde3da7d2f7eb0a2192b9b7dc5b",
)
_PARTS = {"an4_train.transcription": "an4_clstk", "an4_test.transcription": "an4test_clstk"}


def _entries(root: Path) -> list[tuple[str, str, tuple[str, ...], Path]]:
    return sorted(
        (name, speaker, words, root / "wav" / folder / speaker / f"{name}.wav")
        for listing, folder in _PARTS.items()
        for name, words in read_transcripts(root / "etc" / listing).items()
        if words and set(words) <= set(VOCABULARY)
        for speaker in name.split("-")[1:2]
    )


def files(root: Path) -> list[Path]:
    return [root / "etc" / listing for listing in _PARTS] + [path for *_, path in _entries(root)]


def utterances(root: Path) -> list[Utterance]:
    return [Utterance(name, who, words, File(path, equalised=True)) for name, who, words, path in _entries(root)]


def alternate(utterances: list[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    """The utterances of the 1st, 3rd, … speaker by id, and those of the others."""
    odd = set(sorted({u.speaker for u in utterances})[::2])
    return [u for u in utterances if u.speaker in odd], [u for u in utterances if u.speaker not in odd]
