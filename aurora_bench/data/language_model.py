"""From a language model's file or text to the bigram that is searched."""

import hashlib
import logging
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench import limits
from aurora_bench.errors import first_few, require
from aurora_bench.formats import sphinx_trie
from aurora_bench.formats.arpa import read_arpa
from aurora_bench.formats.files import file_size, read_start
from aurora_bench.formats.markers import SILENCES, is_marker
from aurora_bench.formats.ngrams import END, START, Ngrams
from aurora_bench.formats.text import numbered_lines, read_text
from aurora_bench.formats.words import Words, corpus_words
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.scoring.comparison import counted_words
from aurora_bench.seeds import stable_digest

logger = logging.getLogger(__name__)


class Chosen(NamedTuple):
    bigram: Bigram
    notes: list[str]  # on all that the model has and the bigram lacks


def read_ngrams(path: Path, encoding: str | None = None) -> Ngrams:
    """A model in ARPA's form or in CMU Sphinx's binary one, with its words as transcripts have them."""
    file_size(path)  # refuses what is not a regular file
    if read_start(path, len(sphinx_trie.TITLE)) == sphinx_trie.TITLE:
        return sphinx_trie.read_trie(path).folded()
    return read_arpa(path, encoding).folded()


def read_sentences(path: Path, encoding: str | None = None) -> list[Words]:
    """A text with a sentence on each line. Its words are written as a corpus's are, and its markers are left out."""
    sentences = []
    for number, line in numbered_lines(read_text(path, encoding, limits.LANGUAGE_TEXT_BYTES)):
        require(line != "\\data\\", f"{path}, line {number}: this is an ARPA file, which goes in language_model.file")
        words = counted_words(corpus_words([line]))
        require(
            len(words) <= limits.TRANSCRIPT_WORDS,
            f"{path}, line {number}: over the limit of {limits.TRANSCRIPT_WORDS:,} words. Give each sentence a line",
        )
        if words:
            sentences.append(tuple(map(sys.intern, words)))
    require(sentences, f"{path}: holds no words")
    return sentences


def _notes_on_form(ngrams: Ngrams) -> list[str]:
    notes = []
    if ngrams.order > 2:
        notes.append(f"The language model has order {ngrams.order}, but only its unigrams and bigrams are used.")
    if START not in ngrams.words:
        notes.append(f"The language model has no {START}, so a sentence starts by the unigrams.")
    if END not in ngrams.words:
        notes.append(f"The language model has no {END}, so a sentence may end after any word at no cost.")
    return notes


def choose_words(
    ngrams: Ngrams,
    place: object,
    pronounced: Collection[str],
    most: int = limits.LANGUAGE_MODEL_WORDS,
    first: Collection[str] = (),
) -> Chosen:
    """The bigram of at most `most` words with a pronunciation: those in `first`, and then the likeliest.

    Equally likely words are taken in order of spelling. `place` names the model in messages.
    """
    unigram_of = dict(zip(ngrams.words, ngrams.unigrams.tolist(), strict=True))
    words = [word for word in ngrams.words if word not in SILENCES and not is_marker(word)]
    words.sort(key=lambda word: (word not in first, -unigram_of[word], word))
    usable = [word for word in words if word in pronounced]
    require(usable, f"{place}: none of the language model's words is in the lexicon")
    needed = sum(word in first for word in usable)
    require(
        needed <= most, f"{place}: a closed vocabulary needs {needed:,} words, but language_model.words is {most:,}"
    )

    notes = _notes_on_form(ngrams)
    if unpronounced := [word for word in words if word not in pronounced]:
        notes.append(
            f"The lexicon lacks {len(unpronounced):,} of the language model's {len(words):,} words, "
            f"which are left out: {first_few(word[:40] for word in unpronounced)}."
        )
    if len(usable) > most:
        others = " others" if needed else ""
        closed = f"the {needed:,} of the held-out speech and " if needed else ""
        notes.append(
            f"The language model is cut from {len(usable):,} words to {most:,}: {closed}the likeliest{others}."
        )
    return Chosen(Bigram.of(ngrams, sorted(usable[:most])), notes)


def read_bigram(path: Path, pronounced: Collection[str], encoding: str | None = None) -> Bigram:
    """A file's bigram for those of its words that have models. What is left out gets a warning."""
    bigram, notes = choose_words(read_ngrams(path, encoding), path, pronounced)
    for note in notes:
        logger.warning("%s: %s", path, note)
    return bigram


def values_digest(bigram: Bigram) -> str:
    """For a model that was read, and not computed: then its values are the same on every machine."""
    values = hashlib.sha256()
    for indices in (bigram.histories, bigram.successors):
        values.update(indices.astype("<i4").tobytes())
    for logarithms in (bigram.unigrams, bigram.backoffs, bigram.log_probabilities):
        values.update((logarithms + np.float64(0)).astype("<f4").tobytes())  # the sum turns −0 into 0
    return stable_digest(bigram.words, values.hexdigest())


def text_digest(sentences: Sequence[Words]) -> str:
    """The order of the sentences does not count."""
    return hashlib.sha256("\n".join(sorted(" ".join(sentence) for sentence in sentences)).encode()).hexdigest()
