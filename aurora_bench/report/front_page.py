"""What the site's first page shows: who leads on each set of data, whatever the back end."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from markupsafe import Markup

from aurora_bench.report.boards import Board, Standing, is_tie
from aurora_bench.report.dot_chart import Dot, DotRow, dot_chart
from aurora_bench.report.plain_names import HEADLINES, OTHER_SPEECH, SYNTHETIC_SPEECH
from aurora_bench.scoring.averages import OVERALL


class Leader(NamedTuple):
    standing: Standing
    board: Board


class Contest:
    """The boards of one set of data, of which those with the most training modes decide who leads."""

    def __init__(self, boards: Sequence[Board]) -> None:
        self.boards = boards
        self.first_board = max(boards, key=lambda board: (bool(board.ranked), len(board.modes)))
        self.row = self.first_board.ranked_by

    @property
    def deciding_boards(self) -> list[Board]:
        return [board for board in self.boards if self.row in board.rows]

    def wer(self, standing: Standing) -> float:
        return standing.summary.measured(self.row, OVERALL).value

    @cached_property
    def leaders(self) -> list[Leader]:
        """The lowest WER, and then those tied with it. Outside data leads only where nothing else is ranked."""
        boards = self.deciding_boards
        candidates = [Leader(standing, board) for board in boards for standing in board.ranked]
        if not candidates:
            candidates = [Leader(standing, board) for board in boards for standing in board.outside]
        candidates.sort(key=lambda leader: round(self.wer(leader.standing), 9))
        return [leader for leader in candidates if is_tie(candidates[0].standing, leader.standing, self.row, OVERALL)]


def contests(boards: Sequence[Board]) -> list[Contest]:
    by_data: dict[str, list[Board]] = {}
    for board in boards:
        by_data.setdefault(board.example.data.id, []).append(board)
    return [Contest(members) for members in by_data.values()]


def built_in_contest(all_contests: Sequence[Contest], protocol: str) -> Contest | None:
    """That of the data which this release would give, if there is a choice."""
    candidates = [contest for contest in all_contests if contest.first_board.built_in_protocol == protocol]
    return max(candidates, key=_has_results_of_this_release, default=None)


def headlines(all_contests: Sequence[Contest]) -> list[Contest]:
    chosen = [built_in_contest(all_contests, protocol) for protocol in HEADLINES]
    return [contest for contest in chosen if contest is not None]


def _has_results_of_this_release(contest: Contest) -> bool:
    return any(not standing.result.provenance.upgraded for board in contest.boards for standing in board.standings)


def by_speech(all_contests: Sequence[Contest]) -> dict[str, list[Contest]]:
    groups: dict[str, list[Contest]] = {}
    for contest in all_contests:
        groups.setdefault(contest.first_board.speech, []).append(contest)
    order = sorted(groups, key=lambda speech: (speech == SYNTHETIC_SPEECH, speech == OTHER_SPEECH))
    return {speech: groups[speech] for speech in order}


def _recogniser_row(contest: Contest, board: Board) -> DotRow | None:
    """The baseline and the best front end with the board's back end."""
    standings = [standing for standing in board.ranked if not standing.result.brings_its_back_end]
    if not standings:
        return None
    dots = [Dot(contest.wer(standing), filled=False) for standing in standings if standing.is_baseline]
    others = [standing for standing in standings if not standing.is_baseline]
    if not others:
        return DotRow(board.recogniser, dots)
    best = min(others, key=contest.wer)
    return DotRow(board.recogniser, [*dots, Dot(contest.wer(best))], best.label)


def _rows(contest: Contest) -> list[DotRow]:
    rows = []
    for board in contest.deciding_boards:
        if row := _recogniser_row(contest, board):
            rows.append(row)
    whole_systems = [
        standing
        for board in contest.deciding_boards
        for standing in board.ranked
        if standing.result.brings_its_back_end
    ]
    if whole_systems:
        best = min(whole_systems, key=contest.wer)
        rows.append(DotRow("its own back end", [Dot(contest.wer(best))], best.label))
    return rows


def overview_chart(shown: Sequence[Contest]) -> Markup | None:
    """For each set of data and recogniser, the WER of the baseline and of the best system."""
    rows = []
    for contest in shown:
        if members := _rows(contest):
            rows += [DotRow(contest.first_board.data_name), *members]
    if not rows:
        return None
    return dot_chart(rows, "WER (%)", "The WER of the baseline and of the best system, for each speech and recogniser")
