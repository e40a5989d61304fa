"""Which results are ranked together, and in what order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aurora_bench.backends import registry
from aurora_bench.data.protocol import Mode, safe_name
from aurora_bench.results.analysis import AVERAGE, Figure, Summary
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import ALPHA, Estimate

PUBLISHED_TABLE = "aurora2-published"  # its exports lie among the boards', so no board may take this name


@dataclass(eq=False)
class Standing:
    """A result's row on a board."""

    summary: Summary
    page: str = ""  # the address of its report, from the site's index
    rank: int | None = None
    ties: tuple[int, ...] = ()  # the ranks that a paired test cannot tell from this one

    @property
    def result(self) -> Result:
        return self.summary.result

    @property
    def mean_wer(self) -> float:
        """Overall WER in percent, averaged over the training modes."""
        return sum(wers[OVERALL] for wers in self.result.wer.values()) / len(self.result.wer)

    def _overall(self, row: str) -> Figure | None:
        return self.summary.figures.get(row, {}).get(OVERALL)

    def wer(self, row: str) -> Estimate | None:
        """Overall WER in a training mode, or their average; None if the result lacks it."""
        figure = self._overall(row)
        return None if figure is None else figure.wer

    def gain(self, row: str) -> Estimate | None:
        """The relative improvement of that WER; None also if there is no reference."""
        figure = self._overall(row)
        return None if figure is None else figure.improvement

    @property
    def tie_text(self) -> str:
        """Such as "1, 3–5"."""
        starts = [rank for rank in self.ties if rank - 1 not in self.ties]
        ends = [rank for rank in self.ties if rank + 1 not in self.ties]
        spans = [str(start) if start == end else f"{start}–{end}" for start, end in zip(starts, ends, strict=True)]
        return ", ".join(spans)


def _assign_ranks(standings: Sequence[Standing], row: str) -> None:
    """Numbers the standings, which come best first, and tests each against every other."""
    replicates = {rank: standing.summary.replicates(row, OVERALL) for rank, standing in enumerate(standings, 1)}
    for rank, standing in enumerate(standings, 1):
        ties = []
        for other_rank, other_replicates in replicates.items():
            difference = standing.summary.jackknife.estimate(other_replicates - replicates[rank])
            if other_rank != rank and difference.p >= ALPHA:
                ties.append(other_rank)
        standing.rank = rank
        standing.ties = tuple(ties)


class Board:
    """The results that share their data and back end, best first.

    Attributes
    ----------
    name : of its exported files and its anchor, and unique on the site
    protocol : what headings call its data
    ranked_by : the row of the Aurora tables that decides the ranks
    ranked, outside : the results without and with outside data, which are ranked apart
    partial, oracles : results that lack one of the board's training modes, and oracles; they have no rank
    """

    def __init__(self, results: Sequence[Result], name: str, protocol: str) -> None:
        self.name = name
        self.protocol = protocol
        self.example = _example(results)
        self.modes: list[Mode] = sorted({mode for result in results for mode in result.wer})
        self.ranked_by = AVERAGE if len(self.modes) > 1 else self.modes[0]

        standings = [Standing(Summary(result)) for result in results]
        standings.sort(key=lambda standing: (standing.mean_wer, standing.result.label))
        self.method = standings[0].summary.method
        self.ranked: list[Standing] = []
        self.outside: list[Standing] = []
        self.partial: list[Standing] = []
        self.oracles: list[Standing] = []
        for standing in standings:
            self._section_for(standing).append(standing)
        _assign_ranks(self.ranked, self.ranked_by)
        _assign_ranks(self.outside, self.ranked_by)

        self.standings = [*self.ranked, *self.outside, *self.partial, *self.oracles]
        self.reference = _commonest_reference([standing.result for standing in self.standings])

    def _section_for(self, standing: Standing) -> list[Standing]:
        if standing.result.oracle:
            return self.oracles
        if standing.wer(self.ranked_by) is None:
            return self.partial
        if standing.result.uses_outside_data:
            return self.outside
        return self.ranked

    def other_reference(self, standing: Standing) -> str | None:
        """What the standing's gain is measured over, where that is not the board's usual reference."""
        reference = standing.result.reference
        if reference is None or reference.label == self.reference:
            return None
        return reference.label if reference.published else reference.system


def _example(results: Sequence[Result]) -> Result:
    """A result that describes a board's data and back end: if possible, one that was trained here."""
    return min(results, key=lambda result: result.uses_outside_data)


def _commonest_reference(results: Sequence[Result]) -> str:
    labels = Counter(result.reference.label for result in results if result.reference)
    if not labels:
        return "none"
    [(label, _)] = labels.most_common(1)
    return label


class _BoardKey(NamedTuple):
    """What the results on one board share."""

    data_id: str
    back_end: str
    back_end_settings: str


def _board_key(result: Result) -> _BoardKey:
    """A back end that was trained elsewhere joins the board of the default one."""
    back_end = result.data.backend if registry.is_trained_elsewhere(result.backend) else result.backend
    return _BoardKey(result.data.id, back_end, result.backend_settings)


def _precedence(key: _BoardKey, results: Sequence[Result]) -> tuple[object, ...]:
    """Real speech comes first, then the boards with most test words, and then those with most results."""
    first = results[0]
    test_words = int(first.words.sum()) // first.runs // len(first.wer)
    return first.data.synthetic, -test_words, -len(results), first.protocol, key


def _free_name(protocol: str, key: _BoardKey, earlier: Sequence[Board]) -> str:
    """A name that no earlier board has, even on a file system that ignores case."""
    words = [protocol, key.back_end]
    if key.back_end_settings:
        words.append(key.back_end_settings)
    plain_name = safe_name("-".join(words))
    taken = {PUBLISHED_TABLE, *(board.name.casefold() for board in earlier)}
    name = plain_name
    number = len(earlier)
    while name.casefold() in taken:
        name = f"{plain_name}-{number}"
        number += 1
    return name


def _protocol_label(example: Result, all_results: Sequence[Result]) -> str:
    """The protocol's name, with the data id if other data has the same name."""
    if any(other.protocol == example.protocol and other.data.id != example.data.id for other in all_results):
        return f"{example.protocol} (data {example.data.id})"
    return example.protocol


def make_boards(results: Sequence[Result]) -> list[Board]:
    """A board for each set of data, back end and its settings, in the order in which the site shows them."""
    groups: dict[_BoardKey, list[Result]] = {}
    for result in results:
        groups.setdefault(_board_key(result), []).append(result)

    boards: list[Board] = []
    for key in sorted(groups, key=lambda key: _precedence(key, groups[key])):
        members = groups[key]
        name = _free_name(members[0].protocol, key, boards)
        boards.append(Board(members, name, _protocol_label(_example(members), results)))
    return boards
