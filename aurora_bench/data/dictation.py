"""A data set's bigram, with the pronunciations that go with it. They are worked out once, and kept in the cache."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from aurora_bench.arrays import Array
from aurora_bench.formats.arpa import write_arpa
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.formats.words import Words
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.runtime import cache


@dataclass(frozen=True)
class DictationEntry:
    """A cache entry."""

    digest: str  # of the bigram; it is the same on every machine
    words: list[str]
    arrays: dict[str, Array]  # the bigram's other fields
    pronunciations: dict[str, list[list[str]]]
    cautions: list[str]  # notes on what is left out, or flatters the result
    fit: str  # the note on the test set's perplexity and unknown words

    @classmethod
    def of(cls, digest: str, bigram: Bigram, lexicon: Lexicon, cautions: list[str], fit: str) -> "DictationEntry":
        arrays = {name: value for name, value in vars(bigram).items() if name != "words"}
        pronunciations = {word: [list(phones) for phones in variants] for word, variants in lexicon.items()}
        return cls(digest, list(bigram.words), arrays, pronunciations, cautions, fit)

    def bigram(self) -> Bigram:
        return Bigram(tuple(self.words), **self.arrays)


@lru_cache(maxsize=2)
def _bigram(entry: Path) -> Bigram:
    return cache.load(entry, DictationEntry).bigram()


@dataclass(frozen=True)
class StoredBigram:
    """Refers to a bigram in the cache, so that tasks need not carry it. Each process reads it once."""

    digest: str
    entry: Path

    def load(self) -> Bigram:
        return _bigram(self.entry)


@dataclass(frozen=True, eq=False)
class DictationModel:
    """It holds the entry's content, and so can put it back whenever the cache has lost it."""

    entry: Path
    content: DictationEntry

    @classmethod
    def cached(cls, entry: Path, make: Callable[[], DictationEntry]) -> "DictationModel":
        dictation = cls(entry, cache.find(entry, DictationEntry) or make())
        dictation.prepare()
        return dictation

    def prepare(self) -> None:
        if not cache.has(self.entry):
            cache.store(self.entry, self.content)

    def write(self, path: Path) -> None:
        """Write the bigram as an ARPA file."""
        write_arpa(path, self.content.bigram().ngrams())

    @property
    def model(self) -> StoredBigram:
        return StoredBigram(self.content.digest, self.entry)

    @property
    def words(self) -> Words:
        """Those that can be recognised."""
        return tuple(self.content.words)

    @cached_property
    def lexicon(self) -> Lexicon:
        """It has all of `words`, and those words of the training set that have a pronunciation."""
        return {word: tuple(map(tuple, variants)) for word, variants in self.content.pronunciations.items()}
