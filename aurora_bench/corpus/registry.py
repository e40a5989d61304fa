"""The sources of speech that a protocol's `[speech]` table can name.

Each declares in `SOURCES` all that the rest of the package needs to know of it. No other module tests their names.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.corpus import (
    an4,
    layouts,
    meetings,
    natural_digits,
    own,
    own_speech,
    public,
    read_sentences,
    speech_commands,
    synth,
    synth_sentences,
)
from aurora_bench.corpus.base import Corpus, Utterance, load_each
from aurora_bench.corpus.download import Store
from aurora_bench.errors import unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.formats.documents import TomlTable
from aurora_bench.formats.text import listed_path

Count = Annotated[int, Field(ge=1, le=limits.UTTERANCES)]
WordCount = Annotated[int, Field(ge=1, le=30)]


class SpeechTable(TomlTable):
    """A protocol's `[speech]`. It has the keys of all sources, and each source allows some of them."""

    source: str = "files"
    train: str | None = None
    test: str | None = None
    dev: str | None = None
    test_speakers: list[str] = Field(default=[])
    text_column: str | None = None
    encoding: str | None = None
    byte_order: ByteOrder | None = None
    folder: str | None = None
    licensed: bool = False
    development: bool = False
    train_speakers: Count = 76
    train_utterances: Count = 760
    test_voices: Count = 25
    test_utterances: Count = 200
    lengths: list[WordCount] = Field(default=[1, 2, 3, 4, 5, 7], min_length=1)

    @field_validator("source")
    @classmethod
    def _check_source(cls, name: str) -> str:
        if name not in SOURCES:
            raise ValueError(str(unknown("value", name[:80], SOURCES)))
        return name

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        source = SOURCES[self.source]
        if stray := self.model_fields_set - {"source", *source.keys}:
            raise ValueError(f"{min(stray)} does not apply to source = {self.source!r}")
        if source.check:
            source.check(self)
        return self

    @property
    def mixed(self) -> bool:
        return SOURCES[self.source].mixed

    @property
    def has_training_set(self) -> bool:
        """False for a user's test set alone, which serves systems that are not trained here."""
        return bool(self.train) or "train" not in SOURCES[self.source].keys


@dataclass(frozen=True)
class SpeechRequest:
    """What a protocol asks of a source of clean speech."""

    speech: SpeechTable
    seed: int
    single_words: bool  # whether each utterance must be one word
    protocol_file: Path  # for messages
    folder: Path  # where the user's paths start
    store: Store  # finds or downloads public data
    whole_words: bool = True  # False if words are made of smaller units, so that training need not have them all


@dataclass(frozen=True, kw_only=True)
class Source:
    """A source has either `find`, for clean speech, or `read_mixed`, for audio that has its noise already."""

    find: Callable[[SpeechRequest], Corpus] | None = None
    read_mixed: Callable[[Path, layouts.Layout], list[layouts.Folder]] | None = None
    read_mixed_dev: Callable[[Path], list[list[Utterance]]] | None = None  # the development speech of an export
    load: Callable[[Sequence[Any], int], list[Array]] = load_each  # from clips and a rate to each one's samples

    keys: tuple[str, ...] = ()  # those of `SpeechTable` that it takes
    check: Callable[[SpeechTable], None] | None = None  # raises ValueError if their values do not fit together

    synthetic: bool = False  # made by a synthesiser: results say so, and there are no files for --data to hold
    users_files: bool = False  # the protocol gives its paths, so --data is where they start, and not a mirror
    for_tuning: bool = True  # False if results are published on its test set; its development set is for tuning
    wideband: bool = False  # its speech is known to have the band up to 8 kHz, so no file needs looking at
    noise_in_thirds: bool = False  # noise recordings are cut for training, development and test, and not in halves

    @property
    def mixed(self) -> bool:
        return self.read_mixed is not None


def _check_lists(speech: SpeechTable) -> None:
    if not speech.test and not speech.test_speakers:
        raise ValueError("needs either test or test_speakers")
    if speech.test_speakers and not speech.train:
        raise ValueError("test_speakers divides the speakers between test and train, which is missing")
    if speech.dev and not speech.train:
        raise ValueError("dev is for tuning what is trained, and train is missing")


def _listed_files(request: SpeechRequest) -> Corpus:
    speech = request.speech

    def read(name: str, split: str) -> list[Utterance]:
        return own.read(listed_path(name, request.folder), speech.encoding, split, speech.text_column)

    train = read(speech.train, "train") if speech.train else []
    test = train
    if speech.test:
        test = read(speech.test, "test")
    if speech.test_speakers:
        train, test = own_speech.hold_out(speech.test_speakers, train, test, request.protocol_file)
    corpus = own_speech.corpus(train, test, speech.byte_order, request.store.memo, request.whole_words)
    if not speech.dev:
        return corpus
    dev_list = listed_path(speech.dev, request.folder)
    dev = read(speech.dev, "dev")
    return own_speech.with_development_set(corpus, dev, dev_list, speech.byte_order, request.store.memo)


def _synthesised(request: SpeechRequest) -> Corpus:
    speech = request.speech
    training_size = (speech.train_speakers, speech.train_utterances)
    test_size = (speech.test_voices, speech.test_utterances)
    return synth.speech(request.seed, training_size, test_size, speech.lengths)


def _an4_and_fsdd(request: SpeechRequest) -> Corpus:
    return public.speech(request.store, request.single_words, request.speech.development)


def _speech_commands(request: SpeechRequest) -> Corpus:
    return speech_commands.speech(request.store, request.single_words, request.speech.development)


def _natural_digits(request: SpeechRequest) -> Corpus:
    return natural_digits.speech(request.store, request.speech.development)


def _meetings(request: SpeechRequest) -> Corpus:
    return meetings.speech(request.store, request.speech.development)


def _read_sentences(request: SpeechRequest) -> Corpus:
    return read_sentences.speech(request.store, request.speech.development)


def _synthesised_sentences(request: SpeechRequest) -> Corpus:
    speech = request.speech
    training_size = (speech.train_speakers, speech.train_utterances)
    return synth_sentences.speech(request.seed, training_size, (speech.test_voices, speech.test_utterances))


def _whole_an4(request: SpeechRequest) -> Corpus:
    return an4.whole(request.store)


SOURCES = {
    "files": Source(
        find=_listed_files,
        keys=("train", "test", "dev", "test_speakers", "text_column", "encoding", "byte_order"),
        check=_check_lists,
        users_files=True,
    ),
    "synth": Source(
        find=_synthesised,
        load=synth.render,
        keys=("train_speakers", "train_utterances", "test_voices", "test_utterances", "lengths"),
        synthetic=True,
    ),
    "synth-sentences": Source(
        find=_synthesised_sentences,
        load=synth_sentences.render,
        keys=("train_speakers", "train_utterances", "test_voices", "test_utterances"),
        synthetic=True,
        wideband=True,
    ),
    "open": Source(find=_an4_and_fsdd, keys=("development",), for_tuning=False),
    "speech-commands": Source(find=_speech_commands, keys=("development",), for_tuning=False, noise_in_thirds=True),
    "natural-digits": Source(find=_natural_digits, keys=("development",), for_tuning=False, noise_in_thirds=True),
    "meetings": Source(find=_meetings, keys=("development",), for_tuning=False, noise_in_thirds=True),
    "librispeech": Source(
        find=_read_sentences, keys=("development",), for_tuning=False, wideband=True, noise_in_thirds=True
    ),
    "an4": Source(find=_whole_an4, for_tuning=False),
    "aurora2": Source(
        read_mixed=layouts.read_aurora2,
        read_mixed_dev=layouts.read_aurora2_dev,
        keys=("folder", "byte_order", "licensed"),
        users_files=True,
    ),
    "kaldi-export": Source(
        read_mixed=layouts.read_kaldi, read_mixed_dev=layouts.read_kaldi_dev, keys=("folder",), users_files=True
    ),
}
