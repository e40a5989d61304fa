"""A table as LaTeX, from the template table.tex. Users' text stays text.

Widths are counted in characters. A table is a float, for one column of a paper if it is narrow enough; one with too
many rows for a page is a `longtable`, which LaTeX breaks by itself.
"""

import math
import re
import unicodedata
import zlib
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import jinja2

from aurora_bench.report.values import Interval, Value, decimals, text_of

if TYPE_CHECKING:
    from aurora_bench.report.table_formats import Table

_COLUMN_MM = 80  # one column of a paper that has two
_PAGE_MM = 120  # the text of a plain article
_CHARACTER_MM = 1.55  # a digit in 8 points, with a little to spare
_GAP = 1.4  # between two columns, in characters
_LONGEST_NAME = 20  # in characters: a longer one is wrapped
_LONGEST_REMARK = 12  # likewise for a text among numbers, and for the heading above them
_LONGEST_PIECE = 3  # of a word that is too long for a line
_MOST_LINES = 44  # of a float
_PROSE_CHARACTERS = 70  # in a line of the caption or the notes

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


def escape(text: str) -> str:
    """The text as LaTeX must be given it, so that it prints as it is."""
    printable = [character for character in text if not unicodedata.category(character).startswith("C")]
    unjoined = ["-{}" if character == "-" and "--" in text else character for character in printable]
    return "".join(_ESCAPES.get(character, character) for character in unjoined)


def _length(text: str) -> float:
    """In characters, of which a capital may take two."""
    return len(text) + sum(map(str.isupper, text))


def _breakable(text: str, line_length: int = _LONGEST_NAME) -> str:
    """Escaped, and free to break after the underscores of a name, or anywhere in a word that would fill a line."""
    words = []
    for word in text.split():
        pieces = []
        for part in re.findall(r"[^_+/]*[_+/]|[^_+/]+", word):
            step = len(part) if _length(part) <= line_length else _LONGEST_PIECE
            pieces += [part[start : start + step] for start in range(0, len(part), step)]
        words.append(r"\allowbreak{}".join(map(escape, pieces)))
    return " ".join(words)


class _Typeset(NamedTuple):
    """An entry's source, and the room that it takes."""

    source: str
    characters: float
    lines: int = 1


def _text(value: Value, longest: int, anchor: str = "t", ragged: str = "right") -> _Typeset:
    text = re.sub(r"(?<!\S)-(?=\d| )", "−", text_of(value))
    is_one_word = text.isalpha() and _length(text) <= _LONGEST_NAME
    if _length(text) <= longest or is_one_word:
        return _Typeset(escape(text), _length(text))
    box = rf"\parbox[{anchor}]{{{longest * _CHARACTER_MM:.1f}mm}}"
    source = rf"{box}{{\ragged{ragged}\strut {_breakable(text, longest)}\strut}}"
    return _Typeset(source, longest, math.ceil(_length(text) / (longest - 2)))


def _ends(value: Value) -> list[str]:
    """Those of the value's interval, if it has one."""
    if not isinstance(value, Interval):
        return []
    return [decimals(end, 1) for end in (value.low, value.high) if end is not None]


def _figures(values: Sequence[Value]) -> list[_Typeset]:
    """A column of numbers. The ends of an interval, and then any mark, follow in boxes that keep the column aligned."""
    ends_width = max((len(end) + 0.6 * end.count("-") for value in values for end in _ends(value)), default=0)
    marks = [value.mark for value in values if isinstance(value, Interval) and value.value is not None]
    mark_width = max(map(len, marks), default=0)
    entries = []
    for value in values:
        if not isinstance(value, Interval) or value.value is None:
            entries.append(_text(value, _LONGEST_REMARK, ragged="left"))
            continue
        number = decimals(value.value)
        low, high = [end.replace("inf", r"\infty") for end in _ends(value)] or ["", ""]
        source = rf"${number}$\makebox[{ends_width * _CHARACTER_MM:.1f}mm][r]{{${{}}^{{{high}}}_{{{low}}}$}}"
        if mark_width:
            source += rf"\makebox[{mark_width * _CHARACTER_MM:.1f}mm][l]{{\,{escape(value.mark)}}}"
        entries.append(_Typeset(source, len(number) + ends_width + mark_width))
    return entries


class _TypesetColumn(NamedTuple):
    alignment: str  # "l" or "r"
    heading: _Typeset
    entries: list[_Typeset]

    @property
    def millimetres(self) -> float:
        """With the gap after it."""
        return _CHARACTER_MM * (_GAP + max(entry.characters for entry in [self.heading, *self.entries]))


def _column(table: "Table", index: int) -> _TypesetColumn:
    values = [row[index] for row in table.rows]
    if table.is_numeric(index):
        return _TypesetColumn("r", _text(table.header[index], _LONGEST_REMARK, "b", "left"), _figures(values))
    entries = [_text(value, _LONGEST_NAME) for value in values]
    return _TypesetColumn("l", _text(table.header[index], _LONGEST_NAME, "b"), entries)


def _millimetres(columns: Sequence[_TypesetColumn]) -> float:
    return sum(column.millimetres for column in columns)


def _parts(columns: Sequence[_TypesetColumn]) -> list[list[_TypesetColumn]]:
    """The columns in parts that are no wider than a page. Each repeats those up to the one that names the rows."""
    alignments = [column.alignment for column in columns]
    names = list(columns[: alignments.index("l") + 1]) if "l" in alignments[:2] else []
    parts = [names.copy()]
    for column in columns[len(names) :]:
        if _millimetres([*parts[-1], column]) > _PAGE_MM and len(parts[-1]) > len(names):
            parts.append(names.copy())
        parts[-1].append(column)
    return parts


def _label(table: "Table") -> str:
    """Of letters, digits and hyphens. A long one is cut, and kept apart from others by a checksum."""
    name = table.label if table.label else table.title
    label = "-".join(re.findall("[a-z0-9]+", name.lower()))
    if len(label) > 60 or not name.isascii():
        label = f"{label[:50]}-{zlib.crc32(name.encode(errors='replace')):08x}"
    return f"tab:{label}"


@cache
def _template() -> jinja2.Template:
    """Its tags are <% … %> and << … >>, since braces are LaTeX's."""
    environment = jinja2.Environment(
        "<%", "%>", "<<", ">>", "<#", "#>",
        loader=jinja2.PackageLoader("aurora_bench.report"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )  # fmt: skip
    return environment.get_template("table.tex")


def typeset(table: "Table") -> str:
    """The source, whose first line states the width that it fits and the packages that it needs."""
    first_column = 1 if table.grouped else 0
    columns = [_column(table, index) for index in range(first_column, len(table.header))]
    parts = _parts(columns)
    group_names = [text_of(row[0]) if table.grouped else "" for row in table.rows]
    rows = range(len(table.rows))
    groups = [(escape(name), list(members)) for name, members in groupby(rows, key=lambda row: group_names[row])]

    lines = max(column.heading.lines for column in columns) + len(groups)
    lines += sum(max(column.entries[row].lines for column in columns) for row in rows)
    prose_lines = _length(" ".join([table.title, *table.notes])) / _PROSE_CHARACTERS
    is_long = table.long or len(parts) * (lines + 1) + prose_lines > _MOST_LINES
    is_narrow = not is_long and _millimetres(columns) <= _COLUMN_MM
    explanation = ["Small figures are the ends of 95% intervals."] if table.interval_columns else []
    return _template().render(
        is_long=is_long,
        environment="table" if is_narrow else "table*",
        millimetres=_COLUMN_MM if is_narrow else _PAGE_MM,
        caption=_breakable(text_of(table.title)),
        label=_label(table),
        parts=parts,
        groups=groups,
        notes=_breakable(" ".join([*explanation, *table.notes])),
    )
