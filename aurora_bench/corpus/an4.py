"""Carnegie Mellon University's AN4: its digit strings, or the whole of it."""

from dataclasses import replace
from pathlib import Path

from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.download import Pinned, Store
from aurora_bench.errors import require
from aurora_bench.formats.transcripts import VOCABULARY, read_transcripts

PIN = Pinned(
    "an4",
    "cmusphinx/an4",
    "b567d132f43304e70a2b2eca6077f22255311812",
    "26882b3efc230a8eaa94b5a23ab24e6e6f5c4fde3da7d2f7eb0a2192b9b7dc5b",
)
_WHOLE_SHA256 = "eeea0ce740a2d6eeaf9f6a4c9a0785c8480f33385e98816484cb7d5203588ca3"
_PARTS = {"an4_train.transcription": "an4_clstk", "an4_test.transcription": "an4test_clstk"}


def _entries(root: Path, whole: bool = False) -> list[tuple[str, str, tuple[str, ...], Path]]:
    return sorted(
        (name, speaker, words, root / "wav" / folder / speaker / f"{name}.wav")
        for listing, folder in _PARTS.items()
        for name, words in read_transcripts(root / "etc" / listing).items()
        if words and (whole or set(words) <= set(VOCABULARY))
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


def _all_files(root: Path) -> list[Path]:
    complete = (root / "etc/an4.dic").exists()
    require(
        complete, f"{root}: is not the whole of AN4. Give --data with a clone of {PIN.repository}, or use no mirror"
    )
    return [root / "etc" / name for name in (*_PARTS, "an4.dic")] + [path for *_, path in _entries(root, whole=True)]


def whole(store: Store) -> Corpus:
    """With the corpus's own division into training and test, and its dictionary."""
    root, digest = store.locate(replace(PIN, sha256=_WHOLE_SHA256), _all_files)
    parts: dict[str, list[Utterance]] = {folder: [] for folder in _PARTS.values()}
    for name, speaker, words, path in _entries(root, whole=True):
        parts[path.parent.parent.name].append(Utterance(name, speaker, words, File(path, equalised=True)))
    train, test = parts.values()
    return Corpus(train, test, digest, lexicon=root / "etc/an4.dic")
