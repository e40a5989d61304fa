"""The conventions by which two written texts are compared: which normalisation, and words or characters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from aurora_bench import limits
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.alternatives import alternatives, has_alternatives
from aurora_bench.formats.text import canonical
from aurora_bench.formats.transcripts import Words, normalise
from aurora_bench.scoring.alignment import NOUGHTS, Equivalents, align, choose
from aurora_bench.scoring.comparison import Comparison, compare, reference_words, spelt_out, with_dotless_i
from aurora_bench.scoring.words import is_unspaced, markers_in, pieces, split_words

NORMALISATIONS = ("standard", "whisper", "verbatim", "none")
UNITS = ("word", "character")

_MOST_UNITS = {"word": limits.TRANSCRIPT_WORDS, "character": 4 * limits.TRANSCRIPT_WORDS}
_EXACT: Equivalents = {}


@cache
def _whisper_normaliser() -> Callable[[str], str]:
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer()


def _whisper_words(tokens: Sequence[str]) -> Words:
    try:
        return tuple(_whisper_normaliser()(" ".join(tokens)).split())
    except ValueError as error:  # such as a numeral of thousands of digits
        raise InputError(f"Whisper's normaliser cannot read it: {error}") from None


@dataclass(frozen=True)
class Convention:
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

    def compare(self, reference: Sequence[str], hypothesis: Sequence[str]) -> Comparison:
        """Align the tokens of two texts. The reference may have alternatives."""
        require(not has_alternatives(hypothesis), "only the reference may have alternatives")
        if has_alternatives(reference):
            reference = self._nearest_alternatives(reference, hypothesis)
        markers: Words = ()
        if self.normalisation in ("standard", "whisper"):
            markers = (*markers_in(reference), *markers_in(hypothesis))
        if self._has_readings:
            comparison = self._compare_words(reference, hypothesis)
            return replace(comparison, markers=markers)
        said = self._units(reference, hypothesis)
        heard = self._units(hypothesis, reference)
        unspaced = self.unit == "word" and (is_unspaced(said) or is_unspaced(heard))
        return Comparison(align(said, heard, _EXACT), heard, markers, unspaced)

    def _check_length(self, units: Sequence[str]) -> None:
        most = _MOST_UNITS[self.unit]
        require(len(units) <= most, f"over the limit of {most} {self.unit}s")

    def _compare_words(self, reference: Sequence[str], hypothesis: Sequence[str]) -> Comparison:
        for tokens in (reference, hypothesis):
            self._check_length(spelt_out(split_words(tokens)))
        return compare(reference_words(reference, hypothesis), tuple(hypothesis))

    def _units(self, tokens: Sequence[str], other_side: Sequence[str]) -> Words:
        """The words or characters of a text, for the conventions under which it has only one reading."""
        if self.normalisation == "whisper":
            units = _whisper_words(tokens)
        elif self.normalisation == "verbatim":
            units = normalise(tokens)
        elif self.normalisation == "none":
            units = tuple(map(canonical, tokens))
        else:
            units = tuple(piece for word in split_words(with_dotless_i(tokens, other_side)) for piece in pieces(word))
        if self.unit == "character":
            units = tuple("".join(units))
        self._check_length(units)
        return units

    def _nearest_alternatives(self, reference: Sequence[str], hypothesis: Sequence[str]) -> list[str]:
        """The reference's tokens, with the alternatives that suit the hypothesis best."""
        slots = alternatives(reference)
        if self._has_readings:
            every_token = [token for slot in slots for reading in slot for token in reading]
            heard = self._compare_words(every_token, hypothesis).heard
            readings = [[reference_words(reading, hypothesis) for reading in slot] for slot in slots]
            chosen = choose(readings, heard, NOUGHTS)
        else:
            readings = [[self._units(reading, hypothesis) for reading in slot] for slot in slots]
            chosen = choose(readings, self._units(hypothesis, reference), _EXACT)
        return [token for slot, index in zip(slots, chosen, strict=True) for token in slot[index]]
