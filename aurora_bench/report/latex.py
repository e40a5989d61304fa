"""A table as LaTeX that fits the width which it states. Users' text stays text.

Widths are in points, and are upper bounds for Computer Modern at 8 points, which is wider than Times. A table gets the
narrower of two widths if it can. Otherwise its texts are wrapped, and what is still too wide or too long for one float
goes into further ones.
"""

import math
import re
import unicodedata
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

from aurora_bench.report.values import Interval, Value, decimals, text_of

if TYPE_CHECKING:
    from aurora_bench.report.table_formats import Table

_POINTS_PER_MM = 72.27 / 25.4
_COLUMN_MM = 80  # one column of a paper that has two
_PAGE_MM = 120  # the text of a plain article
_GAP = 6  # between two columns
_NARROWEST_TEXT = 52  # to which a column of texts is wrapped
_LONGEST_WORD = 6  # in characters; a wrapped text may break inside a longer one
_PAGE_HEIGHT = 550  # of a plain article
_LINE_HEIGHT = 10  # of a text
_ROW_HEIGHT = 13  # which keeps the ends of one row's interval apart from the next row's
_FEWEST_LINES = 8  # of rows in a float, however long its notes
_SCRIPT_SCALE = 0.88  # of an interval's ends, which are set in 6 points

_WIDTHS = {
    **dict.fromkeys(" ijlf.,:;!'[]|", 2.9),
    **dict.fromkeys("rst()_I", 3.4),
    **dict.fromkeys('0123456789aceogz/*?"†–', 4.3),
    **dict.fromkeys("bdhknpquvxyJS", 4.8),
    **dict.fromkeys("wABCDEFGHKLNOPQRTUVXYZ+-=<>&−×±≈", 6.7),
}
_WIDEST_CHARACTER = 8.8

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "§": r"$\S$",
    "†": r"$\dagger$",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≈": r"$\approx$",
}


def _escape(text: str) -> str:
    printable = [character for character in text if not unicodedata.category(character).startswith("C")]
    unjoined = ["-{}" if character == "-" and "--" in text else character for character in printable]
    return "".join(_ESCAPES.get(character, character) for character in unjoined)


def _width(text: str) -> float:
    return sum(_WIDTHS.get(character, _WIDEST_CHARACTER) for character in text)


def _with_minus_sign(text: str) -> str:
    return re.sub(r"(?<!\S)-(?=\d| )", "−", text)


class _Set(NamedTuple):
    """An entry as it is typeset."""

    source: str
    width: float
    lines: int = 1


def _pieces(word: str) -> list[str]:
    """The parts between which a line may break. A name breaks best after its underscores."""
    pieces = []
    for part in re.findall(r"[^_+/]*[_+/]|[^_+/]+", word):
        if _width(part) <= _NARROWEST_TEXT:
            pieces.append(part)
        else:
            pieces += [part[start : start + _LONGEST_WORD] for start in range(0, len(part), _LONGEST_WORD)]
    return pieces


def _breakable(text: str) -> str:
    words = [r"\allowbreak{}".join(map(_escape, _pieces(word))) for word in text.split()]
    return " ".join(words)


def _paragraph(text: str, width: float, anchor: str, ragged: str = "right") -> _Set:
    source = rf"\parbox[{anchor}]{{{width:.0f}pt}}{{\ragged{ragged}\strut {_breakable(text)}\strut}}"
    return _Set(source, width, math.ceil(1.25 * _width(text) / width))


def _has_figure(value: Value) -> TypeGuard[Interval]:
    return isinstance(value, Interval) and value.value is not None


def _ends(interval: Interval) -> list[str]:
    return [decimals(end, 1) for end in (interval.low, interval.high) if end is not None]


def _interval(interval: Interval, ends_width: int) -> _Set:
    """The interval's ends stand above each other after the value, in a box that keeps a column's values aligned."""
    number = text_of(interval.value)
    lower, upper = [end.replace("inf", r"\infty") for end in _ends(interval)]
    source = rf"{_escape(interval.mark)}${number}$\makebox[{ends_width}pt][r]{{${{}}^{{{upper}}}_{{{lower}}}$}}"
    return _Set(source, _width(number + interval.mark) + ends_width)


def _text(value: Value, widest: float = math.inf, ragged: str = "right") -> _Set:
    text = _with_minus_sign(text_of(value))
    if _width(text) > widest:
        return _paragraph(text, widest, "t", ragged)
    return _Set(_escape(text), _width(text))


@dataclass(frozen=True)
class _Column:
    heading: str
    values: Sequence[Value]
    is_numeric: bool
    ends_width: int  # of its intervals' ends
    width: float = math.inf

    @property
    def ragged(self) -> str:
        return "left" if self.is_numeric else "right"

    def entry(self, row: int) -> _Set:
        value = self.values[row]
        return _interval(value, self.ends_width) if _has_figure(value) else _text(value, self.width, self.ragged)

    def typeset_heading(self) -> _Set:
        if _width(self.heading) <= self.width:
            return _text(self.heading)
        return _paragraph(self.heading, self.width, "b", self.ragged)


def _column(table: "Table", index: int) -> _Column:
    """As wide as its entries. Its heading is wrapped to that, and so are long remarks among numbers."""
    heading = text_of(table.header[index])
    values = [row[index] for row in table.rows]
    end_widths = [_width(end) for value in values if _has_figure(value) for end in _ends(value)]
    ends_width = math.ceil(_SCRIPT_SCALE * max(end_widths, default=0) + 2)
    column = _Column(heading, values, table.is_numeric(index), ends_width)

    widths = [_width(piece) for word in heading.split() for piece in _pieces(word)]
    if len(heading) <= _LONGEST_WORD:
        widths.append(_width(heading))
    for row, value in enumerate(values):
        width = column.entry(row).width
        widths.append(min(width, _NARROWEST_TEXT) if column.is_numeric and isinstance(value, str) else width)
    return replace(column, width=math.ceil(max(widths, default=0)))


def _total_width(columns: Sequence[_Column]) -> float:
    return sum(column.width for column in columns) + _GAP * (len(columns) - 1)


def _wrapped(columns: Sequence[_Column], room: float) -> list[_Column]:
    """With the widest columns of texts narrowed until all fit, or as far as they can be."""
    for limit in range(int(room), _NARROWEST_TEXT - 1, -1):
        narrowed = [
            column if column.is_numeric else replace(column, width=min(column.width, limit)) for column in columns
        ]
        if _total_width(narrowed) <= room:
            break
    return narrowed


def _side_by_side(columns: Sequence[_Column], room: float) -> list[list[_Column]]:
    """Groups of columns that each fit. Every group repeats the first columns, up to one that names the rows."""
    key_count = 2 if columns[0].is_numeric else 1
    keys = list(columns[:key_count])
    groups = [keys.copy()]
    for column in columns[key_count:]:
        is_full = _total_width(_wrapped([*groups[-1], column], room)) > room
        if is_full and len(groups[-1]) > key_count:
            groups.append(keys.copy())
        groups[-1].append(column)
    return [_wrapped(group, room) for group in groups]


def _line(entries: Sequence[_Set]) -> str:
    return " & ".join(entry.source for entry in entries) + r" \\"


class _Block(NamedTuple):
    """Rows of one group that stay in one float."""

    source: list[str]
    lines: int


def _blocks(columns: Sequence[_Column], groups: Sequence[str], most_lines: int) -> Iterator[_Block]:
    """A block for each group, or several of about equal height for a long one. Rows without a group have ""."""
    for group, members in groupby(range(len(groups)), key=lambda row: groups[row]):
        heading = []
        heading_lines = 0
        if group:
            text = _text(group, _total_width(columns))
            heading = [rf"\multicolumn{{{len(columns)}}}{{@{{}}l@{{}}}}{{\itshape {text.source}}} \\"]
            heading_lines = text.lines
        rows = [[column.entry(row) for column in columns] for row in members]
        heights = [max(entry.lines for entry in row) for row in rows]
        room = max(most_lines - heading_lines, 1)
        even_height = sum(heights) / math.ceil(sum(heights) / room)

        source: list[str] = []
        lines = 0
        for row, height in zip(rows, heights, strict=True):
            if source and (lines >= even_height or lines + height > room):
                yield _Block([*heading, *source], heading_lines + lines)
                source = []
                lines = 0
            source.append(_line(row))
            lines += height
        yield _Block([*heading, *source], heading_lines + lines)


def _bodies(columns: Sequence[_Column], groups: Sequence[str], height: float) -> Iterator[list[str]]:
    """The lines between the rules, for each float. `height` is the room for them and for the headings."""
    heading_lines = max(column.typeset_heading().lines for column in columns)
    most_lines = max(int(height / _ROW_HEIGHT) - heading_lines, _FEWEST_LINES)
    body: list[str] = []
    lines = 0
    for block in _blocks(columns, groups, most_lines):
        if body and lines + block.lines > most_lines:
            yield body
            body = []
            lines = 0
        if body:
            body.append(r"\midrule")
        body += block.source
        lines += block.lines + 1  # and a rule
    yield body


def _tabular(columns: Sequence[_Column], body: Sequence[str]) -> list[str]:
    alignments = "".join("r" if column.is_numeric else "l" for column in columns)
    return [
        rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}",
        r"\toprule",
        _line([column.typeset_heading() for column in columns]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _label(table: "Table") -> str:
    """Of letters, digits and hyphens. A long one is cut, and kept apart from others by a checksum."""
    name = table.label if table.label else table.title
    label = "-".join(re.findall("[a-z0-9]+", name.lower()))
    if len(label) > 60 or not name.isascii():
        label = f"{label[:50]}-{zlib.crc32(name.encode(errors='replace')):08x}"
    return f"tab:{label}"


def _notes(table: "Table") -> str:
    explanation = ["Small figures are the ends of 95% intervals."] if table.interval_columns else []
    return " ".join([*explanation, *table.notes])


def _height_left(table: "Table", width: float) -> float:
    """Of a page, beside the caption in 10 points, the notes and the rules."""
    caption_lines = math.ceil(1.3 * _width(f"Table 10: {table.title} (continued)") / width)
    note_lines = math.ceil(1.05 * _width(_notes(table)) / width)
    return _PAGE_HEIGHT - 12 * caption_lines - _LINE_HEIGHT * note_lines - 30


def typeset(table: "Table") -> str:
    """One float, or several if need be. Its first line states the width and the package that it needs."""
    columns = [_column(table, index) for index in range(len(table.header))]
    groups = [""] * len(table.rows)
    if table.grouped:
        groups = [text_of(value) for value in columns.pop(0).values]

    column_room = _COLUMN_MM * _POINTS_PER_MM
    fits_a_column = _total_width(_wrapped(columns, column_room)) <= column_room
    millimetres = _COLUMN_MM if fits_a_column else _PAGE_MM
    environment = "table" if fits_a_column else "table*"
    width = millimetres * _POINTS_PER_MM
    height = _height_left(table, width)
    tabulars = [
        _tabular(part, body) for part in _side_by_side(columns, width) for body in _bodies(part, groups, height)
    ]
    notes = []
    if _notes(table):
        notes = [rf"\par\smallskip\parbox{{{millimetres}mm}}{{\raggedright {_breakable(_notes(table))}}}"]

    lines = [rf"% Fits a width of {millimetres} mm. Needs \usepackage{{booktabs}}."]
    for number, tabular in enumerate(tabulars, 1):
        caption = _breakable(text_of(table.title))
        label = _label(table)
        if number > 1:
            caption += " (continued)"
            label += f"-{number}"
        lines += [
            rf"\begin{{{environment}}}",
            rf"\caption{{{caption}}}",
            rf"\label{{{label}}}",
            rf"\smallskip\centering\fontsize{{8}}{{{_LINE_HEIGHT}}}\selectfont",
            rf"\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}",
            rf"\renewcommand{{\arraystretch}}{{{_ROW_HEIGHT / _LINE_HEIGHT}}}",
            *tabular,
            *notes,
            rf"\end{{{environment}}}",
        ]
    return "\n".join(lines) + "\n"
