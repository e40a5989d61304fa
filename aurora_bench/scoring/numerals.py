"""The usual English readings of a numeral: `105` is "one hundred and five", "a hundred five" or "one oh five"."""

import re
from itertools import product
from typing import NamedTuple

from aurora_bench.formats.words import Words
from aurora_bench.scoring.alignment import NOUGHT
from aurora_bench.scoring.words import digit_words

_NUMERAL = re.compile(
    r"(?P<minus>[-−])?(?P<currency>[$£€])?"
    r"(?P<number>(?P<whole>\d{1,3}(?:,\d{3})+|\d+)(?:\.(?P<fraction>\d+))?)"
    r"(?P<suffix>%|[$£€]|st|nd|rd|th|'?s)?"
)
_CLOCK = re.compile(r"(?P<hour>\d{1,2}):00")
_LONGEST_NUMBER = 15  # digits; a longer numeral is only read digit by digit


class Currency(NamedTuple):
    units: Words
    hundredths: Words


CURRENCIES = {
    "$": Currency(("dollars", "dollar"), ("cents", "cent")),
    "£": Currency(("pounds", "pound"), ("pence", "penny")),
    "€": Currency(("euros", "euro"), ("cents", "cent")),
}


def _spelt(number: int, kind: str = "cardinal") -> Words:
    from num2words import num2words

    return tuple(re.findall("[a-z]+", num2words(number, to=kind)))


def _joined(*choices: list[Words]) -> list[Words]:
    """Every way to take one reading from each list, in order."""
    return [sum(readings, ()) for readings in product(*choices)]


def _each(words: Words) -> list[Words]:
    return [(word,) for word in words]


def _with_variations(reading: Words) -> list[Words]:
    """Also without "and", and with "a hundred" or just "hundred" for "one hundred"."""
    readings = [reading, tuple(word for word in reading if word != "and")]
    if len(reading) > 1 and reading[0] == "one":
        readings += _joined([("a",), ()], [words[1:] for words in readings])
    return readings


def _in_hundreds(number: int) -> list[Words]:
    """As years and room numbers are read: "nineteen oh five", "nineteen hundred and five", "one twenty"."""
    hundreds, rest = divmod(number, 100)
    start = _spelt(hundreds)
    if rest == 0:
        return [(*start, "hundred")]
    pause = (NOUGHT,) if rest < 10 else ()
    return _joined([start], [pause, ("hundred",), ("hundred", "and")], [_spelt(rest)])


def _integer(digits: str) -> list[Words]:
    if len(digits) == 1 or len(digits) > _LONGEST_NUMBER:
        return [digit_words(digits)]
    number = int(digits)
    readings = _with_variations(_spelt(number))
    if 100 < number < 10_000:
        readings += _in_hundreds(number)
    return [*readings, digit_words(digits)]


def _decimal(whole: str, fraction: str) -> list[Words]:
    before = _integer(whole)
    if whole == "0":
        before += [("nought",), ()]
    after = _integer(fraction)
    readings = _joined(before, [("point",)], after) + _joined(_integer(whole), after)
    if fraction == "5":
        readings += _joined(_integer(whole), [("and", "a", "half")])
    return readings


def _money(amounts: list[Words], whole: str, fraction: str | None, currency: Currency) -> list[Words]:
    units = _each(currency.units)
    readings = _joined(amounts, units)
    if whole == "1":
        readings.append(("a", currency.units[-1]))
    if fraction == "00":
        readings += _joined(_integer(whole), units)
    elif fraction and len(fraction) == 2:
        small_change = _joined(_integer(fraction), [*_each(currency.hundredths), ()])
        readings += _joined(_integer(whole), units, [("and",), ()], small_change)
        if whole == "0":
            readings += small_change
    return readings


def _plural(reading: Words) -> Words:
    """As in "the nineteen eighties"."""
    *start, last = reading
    if last.endswith("y"):
        return (*start, last[:-1] + "ies")
    return (*start, last + ("es" if last == "six" else "s"))


def _unsigned(numeral: re.Match[str]) -> list[Words]:
    whole = numeral["whole"].replace(",", "")
    fraction, suffix = numeral.group("fraction", "suffix")
    spoken = _decimal(whole, fraction) if fraction else _integer(whole)
    amounts = [(numeral["number"].replace(",", ""),), *spoken]
    if numeral["currency"]:
        return _money(amounts, whole, fraction, CURRENCIES[numeral["currency"]])
    if suffix is None:
        return amounts
    if suffix in CURRENCIES:
        return _money(amounts, whole, fraction, CURRENCIES[suffix])
    if suffix == "%":
        return _joined(amounts, [("percent",), ("per", "cent")])
    if suffix in ("s", "'s"):
        return [_plural(reading) for reading in amounts]
    if fraction or len(whole) > _LONGEST_NUMBER:
        return []
    return _with_variations(_spelt(int(whole), "ordinal"))


def numeral_readings(word: str) -> list[Words]:
    """The ways to say a numeral, after the numeral itself; an empty list for any other word."""
    if len(word) == 1 and word.isdecimal():
        return [digit_words(word)]
    if clock := _CLOCK.fullmatch(word):
        return [(word,), *_joined(_integer(clock["hour"]), [("o'clock",), (), ("hundred",), (NOUGHT, NOUGHT)])]
    numeral = _NUMERAL.fullmatch(word)
    if numeral is None:
        return []
    readings = _unsigned(numeral)
    if numeral["minus"]:  # which may also be a dash
        readings = _joined([("minus",), ("negative",), ()], readings)
    return list(dict.fromkeys([(word.replace(",", ""),), *readings]))
