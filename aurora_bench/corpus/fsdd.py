"""The Free Spoken Digit Dataset, as single digits or joined into strings."""

from itertools import cycle
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.download import Pinned
from aurora_bench.corpus.joining import Joined
from aurora_bench.errors import InputError
from aurora_bench.formats.words import DIGITS
from aurora_bench.seeds import shuffled

PIN = Pinned(
    "fsdd",
    "Jakobovski/free-spoken-digit-dataset",
    "26eb9aaf76e81b692f806f9140c2d2777410d7a1",
    "c81a3b5b5fa3271f2844c6450afe0abffb751e194925a2752b53322a8e43f069",
)
STRING_LENGTHS = (1, 2, 3, 4, 5, 7)
SINGLE_MARGIN = 0.14  # seconds: ten frames for a noise estimate, and no more for a back end to sum over


def files(root: Path) -> list[Path]:
    """The recordings, which are named digit_speaker_take.wav."""
    recordings = sorted((root / "recordings").glob("[0-9]_*_*.wav"), key=lambda path: path.name)
    if not recordings:
        raise InputError(f"{root / 'recordings'}: holds no recordings")
    return recordings


def _word(recording: Path) -> str:
    return DIGITS[int(recording.name[0])]


def strings(recordings: list[Path], speaker: str, limit: int | None = None) -> list[Utterance]:
    """Up to `limit` strings, in which each of the speaker's recordings is used at most once."""
    by_name = {path.name: path for path in recordings if f"_{speaker}_" in path.name}
    unused = [by_name[name] for name in shuffled(by_name, "strings")]
    utterances: list[Utterance] = []
    for length in cycle(STRING_LENGTHS):
        if len(unused) < length or len(utterances) == limit:
            break
        paths = tuple(unused[:length])
        del unused[:length]
        name = f"{speaker}-{len(utterances):03d}"
        words = tuple(_word(path) for path in paths)
        utterances.append(Utterance(name, speaker, words, Joined(paths, name)))
    return utterances


def singles(recordings: list[Path], speaker: str, takes: int) -> list[Utterance]:
    """The speaker's first `takes` recordings of each digit."""
    wanted = {f"{digit}_{speaker}_{take}" for digit in range(10) for take in range(takes)}
    utterances = []
    for path in recordings:
        if path.stem in wanted:
            clip = Joined((path,), path.stem, margin=SINGLE_MARGIN, varied_floor=True)
            utterances.append(Utterance(path.stem, speaker, (_word(path),), clip))
    return utterances
