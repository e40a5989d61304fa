"""The answers that the site's first page leads with. Each is counted from the boards, and is absent without them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from aurora_bench.data.protocol import Mode
from aurora_bench.report.boards import Board, Standing
from aurora_bench.report.front_page import Contest, built_in_contest
from aurora_bench.results.analysis import gain_verdict, is_measured_against, is_measured_against_no_enhancer
from aurora_bench.results.identity import BASELINE_SYSTEM, Component


class Rise(NamedTuple):
    """A system's ranks on two boards, among the systems that both have."""

    standing: Standing
    board: Board
    mode: Mode
    rank_before: int
    rank_after: int
    systems: int


class Survivors(NamedTuple):
    """How many systems beat the baseline significantly on one board, and how many of those do so on another."""

    before: int
    after: int


class Survival(NamedTuple):
    board: Board  # the second
    by_mode: dict[Mode, Survivors]


class Denoising(NamedTuple):
    """For each pretrained recogniser, how many enhancers before it have each of the matrix's verdicts."""

    verdicts: dict[str, Counter[str]]
    boards: list[Board]


class Findings(NamedTuple):
    tuning: Rise | None
    real_recordings: Survival | None
    network: Survival | None
    denoising: Denoising | None


def _board(contests: Sequence[Contest], protocol: str, back_end: str) -> Board | None:
    contest = built_in_contest(contests, protocol)
    if contest is None:
        return None
    return next((board for board in contest.boards if board.back_end == Component(back_end, "built-in")), None)


def _on_both(first: Board, second: Board) -> list[tuple[Standing, Standing]]:
    """The standings of each method that both boards rank, unless it brings its own back end."""
    by_method = {standing.result.identity.method: standing for standing in second.ranked}
    return [
        (standing, by_method[standing.result.identity.method])
        for standing in first.ranked
        if standing.result.identity.method in by_method and not standing.result.brings_its_back_end
    ]


def _shared_modes(first: Board, second: Board) -> list[Mode]:
    return [mode for mode in first.modes if mode in second.modes]


def _rank_among(standings: Sequence[Standing], standing: Standing, board: Board, mode: Mode) -> int:
    places = board.places(mode)
    return sum(places[other].number <= places[standing].number for other in standings)


def largest_rise(first: Board | None, second: Board | None) -> Rise | None:
    """The system that gains most ranks from the first board to the second, in either training mode."""
    if first is None or second is None:
        return None
    pairs = _on_both(first, second)
    on_first = [before for before, _ in pairs]
    on_second = [after for _, after in pairs]
    rises = []
    for mode in _shared_modes(first, second):
        for before, after in pairs:
            rank_before = _rank_among(on_first, before, first, mode)
            rank_after = _rank_among(on_second, after, second, mode)
            if rank_after < rank_before:
                rises.append(Rise(after, second, mode, rank_before, rank_after, len(pairs)))
    return max(rises, key=lambda rise: rise.rank_before - rise.rank_after, default=None)


def survival(first: Board | None, second: Board | None) -> Survival | None:
    if first is None or second is None:
        return None
    pairs = [
        pair
        for pair in _on_both(first, second)
        if all(is_measured_against(standing.result, BASELINE_SYSTEM) for standing in pair)
    ]
    by_mode = {}
    for mode in _shared_modes(first, second):
        winners = [after for before, after in pairs if gain_verdict(before.gain(mode)) == "gain"]
        if winners:
            survivors = [after for after in winners if gain_verdict(after.gain(mode)) == "gain"]
            by_mode[mode] = Survivors(len(winners), len(survivors))
    return Survival(second, by_mode) if by_mode else None


def _is_denoising_for_a_pretrained_recogniser(standing: Standing) -> bool:
    return standing.result.has_untrained_back_end and is_measured_against_no_enhancer(standing.result)


def denoising(boards: Sequence[Board]) -> Denoising | None:
    verdicts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    homes = []
    for board in boards:
        trials = [standing for standing in board.outside if _is_denoising_for_a_pretrained_recogniser(standing)]
        if not trials or board.example.data.synthetic:
            continue
        homes.append(board)
        for standing in trials:
            verdict = gain_verdict(standing.gain(board.modes[0]))
            verdicts[standing.result.identity.system.label][verdict] += 1
    return Denoising(dict(verdicts), homes) if homes else None


def findings(contests: Sequence[Contest]) -> Findings:
    tuned = _board(contests, "open-large", "tuned")
    return Findings(
        tuning=largest_rise(_board(contests, "open-large", "standard"), tuned),
        real_recordings=survival(tuned, _board(contests, "meetings", "tuned")),
        network=survival(
            _board(contests, "open-large-sample", "tuned"), _board(contests, "open-large-sample", "neural")
        ),
        denoising=denoising([board for contest in contests for board in contest.boards]),
    )
