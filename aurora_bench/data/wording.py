"""From the names in a protocol to its lexicon and its language model."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.corpus import sphinx
from aurora_bench.corpus.base import Corpus
from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.dictation import Dictation, DictationEntry
from aurora_bench.data.language_model import choose_words, note_on_fit, read_ngrams, text_digest, values_digest
from aurora_bench.data.protocol import Protocol
from aurora_bench.data.recipe import LanguageModelTable
from aurora_bench.errors import require
from aurora_bench.formats.lexicon import DIGIT_LEXICON, read_lexicon
from aurora_bench.formats.markers import is_marker
from aurora_bench.formats.text import listed_path, numbered_lines, read_text
from aurora_bench.formats.transcripts import Words
from aurora_bench.hmm import kneser_ney
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache
from aurora_bench.seeds import stable_digest

logger = logging.getLogger(__name__)

TRAINING_TEXT = "training"  # as `language_model.text`, the transcripts of the training set


@dataclass(frozen=True)
class Wording:
    lexicon: Path | None  # without one, only digits have pronunciations
    dictation: Dictation | None
    notes: list[str]
    digests: dict[str, str]  # of what the protocol itself names, by the key that names it

    def added_to(self, fingerprint: str) -> str:
        """The fingerprint of the same audio with these words."""
        for key, digest in self.digests.items():
            fingerprint = stable_digest(fingerprint, key, digest)
        return fingerprint


def _lexicon_digest(lexicon: Path, encoding: str | None) -> str:
    """Its path, encoding and spacing do not count."""
    lines = [" ".join(line.text.split()) for line in numbered_lines(read_text(lexicon, encoding))]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _spoken(words: Words) -> Words:
    return tuple(word for word in words if not is_marker(word))


@dataclass(frozen=True)
class _DictationRequest:
    """All that a `Dictation` is made from."""

    table: LanguageModelTable
    source: Path | None  # of the model or its text, unless that is the training set's
    lexicon: Path | None
    encoding: str | None
    corpus: Corpus
    protocol_file: Path  # for messages

    def key(self, memo: Path) -> str:
        code = package.source_digest("corpus", "data", "formats", "hmm", "runtime", "scoring")
        files = [content_digest([path], memo) if path else None for path in (self.source, self.lexicon)]
        transcripts = [
            text_digest([utterance.words for utterance in half]) for half in (self.corpus.train, self.corpus.test)
        ]
        return package.digest(code, self.table, files, self.encoding, transcripts, sorted(self.corpus.held_out_words))

    def _text(self) -> list[Words]:
        return [_spoken(utterance.words) for utterance in self.corpus.train]

    def make(self) -> DictationEntry:
        lexicon = read_lexicon(self.lexicon, self.encoding) if self.lexicon else DIGIT_LEXICON
        test = [_spoken(utterance.words) for utterance in self.corpus.test]
        first = self.corpus.held_out_words.union(*test) if self.table.closed else frozenset()
        place = self.source or self.protocol_file
        if self.table.text:
            text = self._text()
            bigram, notes = choose_words(kneser_ney.estimate(text, first), place, lexicon, self.table.words, first)
            digest = stable_digest("Kneser-Ney", text_digest(text), sorted(first), bigram.words)
        else:
            assert self.source is not None
            ngrams = read_ngrams(self.source, self.encoding)
            bigram, notes = choose_words(ngrams, place, lexicon, self.table.words, first)
            digest = values_digest(bigram)
        notes.append(note_on_fit(bigram, bigram.fit(test)))
        words = set(bigram.words).union(*(utterance.words for utterance in self.corpus.train))
        pronunciations = {word: lexicon[word] for word in sorted(words) if word in lexicon}
        return DictationEntry.of(digest, bigram, pronunciations, notes)


def wording_of(protocol: Protocol, corpus: Corpus, folders: Sequence[Path], cache: Cache) -> Wording:
    """`folders` are where the protocol's paths may start."""
    recipe = protocol.recipe
    encoding = recipe.speech.encoding
    memo = cache.root / "digests"
    notes: list[str] = []
    digests = {}

    def locate(name: str, packaged: sphinx.PackagedFile) -> Path:
        if name != sphinx.NAME:
            return listed_path(name, *folders)
        path, credits = sphinx.locate(packaged, memo)
        notes.extend(credits)
        return path

    lexicon = corpus.lexicon
    if recipe.lexicon:
        lexicon = locate(recipe.lexicon, sphinx.LEXICON)
        is_packaged = recipe.lexicon == sphinx.NAME
        digests["lexicon"] = content_digest([lexicon], memo) if is_packaged else _lexicon_digest(lexicon, encoding)

    table = recipe.language_model
    if table is None:
        return Wording(lexicon, None, notes, digests)
    source = None
    if table.file:
        source = locate(table.file, sphinx.LANGUAGE_MODEL)
    elif table.text and table.text != TRAINING_TEXT:
        source = listed_path(table.text, *folders)
    require(source or corpus.train, f"{protocol.path}: language_model.text names a training set, but there is none")
    request = _DictationRequest(table, source, lexicon, encoding, corpus, protocol.path)
    dictation = Dictation.cached(cache.entry("models", request.key(memo)), request.make)
    digests["language_model"] = dictation.model.digest
    return Wording(lexicon, dictation, notes + dictation.content.notes, digests)
