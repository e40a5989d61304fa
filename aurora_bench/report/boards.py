"""Which results are ranked together, and in what order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from aurora_bench.backends import registry
from aurora_bench.data.protocol import Mode, safe_name
from aurora_bench.plugins.plugin import BASELINE
from aurora_bench.report.plain_names import HEADLINES, OTHER_SPEECH, built_in_protocol, recogniser_name, speech_name
from aurora_bench.results.analysis import AVERAGE, Figure, Summary, gain_depends_on_training
from aurora_bench.results.identity import BASELINE_SYSTEM, Component, Identity
from aurora_bench.results.labels import told_apart
from aurora_bench.results.provenance import settings_text
from aurora_bench.results.result import Reference, Result
from aurora_bench.results.seed_spread import lacks_seed_spread
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import ALPHA, Estimate

PUBLISHED_TABLE = "aurora2-published"  # its exports lie among the boards', so no board may take this name
OUTSIDE_PREFIX = "o"  # of the ranks among systems with outside data


@dataclass(eq=False)
class Standing:
    """A result's row on a board."""

    summary: Summary
    label: str  # the result's, and no other standing's on its board
    page: str = ""  # the address of its report, from the site's index

    @property
    def result(self) -> Result:
        return self.summary.result

    @property
    def is_baseline(self) -> bool:
        return self.result.identity.method == (None, BASELINE_SYSTEM, False)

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


class Rank(NamedTuple):
    """Where a standing is ranked by one figure."""

    number: int
    ties: tuple[int, ...]  # the ranks that a paired test of that figure cannot tell from this one
    prefix: str = ""

    @property
    def text(self) -> str:
        return f"{self.prefix}{self.number}"

    def tie_text(self, through: str = "–") -> str:
        """Such as "1, 3–5"."""
        starts = [f"{self.prefix}{rank}" for rank in self.ties if rank - 1 not in self.ties]
        ends = [f"{self.prefix}{rank}" for rank in self.ties if rank + 1 not in self.ties]
        spans = [start if start == end else start + through + end for start, end in zip(starts, ends, strict=True)]
        return ", ".join(spans)


def is_tie(first: Standing, second: Standing, row: str, column: str) -> bool:
    """Whether a paired test cannot tell their WERs apart."""
    wers = first.summary.measured(row, column), second.summary.measured(row, column)
    return first is second or first.summary.jackknife.difference(*wers).p >= ALPHA


def _places(standings: Sequence[Standing], row: str, column: str, prefix: str = "") -> dict[Standing, Rank]:
    """Numbers the standings from the lowest WER, and tests each against every other."""
    wers = {standing: standing.summary.measured(row, column) for standing in standings}
    ordered = sorted(standings, key=lambda standing: (round(wers[standing].value, 9), standing.label))
    ranks = {standing: rank for rank, standing in enumerate(ordered, 1)}
    ties: dict[Standing, list[int]] = {standing: [] for standing in ordered}
    for first, second in combinations(ordered, 2):
        if first.summary.jackknife.difference(wers[first], wers[second]).p >= ALPHA:
            ties[first].append(ranks[second])
            ties[second].append(ranks[first])
    return {standing: Rank(ranks[standing], tuple(sorted(ties[standing])), prefix) for standing in ordered}


class RelativeCost(NamedTuple):
    """CPU time as a multiple of another system's."""

    ratio: float
    same_run: bool  # otherwise the two were timed apart, perhaps on different machines


class Board:
    """The results that share their data and back end, best first.

    Attributes
    ----------
    name : of its pages and exported files, and unique on the site
    protocol, recogniser : what headings call its data and its back end
    rows, columns : those of the Aurora tables. Each pair of them has a ranking of its own
    ranked_by : the row that decides the usual ranks
    ranked, outside : the results without and with outside data, which are ranked apart
    partial, oracles, edited : results that lack one of the board's training modes, oracles, and results whose files
        were edited; they have no rank
    is_untrained : whether no figure depends on a training mode, so that the board names none
    pages : the address of the page of each column, from the site's index
    """

    def __init__(self, results: Sequence[Result], name: str, protocol: str, recogniser: str) -> None:
        self.name = name
        self.protocol = protocol
        self.recogniser = recogniser
        self.example = _example(results)
        self.back_end = _board_key(self.example).back_end
        protocols = (built_in_protocol(result) for result in results)
        self.built_in_protocol = next((protocol for protocol in protocols if protocol), None)
        self.is_untrained = not any(map(gain_depends_on_training, results))
        self.modes: list[Mode] = sorted({mode for result in results for mode in result.wer})
        if self.is_untrained:
            self.modes = self.modes[:1]
        self.rows: list[str] = [AVERAGE, *self.modes] if len(self.modes) > 1 else [*self.modes]
        self.ranked_by = self.rows[0]
        self.pages: dict[str, str] = {}

        labels = told_apart([result.label for result in results], [result.distinction for result in results])
        standings = [Standing(Summary(result), label) for result, label in zip(results, labels, strict=True)]
        standings.sort(key=lambda standing: (round(standing.mean_wer, 9), standing.label))
        self.method = standings[0].summary.jackknife.method
        self.columns = _shared_columns(standings)
        self.ranked: list[Standing] = []
        self.outside: list[Standing] = []
        self.partial: list[Standing] = []
        self.oracles: list[Standing] = []
        self.edited: list[Standing] = []
        for standing in standings:
            self._section_for(standing).append(standing)
        self._places: dict[tuple[str, str], dict[Standing, Rank]] = {}

        self.standings = [*self.ranked, *self.outside, *self.partial, *self.oracles, *self.edited]
        references = _references(self.ranked) or _references(self.standings)
        self._reference = _commonest(references)
        self._cost_reference = _commonest([reference for reference in references if reference.identity])

    @property
    def reference(self) -> str:
        """The label of what most gains are over: of the ranked standings, if any of them has a gain."""
        return "none" if self._reference is None else self._reference.label

    @property
    def cost_reference(self) -> str:
        """The label of the system whose cost is 1."""
        return BASELINE if self._cost_reference is None else str(self._cost_reference.system)

    @property
    def speech(self) -> str:
        return speech_name(self.example)

    @property
    def data_name(self) -> str:
        """Such as "Joined digits (open-large)"."""
        if self.built_in_protocol is None or self.speech == OTHER_SPEECH:
            return self.protocol
        return f"{self.speech} ({self.protocol})"

    @property
    def title(self) -> str:
        return f"{self.data_name}, {self.recogniser}"

    @property
    def is_main(self) -> bool:
        """Whether it has the back end that its protocol uses by default."""
        return self.back_end == _usual_back_end(self.example)

    @property
    def notes(self) -> list[str]:
        """Those of the data: a note that only some results have is about their systems."""
        results = [standing.result for standing in self.standings]
        return [note for note in self.example.data.notes if all(note in result.data.notes for result in results)]

    def _section_for(self, standing: Standing) -> list[Standing]:
        if standing.result.was_edited:
            return self.edited
        if standing.result.oracle:
            return self.oracles
        if standing.wer(self.ranked_by) is None:
            return self.partial
        if standing.result.uses_outside_data:
            return self.outside
        return self.ranked

    def places(self, row: str, column: str = OVERALL) -> dict[Standing, Rank]:
        """Of the ranked standings by the WER in that row and column, best first; then of those with outside data."""
        if (row, column) not in self._places:
            outside = _places(self.outside, row, column, OUTSIDE_PREFIX)
            self._places[row, column] = _places(self.ranked, row, column) | outside
        return self._places[row, column]

    def in_order(self, standings: Sequence[Standing], column: str) -> list[Standing]:
        """One of the board's sections as the usual ranks of that column have it. Those without a rank go by WER too."""

        def mean_wer(standing: Standing) -> tuple[float, str]:
            wers = [by_set[column] for by_set in standing.result.wer.values()]
            return round(sum(wers) / len(wers), 9), standing.label

        return sorted(standings, key=mean_wer)

    def leaders(self, column: str = OVERALL) -> list[Standing]:
        """The first of the usual ranks, and then those tied with it. Outside data leads only where nothing else is."""
        section = self.ranked if self.ranked else self.outside
        places = self.places(self.ranked_by, column)
        ordered = self.in_order(section, column)
        return [standing for standing in ordered if places[standing].number == 1 or 1 in places[standing].ties]

    def other_reference(self, standing: Standing) -> str | None:
        """What the standing's gain is measured over, where that is not the board's usual reference."""
        reference = standing.result.reference
        if reference is None or self._reference is None or _measured(reference) == _measured(self._reference):
            return None
        return reference.system or reference.label

    def _is_cost_reference(self, standing: Standing) -> bool:
        if self._cost_reference is None:
            return standing.is_baseline
        return standing.result.identity == self._cost_reference.identity

    def relative_cost(self, standing: Standing) -> RelativeCost | None:
        """Against `cost_reference`: as the result's own run timed that or, failing this, as its own result has it."""
        cost = standing.result.cost.real_time_factor
        if not cost:
            return None
        if self._is_cost_reference(standing):
            return RelativeCost(1, same_run=True)
        reference = standing.result.reference
        usual = self._cost_reference
        if reference and usual and reference.identity == usual.identity and reference.real_time_factor:
            return RelativeCost(cost / reference.real_time_factor, same_run=True)
        for other in self.standings:
            if self._is_cost_reference(other) and other.result.cost.real_time_factor:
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
    return min(
        results,
        key=lambda result: (
            result.was_edited,
            not built_in_protocol(result),
            result.brings_its_back_end,
            result.uses_outside_data,
        ),
    )


def _measured(reference: Reference) -> Identity | str:
    """What the reference is of. Published figures have only their label."""
    return reference.identity or reference.label


def _references(standings: Sequence[Standing]) -> list[Reference]:
    return [standing.result.reference for standing in standings if standing.result.reference]


def _commonest(references: Sequence[Reference]) -> Reference | None:
    counts = Counter(map(_measured, references))
    return max(references, key=lambda reference: counts[_measured(reference)], default=None)


class _BoardKey(NamedTuple):
    """What the results on one board share."""

    data_id: str
    back_end: Component


def _usual_back_end(result: Result) -> Component:
    return Component(result.data.backend, "built-in")


def _board_key(result: Result) -> _BoardKey:
    """A system that brings its back end joins the board of its reference.

    Or else it joins that of the protocol's back end, in its tuned form if the system was tuned.
    """
    identities = [result.identity, result.reference.identity if result.reference else None]
    for identity in identities:
        if identity and identity.backend.kind != "own":
            return _BoardKey(result.data.id, identity.backend)
    if result.tuning:
        return _BoardKey(result.data.id, Component(registry.with_tuning(result.data.backend), "built-in"))
    return _BoardKey(result.data.id, _usual_back_end(result))


def position_of(back_end: Component) -> int:
    """Its place among the choices of --backend. Users' files come last."""
    names = list(registry.CHOICES)
    return names.index(back_end.name) if back_end.name in names else len(names)


def _precedence(key: _BoardKey, results: Sequence[Result]) -> tuple[object, ...]:
    """The headline protocols come first, then other real speech by its test words; main boards before others."""
    example = _example(results)
    protocol = built_in_protocol(example)
    headline = HEADLINES.index(protocol) if protocol in HEADLINES else len(HEADLINES)
    test_words = int(example.words.sum()) // example.runs // len(example.wer)
    of_data = example.data.synthetic, headline, -test_words, example.protocol, key.data_id
    return of_data, key.back_end != _usual_back_end(example), position_of(key.back_end), repr(key.back_end)


def _has_no_back_end(results: Sequence[Result]) -> bool:
    return all(result.has_untrained_back_end for result in results)


def _free_name(back_end: Component, results: Sequence[Result], earlier: Sequence[Board]) -> str:
    """A name that no earlier board has, even on a file system that ignores case."""
    words = [_example(results).protocol]
    if not _has_no_back_end(results):
        words.append(back_end.prefix + back_end.name)
    if back_end.settings:
        words.append(settings_text(dict(back_end.settings)))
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
        return f"{example.protocol}, data {example.data.id}"
    return example.protocol


def make_boards(results: Sequence[Result]) -> list[Board]:
    """A board for each set of data, back end and its settings, in the order in which the site shows them."""
    groups: dict[_BoardKey, list[Result]] = {}
    for result in results:
        groups.setdefault(_board_key(result), []).append(result)

    keys = sorted(groups, key=lambda key: _precedence(key, groups[key]))
    recognisers = told_apart([recogniser_name(key.back_end) for key in keys], [key.back_end for key in keys])
    boards: list[Board] = []
    for key, recogniser in zip(keys, recognisers, strict=True):
        members = groups[key]
        if _has_no_back_end(members):
            recogniser = "recognisers trained elsewhere"
        name = _free_name(key.back_end, members, boards)
        boards.append(Board(members, name, _protocol_label(_example(members), results), recogniser))
    return boards
