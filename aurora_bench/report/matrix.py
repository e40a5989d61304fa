"""Front ends and enhancers against recognisers: whether a gain survives another recogniser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from aurora_bench.backends import registry
from aurora_bench.data.protocol import Mode
from aurora_bench.hmm.mllr import Mllr
from aurora_bench.hmm.vts import Vts
from aurora_bench.report.board_views import SEED_MARK
from aurora_bench.report.boards import Board, Standing
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Interval, PValue, Value, with_interval
from aurora_bench.report.wording import training_name
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import ALPHA, Estimate

SIGNIFICANCE_MARK = "*"
MATRIX_SEED_NOTE = (
    f"{SEED_MARK} The system or its reference was trained with one random seed. "
    "The test cannot allow for another, so a small gain or loss may be luck."
)

_ADAPTATIONS = (Mllr().key, Vts().key)


@dataclass(frozen=True)
class Recogniser:
    """A column of the matrix."""

    name: str
    summary: str
    reference: str  # the label of what its gains are over
    standings: dict[str, Standing]  # by row
    has_gaussians: bool = False
    takes_audio: bool = False

    def reference_wer(self, mode: Mode) -> float | None:
        for standing in self.standings.values():
            reference = standing.result.reference
            if reference and _name_of_reference(standing.result) == self.reference and mode in reference.wer:
                return reference.wer[mode][OVERALL]
        return None


class Entry(NamedTuple):
    """A cell of the matrix. One without a gain has a `remark` that says why."""

    standing: Standing | None = None
    gain: Estimate | None = None
    remark: str = ""

    @property
    def verdict(self) -> str:
        if self.gain is None:
            return ""
        if self.gain.p >= ALPHA:
            return "too close to tell"
        return "gain" if self.gain.value > 0 else "loss"

    @property
    def lacks_seed_spread(self) -> bool:
        return self.gain is not None and self.standing is not None and self.standing.summary.gain_lacks_seed_spread

    @property
    def mark(self) -> str:
        mark = SIGNIFICANCE_MARK if self.verdict in ("gain", "loss") else ""
        return mark + SEED_MARK if self.lacks_seed_spread else mark


def _name_of_reference(result: Result) -> str:
    if result.reference is None:
        return "none"
    return result.reference.label if result.reference.system is None else result.reference.system


def _row_name(result: Result) -> str:
    """The label without what belongs to the column: a pretrained recogniser, the back end's settings and seeds."""
    system = result.system
    if result.has_untrained_back_end:
        recogniser = _name_of_reference(result).partition(" (")[0]
        system = system.removesuffix(f"+{recogniser}")
    of_column = {"seed", "seeds", *(word.partition("=")[0] for word in result.backend_settings.split())}
    settings = [word for word in result.variant.split() if word.partition("=")[0].split(".")[-1] not in of_column]
    return f"{system} ({' '.join(settings)})" if settings else system


def _by_row(standings: Sequence[Standing]) -> dict[str, Standing]:
    """Of results that differ only in their seeds, the one with most runs counts, or else the usual seed."""
    chosen: dict[str, Standing] = {}
    for standing in sorted(standings, key=lambda standing: (-standing.result.runs, standing.result.variant)):
        chosen.setdefault(_row_name(standing.result), standing)
    return chosen


def _is_enhancer(result: Result) -> bool:
    """An enhancer before a pretrained recogniser has that in its name. Any other has signal measures."""
    is_chained = result.system.endswith(f"+{_name_of_reference(result).partition(' (')[0]}")
    return is_chained or result.signal_measure("si_sdr") is not None


def _trained_recogniser(board: Board) -> Recogniser | None:
    """None for a recogniser that a system brings, since no other front end can be put before it."""
    example = board.example
    if example.brings_its_back_end:
        return None
    choice = registry.CHOICES.get(example.backend)
    standings = [
        standing
        for standing in board.standings
        if not standing.result.oracle and not standing.result.brings_its_back_end
    ]
    references = [_name_of_reference(standing.result) for standing in standings]
    if not references:
        return None
    return Recogniser(
        name=f"{example.backend} with {example.backend_settings}" if example.backend_settings else example.backend,
        summary="a user's acoustic model" if choice is None else choice.summary,
        reference=max(references, key=references.count),
        standings=_by_row(standings),
        has_gaussians=choice is not None and not registry.is_seeded(example.backend),
    )


def _pretrained_recognisers(board: Board) -> list[Recogniser]:
    """Those that were run after an enhancer."""
    chains: dict[str, list[Standing]] = {}
    for standing in board.standings:
        result = standing.result
        if result.has_untrained_back_end and not result.oracle and result.reference and _is_enhancer(result):
            chains.setdefault(_name_of_reference(result), []).append(standing)
    return [
        Recogniser(name, "trained elsewhere, on outside data", name, _by_row(standings), takes_audio=True)
        for name, standings in sorted(chains.items())
    ]


def _adaptation(result: Result) -> str | None:
    return next((name for name in result.parameters if name in _ADAPTATIONS), None)


def _front_end(result: Result) -> list[tuple[str, Mapping[str, Any]]]:
    return [(name, settings) for name, settings in result.parameters.items() if name not in _ADAPTATIONS]


class Matrix:
    """The results on one set of data, from the boards of its back ends. `boards[0]` is the main one if there is one."""

    def __init__(self, boards: Sequence[Board]) -> None:
        self.board = boards[0]
        self.modes: list[Mode] = sorted({mode for board in boards for mode in board.modes})
        order = list(registry.CHOICES)

        def position(board: Board) -> int:
            return order.index(board.example.backend) if board.example.backend in order else len(order)

        trained = {board: _trained_recogniser(board) for board in sorted(boards, key=position)}
        self.recognisers = [recogniser for recogniser in trained.values() if recogniser is not None]
        self.recognisers += [recogniser for board in boards for recogniser in _pretrained_recognisers(board)]
        self.results: dict[str, Result] = {}  # one for each possible row
        for recogniser in self.recognisers:
            for name, standing in recogniser.standings.items():
                self.results.setdefault(name, standing.result)
        self.rows = self._rows([recogniser for recogniser in self.recognisers if recogniser is not trained[boards[0]]])

    def _without_adaptation(self, row: str) -> str | None:
        """The row of the same front end alone, if this row adapts its models and that one was run."""
        result = self.results[row]
        if _adaptation(result) is None:
            return None
        for name, other in self.results.items():
            if _adaptation(other) is None and _front_end(other) == _front_end(result):
                return name
        return None

    def _rows(self, others: Sequence[Recogniser]) -> list[str]:
        """What was run with another recogniser than the main one: references, front ends, and then enhancers.

        A system that adapts its models comes just before its front end alone.
        """
        chosen = [row for row in self.results if any(row in recogniser.standings for recogniser in others)]
        stand_ins = {row: self._without_adaptation(row) for row in self.results}
        chosen += [row for row, stand_in in stand_ins.items() if stand_in in chosen and row not in chosen]

        references = {recogniser.reference for recogniser in self.recognisers}

        def position(row: str) -> tuple[bool, bool, str, bool]:
            stand_in = stand_ins[row]
            front_end = row if stand_in is None else stand_in
            return front_end not in references, _is_enhancer(self.results[row]), front_end, stand_in is None

        return sorted(chosen, key=position)

    @property
    def is_worth_showing(self) -> bool:
        """Whether two recognisers have a gain each."""
        with_gains = [
            recogniser
            for recogniser in self.recognisers
            if any(self.entry(row, recogniser, mode).gain for row in self.rows for mode in self.modes)
        ]
        return len(with_gains) > 1

    def _why_empty(self, row: str, recogniser: Recogniser) -> str:
        result = self.results[row]
        if recogniser.takes_audio and not _is_enhancer(result):
            return "takes audio, not features"
        adaptation = _adaptation(result)
        if adaptation is None or recogniser.has_gaussians:
            return "not run"
        stand_in = self._without_adaptation(row)
        reason = f"{adaptation.upper()} adapts Gaussians"
        return f"{reason}: see {stand_in}" if stand_in in recogniser.standings else f"{reason}, and this has none"

    def entry(self, row: str, recogniser: Recogniser, mode: Mode) -> Entry:
        standing = recogniser.standings.get(row)
        if standing is None:
            return Entry(remark=self._why_empty(row, recogniser))
        if mode not in standing.result.wer:
            return Entry(remark="not run")
        reference = _name_of_reference(standing.result)
        if reference == standing.result.label:
            return Entry(standing, remark="the reference")
        gain = standing.gain(mode)
        if gain is None:
            return Entry(standing, remark="no errors to gain on" if standing.result.reference else "no reference")
        return Entry(standing, gain, "" if reference == recogniser.reference else f"over {reference}")

    def learnt_from(self, row: str) -> str:
        """Of an enhancer that was run only before a pretrained recogniser, the result tells for both together."""
        return self.results[row].learnt_from

    @property
    def lacks_seed_spread(self) -> bool:
        return any(entry.lacks_seed_spread for *_, entry in self.entries())

    def entries(self) -> list[tuple[Mode, str, Recogniser, Entry]]:
        return [
            (mode, row, recogniser, self.entry(row, recogniser, mode))
            for mode in self.modes
            for row in self.rows
            for recogniser in self.recognisers
        ]


def make_matrices(boards: Sequence[Board]) -> list[Matrix]:
    """One for each set of data on which gains were measured with several recognisers."""
    by_data: dict[str, list[Board]] = {}
    for board in boards:
        by_data.setdefault(board.example.data.id, []).append(board)
    matrices = [Matrix(members) for members in by_data.values()]
    return [matrix for matrix in matrices if matrix.is_worth_showing]


def _long_table(matrix: Matrix) -> Table:
    """A row for each cell, for programs."""
    rows: list[list[Value]] = []
    for mode, row, recogniser, entry in matrix.entries():
        values: list[Value] = [mode, row, recogniser.name]
        if entry.standing is None:
            values += [None, None, None]
        else:
            result = entry.standing.result
            values += [_name_of_reference(result), result.learnt_from, result.wer[mode][OVERALL]]
        values += [with_interval(entry.gain), None if entry.gain is None else PValue(entry.gain.p), entry.verdict]
        rows.append([*values, "yes" if entry.lacks_seed_spread else "no", entry.remark])
    header = ["Training", "System", "Recogniser", "Reference", "Learnt from", "WER", "Gain", "p", "Verdict"]
    return Table("", [*header, "Seed spread unknown", "Remark"], rows)


def _value(entry: Entry) -> Interval | str:
    return entry.remark if entry.gain is None else with_interval(entry.gain, entry.mark)


def _notes(matrix: Matrix) -> list[str]:
    notes = [f"{SIGNIFICANCE_MARK} Significant in a paired test (5% level, each cell on its own)."]
    if matrix.lacks_seed_spread:
        notes.append(MATRIX_SEED_NOTE)
    notes += [f"Reference of {recogniser.name}: {recogniser.reference}." for recogniser in matrix.recognisers]
    for _, row, recogniser, entry in matrix.entries():
        if entry.gain is not None and entry.remark:
            notes.append(f"The gain of {row} with {recogniser.name} is {entry.remark}.")
    for row in matrix.rows:
        if matrix.learnt_from(row) != "training set":
            notes.append(f"{row} learnt from {matrix.learnt_from(row)}.")
    return list(dict.fromkeys(notes))


def matrix_table(matrix: Matrix) -> Table:
    rows: list[list[Value]] = []
    for mode in matrix.modes:
        group = training_name(mode).capitalize()
        reference_wers = [recogniser.reference_wer(mode) for recogniser in matrix.recognisers]
        rows.append([group, "WER of the reference", *reference_wers])
        for row in matrix.rows:
            entries = [matrix.entry(row, recogniser, mode) for recogniser in matrix.recognisers]
            rows.append([group, row, *map(_value, entries)])
    speech = " (synthetic speech)" if matrix.board.example.data.synthetic else ""
    return Table(
        title=f"Relative improvement (%) over each recogniser's own reference, on {matrix.board.protocol}{speech}",
        header=["Training", "System", *(recogniser.name for recogniser in matrix.recognisers)],
        rows=rows,
        label=f"matrix {matrix.board.name}",
        notes=_notes(matrix),
        grouped=True,
        csv_form=_long_table(matrix),
    )
