"""`compare`, `table` and `plot`, for a script or a notebook. The commands of those names call them."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from aurora_bench.errors import require, unknown
from aurora_bench.formats.files import write_file
from aurora_bench.report.comparisons import KINDS, ComparisonReport
from aurora_bench.report.invention_tables import NO_INVENTION
from aurora_bench.report.several_results import cautions, distinct_names, side_by_side
from aurora_bench.report.subgroup_tables import subgroup_table
from aurora_bench.report.table_formats import FORMATS, Table
from aurora_bench.report.tables import NO_SNR, TABLES, result_table
from aurora_bench.results.analysis import Comparison, Summary, has_noise
from aurora_bench.results.result import Result, load_result

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

ResultOrFile = Result | str | Path
Results = ResultOrFile | Sequence[ResultOrFile]


def _loaded(result: ResultOrFile) -> Result:
    require(isinstance(result, Result | str | Path), f"expected a result or its file, not a {type(result).__name__}")
    return result if isinstance(result, Result) else load_result(result)


def _listed(results: Results) -> list[ResultOrFile]:
    return [results] if isinstance(results, Result | str | Path) else list(results)


def _summaries(results: Results, names: Sequence[str] | None, binomial: bool = False) -> dict[str, Summary]:
    """By the names that were given, or else by names that tell the results apart."""
    loaded = [_loaded(result) for result in _listed(results)]
    require(loaded, "no results were given")
    if isinstance(names, str):
        names = [names]
    if not names:
        names = distinct_names(loaded)
    require(len(names) == len(loaded), f"--name is needed once for each of the {len(loaded)} results, or not at all")
    require(len(set(names)) == len(names), "two results have the same name. Give each its own --name")
    return {name: Summary(result, binomial) for name, result in zip(names, loaded, strict=True)}


def _in_format(table: Table, format: str | None) -> "pandas.DataFrame | str":
    if format is None:
        return table.frame()
    if format == "text":
        return table.text()
    if format not in FORMATS:
        raise unknown("format", format, ["text", *FORMATS])
    if format == "csv":  # it has no place for the notes
        for note in table.notes:
            logger.info(note)
    return FORMATS[format].write(table)


def compare(
    first: ResultOrFile,
    second: ResultOrFile,
    *,
    by: str | None = None,
    kind: str | None = None,
    format: str | None = None,
) -> "pandas.DataFrame | str":
    """Where the second result (B) is better or worse than the first (A), by paired tests.

    Parameters
    ----------
    first, second : each a `Result` or its file
    by : "speaker", or a column of the corpus's list; by default the rows are overall, sets, noises and SNRs
    kind : "wer" (the default), "snr50" or "invented"
    format : "text", "csv", "markdown", "latex" or "json", for a string in place of the data frame

    Returns
    -------
    A data frame with the columns of the CSV. Its `attrs` hold the "title" and the "notes".

    Raises `NotComparable` if the results are from different data.

    >>> tests = compare("reports/published/open/baseline_mfcc.json", "reports/published/open/etsi_afe.json")
    >>> tests.query("Where == 'overall'")["B is"].tolist()
    ['better', 'better']
    """
    if kind is not None and kind not in KINDS:
        raise unknown("kind of table", kind, KINDS)
    require(by is None or kind in (None, "wer"), f"--by compares WERs, so --kind {kind} does not apply")
    report = ComparisonReport(Comparison(_loaded(first), _loaded(second)), by)
    if format == "json":
        return report.json()
    if format == "text":
        return report.text(kind)
    return _in_format(report.table(kind if kind else "wer"), format)


def table(
    results: Results,
    *,
    kind: str = "wer",
    by: str | None = None,
    names: Sequence[str] | None = None,
    binomial: bool = False,
    format: str | None = None,
) -> "pandas.DataFrame | str":
    """The table of one result, or of several with a row for each.

    Parameters
    ----------
    results : a `Result` or its file, or a list of them
    kind : "wer", "improvement", "snr50", "invented", "cells" or "signals"
    by : "speaker", or a column of the corpus's list: the WER for each of its values
    names : what to call each result
    binomial : whether WERs get Kermorvant's intervals, which are too narrow
    format : "text", "csv", "markdown" or "latex", for a string in place of the data frame

    Returns
    -------
    A data frame with the columns of the CSV. Its `attrs` hold the "title" and the "notes".

    >>> table("reports/published/open/baseline_mfcc.json").columns.tolist()
    ['Training', 'A', 'B', 'C', 'Overall', '95% from', '95% to']
    """
    if kind not in TABLES:
        raise unknown("kind of table", kind, TABLES)
    summaries = _summaries(results, names, binomial)
    names_systems = len(summaries) > 1 or bool(names)
    if by is not None:
        require(kind == "wer", f"--by gives WERs, so --kind {kind} does not apply")
        require(not binomial, "--by has no binomial intervals")
        by_name = {name: summary.result for name, summary in summaries.items()}
        return _in_format(subgroup_table(by, by_name, names_systems), format)
    if kind == "invented":
        require(all(TABLES[kind](summary).rows for summary in summaries.values()), NO_INVENTION)
    if kind == "snr50":
        require(any(has_noise(summary.result) for summary in summaries.values()), NO_SNR)
    if names_systems:
        return _in_format(side_by_side(kind, summaries), format)
    [summary] = summaries.values()
    return _in_format(result_table(kind, summary), format)


def plot(
    results: Results,
    *,
    training: str | None = None,
    set: str | None = None,
    noise: str | None = None,
    names: Sequence[str] | None = None,
    width: float = 80,
    out: str | Path | None = None,
    csv: str | Path | None = None,
) -> "Figure":
    """WER against SNR with 95 % intervals, for up to twelve results. Where no noise was added, WER in each set.

    Parameters
    ----------
    results : a `Result` or its file, or a list of them
    training, set, noise : what is drawn; by default a panel for each training mode, over all sets that have noise
    names : what to call each result
    width : in mm; from 140, the panels stand side by side
    out : a .pdf, .svg or .png file for the figure, with fonts that publishers accept
    csv : a file for the figure's numbers

    >>> figure = plot("reports/published/open/baseline_mfcc.json", training="multi")
    >>> figure.axes[0].get_xlabel()
    'SNR (dB)'
    """
    from aurora_bench.report.chart_figures import chart_figure, image_format_of, save_figure
    from aurora_bench.report.snr_plot import WerPlot

    require(70 <= width <= 400, f"the width must be between 70 and 400 mm, not {width}")
    if out is not None:
        image_format_of(Path(out))
    if csv is not None:
        files = [Path(file).resolve() for file in [out, *_listed(results)] if isinstance(file, str | Path)]
        require(Path(csv).resolve() not in files, f"--csv {csv}: that file is in use")
    summaries = _summaries(results, names)
    drawn = WerPlot(summaries, training, set, noise)
    for caution in cautions({name: summary.result for name, summary in summaries.items()}):
        logger.info("For the caption: %s", caution)
    figure = chart_figure(drawn.charts(), width)
    if out is not None:
        save_figure(figure, Path(out))
    if csv is not None:
        write_file(Path(csv), drawn.table().csv())
    return figure
