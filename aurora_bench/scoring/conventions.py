"""The conventions by which two written texts are compared: which normalisation, and words or characters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from aurora_bench import limits
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.alternatives import Slot, alternatives, has_alternatives
from aurora_bench.formats.markers import may_have_markers
from aurora_bench.formats.text import canonical
from aurora_bench.formats.words import Words, tokenise, verbatim_words
from aurora_bench.scoring.alignment import NOUGHTS, choose
from aurora_bench.scoring.comparison import (
    ScoredText,
    are_plain,
    compare,
    reference_words,
    spelt_out,
    with_dotless_i,
    without_asides,
)
from aurora_bench.scoring.costs import Equivalents
from aurora_bench.scoring.words import fold, markers_in, pieces, split_words

NORMALISATIONS = ("standard", "whisper", "verbatim", "none")
UNITS = ("word", "character")

_MOST_UNITS = {"word": limits.SCORED_WORDS, "character": limits.SCORED_CHARACTERS}
_EXACT: Equivalents = {}
_NOT_WHISPERS_RULES = (r"\bcause\b", r"\bdunno\b", r"\bkinda\b", r"\bsorta\b")


@cache
def _whisper_normaliser() -> Callable[[str], str]:
    """OpenAI's English normaliser, as in openai-whisper 20250625. The package that carries it adds four rules."""
    from whisper_normalizer.english import EnglishTextNormalizer

    normaliser = EnglishTextNormalizer()
    for pattern in _NOT_WHISPERS_RULES:
        normaliser.replacers.pop(pattern, None)
    return normaliser


def _whisper_words(tokens: Sequence[str]) -> Words:
    try:
        return tuple(_whisper_normaliser()(" ".join(tokens)).split())
    except ValueError as error:  # such as a numeral of thousands of digits
        raise InputError(f"Whisper's normaliser cannot read it: {error}") from None


def _every_token(slots: Sequence[Slot]) -> list[str]:
    return [token for slot in slots for reading in slot for token in reading]


def _compare_if_plain(reference: str, hypothesis: str) -> ScoredText | None:
    """Most texts have nothing but words with one reading. For those, this is all that the standard rules come to."""
    both = reference + hypothesis
    if may_have_markers(both) or "ı" in both or "}" in both or len(both) > 2 * limits.SCORED_WORDS:
        return None
    said = tokenise(reference)
    heard = tokenise(hypothesis)
    if not both.isascii():
        said, heard = tuple(map(fold, said)), tuple(map(fold, heard))
    return ScoredText.of(said, heard, _EXACT) if are_plain(said + heard) else None


@dataclass(frozen=True)
class ScoringRules:
    normalisation: str = "standard"
    unit: str = "word"

    def __post_init__(self) -> None:
        if self.normalisation not in NORMALISATIONS:
            raise unknown("normalisation", str(self.normalisation), NORMALISATIONS)
        if self.unit not in UNITS:
            raise unknown("unit", str(self.unit), UNITS)

    @property
    def _has_readings(self) -> bool:
        """Whether compounds and numerals are read as suits the other side."""
        return self.normalisation == "standard" and self.unit == "word"

    def compare(self, reference: str, hypothesis: str) -> ScoredText:
        """Count the errors of a hypothesis. The reference may have alternatives."""
        if self._has_readings and (comparison := _compare_if_plain(reference, hypothesis)):
            return comparison
        return self._compare_tokens(reference.split(), hypothesis.split())

    def _compare_tokens(self, reference: Sequence[str], hypothesis: Sequence[str]) -> ScoredText:
        require(not has_alternatives(hypothesis), "only the reference, or a CTM file, may have alternatives")
        if has_alternatives(reference):
            reference = self._nearest_alternatives(reference, hypothesis)
        if self._has_readings:
            comparison = self._compare_words(reference, hypothesis)
            markers = markers_in(reference)
            return replace(comparison, markers=(*markers, *comparison.markers)) if markers else comparison
        markers = []
        if self.normalisation == "standard":
            hypothesis, asides = without_asides(hypothesis, reference)
            markers = [*markers_in(reference), *markers_in(hypothesis), *asides]
        elif self.normalisation == "whisper":
            markers = [marker for marker in markers_in([*reference, *hypothesis]) if not _whisper_words([marker])]
        said = self._units(reference, hypothesis)
        heard = self._units(hypothesis, reference)
        return ScoredText.of(said, heard, _EXACT, tuple(markers))

    def nearest_hypothesis(self, reference: str, hypothesis: str) -> str:
        """A hypothesis that may have alternatives, with those that suit the reference best."""
        said = reference.split()
        heard = hypothesis.split()
        if not has_alternatives(heard):
            return hypothesis
        if has_alternatives(said):
            said = self._nearest_alternatives(said, _every_token(alternatives(heard)))
        return " ".join(self._nearest_alternatives(heard, said))

    def _check_length(self, units: Sequence[str]) -> None:
        most = _MOST_UNITS[self.unit]
        require(len(units) <= most, f"over the limit of {most:,} {self.unit}s")

    def _compare_words(self, reference: Sequence[str], hypothesis: Sequence[str]) -> ScoredText:
        for tokens in (reference, hypothesis):
            if sum(map(len, tokens)) > limits.SCORED_WORDS:  # a numeral may be a word for each digit
                self._check_length(spelt_out(split_words(tokens)))
        return compare(reference_words(reference, hypothesis), tuple(hypothesis))

    def _units(self, tokens: Sequence[str], other_side: Sequence[str]) -> Words:
        """The words or characters of a text, for the conventions under which it has only one reading."""
        if self.normalisation == "whisper":
            units = _whisper_words(tokens)
        elif self.normalisation == "verbatim":
            units = verbatim_words(tokens)
        elif self.normalisation == "none":
            units = tuple(map(canonical, tokens))
        else:
            units = tuple(piece for word in split_words(with_dotless_i(tokens, other_side)) for piece in pieces(word))
        if self.unit == "character":
            units = tuple("".join(units))
        self._check_length(units)
        return units

    def _nearest_alternatives(self, tokens: Sequence[str], other_side: Sequence[str]) -> list[str]:
        """The tokens, with the alternatives that suit the other side best."""
        slots = alternatives(tokens)
        if self._has_readings:
            other_words = self._compare_words(_every_token(slots), other_side).heard
            readings = [[reference_words(reading, other_side) for reading in slot] for slot in slots]
            chosen = choose(readings, other_words, NOUGHTS)
        else:
            readings = [[self._units(reading, other_side) for reading in slot] for slot in slots]
            chosen = choose(readings, self._units(other_side, tokens), _EXACT)
        return [token for slot, index in zip(slots, chosen, strict=True) for token in slot[index]]
