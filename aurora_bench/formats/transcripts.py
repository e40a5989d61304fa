"""Transcripts as `id words`, sclite's `words (id)`, STM, CTM or an HTK master label file (MLF).

Words are kept in lower case. Numerals stand for the English digit words, and `sil`, `sp`,
`<s>` and `</s>` are not words.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats.text import canonical, numbered_lines, read_text
from aurora_bench.formats.timed import Stretch, by_recording, read_stretches, timed_form

logger = logging.getLogger(__name__)

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
DIGIT_WORDS = (*DIGITS, "oh")
VOCABULARY = DIGIT_WORDS  # the former name, until nothing imports it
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
    if len(lines) > limits.UTTERANCES:
        raise InputError(f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    matches = [_SCLITE.fullmatch(line) if line.endswith(")") else None for _, line in lines]
    sclite = 2 * sum(map(bool, matches)) > len(lines)
    for (number, line), match in zip(lines, matches, strict=True):
        if not sclite:
            name, *tokens = line.split()
            if re.search(r"[,;]", name) and name.strip(",;").lower() not in DIGIT_WORDS:
                raise InputError(f"{path}, line {number}: separate the id from the words by a space or a tab")
            yield number, name, tokens
        elif match:
            yield number, match[2], match[1].split()
        else:
            raise InputError(f"{path}, line {number}: expected 'words (id)' like the other lines")


@dataclass(frozen=True)
class Transcripts:
    """A file's tokens as they are written, by id. `stretches` has the times of an STM or CTM file."""

    path: Path
    tokens: dict[str, list[str]]
    form: str = ""
    stretches: Sequence[Stretch] = ()


def _lacks_ids(entries: Sequence[_Entry]) -> bool:
    """Whether most ids are words: digits, or what other lines have among their words."""
    words = {token.lower() for *_, tokens in entries[:1000] for token in tokens} | set(DIGIT_WORDS)
    ids = [name.lower().strip(".,;") for _, name, _ in entries[:1000]]
    return 2 * sum(len(name) > 1 and name.isalpha() and name in words for name in ids) > len(ids)


def read_tokens(path: Path, encoding: str | None = None) -> Transcripts:
    text = canonical(read_text(path, encoding))
    lines = [(number, line) for number, line in numbered_lines(text) if not re.match(r";;|#(\s|$)", line)]
    if form := timed_form(path, lines):
        stretches = read_stretches(path, lines, form)
        groups = by_recording(stretches).items()
        tokens = {name: [token for s in own if not s.ignored for token in s.tokens] for name, own in groups}
        return Transcripts(path, tokens, form, stretches)
    entries, tokens = list(_entries(path, lines)), {}
    hint = ". The ids look like words: each line must start with an id" * _lacks_ids(entries)
    for number, name, own in entries:
        if name in tokens:
            raise InputError(f"{path}, line {number}: the id {name!r} is repeated{hint}")
        if len(own) > limits.TRANSCRIPT_WORDS and len(normalise(own)) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}, line {number}: over the limit of {limits.TRANSCRIPT_WORDS} words")
        tokens[name] = own
    if hint:
        logger.warning("%s: the first word of each line is taken as its id, such as %r%s", path, entries[0][1], hint)
    return Transcripts(path, tokens)


def alternatives(tokens: Sequence[str]) -> list[list[list[str]]]:
    """sclite's `{ a / b c / @ }` as a slot with three readings, the last empty. Other words have one."""
    if not any("{" in token or "}" in token for token in tokens):
        return [[list(tokens)]]
    slots: list[list[list[str]]] = [[[]]]
    inside = False
    for token in re.findall(r"[{}]|[^{}\s]+", " ".join(tokens)):
        if token in "{}":
            require(inside == (token == "}"), "its braces are nested or do not match")
            inside = not inside
            slots.append([[]])
            continue
        for index, piece in enumerate(token.split("/") if inside else [token]):
            if index:
                slots[-1].append([])
            slots[-1][-1] += [piece] * (piece not in ("", "@"))
    require(not inside, "a brace is not closed")
    return slots


def read_transcripts(path: Path, encoding: str | None = None) -> dict[str, Words]:
    """The words of each utterance, in the file's order."""
    tokens = read_tokens(path, encoding).tokens
    if open_ended := [name for name, own in tokens.items() if "{" in "".join(own)]:
        raise InputError(f"{path}: {open_ended[0]!r} has alternatives, which only the reference of `score` may have")
    return {name: normalise(own) for name, own in tokens.items()}


def format_transcripts(transcripts: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([name, *words]) + "\n" for name, words in transcripts.items())
