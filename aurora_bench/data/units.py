"""Transcripts in a lexicon's units, such as phones or syllables, which then stand where words do."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.errors import first_few, require
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.formats.markers import SILENCES
from aurora_bench.scoring.comparison import counted_words
from aurora_bench.scoring.words import fold


def _in_letters(unit: str) -> str:
    """Any character but a letter is replaced by its name in Unicode: `a:` becomes `acolon`."""
    spelt = [character if character.isalpha() else unicodedata.name(character, "x") for character in unit]
    return "".join(filter(str.isalpha, fold("".join(spelt))))


def unit_names(units: Iterable[str]) -> dict[str, str]:
    """A name for each unit that scoring takes as it is: letters in lower case, and no other unit's.

    As they are written, SAMPA's `E` would match `e`, its `9` would be "nine", and its `@` would be punctuation.
    """
    names: dict[str, str] = {}
    taken = set(SILENCES)
    for unit in sorted(set(units), key=lambda unit: (_in_letters(unit) != unit, unit)):
        name = _in_letters(unit)
        while name in taken:
            name += "x"
        taken.add(name)
        names[unit] = name
    return names


def in_units(corpus: Corpus, lexicon: Lexicon, place: object) -> Corpus:
    """Each word becomes its first pronunciation. An utterance with a word that has none is left out.

    `place` names the protocol in messages.
    """
    utterances = [*corpus.train, *corpus.test]
    words = {word for utterance in utterances for word in counted_words(utterance.words)}
    missing = words - set(lexicon)
    names = unit_names(unit for word in words - missing for unit in lexicon[word][0])

    def transcribed(half: Sequence[Utterance]) -> list[Utterance]:
        kept = []
        for utterance in half:
            if missing.isdisjoint(utterance.words):
                units = [names[unit] for word in counted_words(utterance.words) for unit in lexicon[word][0]]
                kept.append(replace(utterance, words=tuple(units)))
        require(
            kept or not half,
            f"{place}: no utterance can be written in units, since the lexicon lacks {first_few(sorted(missing))}",
        )
        return kept

    train = transcribed(corpus.train)
    test = transcribed(corpus.test)
    notes = [
        f"The lexicon's {len(names):,} units are recognised and scored in place of words, with no language model. "
        "So each WER here is an error rate of those units."
    ]
    if missing:
        notes.append(
            f"{len(corpus.train) - len(train):,} training and {len(corpus.test) - len(test):,} test utterances "
            f"are left out, since the lexicon lacks {first_few(sorted(missing))}."
        )
    return replace(corpus, train=train, test=test, notes=(*corpus.notes, *notes))
