"""The values in tables, and how they read."""

import math
from typing import NamedTuple

from aurora_bench.scoring.significance import Estimate

_SMALLEST_SHOWN_P = 0.001
_SMALLEST_P = 1e-300  # stands for a p-value that has underflowed to 0


class PValue(float):
    """It never reads as 0."""


class Interval(NamedTuple):
    """A value with its 95 % interval. One of too few utterances has no ends.

    A missing one is all None, and may have a `mark` in its place.
    """

    value: float | None
    low: float | None
    high: float | None
    mark: str = ""  # follows the value, and is explained in the table's notes


Value = str | int | float | Interval | None


def with_interval(estimate: Estimate | str | None, mark: str = "") -> Interval:
    """An entry of a column of intervals. A text says why there is no figure."""
    if isinstance(estimate, Estimate) and math.isinf(estimate.high):
        return Interval(float(estimate.value), None, None, mark)
    if isinstance(estimate, Estimate):
        return Interval(float(estimate.value), float(estimate.low), float(estimate.high), mark)
    return Interval(None, None, None, "" if estimate is None else estimate)


def decimals(value: float, digits: int = 2) -> str:
    """A small negative value loses its sign."""
    return f"{value:z.{digits}f}"


def significant(value: float, digits: int = 2) -> str:
    """With that many significant digits and no exponent, such as 0.0012, 1.0 or 480."""
    rounded = float(f"{value:.{digits - 1}e}")
    if rounded == 0:
        return "0"
    return decimals(rounded, max(digits - 1 - math.floor(math.log10(abs(rounded))), 0))


def text_of(value: Value) -> str:
    """The value on one line. A float has two decimals, and None is empty."""
    if value is None:
        return ""
    if isinstance(value, Interval):
        if value.low is None or value.high is None:
            return text_of(value.value) + text_of(value.mark)
        assert value.value is not None
        return f"{decimals(value.value)}{value.mark} ({decimals(value.low, 1)} to {decimals(value.high, 1)})"
    if isinstance(value, PValue):
        return f"<{_SMALLEST_SHOWN_P}" if value < _SMALLEST_SHOWN_P else decimals(value, 3)
    if isinstance(value, float):
        return decimals(value)
    return " ".join(str(value).split())


def number_of(value: int | float) -> str:
    """As `text_of`, but always in a form that a program reads as a number."""
    if isinstance(value, PValue) and value < _SMALLEST_SHOWN_P:
        return f"{max(value, _SMALLEST_P):.1e}"
    return text_of(value)
