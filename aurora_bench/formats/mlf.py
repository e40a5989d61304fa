"""Reading the words of an HTK master label file (MLF)."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from aurora_bench.errors import InputError, require
from aurora_bench.formats.htk_strings import NUMBER, first_field, is_quoted, read_name
from aurora_bench.formats.text import TextLine, TranscriptEntry, canonical

_HEADER = "#!MLF!#"
_PATTERN = re.compile(r'".*\.(lab|rec)"', re.IGNORECASE)
_END_OF_ENTRY = "."
_ALTERNATIVE = "///"
# A pattern may be a Windows path, so only what HTK itself writes is an escape there: a quote, a space, or the octal
# codes of a character beyond ASCII. Any other backslash ends a folder's name.
_NAME_IN_PATH = re.compile(r"""(?:\\['" ]|\\3[0-7]{2}(?:\\2[0-7]{2})+|[^/\\])+""")
_ESCAPED_FILE_NAME = re.compile(r"\*/((?:\\[0-3][0-7]{2}|\\\W|[^/\\])*)")  # after `*/`, every octal code is one


def is_mlf(path: Path, lines: Sequence[TextLine]) -> bool:
    if not lines:
        return False
    number, text = lines[0]
    if _PATTERN.fullmatch(text):
        raise InputError(f"{path}, line {number}: looks like an MLF, but the line {_HEADER} is missing")
    return text.upper() == _HEADER


def _utterance_id(place: str, line: str, encoding: str | None) -> str:
    """The stem of the file name in an entry's pattern, which may be a Windows path."""
    if re.search("[-=]>", line) and not is_quoted(line):
        raise InputError(f"{place}: MLF entries that point to folders are not supported")
    pattern = line[1:-1] if is_quoted(line) else line.strip("\"'")
    if escaped := _ESCAPED_FILE_NAME.fullmatch(pattern):
        file_name = escaped[1]
    else:
        names = _NAME_IN_PATH.findall(pattern)
        require(names, f'{place}: expected a file name, such as "*/a.lab"')
        file_name = names[-1]
    file_name = canonical(read_name(file_name, place, encoding))
    if "." not in file_name[1:]:
        return file_name
    return file_name.rpartition(".")[0]


def _numeral_label(place: str, numbers: Sequence[str]) -> str:
    """The label of a line such as `0 900000 7 -52.5`. HTK wants such a label quoted, but people write them bare."""
    candidates = list(numbers[:3])
    if len(candidates) > 1 and not candidates[-1].isdecimal():
        candidates.pop()  # the score
    if not candidates[-1].isdecimal():
        raise InputError(f"{place}: has times but no label. Put a label that is a number in quotes")
    return candidates[-1]


def _label(place: str, line: str) -> str:
    """The label of `[start [end]] label [score] …`, as it is written."""
    numbers: list[str] = []
    field, rest = first_field(line)
    while NUMBER.fullmatch(field) and len(numbers) < 3:
        numbers.append(field)
        field, rest = first_field(rest)
    if not field or len(numbers) == 3:
        return _numeral_label(place, numbers)
    if field.startswith('"') and not is_quoted(field):
        raise InputError(f"{place}: a quote is opened and not closed")
    return field


def _words(path: Path, lines: Sequence[TextLine], encoding: str | None) -> list[str]:
    """The labels of an entry's first alternative."""
    words = []
    for number, text in lines:
        if text == _ALTERNATIVE:
            break
        place = f"{path}, line {number}"
        if word := read_name(_label(place, text), place, encoding):
            words.append(canonical(word))
    return words


def read_entries(path: Path, lines: Sequence[TextLine], encoding: str | None) -> Iterator[TranscriptEntry]:
    """A quoted label with spaces is one word, as in HTK; it gets underscores for them."""
    remaining = (line for line in lines if line.text.upper() != _HEADER)
    for first in remaining:
        place = f"{path}, line {first.number}"
        name = _utterance_id(place, first.text, encoding)
        labels = []
        last = first
        for last in remaining:
            if last.text == _END_OF_ENTRY or _PATTERN.fullmatch(last.text):
                break
            labels.append(last)
        if last is first or last.text != _END_OF_ENTRY:
            raise InputError(f"{place}: the entry for {name!r} does not end with a line '.'")
        yield TranscriptEntry(first.number, name, " ".join(_words(path, labels, encoding)))
