"""A board's charts, and the table that is exported from it."""

from collections.abc import Mapping

from aurora_bench.report.axes import Axis, wer_axis
from aurora_bench.report.boards import Board, Standing
from aurora_bench.report.charts import Chart, Point, scatter
from aurora_bench.report.table_formats import Table, Value
from aurora_bench.report.tables import (
    SIGNAL_MEASURES,
    circumstances,
    figure_heading,
    heading,
    value_of,
    with_interval,
)

_HIGHEST_WER = 200  # percent; an interval can be endless


def interval_axis(board: Board) -> Axis:
    """The scale of the bars that show each row's interval."""
    wers = [standing.wer(board.ranked_by) for standing in board.standings]
    return wer_axis([min(wer.high, _HIGHEST_WER) for wer in wers if wer is not None])


def _points(standings: list[Standing], x_of: Mapping[Standing, float]) -> list[Point]:
    """A point for each standing that has an x, marked with its rank."""
    points = []
    for standing in standings:
        if standing in x_of:
            mark = f"o{standing.rank}" if standing.result.uses_outside_data else str(standing.rank)
            points.append(Point(x_of[standing], standing.mean_wer, standing.result.label, mark))
    return points


def _cost_chart(board: Board) -> Chart | None:
    costs = {}
    for standing in [*board.ranked, *board.outside]:
        if standing.result.cost.real_time_factor > 0:
            costs[standing] = standing.result.cost.real_time_factor
    if len(costs) < 2:
        return None
    x = Axis.decades("Real-time factor", list(costs.values()))
    y = Axis.around("WER (%)", [standing.mean_wer for standing in costs])
    return Chart("WER against cost", x, y, _points(board.ranked, costs), _points(board.outside, costs))


def _signal_chart(board: Board, measure: str) -> Chart | None:
    """Enhancers stand at their output's measure, and the systems that follow them at the unprocessed signal's."""
    standings = [*board.ranked, *board.outside]
    measures = {}
    for standing in standings:
        value = standing.result.signal_measure(measure)
        if value is not None:
            measures[standing] = value
    enhanced = [standing.result for standing in measures]
    if not enhanced:
        return None

    unprocessed = enhanced[0].signal_measure(f"unprocessed_{measure}")
    following_systems = {result.reference.system for result in enhanced if result.reference}
    for standing in standings:
        if unprocessed is not None and standing.result.label in following_systems:
            measures.setdefault(standing, unprocessed)
    title = "Enhancers, and their recognisers alone"
    return scatter(title, SIGNAL_MEASURES[measure], _points(board.ranked, measures), _points(board.outside, measures))


def board_charts(board: Board) -> list[Chart]:
    """WER against cost and against each signal measure, where the board has results to plot."""
    charts = [_cost_chart(board), *(_signal_chart(board, measure) for measure in SIGNAL_MEASURES)]
    return [chart for chart in charts if chart is not None]


def _marked_label(board: Board, standing: Standing) -> str:
    label = standing.result.label
    if standing.result.oracle:
        label += " [oracle]"
    if standing.result.uses_outside_data:
        label += " [outside data]"
    other_reference = board.other_reference(standing)
    if other_reference:
        label += f" [improvement over {other_reference}]"
    return label


def _row(board: Board, standing: Standing) -> list[Value]:
    row: list[Value] = [standing.rank, _marked_label(board, standing), standing.tie_text.replace("–", "-")]
    for mode in board.modes:
        row += with_interval(standing.wer(mode))
        row.append(value_of(standing.gain(mode)))
    cost = standing.result.cost
    return [*row, round(1e6 * cost.real_time_factor), cost.dimensions]


def board_table(board: Board) -> Table:
    header = ["Rank", "System", "Not told apart from"]
    csv_header = header.copy()
    for mode in board.modes:
        header += [figure_heading("WER", mode), "from", "to", "Improvement"]
        csv_header += [f"{heading(mode)} WER", "from", "to", f"{heading(mode)} improvement"]
    cost_header = ["RTF x 1e6", "Features"]
    title = (
        "Overall WER with 95% intervals, and relative improvement (%), "
        f"{circumstances(board.example, board.protocol)}. Reference: {board.reference}"
    )
    rows = [_row(board, standing) for standing in board.standings]
    return Table(title, header + cost_header, rows, csv_header + cost_header)
