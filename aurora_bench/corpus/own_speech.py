"""From a user's lists of utterances to a corpus: who trains and who tests, what to warn of, and its fingerprint."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aurora_bench.corpus import own
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.fingerprint import audio_digest
from aurora_bench.errors import InputError, first_few, require, unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.formats.text import canonical
from aurora_bench.seeds import stable_digest

logger = logging.getLogger(__name__)


def hold_out(
    speakers: Sequence[str], train: Sequence[Utterance], test: Sequence[Utterance], protocol_file: Path
) -> tuple[list[Utterance], list[Utterance]]:
    """The training set without these speakers, and the test set with them alone."""
    chosen = {canonical(speaker) for speaker in speakers}
    present = {utterance.speaker for utterance in test}
    if absent := chosen - present:
        raise InputError(f"{protocol_file}: speech.test_speakers: {unknown('speaker', min(absent), present)}")
    train = [utterance for utterance in train if utterance.speaker not in chosen]
    test = [utterance for utterance in test if utterance.speaker in chosen]
    require(train, f"{protocol_file}: speech.test_speakers leaves nobody to train on")
    return train, test


def _cautions(train: Sequence[Utterance], test: Sequence[Utterance], whole_words: bool) -> list[str]:
    notes = []
    shared_speakers = {utterance.speaker for utterance in train} & {utterance.speaker for utterance in test}
    shared_speakers.discard("")  # stands for a speaker who is not named
    if shared_speakers:
        names = first_few(sorted(shared_speakers))
        notes.append(f"Speakers are shared between training and test, which flatters the WER: {names}.")
    elif {utterance.clip for utterance in train} & {utterance.clip for utterance in test}:
        notes.append("Recordings are shared between training and test, which flatters the WER.")

    trained_words = {word for utterance in train for word in utterance.words}
    tested_words = {word for utterance in test for word in utterance.words}
    unseen = sorted(tested_words - trained_words)
    if unseen and whole_words:
        notes.append(f"Test words that training lacks cannot be recognised by word models: {first_few(unseen)}.")
    return notes


def _fingerprint(utterances: Sequence[Utterance], order: ByteOrder | None, memo: Path) -> str:
    return stable_digest(audio_digest(own.audio_files(utterances), memo), order, own.cuts(utterances))


def corpus(
    train: Sequence[Utterance],
    test: Sequence[Utterance],
    byte_order: ByteOrder | None,
    memo: Path,
    whole_words: bool = True,
) -> Corpus:
    """Without a `byte_order`, that of headerless files is found from the signal. `memo` keeps the files' digests.

    With `whole_words`, each word is expected to have a model of its own.
    """
    order = own.find_byte_order([*train, *test], byte_order)
    train = sorted(own.with_byte_order(train, order), key=lambda utterance: utterance.id)
    test = sorted(own.with_byte_order(test, order), key=lambda utterance: utterance.id)
    notes = _cautions(train, test, whole_words) if train else []
    for note in notes:
        logger.warning(note)
    return Corpus(
        train,
        test,
        fingerprint=_fingerprint([*train, *test], order, memo),
        notes=tuple(notes),
        training_fingerprint=_fingerprint(train, order, memo),
    )


def with_development_set(
    corpus: Corpus, dev: Sequence[Utterance], dev_list: Path, byte_order: ByteOrder | None, memo: Path
) -> Corpus:
    """The corpus with the utterances of `dev_list` for tuning. They must have nothing in common with its test set."""
    order = own.find_byte_order([*corpus.train, *dev], byte_order)
    dev = sorted(own.with_byte_order(dev, order), key=lambda utterance: utterance.id)
    tested_speakers = {utterance.speaker for utterance in corpus.test} - {""}
    shared = sorted({utterance.speaker for utterance in dev} & tested_speakers)
    require(not shared, f"{dev_list}: has test speakers, on whom nothing may be tuned: {first_few(shared)}")
    tested_clips = {utterance.clip for utterance in corpus.test}
    shared = [utterance.id for utterance in dev if utterance.clip in tested_clips]
    require(not shared, f"{dev_list}: has test recordings, on which nothing may be tuned: {first_few(shared)}")
    require(any(utterance.words for utterance in dev), f"{dev_list}: has no words")
    transcripts = [(utterance.id, utterance.speaker, utterance.words) for utterance in dev]
    fingerprint = stable_digest(corpus.fingerprint, _fingerprint(dev, order, memo), transcripts)
    return replace(corpus, dev=dev, fingerprint=fingerprint)
