"""Each system's gain on several boards, side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aurora_bench.data.protocol import Mode
from aurora_bench.report.boards import Board, Standing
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

    @property
    def mixed(self) -> bool:
        """Whether, in one training mode, it gains significantly on one board and loses on another."""
        return _gains_and_loses(self.clean) or _gains_and_loses(self.multi)


@dataclass(frozen=True)
class AcrossCorpora:
    boards: list[Board]
    rows: dict[str, Gains]  # by the systems' labels


def _gains_in(mode: Mode, boards: Sequence[Board], standing_on: Mapping[Board, Standing]) -> list[Estimate | None]:
    return [standing_on[board].gain(mode) if board in standing_on else None for board in boards]


def _gains(boards: Sequence[Board], standing_on: Mapping[Board, Standing]) -> Gains:
    references = {board.other_reference(standing) for board, standing in standing_on.items()}
    return Gains(
        clean=_gains_in("clean", boards, standing_on),
        multi=_gains_in("multi", boards, standing_on),
        other_references=sorted(reference for reference in references if reference),
    )


def across_corpora(all_boards: Sequence[Board]) -> AcrossCorpora:
    """The boards that rank three or more systems with the standard back end, and the systems on more than one.

    A label that two results on a board share names neither, so that board gives it no figure.
    """
    boards = [board for board in all_boards if board.example.has_standard_back_end and len(board.ranked) > 2]
    by_label: dict[str, dict[Board, Standing]] = {}
    for board in boards:
        uses = Counter(standing.result.label for standing in board.ranked)
        for standing in board.ranked:
            if uses[standing.result.label] == 1:
                by_label.setdefault(standing.result.label, {})[board] = standing
    rows = {label: _gains(boards, standing_on) for label, standing_on in by_label.items() if len(standing_on) > 1}
    return AcrossCorpora(boards, rows)
