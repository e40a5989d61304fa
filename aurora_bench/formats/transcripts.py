"""Transcripts as `id words`, sclite's `words (id)` or an HTK master label file (MLF).

Words are compared in lower case. Numerals stand for the English digit words, and `sil`, `sp`,
`<s>` and `</s>` are not words.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError
from aurora_bench.formats.text import canonical, numbered_lines, read_text

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
VOCABULARY = (*DIGITS, "oh")
_NUMERALS = {str(value): word for value, word in enumerate(DIGITS)}
_SILENCES = {"sil", "sp", "<s>", "</s>", "<sil>"}
_SCLITE = re.compile(r"(.*)\(\s*([^()\s]+)(?:\s+-?\d+)?\s*\)")
_OCTAL = re.compile(rb"\\([0-3][0-7]{2}|.)")

Words = tuple[str, ...]
_Entry = tuple[int, str, list[str]]  # line, id, tokens


def normalise_word(token: str) -> str:
    word = canonical(token.lower())
    return _NUMERALS.get(word, word)


def normalise(tokens: Iterable[str]) -> Words:
    return tuple(word for word in map(normalise_word, tokens) if word not in _SILENCES)


def unquote(name: str) -> str:
    """Undo HTK's quoting: optional quotes, backslash escapes, and octal codes for bytes beyond ASCII."""
    if len(name) > 1 and name[0] == name[-1] and name[0] in "\"'":
        name = name[1:-1]
    raw = _OCTAL.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], name.encode())
    return raw.decode(errors="replace")


def quote(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _mlf_entries(path: Path, lines: Sequence[tuple[int, str]]) -> Iterator[_Entry]:
    entry: _Entry | None = None
    alternative = False
    for number, line in lines:
        if line.upper() == "#!MLF!#":
            continue
        if entry is None:
            if "->" in line or "=>" in line:
                raise InputError(f"{path}, line {number}: MLF entries that point to folders are not supported")
            name = re.split(r"[/\\]", line.strip("\"'"))[-1]
            entry, alternative = (number, name.rpartition(".")[0] or name, []), False
        elif line == ".":
            yield entry
            entry = None
        elif re.fullmatch(r'".*\.(lab|rec)"', line, re.IGNORECASE):
            break
        elif line == "///":
            alternative = True
        elif not alternative:
            fields = line.split()
            for _ in range(2):  # start and end times
                if len(fields) > 1 and fields[0].isdigit() and not re.fullmatch(r"-?\d*\.\d+", fields[1]):
                    del fields[0]
            entry[2].append(unquote(fields[0]))
    if entry is not None:
        raise InputError(f"{path}, line {entry[0]}: the entry for {entry[1]!r} does not end with a line '.'")


def _entries(path: Path, lines: Sequence[tuple[int, str]]) -> Iterator[_Entry]:
    if lines and lines[0][1].upper() == "#!MLF!#":
        yield from _mlf_entries(path, lines)
        return
    if lines and re.fullmatch(r'".*\.(lab|rec)"', lines[0][1], re.IGNORECASE):
        raise InputError(f"{path}, line {lines[0][0]}: looks like an MLF, but the line #!MLF!# is missing")
    lines = [(number, line) for number, line in lines if not re.match(r";;|#(\s|$)", line)]
    matches = [_SCLITE.fullmatch(line) if line.endswith(")") else None for _, line in lines]
    sclite = 2 * sum(map(bool, matches)) > len(lines)
    for (number, line), match in zip(lines, matches, strict=True):
        if not sclite:
            name, *tokens = line.split()
            if re.search(r"[,;]", name):
                raise InputError(f"{path}, line {number}: separate the id from the words by a space or a tab")
            yield number, name, tokens
        elif match:
            yield number, match[2], match[1].split()
        else:
            raise InputError(f"{path}, line {number}: expected 'words (id)' like the other lines")


def read_transcripts(path: Path, encoding: str | None = None) -> dict[str, Words]:
    """The words of each utterance, in the file's order."""
    transcripts: dict[str, Words] = {}
    for number, name, tokens in _entries(path, list(numbered_lines(read_text(path, encoding)))):
        name = canonical(name)
        if name in transcripts:
            raise InputError(f"{path}, line {number}: the id {name!r} is repeated")
        if len(tokens) > 2 * limits.TRANSCRIPT_WORDS + 1 or len(words := normalise(tokens)) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}, line {number}: over the limit of {limits.TRANSCRIPT_WORDS} words")
        transcripts[name] = words
    return transcripts


def format_transcripts(transcripts: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([name, *words]) + "\n" for name, words in transcripts.items())
