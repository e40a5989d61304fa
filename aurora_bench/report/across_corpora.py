"""Each system's gain on several boards, side by side, and how well one board predicts the others."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.report.boards import Board, Standing
from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import Value
from aurora_bench.report.wording import heading
from aurora_bench.results.analysis import FEWEST_RANKED, spearman
from aurora_bench.results.labels import told_apart
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.scoring.significance import Estimate


def _gains_and_loses(gains: Sequence[Estimate | None]) -> bool:
    known = [gain for gain in gains if gain is not None]
    return any(gain.low > 0 for gain in known) and any(gain.high < 0 for gain in known)


@dataclass(frozen=True)
class Gains:
    """One system's relative improvement on each board, or None where it has none, in each training mode."""

    clean: list[Estimate | None]
    multi: list[Estimate | None]
    other_references: list[str]  # what it is measured over, where that is not a board's usual reference
    lacks_seed_spread: bool

    @property
    def mixed(self) -> bool:
        """Whether, in one training mode, it gains significantly on one board and loses on another."""
        return _gains_and_loses(self.clean) or _gains_and_loses(self.multi)


class Agreement(NamedTuple):
    """How well one board's order of the systems predicts another's, in one training mode."""

    board: Board
    mode: Mode
    systems: int
    rho: float | None  # Spearman's; None if all the systems have one WER
    pairs_told_apart: int  # by paired tests on both boards
    pairs_reversed: int  # of those


@dataclass(frozen=True)
class AcrossCorpora:
    boards: list[Board]
    rows: dict[str, Gains]  # by the systems' labels
    agreements: list[Agreement]  # of the first board with each other one


def _gains_in(mode: Mode, boards: Sequence[Board], standing_on: Mapping[Board, Standing]) -> list[Estimate | None]:
    return [standing_on[board].gain(mode) if board in standing_on else None for board in boards]


def _gains(boards: Sequence[Board], standing_on: Mapping[Board, Standing]) -> Gains:
    references = {board.other_reference(standing) for board, standing in standing_on.items()}
    return Gains(
        clean=_gains_in("clean", boards, standing_on),
        multi=_gains_in("multi", boards, standing_on),
        other_references=sorted(reference for reference in references if reference),
        lacks_seed_spread=any(standing.summary.gain_lacks_seed_spread for standing in standing_on.values()),
    )


def _agreement(first: Board, second: Board, mode: Mode, shared: Sequence[Mapping[Board, Standing]]) -> Agreement:
    """`shared` has each system's standings on the two boards."""
    places = [(first.places(mode)[on[first]], second.places(mode)[on[second]]) for on in shared]
    pairs_told_apart = 0
    reversed_pairs = 0
    for (one_on_first, one_on_second), (other_on_first, other_on_second) in combinations(places, 2):
        if other_on_first.number in one_on_first.ties or other_on_second.number in one_on_second.ties:
            continue
        pairs_told_apart += 1
        if (one_on_first.number < other_on_first.number) != (one_on_second.number < other_on_second.number):
            reversed_pairs += 1
    wers = [(on[first].result.wer[mode][OVERALL], on[second].result.wer[mode][OVERALL]) for on in shared]
    return Agreement(second, mode, len(shared), spearman(wers), pairs_told_apart, reversed_pairs)


def _agreements(boards: Sequence[Board], systems: Sequence[Mapping[Board, Standing]]) -> list[Agreement]:
    agreements = []
    for other in boards[1:]:
        first = boards[0]
        shared = [standing_on for standing_on in systems if first in standing_on and other in standing_on]
        if len(shared) >= FEWEST_RANKED:
            agreements += [_agreement(first, other, mode, shared) for mode in first.modes if mode in other.modes]
    return agreements


def agreement_table(across: AcrossCorpora) -> Table:
    rows: list[list[Value]] = [
        [board.protocol, heading(mode), systems, rho, pairs_told_apart, reversed_pairs]
        for board, mode, systems, rho, pairs_told_apart, reversed_pairs in across.agreements
    ]
    header = ["Protocol", "Training", "Systems", "Rank correlation", "Pairs told apart on both", "Of those, reversed"]
    title = f"How well the order of the systems on {across.boards[0].protocol} predicts their order elsewhere"
    return Table(title, header, rows, label="agreement")


def across_corpora(all_boards: Sequence[Board]) -> AcrossCorpora:
    """The boards that rank three or more systems with their default back end, and the systems on more than one.

    A board with two results of one system, as with two seeds, gives it no figure.
    """
    boards = [board for board in all_boards if board.is_main and len(board.ranked) >= FEWEST_RANKED]
    by_method: dict[Hashable, dict[Board, Standing]] = {}
    for board in boards:
        uses = Counter(standing.result.identity.method for standing in board.ranked)
        for standing in board.ranked:
            method = standing.result.identity.method
            if uses[method] == 1:
                by_method.setdefault(method, {})[board] = standing
    shared = {method: standing_on for method, standing_on in by_method.items() if len(standing_on) > 1}
    labels = told_apart([next(iter(standing_on.values())).result.label for standing_on in shared.values()], [*shared])
    rows = {label: _gains(boards, standing_on) for label, standing_on in zip(labels, shared.values(), strict=True)}
    front_ends = [
        standing_on
        for standing_on in by_method.values()
        if not any(standing.result.brings_its_back_end for standing in standing_on.values())
    ]
    return AcrossCorpora(boards, rows, _agreements(boards, front_ends))
