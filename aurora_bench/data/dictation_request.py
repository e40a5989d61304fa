"""Making a data set's `DictationModel` from what its protocol names."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from aurora_bench.corpus.base import Corpus
from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.dictation import DictationEntry
from aurora_bench.data.language_model import (
    Chosen,
    choose_words,
    read_ngrams,
    read_sentences,
    text_digest,
    values_digest,
)
from aurora_bench.data.recipe import LanguageModelTable
from aurora_bench.formats.lexicon import DIGIT_LEXICON, Lexicon, read_lexicon
from aurora_bench.formats.words import Words
from aurora_bench.hmm import kneser_ney
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.runtime import package
from aurora_bench.scoring.comparison import counted_words, is_digit_string
from aurora_bench.seeds import stable_digest

_LEAST_TELLING_WORDS = 5  # a shorter sentence may well be in two texts by chance


def _note_on_fit(bigram: Bigram, test: Sequence[Words]) -> str:
    fit = bigram.fit(test)
    share = 100 * fit.unknown_words / max(fit.words, 1)
    return (
        f"Under the bigram of {len(bigram.words):,} words, the test set's perplexity is {fit.perplexity:,.1f}, "
        f"and {fit.unknown_words:,} of its {fit.words:,} words ({share:.1f} %) are unknown."
    )


def _cautions_on_text(text: Sequence[Words], test: Sequence[Words]) -> list[str]:
    telling = {sentence for sentence in text if len(sentence) >= _LEAST_TELLING_WORDS}
    shared = sum(sentence in telling and not is_digit_string(sentence) for sentence in test)
    if not shared:
        return []
    return [f"The language model's text has {shared:,} of the {len(test):,} test sentences, which flatters the WER."]


def _cautions_on_training(train: Sequence[Words], pronounced: Collection[str]) -> list[str]:
    words = [word for sentence in train for word in sentence]
    lacking = sum(word not in pronounced for word in words)
    if not lacking:
        return []
    share = 100 * lacking / len(words)
    return [f"The lexicon lacks {lacking:,} of the {len(words):,} words said in training ({share:.1f} %)."]


@dataclass(frozen=True)
class DictationRequest:
    """All that a `DictationModel` is made from."""

    table: LanguageModelTable
    source: Path | None  # of the model or its text, unless that is the training set's
    lexicon: Path | None
    encoding: str | None
    corpus: Corpus
    protocol_file: Path  # for messages

    @cached_property
    def _train(self) -> list[Words]:
        return [counted_words(utterance.words) for utterance in self.corpus.train]

    @cached_property
    def _test(self) -> list[Words]:
        return [counted_words(utterance.words) for utterance in self.corpus.test]

    @cached_property
    def _first_words(self) -> frozenset[str]:
        """Those that the vocabulary must have."""
        return self.corpus.held_out_words.union(*self._test) if self.table.closed else frozenset()

    def key(self, memo: Path) -> str:
        """For the cache. The folder `memo` keeps the files' digests."""
        code = package.source_digest("corpus", "data", "formats", "hmm", "runtime", "scoring")
        files = [content_digest([path], memo) if path else None for path in (self.source, self.lexicon)]
        halves = [[utterance.words for utterance in half] for half in (self.corpus.train, self.corpus.test)]
        return package.digest(code, self.table, files, self.encoding, halves, sorted(self._first_words))

    def _read(self, lexicon: Lexicon) -> tuple[Chosen, str]:
        """The bigram of a model's file, and its digest."""
        assert self.source is not None
        ngrams = read_ngrams(self.source, self.encoding)
        chosen = choose_words(ngrams, self.source, lexicon, self.table.words, self._first_words)
        return chosen, values_digest(chosen.bigram)

    def _estimate(self, lexicon: Lexicon) -> tuple[Chosen, str]:
        """The bigram of a text, and a digest of what it is made from: logarithms differ between machines."""
        text = read_sentences(self.source, self.encoding) if self.source else self._train
        ngrams = kneser_ney.estimate(text, self._first_words)
        place = self.source or self.protocol_file
        bigram, notes = choose_words(ngrams, place, lexicon, self.table.words, self._first_words)
        digest = stable_digest("Kneser-Ney", text_digest(text), sorted(self._first_words), bigram.words)
        return Chosen(bigram, notes + _cautions_on_text(text, self._test)), digest

    def make(self) -> DictationEntry:
        lexicon = read_lexicon(self.lexicon, self.encoding) if self.lexicon else DIGIT_LEXICON
        (bigram, cautions), digest = self._read(lexicon) if self.table.file else self._estimate(lexicon)
        cautions += _cautions_on_training(self._train, lexicon)
        if self.table.closed:
            cautions.append("The vocabulary is closed: it was chosen to hold the test set's words.")
        words = set(bigram.words).union(*(utterance.words for utterance in self.corpus.train))
        pronunciations = {word: lexicon[word] for word in sorted(words) if word in lexicon}
        return DictationEntry.of(digest, bigram, pronunciations, cautions, _note_on_fit(bigram, self._test))
