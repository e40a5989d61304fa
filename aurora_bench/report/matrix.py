"""Front ends and enhancers against recognisers: whether a gain survives another recogniser."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aurora_bench.backends import registry
from aurora_bench.backends.gaussian.word_hmms import WordHmms
from aurora_bench.data.protocol import Mode
from aurora_bench.hmm.mllr import Mllr
from aurora_bench.hmm.vts import Vts
from aurora_bench.report.board_views import SEED_MARK
from aurora_bench.report.boards import Board, Standing, position_of
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Interval, PValue, Value, with_interval
from aurora_bench.report.wording import protocol_name, training_name
from aurora_bench.results.analysis import gain_verdict
from aurora_bench.results.identity import BASELINE_SYSTEM, Component
from aurora_bench.results.labels import told_apart
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate

SIGNIFICANCE_MARK = "*"
MATRIX_SEED_NOTE = (
    f"{SEED_MARK} The system or its reference was trained with one random seed. "
    "The test cannot allow for another, so a small gain or loss may be luck."
)

_ADAPTATIONS = (Mllr().key, Vts().key)


class Method(NamedTuple):
    """A row of the matrix: a front end, or an enhancer without what follows it. Seeds make no difference to it."""

    component: Component
    is_enhancer: bool
    test_only: bool

    @property
    def label(self) -> str:
        return f"{self.component.label}, test-only" if self.test_only else self.component.label


def _method(result: Result) -> Method:
    identity = result.identity
    component = identity.enhancer or identity.system
    return Method(component.without_seeds(), identity.enhancer is not None, identity.test_only)


def _name_of_reference(result: Result) -> str:
    if result.reference is None:
        return "none"
    return result.reference.system or result.reference.label


def _reference_method(result: Result) -> object:
    """What a gain is over, whatever its seeds."""
    reference = result.reference
    if reference is None or reference.identity is None:
        return _name_of_reference(result)
    return reference.identity.enhancer, reference.identity.system.without_seeds()


@dataclass(eq=False)
class Recogniser:
    """A column of the matrix: a back end or, for enhancers, another system than the baseline that followed them."""

    name: str
    summary: str
    has_gaussians: bool = False
    takes_audio: bool = False
    standings: dict[Method, Standing] = field(default_factory=dict)

    @property
    def _usual_result(self) -> Result:
        """One that has the column's commonest reference."""
        results = [standing.result for standing in self.standings.values()]
        counts = Counter(_reference_method(result) for result in results if result.reference)
        return max(results, key=lambda result: (counts[_reference_method(result)], len(result.wer)))

    @property
    def reference(self) -> str:
        """The label of what its gains are over."""
        return _name_of_reference(self._usual_result)

    def has_its_reference(self, result: Result) -> bool:
        return _reference_method(result) == _reference_method(self._usual_result)

    def reference_wer(self, mode: Mode) -> float | None:
        for standing in self.standings.values():
            reference = standing.result.reference
            if reference and mode in reference.wer and self.has_its_reference(standing.result):
                return reference.wer[mode][OVERALL]
        return None


class MatrixCell(NamedTuple):
    """One without a gain has a `remark` that says why."""

    standing: Standing | None = None
    gain: Estimate | None = None
    remark: str = ""

    @property
    def verdict(self) -> str:
        return gain_verdict(self.gain)

    @property
    def lacks_seed_spread(self) -> bool:
        return self.gain is not None and self.standing is not None and self.standing.summary.gain_lacks_seed_spread

    @property
    def mark(self) -> str:
        mark = SIGNIFICANCE_MARK if self.verdict in ("gain", "loss") else ""
        return mark + SEED_MARK if self.lacks_seed_spread else mark


def _back_end_column(board: Board) -> Recogniser:
    back_end = board.back_end
    if back_end.name not in registry.CHOICES:
        return Recogniser(board.recogniser, "a user's acoustic model")
    has_gaussians = issubclass(registry.chosen(back_end.name), WordHmms)
    return Recogniser(board.recogniser, f"--backend {back_end.name}", has_gaussians)


def _column_after_enhancers(board: Board, result: Result) -> Recogniser:
    system = result.identity.system.without_seeds()
    if not result.brings_its_back_end:
        return Recogniser(f"{system.label} with {board.recogniser}", "after each enhancer", takes_audio=True)
    summary = "trained elsewhere" if result.has_untrained_back_end else "with its own back end"
    return Recogniser(system.label, summary, takes_audio=True)


def _columns(boards: Sequence[Board]) -> dict[tuple[Board, Component], Recogniser]:
    """By board and by the system that enhancers go before.

    Of results that differ only in their seeds, the one with most runs counts, or else the first seed.
    """
    columns: dict[tuple[Board, Component], Recogniser] = {}
    for board in boards:
        standings = [*board.ranked, *board.outside, *board.partial]
        standings.sort(key=lambda standing: (-standing.result.runs, standing.result.variant))
        for standing in standings:
            result = standing.result
            identity = result.identity
            if identity.enhancer is None and result.brings_its_back_end:
                continue
            following = identity.system.without_seeds() if identity.enhancer else BASELINE_SYSTEM
            if (board, following) not in columns:
                is_plain = following == BASELINE_SYSTEM
                columns[board, following] = (
                    _back_end_column(board) if is_plain else _column_after_enhancers(board, result)
                )
            columns[board, following].standings.setdefault(_method(result), standing)
    return columns


def _column_order(board: Board, following: Component) -> tuple[bool, int, str]:
    return following != BASELINE_SYSTEM, position_of(board.back_end), following.label


def _adaptation(result: Result) -> str | None:
    return next((name for name in result.parameters if name in _ADAPTATIONS), None)


def _front_end(result: Result) -> list[tuple[str, Mapping[str, Any]]]:
    return [(name, settings) for name, settings in result.parameters.items() if name not in _ADAPTATIONS]


class Matrix:
    """The results on one set of data, from the boards of its back ends. `boards[0]` is the main one if there is one.

    Attributes
    ----------
    rows, recognisers : the rows and the columns, in order
    names : each row's, and no two alike
    """

    def __init__(self, boards: Sequence[Board]) -> None:
        self.board = boards[0]
        self.is_untrained = all(board.is_untrained for board in boards)
        self.modes: list[Mode] = sorted({mode for board in boards for mode in board.modes})
        columns = _columns(boards)
        recognisers = [columns[key] for key in sorted(columns, key=lambda key: _column_order(*key))]
        self._results: dict[Method, Result] = {}  # one for each possible row
        for recogniser in recognisers:
            for method, standing in recogniser.standings.items():
                self._results.setdefault(method, standing.result)

        main = columns.get((self.board, BASELINE_SYSTEM))
        self.rows = self._rows([recogniser for recogniser in recognisers if recogniser is not main])
        self.names = dict(zip(self.rows, told_apart([row.label for row in self.rows], self.rows), strict=True))
        self.recognisers = [recogniser for recogniser in recognisers if recogniser.standings.keys() & self.rows]
        column_of = {recogniser: following for (_, following), recogniser in columns.items()}
        names = told_apart(
            [column.name for column in self.recognisers], [column_of[column] for column in self.recognisers]
        )
        for recogniser, name in zip(self.recognisers, names, strict=True):
            recogniser.name = name

    def _without_adaptation(self, row: Method) -> Method | None:
        """The row of the same front end alone, if this row adapts its models and that one was run."""
        result = self._results[row]
        if row.is_enhancer or _adaptation(result) is None:
            return None
        for method, other in self._results.items():
            if _adaptation(other) is None and _front_end(other) == _front_end(result):
                return method
        return None

    def _rows(self, others: Sequence[Recogniser]) -> list[Method]:
        """What was run with another recogniser than the main one: the baseline, front ends, and then enhancers.

        A system that adapts its models comes just before its front end alone.
        """
        chosen = [row for row in self._results if any(row in recogniser.standings for recogniser in others)]
        stand_ins = {row: self._without_adaptation(row) for row in self._results}
        chosen += [row for row, stand_in in stand_ins.items() if stand_in in chosen and row not in chosen]

        def position(row: Method) -> tuple[bool, bool, str, bool]:
            front_end = stand_ins[row] or row
            return front_end.component != BASELINE_SYSTEM, row.is_enhancer, front_end.label, front_end is row

        return sorted(chosen, key=position)

    @property
    def is_worth_showing(self) -> bool:
        """Whether two recognisers have a gain each."""
        return len({recogniser for _, _, recogniser, cell in self.cells() if cell.gain}) > 1

    def _why_empty(self, row: Method, recogniser: Recogniser) -> str:
        if recogniser.takes_audio and not row.is_enhancer:
            return "takes audio, not features"
        adaptation = _adaptation(self._results[row])
        if row.is_enhancer or adaptation is None or recogniser.has_gaussians:
            return "not run"
        stand_in = self._without_adaptation(row)
        reason = f"{adaptation.upper()} adapts Gaussians"
        if stand_in is None or stand_in not in recogniser.standings:
            return f"{reason}, and this has none"
        return f"{reason}: see {self.names[stand_in]}"

    def cell(self, row: Method, recogniser: Recogniser, mode: Mode) -> MatrixCell:
        standing = recogniser.standings.get(row)
        if standing is None:
            return MatrixCell(remark=self._why_empty(row, recogniser))
        result = standing.result
        if mode not in result.wer:
            return MatrixCell(remark="not run")
        if result.reference and result.reference.identity == result.identity:
            return MatrixCell(standing, remark="the reference")
        gain = standing.gain(mode)
        if gain is None:
            return MatrixCell(standing, remark="no errors to gain on" if result.reference else "no reference")
        remark = "" if recogniser.has_its_reference(result) else f"over {_name_of_reference(result)}"
        return MatrixCell(standing, gain, remark)

    def learning(self, row: Method) -> str:
        """What it learnt from; empty for the training set alone.

        The result of an enhancer before a pretrained recogniser tells that only for both together.
        """
        result = self._results[row]
        if result.has_untrained_back_end:
            return "" if self.is_untrained else "was run only before recognisers with outside data"
        learnt_from = result.learnt_from
        if learnt_from == "training set":
            return ""
        return "does not state what it learnt from" if learnt_from == "not stated" else f"learnt from {learnt_from}"

    @property
    def lacks_seed_spread(self) -> bool:
        return any(cell.lacks_seed_spread for *_, cell in self.cells())

    def cells(self) -> list[tuple[Mode, Method, Recogniser, MatrixCell]]:
        return [
            (mode, row, recogniser, self.cell(row, recogniser, mode))
            for mode in self.modes
            for row in self.rows
            for recogniser in self.recognisers
        ]


def make_matrices(boards: Sequence[Board]) -> list[Matrix]:
    """One for each set of data on which gains were measured with several recognisers; those with most come first."""
    by_data: dict[str, list[Board]] = {}
    for board in boards:
        by_data.setdefault(board.example.data.id, []).append(board)
    matrices = [Matrix(members) for members in by_data.values()]
    matrices.sort(key=lambda matrix: -len(matrix.recognisers))
    return [matrix for matrix in matrices if matrix.is_worth_showing]


def _long_table(matrix: Matrix) -> Table:
    """A row for each cell, for programs."""
    rows: list[list[Value]] = []
    for mode, row, recogniser, cell in matrix.cells():
        values: list[Value] = [mode, matrix.names[row], recogniser.name]
        if cell.standing is None:
            values += [None, None, None]
        else:
            result = cell.standing.result
            values += [_name_of_reference(result), result.learnt_from, result.wer[mode][OVERALL]]
        values += [with_interval(cell.gain), None if cell.gain is None else PValue(cell.gain.p), cell.verdict]
        rows.append([*values, "yes" if cell.lacks_seed_spread else "no", cell.remark])
    header = ["Training", "System", "Recogniser", "Reference", "Learnt from", "WER", "Gain", "p", "Verdict"]
    return Table("", [*header, "Seed spread unknown", "Remark"], rows)


def _value(cell: MatrixCell) -> Interval | str:
    return cell.remark if cell.gain is None else with_interval(cell.gain, cell.mark)


def _notes(matrix: Matrix) -> list[str]:
    notes = [f"{SIGNIFICANCE_MARK} Significant in a paired test (5% level, each cell on its own)."]
    if matrix.lacks_seed_spread:
        notes.append(MATRIX_SEED_NOTE)
    notes += [f"Reference of {recogniser.name}: {recogniser.reference}." for recogniser in matrix.recognisers]
    for _, row, recogniser, cell in matrix.cells():
        if cell.gain is not None and cell.remark:
            notes.append(f"The gain of {matrix.names[row]} with {recogniser.name} is {cell.remark}.")
    notes += [f"{matrix.names[row]} {matrix.learning(row)}." for row in matrix.rows if matrix.learning(row)]
    return list(dict.fromkeys(notes))


def matrix_table(matrix: Matrix) -> Table:
    rows: list[list[Value]] = []
    for mode in matrix.modes:
        group = training_name(mode).capitalize()
        reference_wers = [recogniser.reference_wer(mode) for recogniser in matrix.recognisers]
        rows.append([group, "WER of the reference", *reference_wers])
        for row in matrix.rows:
            cells = [matrix.cell(row, recogniser, mode) for recogniser in matrix.recognisers]
            rows.append([group, matrix.names[row], *map(_value, cells)])
    protocol = protocol_name(matrix.board.example, matrix.board.protocol)
    table = Table(
        title=f"Relative improvement (%) over each recogniser's own reference, on {protocol}",
        header=["Training", "System", *(recogniser.name for recogniser in matrix.recognisers)],
        rows=rows,
        label=f"matrix {matrix.board.name}",
        notes=_notes(matrix),
        grouped=True,
        csv_form=_long_table(matrix),
    )
    return table.first_group() if matrix.is_untrained else table
