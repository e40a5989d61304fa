"""A plain table, and its forms: text, CSV, Markdown, LaTeX and a data frame. Users' text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from rich.cells import cell_len

from aurora_bench.formats.text import inert
from aurora_bench.report.latex import typeset
from aurora_bench.report.values import Interval, Value, number_of, text_of

if TYPE_CHECKING:
    import pandas


def _three_columns(interval: Interval) -> list[Value]:
    if interval.value is None:
        return [interval.mark if interval.mark else None, None, None]
    return [interval.value, interval.low, interval.high]


def _padded(text: str, width: int, to_the_right: bool) -> str:
    """`width` is in terminal cells, of which a Chinese character takes two."""
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding


def _csv_field(value: Value) -> str:
    """Numbers are not escaped, so that a spreadsheet still reads a negative one as a number."""
    if isinstance(value, int | float):
        return number_of(value)
    return inert(text_of(value))


def _markdown_text(value: Value) -> str:
    text = re.sub(r"([\\`*\[\]|~$]|\b_|_\b)", r"\\\1", text_of(value))  # an underscore inside a word is harmless
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_line(values: Sequence[Value]) -> str:
    return f"| {' | '.join(_markdown_text(value) for value in values)} |"


@dataclass(frozen=True)
class Table:
    """Rows under headings.

    Attributes
    ----------
    label : names it for LaTeX's references; by default the title does
    notes : sentences that go under it
    grouped : whether the first column names groups of rows, which LaTeX sets as headings
    long : whether LaTeX breaks it over pages, as it does any table with too many rows for a float
    csv_form, latex_form : the table that stands in for it in that format, since programs want all the figures,
        and a paper's page has room for fewer
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]
    label: str = ""
    notes: Sequence[str] = ()
    grouped: bool = False
    long: bool = False
    csv_form: "Table | None" = None
    latex_form: "Table | None" = None

    def is_numeric(self, column: int) -> bool:
        """A column of numbers may have a few words among them, such as "best"."""
        values = [row[column] for row in self.rows if row[column] is not None]
        return not values or not all(isinstance(value, str) for value in values)

    @property
    def interval_columns(self) -> list[int]:
        columns = range(len(self.header))
        return [column for column in columns if any(isinstance(row[column], Interval) for row in self.rows)]

    def flattened(self) -> Self:
        """With a column for each end of an interval. No two of those have the same heading."""
        interval_columns = self.interval_columns
        header = []
        for column, name in enumerate(self.header):
            header.append(name)
            if column in interval_columns:
                prefix = "95%" if len(interval_columns) == 1 else name
                header += [f"{prefix} from", f"{prefix} to"]
        rows = []
        for row in self.rows:
            values: list[Value] = []
            for value in row:
                values += _three_columns(value) if isinstance(value, Interval) else [value]
            rows.append(values)
        return replace(self, header=header, rows=rows)

    def with_notes(self, notes: Sequence[str]) -> Self:
        """With further notes, also in the form for LaTeX."""
        latex_form = None if self.latex_form is None else self.latex_form.with_notes(notes)
        return replace(self, notes=[*self.notes, *notes], latex_form=latex_form)

    def first_group(self) -> Self:
        """The rows that begin as the first does, without that column. The table's other forms are cut likewise."""
        return replace(
            self,
            header=self.header[1:],
            rows=[row[1:] for row in self.rows if row[0] == self.rows[0][0]],
            grouped=False,
            csv_form=None if self.csv_form is None else self.csv_form.first_group(),
            latex_form=None if self.latex_form is None else self.latex_form.first_group(),
        )

    def text(self) -> str:
        """For a terminal: the title, the aligned columns and the notes. An empty entry shows as a dash."""
        table = self.flattened() if len(self.interval_columns) == 1 else self
        columns = []
        for index, values in enumerate(zip(table.header, *table.rows, strict=True)):
            texts = [text_of(value) for value in values]
            texts = [text if text else "-" for text in texts]
            width = max(cell_len(text) for text in texts)
            is_numeric = table.is_numeric(index)
            columns.append([_padded(text, width, to_the_right=is_numeric) for text in texts])
        lines = [("  " + "  ".join(row)).rstrip() for row in zip(*columns, strict=True)]
        return "\n".join([self.title, *lines, *self.notes]) + "\n"

    def _for_programs(self) -> "Table":
        return (self if self.csv_form is None else self.csv_form).flattened()

    def csv(self) -> str:
        """The headings and the rows, without the title and the notes."""
        table = self._for_programs()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in [table.header, *table.rows]:
            writer.writerow([_csv_field(value) for value in row])
        return text.getvalue()

    def frame(self) -> "pandas.DataFrame":
        """The columns of the CSV, not rounded. Its `attrs` hold the "title" and the "notes"."""
        import pandas

        table = self._for_programs()
        frame = pandas.DataFrame(table.rows, columns=table.header)
        frame.attrs.update(title=self.title, notes=list(self.notes))
        return frame

    def markdown(self) -> str:
        alignments = ["---:" if self.is_numeric(column) else "---" for column in range(len(self.header))]
        lines = [f"Table: {_markdown_text(self.title)}", ""]
        lines += [_markdown_line(row) for row in [self.header, alignments, *self.rows]]
        if self.notes:
            lines += ["", f"Notes: {_markdown_text(' '.join(self.notes))}"]
        return "\n".join(lines) + "\n"

    def latex(self) -> str:
        return typeset(self if self.latex_form is None else self.latex_form)


class Format(NamedTuple):
    suffix: str
    write: Callable[[Table], str]
    encoding: str = "utf-8"  # of its files

    def file_content(self, table: Table) -> bytes:
        return self.write(table).encode(self.encoding, "replace")


FORMATS = {
    "csv": Format(".csv", Table.csv),
    "markdown": Format(".md", Table.markdown, "utf-8-sig"),  # without the mark, a browser takes it for Latin-1
    "latex": Format(".tex", Table.latex),
}
