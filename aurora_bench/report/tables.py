"""Plain tables, and their CSV, Markdown and LaTeX forms. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aurora_bench.formats.text import inert
from aurora_bench.results.analysis import Comparison, Difference, Figure, Summary
from aurora_bench.results.result import Result
from aurora_bench.scoring.significance import Estimate

Value = str | int | float | None
SIGNAL_MEASURES = {"stoi": "STOI", "si_sdr": "SI-SDR (dB)"}
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "§": r"\S{}",
}


def text_of(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.2f}".replace("-0.00", "0.00")
    return "" if value is None else " ".join(str(value).split())


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def _cells(self, escape: Callable[[str], str]) -> list[list[str]]:
        rows = [self.header, *self.rows]
        return [[escape(text_of(v)) if isinstance(v, str) else text_of(v) for v in row] for row in rows]

    def csv(self) -> str:
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(self._cells(inert))
        return out.getvalue()

    def markdown(self) -> str:
        def escape(text: str) -> str:
            text = re.sub(r"([\\`*\[\]|~$]|\b_|_\b)", r"\\\1", text)
            return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

        header, *rows = self._cells(escape)
        rule = ["---:" if self.is_numeric(column) else "---" for column in range(len(header))]
        return f"Table: {escape(text_of(self.title))}\n\n" + "".join(
            f"| {' | '.join(r)} |\n" for r in [header, rule, *rows]
        )

    def latex(self) -> str:
        def escape(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in text)

        header, *rows = (
            " & ".join(re.sub(r"^-(?=\d)", "$-$", c) for c in row) + " \\\\\n" for row in self._cells(escape)
        )
        columns = "".join("r" if self.is_numeric(column) else "l" for column in range(len(self.header)))
        return (
            f"\\begin{{table}}\n\\centering\n\\caption{{{escape(text_of(self.title))}}}\n\\begin{{tabular}}{{{columns}}}\n"
            f"\\hline\n{header}\\hline\n{''.join(rows)}\\hline\n\\end{{tabular}}\n\\end{{table}}\n"
        )


FORMATS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "csv": (".csv", Table.csv),
    "markdown": (".md", Table.markdown),
    "latex": (".tex", Table.latex),
}


def heading(name: str) -> str:
    return name.capitalize() if name in ("multi", "clean", "average", "overall") else name


def bounds(estimate: Estimate | None) -> list[Value]:
    return [None] * 3 if estimate is None else [float(estimate.value), float(estimate.low), float(estimate.high)]


def setting(result: Result) -> str:
    synthetic = " (synthetic speech)" if result.data.synthetic else ""
    return f"on {result.protocol}{synthetic}, {result.back_end_label}"


def _aurora_table(summary: Summary, title: str, pick: Callable[[Figure], Estimate | None]) -> Table:
    rows = [
        [heading(row), *(bounds(pick(f))[0] for f in figures.values()), *bounds(pick(figures["overall"]))[1:]]
        for row, figures in summary.figures.items()
    ]
    return Table(title, ["Training", *map(heading, summary.columns), "95% from", "95% to"], rows)


def wer_table(summary: Summary) -> Table:
    return _aurora_table(summary, f"WER (%) of {summary.result.label} {setting(summary.result)}", lambda f: f.wer)


def improvement_table(summary: Summary) -> Table:
    result = summary.result
    reference = result.reference.label if result.reference else "none"
    title = f"Relative improvement of the averages (%) of {result.label} {setting(result)}. Reference: {reference}"
    return _aurora_table(summary, title, lambda figure: figure.improvement)


def cell_table(summary: Summary) -> Table:
    header = ["training", "set", "noise", "snr", "words", "substitutions", "deletions", "insertions", "wer"]
    extras = ["room", "stoi", "si_sdr", "unprocessed_stoi", "unprocessed_si_sdr"]
    header += [name for name in extras if any(getattr(cell, name) is not None for cell in summary.result.cells)]
    rows = [[getattr(cell, name) for name in header] for cell in summary.result.cells]
    return Table(f"Counts of {summary.result.label} {setting(summary.result)}; no SNR is clean speech", header, rows)


def difference_table(comparison: Comparison, rows: Sequence[Difference]) -> Table:
    a, b = comparison.first, comparison.second
    title = f"WER (%) on {a.protocol}. A is {a.label} ({a.back_end_label}); B is {b.label} ({b.back_end_label})"
    header = ["Training", "Where", "A", "B", "B - A", "95% from", "95% to", "p", "B is"]
    places = ["Set " * (row.kind == "set") + row.name for row in rows]
    return Table(
        title,
        header,
        [
            [heading(r.training), place, r.first, r.second, *bounds(r.change), f"{r.p:.3f}", r.verdict]
            for r, place in zip(rows, places, strict=True)
        ],
    )


def signal_table(summary: Summary) -> Table:
    """STOI is in percent, so that two decimals are enough."""
    result, rows = summary.result, list[list[Value]]()
    for label, prefix in (("Unprocessed", "unprocessed_"), ("Enhanced", "")):
        stoi = result.signal_measure(f"{prefix}stoi")
        rows.append([label, stoi and 100 * stoi, result.signal_measure(f"{prefix}si_sdr")])
    return Table(f"Signal measures of {result.label}, averaged as WER is", ["Signal", "STOI (%)", "SI-SDR (dB)"], rows)


def headline_tables(summary: Summary) -> list[Table]:
    """WER and, where the result has them, its improvement and its signal measures."""
    result = summary.result
    improved = result.reference and result.reference.system != result.label
    enhanced = result.signal_measure("si_sdr") is not None
    return [wer_table(summary), *[improvement_table(summary)] * bool(improved), *[signal_table(summary)] * enhanced]


def grid_table(labels: Sequence[str], results: Sequence[Result]) -> Table:
    header, rows = ["Setting"], [list[Value]([label]) for label in labels]
    for mode in results[0].wer:
        header += [heading(mode), "95% from", "95% to", "p"]
        best = min(results, key=lambda result: result.wer[mode]["overall"])
        for row, result in zip(rows, results, strict=True):
            [difference] = Comparison(best, result).differences(["overall"], [mode])
            row += [
                *bounds(Summary(result).figures[mode]["overall"].wer),
                "best" if result is best else f"{difference.p:.3f}",
            ]
    return Table(f"Overall WER (%) of {results[0].system} on {results[0].protocol}", header, rows)


TABLES = {"wer": wer_table, "improvement": improvement_table, "cells": cell_table, "signals": signal_table}
