"""A table of utterances, from a CSV or TSV file or from a manifest, and what the titles of its columns mean."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from aurora_bench.errors import InputError, first_few, require, unknown

_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")  # which JSON can hold
_SECONDS = ("", "s", "sec", "secs", "seconds", "time", "times", "timesec")


def _in_seconds(*names: str) -> str:
    return " ".join(name + unit for name in names for unit in _SECONDS)


# For each meaning, the titles as `plain_title` gives them. A later group counts only if no earlier one is there.
_TITLES = {
    "path": (
        "audiofilepath audiopath audiofile wavfilename wavpath wavfile",
        "path file filename filepath",
        "audio wav",
    ),
    "reference": ("reference references ref refs reftext referencetext truth groundtruth gt gold targettext",),
    "text": (
        "text transcript transcription sentence wrd",
        "words",
        "normalizedtext normalisedtext rawtext rawtranscription",
    ),
    "label": ("label", "target"),  # often a class, so it stands for the words only if nothing else does
    "speaker": ("speaker speakerid spk spkid clientid",),
    "id": ("id utteranceid uttid", "utt utterance", "key audioid segmentid clipid sampleid"),
    "start": (_in_seconds("start", "begin", "offset", "onset", "from", "tmin"),),
    "end": (_in_seconds("end", "stop", "to", "tmax"),),
    "duration": (_in_seconds("duration", "dur"),),
    "channel": ("channel",),
}
OF_WORDS = ("text", "reference", "label")
OF_OTHER_THINGS = tuple(meaning for meaning in _TITLES if meaning not in OF_WORDS)


class Row(NamedTuple):
    place: str  # the file and the line, for messages
    line: int
    cells: dict[int, object]  # by the column's index: text, or any value of JSON but null


def plain_title(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def titled(titles: Sequence[str], *meanings: str) -> list[list[int]]:
    """The indices of the titles that have these meanings, in groups from the plainest down. No group is empty."""
    plain = [plain_title(title) for title in titles]
    groups = []
    for meaning in meanings:
        for known in _TITLES[meaning]:
            if group := [index for index, title in enumerate(plain) if title in known.split()]:
                groups.append(group)
    return groups


def has_title(titles: Iterable[str], title: str) -> bool:
    return plain_title(title) in map(plain_title, titles)


@dataclass(frozen=True)
class UtteranceTable:
    path: Path
    titles: list[str]
    rows: list[Row]
    is_manifest: bool = False  # then a row may lack any column, which is not the same as an empty cell

    def values(self, column: int) -> list[object]:
        return [row.cells.get(column, "") for row in self.rows]

    def is_nested(self, column: int) -> bool:
        """Whether it has lists or objects of JSON, and neither text nor numbers."""
        kinds = {type(value) for value in self.values(column) if value != ""}
        return bool(kinds) and kinds <= {list, dict}

    def listed(self, columns: Iterable[int]) -> str:
        return first_few((repr(self.titles[column][:40]) for column in columns), 8)

    def named(self, title: str) -> int:
        """The index of the column that the user names."""
        if title in self.titles:
            return self.titles.index(title)
        if has_title(self.titles, title):
            return [plain_title(other) for other in self.titles].index(plain_title(title))
        raise InputError(f"{self.path}: {unknown('column', title, self.titles)}")

    def column(self, *meanings: str, advice: str = "Rename the others") -> int | None:
        """The index of the column with the first of these meanings that any has. Two that differ are refused."""
        groups = titled(self.titles, *meanings)
        for group in groups:
            columns = [column for column in group if not self.is_nested(column)]
            if columns:
                are_alike = all(self.values(column) == self.values(columns[0]) for column in columns[1:])
                rivals = self.listed(columns)
                require(are_alike, f"{self.path}: more than one column could be the {meanings[0]}: {rivals}. {advice}")
                return columns[0]
        return groups[0][0] if groups else None

    def text(self, row: Row, column: int | None) -> str:
        """A cell as text, which is empty if the table or the row lacks the column."""
        if column is None:
            return ""
        value = row.cells.get(column, "")
        if type(value) not in (str, int, float):
            raise InputError(f"{row.place}: the value of {self.titles[column]} must be text or a number")
        text = str(value).strip()
        if not text.isprintable() and _NOT_TEXT.search(text):
            raise InputError(f"{row.place}: the value of {self.titles[column]} has a control or broken character")
        return text
