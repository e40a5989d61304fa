"""A board's charts, and the tables that are exported from it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from markupsafe import Markup

from aurora_bench.report.boards import OUTSIDE_PREFIX, Board, Standing
from aurora_bench.report.chart_data import Chart, Series, nth_style, without_interval
from aurora_bench.report.chart_svg import inline_charts
from aurora_bench.report.dot_chart import Dot, DotRow, dot_chart
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import SIGNAL_MEASURES
from aurora_bench.report.values import Value, significant, with_interval
from aurora_bench.report.wording import figure_heading, heading, protocol_name, training_name
from aurora_bench.results.analysis import AVERAGE
from aurora_bench.results.seed_spread import NO_SEED_SPREAD
from aurora_bench.scoring.averages import OVERALL

SEED_MARK = "†"
SEED_NOTE = f"{SEED_MARK} {NO_SEED_SPREAD}"


def cost_text(board: Board, standing: Standing) -> str:
    """Such as "1.4", or "≈ 1.4" if the two systems were timed apart. It is empty if there is no figure."""
    cost = board.relative_cost(standing)
    if cost is None:
        return ""
    return significant(cost.ratio) if cost.same_run else f"≈ {significant(cost.ratio)}"


def figure_name(board: Board, figure: str, row: str) -> str:
    """Such as "WER after clean training", or just "WER" where nothing is trained."""
    return figure if board.is_untrained else figure_heading(figure, row)


def cost_rows(board: Board) -> list[DotRow]:
    """For the ranked systems, from the lowest WER. A dot is filled if every system above it costs more."""
    rows: list[DotRow] = []
    for standing in sorted([*board.ranked, *board.outside], key=lambda standing: standing.mean_wer):
        cost = board.relative_cost(standing)
        if cost is not None:
            is_cheapest = all(cost.ratio < row.dots[0].value for row in rows)
            rows.append(DotRow(standing.label, [Dot(cost.ratio, is_cheapest)]))
    return rows


def cost_chart(board: Board) -> Markup | None:
    rows = cost_rows(board)
    if len(rows) < 2:
        return None
    description = "Each system's cost, from the lowest WER to the highest"
    return dot_chart(rows, "Cost (logarithmic scale)", description, is_logarithmic=True)


def signal_chart(board: Board, measure: str) -> Chart | None:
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
    following_systems = {result.reference.identity for result in enhanced if result.reference}
    for standing in standings:
        if unprocessed is not None and standing.result.identity in following_systems:
            measures.setdefault(standing, unprocessed)
    places = board.places(board.ranked_by)
    series = []
    for index, (standing, value) in enumerate(measures.items()):
        name = f"{places[standing].text} {standing.label}"
        series.append(Series(name, [value], [without_interval(standing.mean_wer)], nth_style(index, joined=False)))
    return Chart("Enhancers, and their recognisers alone", SIGNAL_MEASURES[measure], series)


def signal_charts(board: Board) -> list[Markup]:
    charts = [signal_chart(board, measure) for measure in SIGNAL_MEASURES]
    return inline_charts([chart for chart in charts if chart is not None])


def _marked_label(board: Board, standing: Standing) -> str:
    label = standing.label
    if standing.result.was_edited:
        label += " [edited]"
    if standing.result.oracle:
        label += " [oracle]"
    if standing.result.uses_outside_data:
        label += " [outside data]"
    elif standing.result.brings_its_back_end:
        label += " [own back end]"
    other_reference = board.other_reference(standing)
    if other_reference:
        label += f" [improvement over {other_reference}]"
    return label


class _Field(NamedTuple):
    """A column of an exported table."""

    heading: str
    value_of: Callable[[Standing], Value]


class _Export:
    """The columns that a board has in one set, or overall."""

    def __init__(self, board: Board, column: str) -> None:
        self.board = board
        self.column = column
        sections = [board.ranked, board.outside, board.partial, board.oracles, board.edited]
        self.standings = [standing for section in sections for standing in board.in_order(section, column)]

    def rank(self, name: str, row: str) -> _Field:
        def value_of(standing: Standing) -> Value:
            place = self.board.places(row, self.column).get(standing)
            if place is None:
                return None
            return place.text if place.prefix else place.number

        return _Field(name, value_of)

    def ties(self, name: str, row: str, in_words: bool = False) -> _Field:
        """A spreadsheet would take "7-8" for a date, so it gets them in words."""

        def value_of(standing: Standing) -> str:
            place = self.board.places(row, self.column).get(standing)
            if place is None or not place.ties:
                return ""
            if not in_words:
                return place.tie_text()
            return f"{'ranks' if len(place.ties) > 1 else 'rank'} {place.tie_text(' to ')}"

        return _Field(name, value_of)

    def wer(self, name: str, row: str) -> _Field:
        return _Field(name, lambda standing: with_interval(standing.wer(row, self.column)))

    def gain(self, name: str, row: str) -> _Field:
        return _Field(name, lambda standing: with_interval(standing.gain(row, self.column)))

    def table(self, fields: Sequence[_Field]) -> Table:
        board = self.board
        where = "Overall WER" if self.column == OVERALL else f"WER in set {self.column}"
        title = (
            f"{where} (%, lower is better) and its relative improvement (gain, %), "
            f"on {protocol_name(board.example, board.protocol)}, {board.recogniser}. Reference: {board.reference}"
        )
        rows = [[field.value_of(standing) for field in fields] for standing in self.standings]
        return Table(title, [field.heading for field in fields], rows, f"board {board.name} {self.column}")


def _csv_fields(export: _Export) -> list[_Field]:
    board = export.board

    def ratio(standing: Standing) -> float | None:
        cost = board.relative_cost(standing)
        return None if cost is None else cost.ratio

    def timed(standing: Standing) -> str | None:
        cost = board.relative_cost(standing)
        if cost is None:
            return None
        return "in the same run" if cost.same_run else "apart"

    fields = [
        export.rank("Rank", board.ranked_by),
        _Field("System", lambda standing: _marked_label(board, standing)),
        export.ties("Not told apart from", board.ranked_by, in_words=True),
    ]
    for row in board.rows:
        if board.is_untrained:
            fields += [export.wer("WER", row), export.gain("Improvement", row)]
        else:
            fields += [export.wer(f"{heading(row)} WER", row), export.gain(f"{heading(row)} improvement", row)]
        if row != board.ranked_by:
            fields.append(export.rank(f"{heading(row)} rank", row))
            fields.append(export.ties(f"{heading(row)} not told apart from", row, in_words=True))
    return [
        *fields,
        _Field("RTF", lambda standing: f"{standing.result.cost.real_time_factor:.3g}"),
        _Field("Features", lambda standing: standing.result.cost.dimensions),
        _Field("Relative cost", ratio),
        _Field("Costs timed", timed),
        _Field("Learnt from", lambda standing: standing.result.learnt_from),
        _Field("Seed spread unknown", lambda standing: "yes" if standing.lacks_seed_spread else "no"),
    ]


def _notes(board: Board) -> list[str]:
    notes = []
    if board.outside:
        notes.append(f"Systems with outside data are ranked apart, from {OUTSIDE_PREFIX}1.")
    if any(standing.lacks_seed_spread for standing in board.standings):
        notes.append(SEED_NOTE)
    return notes


def _learning_notes(board: Board) -> list[str]:
    labels: dict[str, list[str]] = {}
    for standing in board.standings:
        if standing.result.learnt_from not in ("training set", "outside data"):
            labels.setdefault(standing.result.learnt_from, []).append(standing.label)
    openings = {source: f"Learnt also from {source}" for source in labels} | {"not stated": "Data not stated"}
    return [f"{openings[source]}: {', '.join(names)}." for source, names in labels.items()]


def _name_field(board: Board) -> _Field:
    def name(standing: Standing) -> str:
        return _marked_label(board, standing) + (f" {SEED_MARK}" if standing.lacks_seed_spread else "")

    return _Field("System", name)


def _for_paper(export: _Export) -> Table:
    """The rankings one under another, since a page has no room for them side by side."""
    board = export.board
    rows: list[list[Value]] = []
    for row in board.rows:
        fields = [export.rank("Rank", row), _name_field(board), export.ties("Tied with", row)]
        fields += [export.wer("WER", row), export.gain("Gain", row)]
        places = board.places(row, export.column)
        unranked = [standing for standing in export.standings if standing not in places and standing.wer(row)]
        for standing in [*places, *unranked]:
            rows.append([training_name(row).capitalize(), *(field.value_of(standing) for field in fields)])
    table = export.table(fields)
    notes = ["Tied ranks are those that a paired test cannot tell apart (5% level).", *_notes(board)]
    notes += _learning_notes(board)
    table = replace(table, header=["Training", *table.header], rows=rows, notes=notes, grouped=True, long=True)
    return table.first_group() if board.is_untrained else table


def board_table(board: Board, column: str = OVERALL) -> Table:
    """For one set, or overall. The CSV has most columns, and LaTeX has no costs."""
    export = _Export(board, column)
    fields = [export.rank("Rank", board.ranked_by), _name_field(board), export.ties("Tied with", board.ranked_by)]
    for row in board.rows:
        fields.append(export.wer(figure_name(board, "WER", row), row))
        if row != AVERAGE:
            fields.append(export.gain(figure_name(board, "Gain", row), row))
    fields += [
        _Field("Learnt from", lambda standing: standing.result.learnt_from),
        _Field("Cost", lambda standing: cost_text(board, standing)),
        _Field("Features", lambda standing: standing.result.cost.dimensions),
    ]
    figure = "average WER" if board.ranked_by == AVERAGE else "WER"
    notes = [
        f"Ranks are by {figure}; tied ones are those that a paired test of it cannot tell apart (5% level).",
        "In brackets are 95% intervals.",
        f"Cost is CPU time as a multiple of that of {board.cost_reference}; ≈ marks two that were timed apart.",
        *_notes(board),
    ]
    csv_form = export.table(_csv_fields(export))
    return replace(export.table(fields), notes=notes, csv_form=csv_form, latex_form=_for_paper(export))
