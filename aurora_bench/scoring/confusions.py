"""How often each word was heard as each other. A large vocabulary's table is cut to its commonest entries."""

from collections import Counter

NO_WORD = ""  # what a deleted word was heard as, and what an inserted one was said as
OTHER = "(other)"  # any word outside the vocabulary
RARER = "(rarer words)"  # in a table that was cut, all the words that have no entry of their own
OTHER_RARER = "(other rarer words)"  # what one of those was mistaken for, as against being heard rightly

_MOST_PAIRS = 2000  # a table with no more stays whole
_KEPT_WORDS = 250
_KEPT_ERRORS = 600

Confusions = Counter[tuple[str, str]]  # by (said, heard)


def _commonest(counts: Counter, number: int) -> set:
    """Ties go by spelling, so that the choice does not depend on the order of counting."""
    return set(sorted(counts, key=lambda key: (-counts[key], key))[:number])


def commonest_confusions(confusions: Confusions) -> Confusions:
    """The table, or if it is large its commonest words and errors, with the rest summed under `RARER`.

    The numbers of correct words, substitutions, deletions and insertions stay true, overall and for each said word
    that is still named.
    """
    if len(confusions) <= _MOST_PAIRS:
        return confusions
    times_said = Counter[str]()
    for (said, _), number in confusions.items():
        times_said[said] += number
    named = _commonest(times_said, _KEPT_WORDS) | {NO_WORD}
    mistakes = {
        (said, heard): number
        for (said, heard), number in confusions.items()
        if said in named and heard not in (said, NO_WORD)
    }
    kept_mistakes = _commonest(Counter(mistakes), _KEPT_ERRORS)

    def entry(said: str, heard: str) -> tuple[str, str]:
        if said in named:
            is_kept = heard in (said, NO_WORD) or (said, heard) in kept_mistakes
            return said, heard if is_kept else RARER
        if heard == NO_WORD:
            return RARER, NO_WORD
        return RARER, RARER if heard == said else OTHER_RARER

    cut = Confusions()
    for pair, number in confusions.items():
        cut[entry(*pair)] += number
    return cut
