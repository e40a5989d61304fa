"""Transcripts as `id words`, sclite's `words (id)`, a table, a manifest, STM, CTM or an HTK master label file (MLF).

Words are kept in lower case. Single numerals stand for the English digit words, and `sil`, `sp`,
`<s>` and `</s>` are not words.
"""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats import ljspeech, manifest, mlf, timed, transcript_tables
from aurora_bench.formats.alternatives import has_alternatives
from aurora_bench.formats.markers import SILENCES, is_marker
from aurora_bench.formats.text import Entry, Line, canonical, numbered_lines, read_text

logger = logging.getLogger(__name__)

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
DIGIT_WORDS = (*DIGITS, "oh")
_NUMERALS = {str(value): word for value, word in enumerate(DIGITS)}
_APOSTROPHES = dict.fromkeys("’‘ʼ´`′＇", "'")
_UNSEEN = dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")  # soft hyphens, direction marks and the like
_PLAIN_CHARACTERS = str.maketrans(_APOSTROPHES | _UNSEEN)
_COMMENT = re.compile(r";;|#(\s|$)")
_SCLITE = re.compile(r"(?P<words>.*)\(\s*(?P<id>[^()\s]+)(?:\s+-?\d+)?\s*\)")  # Sphinx puts a score after the id
_SAMPLE_LINES = 1000

Words = tuple[str, ...]


def lower_case(text: str) -> str:
    """The text in lower case, with one kind of apostrophe. Turkish İ becomes i, where Python adds a second dot."""
    return canonical(text.translate(_PLAIN_CHARACTERS).lower().replace("i\u0307", "i"))


@lru_cache(maxsize=20_000)
def normalise_word(token: str) -> str:
    word = lower_case(token)
    return _NUMERALS.get(word, word)


def normalise(tokens: Iterable[str]) -> Words:
    return tuple(word for word in map(normalise_word, tokens) if word and word not in SILENCES)


@dataclass(frozen=True)
class Transcripts:
    """A file's tokens as they are written, by id. For STM and CTM, `form` says which, and `stretches` has the times."""

    path: Path
    tokens: dict[str, list[str]]
    form: str = ""
    stretches: Sequence[timed.Stretch] = ()


def _id_first_entries(lines: Sequence[Line]) -> list[Entry]:
    entries = []
    for number, text in lines:
        name, *tokens = text.split()
        entries.append(Entry(number, name, tokens))
    return entries


def _ids_look_like_words(entries: Sequence[Entry]) -> bool:
    """Whether most ids are words: digits, or what other lines have among their words."""
    sample = entries[:_SAMPLE_LINES]
    words = {token.lower() for entry in sample for token in entry.tokens} | set(DIGIT_WORDS)
    ids = [entry.id.lower().strip(".,;") for entry in sample]
    wordlike = [name for name in ids if len(name) > 1 and name.isalpha() and name in words]
    return 2 * len(wordlike) > len(ids)


def _sclite_match(line: Line) -> re.Match[str] | None:
    return _SCLITE.fullmatch(line.text) if line.text.endswith(")") else None


def _is_sclite(lines: Sequence[Line]) -> bool:
    """Whether most lines end with an id in brackets, and not with a remark such as `(noise)`."""
    endings = [match["id"] for match in map(_sclite_match, lines) if match]
    if 2 * len(endings) <= len(lines):
        return False
    remarks = [ending for ending in endings if re.fullmatch(r"[^\W\d]{3,}", ending)]
    if 2 * len(remarks) <= len(endings):
        return True
    if 2 * sum(is_marker(f"({remark})") for remark in remarks) > len(remarks):
        return False
    entries = _id_first_entries(lines)
    starts = {entry.id for entry in entries}
    if len(starts) < len(entries) or _ids_look_like_words(entries):
        return True
    starts_are_numbered = all(re.search(r"\d", start) and not start.isdecimal() for start in starts)
    endings_repeat = len(set(endings)) < len(endings)
    return not (starts_are_numbered or endings_repeat)


def _sclite_entries(path: Path, lines: Sequence[Line]) -> list[Entry]:
    entries = []
    for line in lines:
        match = _sclite_match(line)
        if match is None:
            raise InputError(f"{path}, line {line.number}: expected 'words (id)' like the other lines")
        entries.append(Entry(line.number, match["id"], match["words"].split()))
    return entries


def _line_entries(path: Path, lines: Sequence[Line]) -> list[Entry]:
    """The entries of a file with a line an utterance."""
    require(len(lines) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    if _is_sclite(lines):
        return _sclite_entries(path, lines)
    transcript_tables.refuse_unknown_columns(path, lines)
    entries = _id_first_entries(lines)
    for entry in entries:
        if re.search("[,;]", entry.id) and entry.id.strip(",;").lower() not in DIGIT_WORDS:
            raise InputError(f"{path}, line {entry.line}: separate the id from the words by a space or a tab")
    return entries


def _from_entries(path: Path, entries: Sequence[Entry]) -> Transcripts:
    hint = ""
    if _ids_look_like_words(entries):
        hint = ". The ids look like words: each line must start with an id"
    tokens_by_id = {}
    for line, name, tokens in entries:
        if name in tokens_by_id:
            raise InputError(f"{path}, line {line}: the id {name!r} is repeated{hint}")
        if len(tokens) > limits.TRANSCRIPT_WORDS and len(normalise(tokens)) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}, line {line}: over the limit of {limits.TRANSCRIPT_WORDS} words")
        tokens_by_id[name] = tokens
    if hint:
        logger.warning("%s: the first word of each line is taken as its id, such as %r%s", path, entries[0].id, hint)
    return Transcripts(path, tokens_by_id)


def _from_timed(path: Path, lines: Sequence[Line], form: str) -> Transcripts:
    stretches = timed.read_stretches(path, lines, form)
    return Transcripts(path, timed.tokens_by_recording(stretches), form, stretches)


def read_tokens(path: Path, encoding: str | None = None) -> Transcripts:
    """A file of transcripts in any of the forms. Those that show most clearly what they are come first."""
    text = canonical(read_text(path, encoding))
    lines = [line for line in numbered_lines(text) if not _COMMENT.match(line.text)]
    if form := timed.form_by_suffix(path):
        return _from_timed(path, lines, form)
    if manifest.is_manifest(text):
        return _from_entries(path, manifest.manifest_entries(path, text))
    if ljspeech.is_ljspeech(path, text):
        return _from_entries(path, ljspeech.ljspeech_entries(path, text))
    if mlf.is_mlf(path, lines):
        return _from_entries(path, list(mlf.read_entries(path, lines, encoding)))
    if (entries := transcript_tables.entries_under_header(path, text)) is not None:
        return _from_entries(path, entries)
    if (entries := transcript_tables.entries_beside_measures(path, text, lines)) is not None:
        return _from_entries(path, entries)
    if form := timed.form_by_content(path, lines):
        return _from_timed(path, lines, form)
    return _from_entries(path, _line_entries(path, lines))


def read_transcripts(path: Path, encoding: str | None = None) -> dict[str, Words]:
    """The words of each utterance, in the file's order."""
    transcripts = {}
    for name, tokens in read_tokens(path, encoding).tokens.items():
        if has_alternatives(tokens):
            raise InputError(f"{path}: {name!r} has alternatives, which only the reference of `score` may have")
        transcripts[name] = normalise(tokens)
    return transcripts


def format_transcripts(transcripts: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([name, *words]) + "\n" for name, words in transcripts.items())
