"""From the names in a protocol to its lexicon and its language model."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from aurora_bench.corpus import sphinx
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.dictation import DictationModel
from aurora_bench.data.dictation_request import DictationRequest
from aurora_bench.data.protocol import Protocol
from aurora_bench.data.recipe import LanguageModelTable
from aurora_bench.errors import first_few, require
from aurora_bench.formats.lexicon import DIGIT_LEXICON
from aurora_bench.formats.text import listed_path, numbered_lines, read_text
from aurora_bench.runtime.cache import Cache
from aurora_bench.scoring.comparison import counted_words
from aurora_bench.seeds import stable_digest

logger = logging.getLogger(__name__)

TRAINING_TEXT = "training"  # as `language_model.text`, the transcripts of the training set


@dataclass
class LexiconAndBigram:
    lexicon: Path | None  # without one, only digits have pronunciations
    dictation: DictationModel | None = None
    notes: list[str] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)  # of what the protocol itself names, by the key that names it
    # From a part of the training set to a bigram for tuning, where the protocol's own has learnt from all of it:
    dictation_for_tuning: Callable[[Sequence[Utterance]], DictationModel | None] = lambda train: None

    def added_to(self, fingerprint: str) -> str:
        """The fingerprint of the same audio with these words."""
        for key, digest in self.digests.items():
            fingerprint = stable_digest(fingerprint, key, digest)
        return fingerprint


def _lexicon_digest(lexicon: Path, encoding: str | None) -> str:
    """Its path, encoding and spacing do not count."""
    lines = [" ".join(line.text.split()) for line in numbered_lines(read_text(lexicon, encoding))]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _with_lexicon(protocol: Protocol, corpus: Corpus, folders: Sequence[Path], store: Store) -> LexiconAndBigram:
    name = protocol.recipe.lexicon
    if not name:
        return LexiconAndBigram(corpus.lexicon)
    if name == sphinx.NAME:
        path = store.locate(sphinx.LEXICON).path
        return LexiconAndBigram(
            path, notes=[sphinx.LEXICON_CREDIT], digests={"lexicon": content_digest([path], store.memo)}
        )
    path = listed_path(name, *folders)
    return LexiconAndBigram(path, digests={"lexicon": _lexicon_digest(path, protocol.recipe.speech.encoding)})


def _check_only_digits(protocol: Protocol, corpus: Corpus, key: str) -> None:
    words = {word for utterance in (*corpus.train, *corpus.test) for word in counted_words(utterance.words)}
    others = sorted(words - set(DIGIT_LEXICON))
    require(
        not others,
        f"{protocol.path}: {key} needs a lexicon, for words such as {first_few(others, 3)}. "
        f'Name a file or, for English, set lexicon = "{sphinx.NAME}"',
    )


def _model_source(table: LanguageModelTable, folders: Sequence[Path], store: Store) -> tuple[Path | None, list[str]]:
    """The file of the model or of its text, unless that is the training set's, and the notes that go with it."""
    if table.file == sphinx.NAME:
        return store.locate(sphinx.LANGUAGE_MODEL).path, [sphinx.LANGUAGE_MODEL_CREDIT]
    if table.text == TRAINING_TEXT:
        return None, []
    return listed_path(table.file or table.text or "", *folders), []


def find_lexicon_and_bigram(
    protocol: Protocol, corpus: Corpus, folders: Sequence[Path], cache: Cache, store: Store
) -> LexiconAndBigram:
    """`folders` are where the protocol's paths may start, and `store` has the public files."""
    recipe = protocol.recipe
    table = recipe.language_model
    language = _with_lexicon(protocol, corpus, folders, store)
    if language.lexicon is None and (recipe.in_units or table):
        _check_only_digits(protocol, corpus, "units" if recipe.in_units else "language_model")
    if table is None or recipe.in_units:
        return language

    source, source_notes = _model_source(table, folders, store)
    require(source or corpus.train, f"{protocol.path}: language_model.text names a training set, but there is none")
    request = DictationRequest(table, source, language.lexicon, recipe.speech.encoding, corpus, protocol.path)

    def made(wanted: DictationRequest) -> DictationModel:
        return DictationModel.cached(cache.entry("models", wanted.key(store.memo)), wanted.make)

    def for_tuning(train: Sequence[Utterance]) -> DictationModel | None:
        if table.dev_file:
            return made(replace(request, source=listed_path(table.dev_file, *folders)))
        if source is None and len(train) < len(corpus.train):
            return made(replace(request, corpus=replace(corpus, train=train)))
        return None

    dictation = made(request)
    language.dictation_for_tuning = for_tuning
    if any(map(protocol.sets_key, ("language_model", "lexicon", "speech"))):
        for caution in dictation.content.cautions:
            logger.warning(caution)
    language.dictation = dictation
    language.digests["language_model"] = dictation.model.digest
    language.notes += [*source_notes, *dictation.content.cautions, dictation.content.fit]
    return language
