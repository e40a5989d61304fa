"""The read sentences of LibriSpeech: all of train-clean-5 for training, and a part of dev-clean for testing."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from aurora_bench.corpus import librispeech
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.download import Archive, Store
from aurora_bench.errors import require
from aurora_bench.formats.text import numbered_lines, read_text
from aurora_bench.formats.words import Words, verbatim_words
from aurora_bench.seeds import stable_digest

CREDIT = "Speech: LibriSpeech (Panayotov, Chen, Povey and Khudanpur, from LibriVox recordings; CC BY 4.0)."
_WAV2VEC2 = "The system wav2vec2 was trained on 960 hours of LibriSpeech, from other speakers than those tested here."


@cache
def splits() -> dict[str, str]:
    """For each utterance of dev-clean that is used, whether it is in "dev" or in "test"."""
    _heading, *lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    split_of: dict[str, str] = {}
    for line in lines:
        split, speaker, *endings = line.split()
        split_of |= {f"{speaker}-{ending}": split for ending in endings}
    return split_of


def _is_transcripts(name: str) -> bool:
    return re.fullmatch(r"\d+/\d+/\d+-\d+\.trans\.txt", name) is not None


def _is_for_training(name: str) -> bool:
    return _is_transcripts(name) or re.fullmatch(r"\d+/\d+/\d+-\d+-\d+\.flac", name) is not None


def _is_held_out(name: str) -> bool:
    return _is_transcripts(name) or (_is_for_training(name) and Path(name).stem in splits())


TRAINING = Archive(
    "librispeech/train-clean-5",
    "https://www.openslr.org/resources/31/train-clean-5.tar.gz",
    gigabytes=0.33,
    sha256="f2d5b34e7688a9cd92147d6aef985e4d69f54df9092623795c8dc72e9d9adcb4",
    published="md5:5df7d4e78065366204ca6845bb08f490",
    top="LibriSpeech/train-clean-5/",
    keeps=_is_for_training,
)
HELD_OUT = Archive(
    "librispeech/dev-clean",
    "https://www.openslr.org/resources/12/dev-clean.tar.gz",
    gigabytes=0.34,
    sha256="b21267a0c83668d40c79f7cd7a362051a0fc4f9941034dc09bc18a977865b167",
    published="sha256:76f87d090650617fca0cac8f88b9416e0ebf80350acb97b343a85fa903728ab3",
    top="LibriSpeech/dev-clean/",
    keeps=_is_held_out,
)
_WORDS_DIGESTS = {
    TRAINING.local: "c81507945df2a3e228e2f2dca3673898",
    HELD_OUT.local: "5363e6587091cdae01b2268a7f1997c8",
}


def _transcripts(root: Path) -> dict[str, Words]:
    transcripts = {}
    for path in librispeech.transcript_files(root):
        for line in numbered_lines(read_text(path)):
            name, *words = line.text.split()
            transcripts[name] = verbatim_words(words)  # the data id holds two words that end in an apostrophe
    return transcripts


def _audio_file(root: Path, name: str) -> Path:
    return root.joinpath(*name.split("-")[:2], f"{name}.flac")


def _training_files(root: Path) -> list[Path]:
    names = sorted(_transcripts(root))
    require(names, f"{root}: holds none of LibriSpeech's transcripts")
    return [_audio_file(root, name) for name in names]


def _held_out_files(root: Path) -> list[Path]:
    transcripts = _transcripts(root)
    for name in splits():
        require(name in transcripts, f"{root}: lacks the transcript of {name}")
    return [_audio_file(root, name) for name in sorted(splits())]


def _utterances(store: Store, pin: Archive, root: Path, files: Iterable[Path]) -> list[Utterance]:
    transcripts = _transcripts(root)
    utterances = [
        Utterance(file.stem, file.stem.partition("-")[0], transcripts[file.stem], File(file)) for file in files
    ]
    if words_digest(utterances) != _WORDS_DIGESTS[pin.local]:
        store.note_altered(pin.local, root)
    return utterances


def words_digest(utterances: Sequence[Utterance]) -> str:
    return stable_digest([(utterance.id, utterance.words) for utterance in utterances])


def held_out(store: Store) -> tuple[list[Utterance], str]:
    """The utterances of the development set and the test set, and the digest of their audio."""
    root, digest = store.locate(HELD_OUT, _held_out_files)
    return _utterances(store, HELD_OUT, root, _held_out_files(root)), digest


def speech(store: Store, development: bool) -> Corpus:
    """For `development`, other speakers take the test set's place; training is the same."""
    others, others_digest = held_out(store)
    root, training_digest = store.locate(TRAINING, _training_files)
    split = "dev" if development else "test"
    return Corpus(
        train=_utterances(store, TRAINING, root, _training_files(root)),
        test=[utterance for utterance in others if splits()[utterance.id] == split],
        fingerprint=f"{training_digest} {others_digest}",
        notes=(CREDIT, _WAV2VEC2),
        training_fingerprint=training_digest,
        held_out_words=frozenset(word for utterance in others for word in utterance.words),
    )
