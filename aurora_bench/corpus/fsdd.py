"""The Free Spoken Digit Dataset, as single digits or joined into strings."""

from itertools import cycle
from pathlib import Path

from aurora_bench.corpus.base import Utterance, shuffled
from aurora_bench.corpus.download import Pinned
from aurora_bench.corpus.joining import Joined
from aurora_bench.errors import InputError
from aurora_bench.formats.transcripts import DIGITS

PIN = Pinned(
    "fsdd",
    "Jakobovski/free-spoken-digit-dataset",
    "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
    "c81a3b5b5fa3271f2844c6450afe0abffb751e194925a2752b53322a8e43f069",
)
STRING_LENGTHS = (1, 2, 3, 4, 5, 7)
SINGLE_MARGIN = 0.14  # seconds: ten frames for a noise estimate, and no more for a classifier to sum over


def files(root: Path) -> list[Path]:
    found = sorted((root / "recordings").glob("[0-9]_*_*.wav"), key=lambda path: path.name)
    if not found:
        raise InputError(f"{root / 'recordings'}: holds no recordings")
    return found


def strings(recordings: list[Path], speaker: str, limit: int | None = None) -> list[Utterance]:
    """Each of the speaker's recordings is used at most once."""
    own = {path.name: path for path in recordings if f"_{speaker}_" in path.name}
    names, utterances = shuffled(own, "strings"), list[Utterance]()
    for length in cycle(STRING_LENGTHS):
        if len(names) < length or len(utterances) == limit:
            break
        chosen, names, name = names[:length], names[length:], f"{speaker}-{len(utterances):03d}"
        words = tuple(DIGITS[int(file[0])] for file in chosen)
        utterances.append(Utterance(name, speaker, words, Joined(tuple(own[file] for file in chosen), name)))
    return utterances


def singles(recordings: list[Path], speaker: str, takes: int) -> list[Utterance]:
    """The speaker's first `takes` recordings of each digit."""
    wanted = {f"{digit}_{speaker}_{take}" for digit in range(10) for take in range(takes)}
    return [
        Utterance(
            path.stem,
            speaker,
            (DIGITS[int(path.name[0])],),
            Joined((path,), path.stem, margin=SINGLE_MARGIN, varied_floor=True),
        )
        for path in recordings
        if path.stem in wanted
    ]
