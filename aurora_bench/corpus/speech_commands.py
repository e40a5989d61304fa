"""The digits of Speech Commands v0.01, as single words or joined into strings."""

import os
from pathlib import Path

from aurora_bench.corpus.base import Corpus, Utterance, shuffled
from aurora_bench.corpus.download import Archive, Store
from aurora_bench.corpus.fsdd import SINGLE_MARGIN
from aurora_bench.corpus.joining import Joined
from aurora_bench.formats.transcripts import DIGITS

URL = "https://storage.googleapis.com/download.tensorflow.org/data/speech_commands_v0.01.tar.gz"
URL_VARIABLE = "AURORA_BENCH_SPEECH_COMMANDS_URL"
SAMPLES_SHA256 = "0e5ca14985ac1f6040f7697a2235c1246f236aaae4c06a33046082274175146d"
_REVISION = "1"  # part of the data's identity: raise it with every change to how the clips are cut or joined
_CREDIT = "Speech: Speech Commands v0.01 (Pete Warden, Google and the volunteers who spoke; CC BY 4.0)."
_JOINED = (
    "The strings are joined from single words, so they lack coarticulation. "
    "The protocol open is the check on natural strings."
)


def clips() -> dict[tuple[str, str], list[str]]:
    """For each split and speaker, the clips' names as `word/speaker_nohash_take`."""
    lines = map(str.split, Path(__file__).with_suffix(".txt").read_text().splitlines()[1:])
    return {(split, who): [f"{DIGITS[int(c[0])]}/{who}_nohash_{c[1:]}" for c in own] for split, who, *own in lines}


def _paths(root: Path) -> dict[str, Path]:
    names = [name for own in clips().values() for name in own]
    suffix = ".flac" if (root / f"{names[0]}.flac").exists() else ".wav"
    return {name: root / (name + suffix) for name in names}


def _strings(speaker: str, names: list[str]) -> list[list[str]]:
    """Each clip is used once. Lengths are drawn from 1 to 7, and the last string takes what is left."""
    strings, names = list[list[str]](), shuffled(names, "strings")
    while names:
        length = int(shuffled("1234567", speaker, len(strings))[0])
        strings, names = [*strings, names[:length]], names[length:]
    return strings


def speech(store: Store, isolated: bool, development: bool) -> Corpus:
    """The training set is the same for `development`, which has other speakers in the test set's place."""
    archive = Archive("speech_commands", os.environ.get(URL_VARIABLE) or URL, 1.5, SAMPLES_SHA256)
    root, digest = store.locate(archive, lambda root: list(_paths(root).values()))
    paths, splits = _paths(root), dict[str, list[Utterance]]()
    for (split, speaker), names in clips().items():
        for number, own in enumerate([[name] for name in names] if isolated else _strings(speaker, names)):
            name, margin = f"{speaker}-{number:02d}", SINGLE_MARGIN if isolated else Joined.margin
            clip = Joined(
                tuple(paths[n] for n in own), name, margin=margin, gaps=(0, 0.06), varied_floor=True, trim=True
            )
            splits.setdefault(split, []).append(Utterance(name, speaker, tuple(n.split("/")[0] for n in own), clip))
    notes = (_CREDIT,) if isolated else (_CREDIT, _JOINED)
    return Corpus(splits["train"], splits["dev" if development else "test"], f"{_REVISION} {isolated} {digest}", notes)
