"""What a chart of WER holds. `chart_figures` draws it for a paper, and `chart_svg` for a page.

Series differ in marker and line as well as in colour, so that they can be told apart in grey.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aurora_bench.scoring.significance import Estimate

BLUE = "#0072b2"
ORANGE = "#e69f00"
MOST_SERIES = 12  # that have a style of their own

_COLOURS = ("#000000", BLUE, "#d55e00", "#009e73", "#a6508a", "#8a6d00")
_MARKERS = "os^Dv<>Pph*X"
_LINES = ("-", "--", ":", "-.")


class Style(NamedTuple):
    """The marker and the line have matplotlib's names."""

    colour: str
    marker: str
    line: str = "none"
    filled: bool = True


def nth_style(index: int, joined: bool = True) -> Style:
    line = _LINES[index % len(_LINES)] if joined else "none"
    return Style(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)], line, filled=index % 2 == 0)


class Series(NamedTuple):
    name: str
    x: Sequence[float]
    wers: Sequence[Estimate]  # in percent; one whose interval has no width gets no bar
    style: Style


def without_interval(wer: float) -> Estimate:
    return Estimate(wer, wer, wer)


@dataclass(frozen=True)
class Chart:
    """WER against something. `x_names` are the texts of ticks, by their places."""

    title: str
    x_label: str
    series: Sequence[Series]
    x_names: dict[float, str] | None = None

    @property
    def highest_wer(self) -> float:
        """Where the top of the chart must be. An endless interval does not count."""
        wers = [wer for series in self.series for wer in series.wers]
        return max([1, *(wer.high if wer.high < 2 * wer.value + 100 else wer.value for wer in wers)])


def wrapped(name: str, most: int) -> str:
    """The name without control characters, in lines of at most so many characters."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return "\n".join(re.findall(rf".{{1,{most}}}(?:$|(?<=[ +_]))|.{{{most}}}", text))
