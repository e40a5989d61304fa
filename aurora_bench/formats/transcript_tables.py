"""Transcripts as a table: which column is the id, and which of the others has the words of this side."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from aurora_bench.errors import InputError, require
from aurora_bench.formats.file_options import FileOptions
from aurora_bench.formats.rows import HeaderRow, find_header, read_rows
from aurora_bench.formats.table import OF_OTHER_THINGS, OF_WORDS, Row, UtteranceTable, has_title, plain_title, titled
from aurora_bench.formats.text import TextLine, TranscriptEntry

_OF_A_RECOGNISER = "pred|preds|predicted|predictions?|hyp|hyps|hypo|hypothesis|hypotheses|asr|recogni[sz]ed|decoded"
_TEXT = "texts?|str|strings?|sentences?|transcripts?|transcriptions?|words|output"
_HYPOTHESIS = re.compile(
    rf"(\w*_)?({_OF_A_RECOGNISER})(_?({_TEXT}))?|(\w*_)?(hyp|hypothesis|pred|prediction)_\w+|model_output|generated_text"
)
_NO_WORDS = re.compile(  # the titles of other things that are said of an utterance
    r"|unnamed_\d+|index|idx|row|type|split|set|subset|dataset|locale|gender|sex|age|accents?|dialect|noise|snr"
    r"|condition|notes?|remarks?|comments?|segments|chunks|tokens|timestamps|alignment"
    r"|substitutions|deletions|insertions|hits"
    r"|(\w*_)?(conf|confidence|score|prob|probability|wer|cer|errors|votes|lang|language|time|rate|rtf|id|len|length)"
)
_MEASURE = re.compile(r"[+\-−]?(\d+([.,]\d*)?|\.\d+)(e[+-]?\d+)?\s?%?|-?inf|nan|n/?a|none|null|", re.IGNORECASE)
_NOT_AN_INTEGER = re.compile(r"[.,e]-?\d|%|[-−]\d", re.IGNORECASE)


def _in_snake_case(title: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", "_", title).strip("_").lower()


def _hypothesis_titles(titles: Sequence[str]) -> list[int]:
    """The indices of the titles that show a recogniser's words."""
    return [index for index, title in enumerate(titles) if _HYPOTHESIS.fullmatch(_in_snake_case(title))]


def _has_named_id(titles: Sequence[str], options: FileOptions) -> bool:
    """The option is for both sides, of which one may have its ids under a usual title."""
    return options.id_column is not None and has_title(titles, options.id_column)


def find_transcript_header(lines: Sequence[str], options: FileOptions, is_table: bool) -> HeaderRow | None:
    """The line that names the id and the text. In a file that `is_table` by its name, either of them is enough."""

    def names_id(titles: list[str]) -> bool:
        return _has_named_id(titles, options) or bool(titled(titles, "id", "path"))

    def names_text(titles: list[str]) -> bool:
        if options.column:
            return has_title(titles, options.column)
        return bool(titled(titles, *OF_WORDS) or _hypothesis_titles(titles))

    def names_both(titles: list[str]) -> bool:
        # A line that starts with a numbered id is an utterance, even if "key" and "words" are among its words.
        return names_id(titles) and names_text(titles) and not re.search(r"\d$", titles[0].removesuffix(": 0"))

    header = find_header(lines, names_both)
    if header is None and is_table:
        return find_header(lines[:1], lambda titles: names_id(titles) or names_text(titles))
    return header


def _holds_measures(cells: Sequence[str]) -> bool:
    """Whether a column has confidences or times. Integers alone do not show that: they may be spoken digits."""
    return all(map(_MEASURE.fullmatch, cells)) and any(map(_NOT_AN_INTEGER.search, cells))


def _could_hold_words(table: UtteranceTable, column: int) -> bool:
    """Going by its title and, if that does not tell, by whether it has anything but measures."""
    title = table.titles[column]
    if titled([title], *OF_OTHER_THINGS) or _NO_WORDS.fullmatch(_in_snake_case(title)):
        return plain_title(title) == "utterance"  # which is the id in some tables, and the text in others
    if titled([title], "text", "reference"):
        return not table.is_nested(column)
    if re.fullmatch(f"({_OF_A_RECOGNISER})({_TEXT})?", plain_title(title)):
        return True
    values = table.values(column)
    return not all(isinstance(value, bool) for value in values) and not _holds_measures(list(map(str, values)))


def _words_column(table: UtteranceTable, id_column: int | None, options: FileOptions) -> int:
    """A hypothesis table often has the truth too, so there a plain title such as `text` counts only if it is alone."""
    if options.column:
        return table.named(options.column)
    advice = f"Name the one with {options.flag('column')}"
    others = [column for column in range(len(table.titles)) if column != id_column]
    wordy = [column for column in others if _could_hold_words(table, column)]
    if options.side == "hypothesis":
        titled_so = [column for column in _hypothesis_titles(table.titles) if column in wordy]
        wordy = titled_so if titled_so else wordy
    elif (column := table.column("reference", "text", "label", advice=advice)) is not None:
        return column
    require(wordy, f"{table.path}: has no text. Its columns are {table.listed(range(len(table.titles)))}. {advice}")
    require(
        len(wordy) == 1,
        f"{table.path}: which column is the {options.side}? It could be {table.listed(wordy)}. {advice}",
    )
    return wordy[0]


def _id_column(table: UtteranceTable, options: FileOptions) -> int | None:
    if options.id_column and _has_named_id(table.titles, options):
        return table.named(options.id_column)
    column = table.column("id", advice="Name the one with --id-column")
    return table.column("path", advice="Name the one with --id-column") if column is None else column


def has_ids(table: UtteranceTable, options: FileOptions) -> bool:
    return _id_column(table, options) is not None


def _check_rows_may_be_numbered(table: UtteranceTable, words_column: int) -> None:
    """Not if a column could be an id under another title, or the rows are the timed pieces of one transcript."""
    of_words = {words_column, *_hypothesis_titles(table.titles)}
    of_words.update(column for group in titled(table.titles, *OF_WORDS) for column in group)
    first_is_other = 0 not in of_words and table.titles[0] != ""
    require(
        not first_is_other and not titled(table.titles, "start"),
        f"{table.path}: has neither an id nor an audio file among {table.listed(range(len(table.titles)))}. "
        "Name the column with --id-column",
    )


def _with_offset(name: str, row: Row, offset: str) -> str:
    try:
        seconds = float(offset.replace(",", ".")) if offset else 0
    except ValueError:
        raise InputError(f"{row.place}: {offset!r} is not a time in seconds") from None
    return f"{name}-{seconds}" if seconds else name


def table_entries(table: UtteranceTable, options: FileOptions) -> list[TranscriptEntry]:
    """Without an id, an utterance goes by its file and its start, if that is not 0; without either, by its number."""
    if not table.rows:
        return []
    id_column = _id_column(table, options)
    words_column = _words_column(table, id_column, options)
    if id_column is None:
        _check_rows_may_be_numbered(table, words_column)
    goes_by_file = not _has_named_id(table.titles, options) and not titled(table.titles, "id")
    start_column = table.column("start") if goes_by_file else None
    entries = []
    for number, row in enumerate(table.rows, 1):
        name = str(number) if id_column is None else table.text(row, id_column)
        if not name:
            raise InputError(f"{row.place}: the id is empty")
        if start_column is not None:
            name = _with_offset(name, row, table.text(row, start_column))
        if row.cells.get(words_column) is None and table.is_manifest and options.side == "reference":
            raise InputError(f"{row.place}: has no {table.titles[words_column]}")
        entries.append(TranscriptEntry(row.line, "_".join(name.split()), table.text(row, words_column)))
    return entries


def _tab_cells(text: str, lines: Sequence[TextLine]) -> list[list[str]]:
    """The cells of each line after its id."""
    untrimmed = text.split("\n")
    return [[cell.strip(' "') for cell in untrimmed[line.number - 1].lstrip().split("\t")[1:]] for line in lines]


def _ends_with_scores(cells: Sequence[Sequence[str]]) -> bool:
    """Whether every row is a word and then an integer, like a confidence from 0 to 100."""
    is_word_then_integer = all(row[-1].isdecimal() and not row[0].isdecimal() for row in cells)
    return is_word_then_integer and any(len(row[-1]) > 1 for row in cells)


def _unclear_columns(path: Path, line: TextLine) -> InputError:
    return InputError(
        f"{path}, line {line.number}: has several columns after the id, and any could hold the words. "
        "Add a header row that names the columns 'id' and 'text'"
    )


def _entries_of_column(path: Path, text: str, lines: Sequence[TextLine], column: int) -> list[TranscriptEntry]:
    numbers = {line.number for line in lines}
    entries = []
    for number, cells in read_rows(path, text.split("\n"), "\t"):
        if number in numbers:
            words = cells[column] if column < len(cells) else ""
            entries.append(TranscriptEntry(number, "_".join(cells[0].split()), words))
    return entries


def entries_without_header(
    path: Path, text: str, lines: Sequence[TextLine], is_table: bool
) -> list[TranscriptEntry] | None:
    """The entries of a TSV file in which all columns but the id and one more hold measures.

    It is None where tabs only stand for spaces. Where they part columns of which several have words, it is refused.
    """
    cells = _tab_cells(text, lines)
    if 2 * sum(len(row) > 1 for row in cells) < max(len(cells), 1):
        return None
    columns = list(zip_longest(*cells, fillvalue=""))
    filled = [index for index, column in enumerate(columns, 1) if any(column)]
    if len(filled) < 2:
        return None
    wordy = [index for index in filled if not _holds_measures(columns[index - 1])]
    if len(wordy) == 1:
        return _entries_of_column(path, text, lines, wordy[0])
    is_rectangular = all(len(row) == len(columns) for row in cells)
    has_phrases = any(" " in cell for row in cells for cell in row)
    ends_with_measures = _holds_measures([row[-1] for row in cells if len(row) > 1])
    are_columns = is_rectangular and (is_table or has_phrases or wordy != filled or _ends_with_scores(cells))
    if are_columns or ends_with_measures:
        raise _unclear_columns(path, lines[0])
    return None
