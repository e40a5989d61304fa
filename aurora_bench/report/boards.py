"""Which results are ranked together, and in what order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from aurora_bench.data.protocol import Mode, safe_name
from aurora_bench.plugins.plugin import BASELINE
from aurora_bench.results.analysis import AVERAGE, Figure, Summary
from aurora_bench.results.result import Result
from aurora_bench.results.seed_spread import lacks_seed_spread
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import ALPHA, Estimate

PUBLISHED_TABLE = "aurora2-published"  # its exports lie among the boards', so no board may take this name
HEADLINES = {"open-large": "Joined digits", "open-natural": "Natural digits", "sentences": "Read sentences"}
OUTSIDE_PREFIX = "o"  # of the ranks among systems with outside data


@dataclass(eq=False)
class Standing:
    """A result's row on a board."""

    summary: Summary
    page: str = ""  # the address of its report, from the site's index

    @property
    def result(self) -> Result:
        return self.summary.result

    @property
    def mean_wer(self) -> float:
        """Overall WER in percent, averaged over the training modes."""
        return sum(wers[OVERALL] for wers in self.result.wer.values()) / len(self.result.wer)

    @property
    def lacks_seed_spread(self) -> bool:
        return lacks_seed_spread(self.result)

    def _figure(self, row: str, column: str) -> Figure | None:
        return self.summary.figures.get(row, {}).get(column)

    def wer(self, row: str, column: str = OVERALL) -> Estimate | None:
        """WER in a training mode or their average, and in a set or overall; None if the result lacks it."""
        figure = self._figure(row, column)
        return None if figure is None else figure.wer

    def gain(self, row: str, column: str = OVERALL) -> Estimate | None:
        """The relative improvement of that WER; None also if there is no reference."""
        figure = self._figure(row, column)
        return None if figure is None else figure.improvement


class Place(NamedTuple):
    """Where a standing is ranked by one figure."""

    rank: int
    ties: tuple[int, ...]  # the ranks that a paired test of that figure cannot tell from this one
    prefix: str = ""

    @property
    def text(self) -> str:
        return f"{self.prefix}{self.rank}"

    def tie_text(self, through: str = "–") -> str:
        """Such as "1, 3–5"."""
        starts = [f"{self.prefix}{rank}" for rank in self.ties if rank - 1 not in self.ties]
        ends = [f"{self.prefix}{rank}" for rank in self.ties if rank + 1 not in self.ties]
        spans = [start if start == end else start + through + end for start, end in zip(starts, ends, strict=True)]
        return ", ".join(spans)


def _places(standings: Sequence[Standing], row: str, column: str, prefix: str = "") -> dict[Standing, Place]:
    """Numbers the standings from the lowest WER, and tests each against every other."""
    wers = {standing: standing.summary.measured(row, column) for standing in standings}
    ordered = sorted(standings, key=lambda standing: (round(wers[standing].value, 9), standing.result.label))
    ranks = {standing: rank for rank, standing in enumerate(ordered, 1)}
    ties: dict[Standing, list[int]] = {standing: [] for standing in ordered}
    for first, second in combinations(ordered, 2):
        if first.summary.jackknife.difference(wers[first], wers[second]).p >= ALPHA:
            ties[first].append(ranks[second])
            ties[second].append(ranks[first])
    return {standing: Place(ranks[standing], tuple(sorted(ties[standing])), prefix) for standing in ordered}


class RelativeCost(NamedTuple):
    """CPU time as a multiple of another system's."""

    ratio: float
    same_run: bool  # otherwise the two were timed apart, perhaps on different machines


class Board:
    """The results that share their data and back end, best first.

    Attributes
    ----------
    name : of its pages and exported files, and unique on the site
    protocol : what headings call its data
    rows, columns : those of the Aurora tables. Each pair of them has a ranking of its own
    ranked_by : the row that decides the usual ranks
    ranked, outside : the results without and with outside data, which are ranked apart
    partial, oracles : results that lack one of the board's training modes, and oracles; they have no rank
    pages : the address of the page of each column, from the site's index
    """

    def __init__(self, results: Sequence[Result], name: str, protocol: str) -> None:
        self.name = name
        self.protocol = protocol
        self.example = _example(results)
        self.modes: list[Mode] = sorted({mode for result in results for mode in result.wer})
        self.rows: list[str] = [AVERAGE, *self.modes] if len(self.modes) > 1 else [*self.modes]
        self.ranked_by = self.rows[0]
        self.pages: dict[str, str] = {}

        standings = [Standing(Summary(result, others=results)) for result in results]
        standings.sort(key=lambda standing: (round(standing.mean_wer, 9), standing.result.label))
        self.method = standings[0].summary.jackknife.method
        self.columns = _shared_columns(standings)
        self.ranked: list[Standing] = []
        self.outside: list[Standing] = []
        self.partial: list[Standing] = []
        self.oracles: list[Standing] = []
        for standing in standings:
            self._section_for(standing).append(standing)
        self._places: dict[tuple[str, str], dict[Standing, Place]] = {}

        self.standings = [*self.ranked, *self.outside, *self.partial, *self.oracles]
        references = [standing.result.reference for standing in self.standings if standing.result.reference]
        self.reference = _commonest((reference.label for reference in references), "none")
        self.cost_reference = _commonest((reference.system for reference in references), BASELINE)

    @property
    def title(self) -> str:
        if all(standing.result.has_untrained_back_end for standing in self.standings):
            return f"{self.protocol}, recognisers trained elsewhere"
        return f"{self.protocol}, {self.example.back_end_label}"

    @property
    def is_main(self) -> bool:
        """Whether it has the back end that its protocol uses by default."""
        key = _board_key(self.example)
        return key.back_end == self.example.data.backend and not key.back_end_settings

    @property
    def notes(self) -> list[str]:
        """Those of the data: a note that only some results have is about their systems."""
        results = [standing.result for standing in self.standings]
        return [note for note in self.example.data.notes if all(note in result.data.notes for result in results)]

    def _section_for(self, standing: Standing) -> list[Standing]:
        if standing.result.oracle:
            return self.oracles
        if standing.wer(self.ranked_by) is None:
            return self.partial
        if standing.result.uses_outside_data:
            return self.outside
        return self.ranked

    def places(self, row: str, column: str = OVERALL) -> dict[Standing, Place]:
        """Of the ranked standings by the WER in that row and column, best first; then of those with outside data."""
        if (row, column) not in self._places:
            outside = _places(self.outside, row, column, OUTSIDE_PREFIX)
            self._places[row, column] = _places(self.ranked, row, column) | outside
        return self._places[row, column]

    def in_order(self, standings: Sequence[Standing], column: str) -> list[Standing]:
        """One of the board's sections as the usual ranks of that column have it. Those without a rank go by WER too."""

        def mean_wer(standing: Standing) -> tuple[float, str]:
            wers = [by_set[column] for by_set in standing.result.wer.values()]
            return round(sum(wers) / len(wers), 9), standing.result.label

        return sorted(standings, key=mean_wer)

    def leaders(self, column: str = OVERALL) -> list[Standing]:
        """The first of the usual ranks, and then those tied with it. Outside data leads only where nothing else is."""
        section = self.ranked if self.ranked else self.outside
        places = self.places(self.ranked_by, column)
        ordered = self.in_order(section, column)
        return [standing for standing in ordered if places[standing].rank == 1 or 1 in places[standing].ties]

    def other_reference(self, standing: Standing) -> str | None:
        """What the standing's gain is measured over, where that is not the board's usual reference."""
        reference = standing.result.reference
        if reference is None or reference.label == self.reference:
            return None
        return reference.label if reference.published else reference.system

    def relative_cost(self, standing: Standing) -> RelativeCost | None:
        """Against `cost_reference`: as the result's own run timed that or, failing this, as its own result has it."""
        result = standing.result
        cost = result.cost.real_time_factor
        if not cost:
            return None
        if result.label == self.cost_reference:
            return RelativeCost(1, same_run=True)
        reference = result.reference
        if reference and reference.system == self.cost_reference and reference.real_time_factor:
            return RelativeCost(cost / reference.real_time_factor, same_run=True)
        for other in self.standings:
            if other.result.label == self.cost_reference and other.result.cost.real_time_factor:
                return RelativeCost(cost / other.result.cost.real_time_factor, same_run=False)
        return None


def _shared_columns(standings: Sequence[Standing]) -> list[str]:
    """Overall, and then the sets if there are several."""
    columns = standings[0].summary.columns
    shared = [column for column in columns if all(column in standing.summary.columns for standing in standings)]
    sets = [column for column in shared if column != OVERALL]
    return [OVERALL, *sets] if len(sets) > 1 else [OVERALL]


def _example(results: Sequence[Result]) -> Result:
    """A result that describes a board's data and back end: if possible, one that does not bring its own."""
    return min(results, key=lambda result: (result.brings_its_back_end, result.uses_outside_data))


def _commonest(names: Iterable[str | None], otherwise: str) -> str:
    counts = Counter(name for name in names if name)
    if not counts:
        return otherwise
    [(name, _)] = counts.most_common(1)
    return name


class _BoardKey(NamedTuple):
    """What the results on one board share."""

    data_id: str
    back_end: str
    back_end_settings: str


def _board_key(result: Result) -> _BoardKey:
    """A system that brings its back end joins the board of the default one, where its reference is."""
    back_end = result.data.backend if result.brings_its_back_end else result.backend
    return _BoardKey(result.data.id, back_end, result.backend_settings)


def _precedence(key: _BoardKey, results: Sequence[Result]) -> tuple[object, ...]:
    """The headline protocols come first, then other real speech by its test words; main boards before others."""
    first = results[0]
    headline = list(HEADLINES).index(first.protocol) if first.protocol in HEADLINES else len(HEADLINES)
    test_words = int(first.words.sum()) // first.runs // len(first.wer)
    is_main = key.back_end == first.data.backend and not key.back_end_settings
    return first.data.synthetic, headline, -test_words, first.protocol, key.data_id, not is_main, key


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
