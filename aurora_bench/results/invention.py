"""Words invented a minute: what a recogniser writes when it is given noise without speech.

The stretches of one noise overlap, and so are not independent. Intervals leave out one whole noise at a time.
"""

from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.results.result import Result
from aurora_bench.scoring.significance import Estimate, Jackknife, Measured

_MINUTE = 60 / 100  # a jackknife's rates are for each 100, here of seconds


class Invention(NamedTuple):
    """One training mode's counts, pooled over sets and SNRs."""

    noises: list[str]
    words: Array  # (noises,) summed over any runs
    seconds: Array  # likewise

    def by_noise(self) -> list[float]:
        return (60 * self.words / self.seconds).tolist()

    def _jackknife(self) -> Jackknife:
        return Jackknife(self.seconds[None], [""] * len(self.noises))

    def _replicates(self) -> Array:
        return self._jackknife().cell_wers(self.words[None])[0]

    def overall(self) -> Estimate:
        rate = self._jackknife().wer(self._replicates())
        return Estimate(_MINUTE * rate.value, _MINUTE * rate.low, _MINUTE * rate.high, rate.p)

    def change_to(self, other: "Invention") -> Estimate:
        """The other's rate less this one's, paired by noise."""
        first = Measured(_MINUTE * self._replicates())
        second = Measured(_MINUTE * other._replicates())
        return self._jackknife().difference(first, second)


def invention(result: Result, mode: Mode) -> Invention | None:
    """None unless the result's noise was also played without speech."""
    cells = [cell for cell in result.cells if cell.training == mode and cell.speechless_seconds]
    if not cells:
        return None
    noises = list(dict.fromkeys(cell.noise for cell in cells))
    words = np.zeros(len(noises))
    seconds = np.zeros(len(noises))
    for cell in cells:
        words[noises.index(cell.noise)] += cell.invented
        seconds[noises.index(cell.noise)] += cell.speechless_seconds
    return Invention(noises, words, seconds)
