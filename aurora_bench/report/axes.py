"""The axes of the charts inside pages."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


def _round_step(low: float, high: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that covers the range in five steps."""
    if high > low:
        span = high - low
    elif high != 0:
        span = abs(high)
    else:
        span = 1
    power_of_ten = 10 ** math.floor(math.log10(span))
    steps = [factor * power_of_ten for factor in (0.1, 0.2, 0.5, 1, 2)]
    return min(step for step in steps if step >= span / 5)


@dataclass(frozen=True)
class Axis:
    """The ticks are evenly spaced on the page. `names`, if given, are written in place of their values."""

    label: str
    ticks: Sequence[float]
    names: Sequence[str] = ()
    logarithmic: bool = False

    @classmethod
    def around(cls, label: str, values: Iterable[float]) -> Self:
        """A linear axis of at most six round steps that holds all the values."""
        ordered = sorted(values)
        low, high = ordered[0], ordered[-1]
        step = _round_step(low, high)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls(label, [step * multiple for multiple in range(first, last + 1)])

    @classmethod
    def decades(cls, label: str, values: Sequence[float]) -> Self:
        """A logarithmic axis that holds all the values. A short one also has ticks at 2 and 5 in each decade."""
        low, high = min(values), max(values)
        powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
        factors = [1, 2, 5] if high < 50 * low else [1]
        ticks = [factor * 10.0**power for power in powers for factor in factors]
        first = max(bisect(ticks, low) - 1, 0)
        last = bisect(ticks, high)
        return cls(label, ticks[first : last + 1], logarithmic=True)

    @property
    def texts(self) -> Sequence[str]:
        """What is written at each tick."""
        if self.names:
            return self.names
        return [f"{round(tick, 9):g}".replace("-", "−") for tick in self.ticks]

    def place(self, value: float) -> float:
        """From 0 at the first tick to 1 at the last; values beyond them stay at the ends."""
        places = np.linspace(0, 1, len(self.ticks))
        if self.logarithmic:
            return float(np.interp(np.log(value), np.log(self.ticks), places))
        return float(np.interp(value, self.ticks, places))


def wer_axis(wers: Iterable[float]) -> Axis:
    """It starts at 0, and reaches at least 1 %."""
    return Axis.around("WER (%)", [0, 1, *wers])
