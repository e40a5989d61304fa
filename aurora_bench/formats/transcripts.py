"""Files of transcripts, in all their formats.

The format is the one that the user names, or else that of the file's suffix, or else that of its header. A file with
none of these has an utterance on each line, and is read in the format whose shape its lines have.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from aurora_bench import limits
from aurora_bench.errors import InputError, require
from aurora_bench.formats import ljspeech, manifest, mlf, timed, transcript_lines, transcript_tables
from aurora_bench.formats.alternatives import has_alternatives
from aurora_bench.formats.file_options import FileOptions
from aurora_bench.formats.rows import read_table
from aurora_bench.formats.table import UtteranceTable
from aurora_bench.formats.text import TextLine, TranscriptEntry, canonical, format_suffix, numbered_lines, read_text
from aurora_bench.formats.words import Words, corpus_words

_FORMAT_OF_SUFFIX = {
    ".trn": "trn",
    ".stm": "stm",
    ".ctm": "ctm",
    ".mlf": "mlf",
    ".json": "manifest",
    ".jsonl": "manifest",
}
_TABLE_SUFFIXES = (".csv", ".tsv")
_TIMED_TEXTS = {  # formats that are not read, each with its suffixes and what shows it in the first lines
    "WebVTT subtitles": ((".vtt",), r"\A\s*WEBVTT"),
    "SRT subtitles": ((".srt",), r"^\d+:\d\d:\d\d,\d+ *-->"),
    "subtitles": ((".sbv", ".ass", ".ssa", ".lrc", ".ttml"), r"^\[? *[\d:.,]+s? *-+> *\d|^\d+:[\d:.]+,\d+:[\d:.]+$"),
    "a Praat TextGrid": ((".textgrid",), r'\AFile type = "ooTextFile'),
}
_COMMENT = re.compile(r";;|#(\s|$)")
_AUDIO_SUFFIX = re.compile(r"\.(wav|flac|mp3|ogg|opus|m4a|webm|sph)(?=$|-\d)")


def _plain_id(name: str) -> str:
    return _AUDIO_SUFFIX.sub("", name.casefold().replace("\\", "/"))


def _tails(name: str) -> list[str]:
    """The plain id, and then that without more and more of its folders."""
    parts = _plain_id(name).split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))]


def matching_ids(names: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Each of the names as it stands among the `known` ids, or as it is if it does not.

    A name matches an id in another case, with or without an audio file's suffix, or with more or fewer of the file's
    folders; but only where that leaves no doubt.

    >>> matching_ids(["UTT1", "/data/b.wav", "c"], ["utt1", "b", "x/c", "y/c"])
    {'UTT1': 'utt1', '/data/b.wav': 'b', 'c': 'c'}
    """
    matches = {name: name for name in names}
    strangers = [name for name in matches if name not in known]
    by_whole: dict[str, list[str]] = {}
    by_tail: dict[str, list[str]] = {}
    for name in known:
        by_whole.setdefault(_plain_id(name), []).append(name)
        for tail in _tails(name):
            by_tail.setdefault(tail, []).append(name)
    taken = set(matches)
    for name in strangers:
        shorter = next((by_whole[tail] for tail in _tails(name) if tail in by_whole), None)
        candidates = shorter if shorter else by_tail.get(_plain_id(name), [])
        if len(candidates) == 1 and candidates[0] not in taken:
            matches[name] = candidates[0]
            taken.add(candidates[0])
    return matches


@dataclass(frozen=True)
class TranscriptFile:
    """A file's texts as they are written, by id."""

    path: Path
    texts: dict[str, str]
    form: str = ""  # one of `FORMATS`; "lines" is any whose ids are the numbers of the lines or rows
    stretches: Sequence[timed.TimedText] = ()  # the times, for STM and CTM
    doubtful_id: str | None = None  # one that could be a word or a time, if nothing says that the lines have ids

    @property
    def tokens(self) -> dict[str, list[str]]:
        return {name: text.split() for name, text in self.texts.items()}

    def with_ids(self, known: Collection[str]) -> "TranscriptFile":
        """The same, with ids spelt as the `known` ones that they match."""
        if all(name in known for name in self.texts):
            return self
        names = matching_ids(self.texts, known)
        stretches = [each._replace(recording=names.get(each.recording, each.recording)) for each in self.stretches]
        return replace(self, texts={names[name]: text for name, text in self.texts.items()}, stretches=stretches)


def doubt_about_ids(field: str) -> str:
    return (
        f"{field[:40]!r} could be an id, a word or a time. Give --format lines if each line is a sentence without an "
        "id, or else --format kaldi for 'id words' or --format trn for 'words (id)'"
    )


def _from_entries(
    path: Path, entries: Sequence[TranscriptEntry], form: str, doubtful_id: str | None = None
) -> TranscriptFile:
    require(len(entries) <= limits.UTTERANCES, f"{path}: over the limit of {limits.UTTERANCES:,} utterances")
    texts = {}
    for line, name, text in entries:
        if name in texts:
            hint = f". {doubt_about_ids(doubtful_id)}" if doubtful_id else ""
            raise InputError(f"{path}, line {line}: the id {name!r} is repeated{hint}")
        texts[name] = text
    return TranscriptFile(path, texts, form, doubtful_id=doubtful_id)


def _from_table(table: UtteranceTable, options: FileOptions) -> TranscriptFile:
    entries = transcript_tables.table_entries(table, options)
    has_ids = not entries or transcript_tables.has_ids(table, options)
    return _from_entries(table.path, entries, "table" if has_ids else "lines")


def _refuse_timed_text(path: Path, text: str) -> None:
    for name, (suffixes, header) in _TIMED_TEXTS.items():
        if format_suffix(path) in suffixes or re.search(header, text[:500], re.MULTILINE):
            raise InputError(
                f"{path}: is {name}, a format that is not read. Give the words with an id before each utterance, "
                "or with their times as STM or CTM"
            )


def _stated_format(path: Path, text: str, lines: Sequence[TextLine]) -> str | None:
    """The format that the file's name or its first line states, unless it is a table's."""
    _refuse_timed_text(path, text)
    if mlf.is_mlf(path, lines):
        return "mlf"
    if format_suffix(path) in _FORMAT_OF_SUFFIX:
        return _FORMAT_OF_SUFFIX[format_suffix(path)]
    if manifest.starts_as_json(text):
        return "manifest"
    return "ljspeech" if ljspeech.is_ljspeech(path, text) else None


def _read_as(form: str, path: Path, text: str, lines: Sequence[TextLine], encoding: str | None) -> TranscriptFile:
    """For the formats that have no columns to choose from."""
    if form in ("stm", "ctm"):
        stretches = timed.read_stretches(path, lines, form)
        return TranscriptFile(path, timed.texts_by_recording(stretches), form, stretches)
    if form == "mlf":
        entries = list(mlf.read_entries(path, lines, encoding))
    elif form == "ljspeech":
        entries = ljspeech.ljspeech_entries(path, text)
    elif form == "trn":
        entries = transcript_lines.trn_entries(path, lines)
    elif form == "lines":
        entries = transcript_lines.numbered_entries(text)
    else:
        entries = transcript_lines.kaldi_entries(lines)
    return _from_entries(path, entries, form)


def _read_by_shape(path: Path, text: str, lines: Sequence[TextLine], is_table: bool, advice: str) -> TranscriptFile:
    """For a file that does not state its format."""
    for form in ("ctm", "stm"):
        if timed.has_shape(form, lines):
            return _read_as(form, path, text, lines, None)
    form = "table"
    entries = transcript_tables.entries_without_header(path, text, lines, is_table) if "\t" in text else None
    if entries is None and transcript_lines.has_trn_shape(path, lines, advice):
        form = "trn"
        entries = transcript_lines.trn_entries(path, lines)
    elif entries is None:
        form = "kaldi"
        entries = transcript_lines.kaldi_entries(lines)
        transcript_lines.check_kaldi_shape(path, lines, entries, advice)
    has_column_of_names = is_table and all(re.match(r"[^\s\d]+\t", line.text) for line in lines)
    return _from_entries(path, entries, form, None if has_column_of_names else transcript_lines.doubtful_id(entries))


def read_tokens(path: Path, encoding: str | None = None, options: FileOptions | None = None) -> TranscriptFile:
    """A file of transcripts. Without `options`, it is a reference.

    Ids that could be words are no error here: the caller has other ids to check them against.
    """
    options = options if options else FileOptions()
    text = canonical(read_text(path, encoding))
    lines = [line for line in numbered_lines(text) if not _COMMENT.match(line.text)]
    form = options.format if options.format else _stated_format(path, text, lines)
    if form == "manifest":
        return _from_table(manifest.read_manifest(path, text), options)
    is_table = form == "table" or format_suffix(path) in _TABLE_SUFFIXES or bool(options.column)
    if form in ("table", None):
        all_lines = text.split("\n")
        if header := transcript_tables.find_transcript_header(all_lines, options, is_table):
            return _from_table(read_table(path, all_lines, header), options)
    require(not options.column, f"{path}: has no header row with a column {options.column!r}")
    if form in ("table", None):
        return _read_by_shape(path, text, lines, is_table, f"Give {options.flag('format')}")
    return _read_as(form, path, text, lines, encoding)


def read_transcripts(path: Path, encoding: str | None = None, form: str | None = None) -> dict[str, Words]:
    """The words of each utterance as a corpus has them, in the file's order."""
    transcripts = {}
    for name, tokens in read_tokens(path, encoding, FileOptions(format=form)).tokens.items():
        if has_alternatives(tokens):
            raise InputError(f"{path}: {name!r} has alternatives, which only the reference of `score` may have")
        transcripts[name] = corpus_words(tokens)
        if len(transcripts[name]) > limits.TRANSCRIPT_WORDS:
            raise InputError(f"{path}: {name!r} is over the limit of {limits.TRANSCRIPT_WORDS} words")
    return transcripts


def format_transcripts(transcripts: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([name, *words]) + "\n" for name, words in transcripts.items())
