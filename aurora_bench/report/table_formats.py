"""A plain table, and its CSV, Markdown and LaTeX forms. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aurora_bench.formats.text import inert

Value = str | int | float | None

_LATEX_ESCAPES = {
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
    """The value on one line. A float has two decimals, and None is empty."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.2f}".replace("-0.00", "0.00")
    return " ".join(str(value).split())


def _texts(row: Sequence[Value], escape: Callable[[str], str]) -> list[str]:
    """Numbers are not escaped, so that a spreadsheet still reads a negative one as a number."""
    return [escape(text_of(value)) if isinstance(value, str) else text_of(value) for value in row]


def _escape_markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|~$]|\b_|_\b)", r"\\\1", text)  # an underscore inside a word is harmless
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_line(texts: Sequence[str]) -> str:
    return f"| {' | '.join(texts)} |"


def _escape_latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def _latex_line(row: Sequence[Value]) -> str:
    with_minus_signs = [re.sub(r"^-(?=\d)", "$-$", text) for text in _texts(row, _escape_latex)]
    return " & ".join(with_minus_signs) + r" \\"


@dataclass(frozen=True)
class Table:
    """`csv_header` stands in for `header` in CSV, where programs rely on the released names of the columns."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]
    csv_header: Sequence[str] | None = None

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def csv(self) -> str:
        header = self.header if self.csv_header is None else self.csv_header
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in [header, *self.rows]:
            writer.writerow(_texts(row, inert))
        return text.getvalue()

    def markdown(self) -> str:
        alignments = ["---:" if self.is_numeric(column) else "---" for column in range(len(self.header))]
        lines = [
            f"Table: {_escape_markdown(text_of(self.title))}",
            "",
            _markdown_line(_texts(self.header, _escape_markdown)),
            _markdown_line(alignments),
            *(_markdown_line(_texts(row, _escape_markdown)) for row in self.rows),
        ]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        alignments = "".join("r" if self.is_numeric(column) else "l" for column in range(len(self.header)))
        lines = [
            r"\begin{table}",
            r"\centering",
            r"\caption{" + _escape_latex(text_of(self.title)) + "}",
            r"\begin{tabular}{" + alignments + "}",
            r"\hline",
            _latex_line(self.header),
            r"\hline",
            *(_latex_line(row) for row in self.rows),
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


class Format(NamedTuple):
    suffix: str
    write: Callable[[Table], str]


FORMATS = {
    "csv": Format(".csv", Table.csv),
    "markdown": Format(".md", Table.markdown),
    "latex": Format(".tex", Table.latex),
}
