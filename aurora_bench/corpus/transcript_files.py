"""A folder with a transcript beside each audio file, as the Montreal Forced Aligner, LibriTTS and TIMIT have it."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.corpus.kaldi import UNKNOWN_SPEAKER
from aurora_bench.errors import first_few, require
from aurora_bench.formats.htk_strings import first_field, read_name
from aurora_bench.formats.text import canonical, numbered_lines, read_text
from aurora_bench.formats.words import corpus_words

logger = logging.getLogger(__name__)

_SUFFIXES = (".lab", ".LAB", ".normalized.txt", ".txt", ".TXT")  # the first that is there counts
_TIMED = re.compile(r"(?P<start>\d+(\.\d+)?)\s+(?P<end>\d+\.\d+|\d{4,})\s+(?P<rest>\S.*)")
_SCORE = re.compile(r"-?\d+\.\d+(\s.*)?|-\d+(\s.*)?")


def transcript_of(audio: Path) -> Path | None:
    candidates = (audio.with_name(audio.stem + suffix) for suffix in _SUFFIXES)
    return next((path for path in candidates if path.is_file()), None)


def _label(path: Path, rest: str, encoding: str | None) -> str:
    """What follows the times on a line, without the score that HTK may put after a label."""
    label, after = first_field(rest)
    return read_name(label, str(path), encoding) if not after or _SCORE.fullmatch(after) else rest


def _tokens(path: Path, encoding: str | None) -> list[str]:
    """Each line may start with two times: in seconds, or from 0 in TIMIT's samples or in HTK's units of 100 ns."""
    lines = [line.text for line in numbered_lines(read_text(path, encoding))]
    timed = [match for line in lines if (match := _TIMED.fullmatch(line))]
    if timed and len(timed) == len(lines):
        first = timed[0]
        if first["start"] == "0" or "." in first["end"] or len(lines) > 1 or path.suffix.lower() == ".lab":
            return [_label(path, match["rest"], encoding) for match in timed]
    require(not any("-->" in line for line in lines), f"{path}: is subtitles, a format that is not read")
    return lines


def read_folder(folder: Path, audio: Sequence[Path], encoding: str | None) -> list[Utterance]:
    """The id is the audio's path without its suffix. If it lies in a subfolder, that names the speaker."""
    utterances: dict[str, Utterance] = {}
    without_words = []
    for file in audio:
        relative = file.relative_to(folder)
        name = "_".join(canonical(relative.with_suffix("").as_posix()).split())
        transcript = transcript_of(file)
        if transcript is None:
            without_words.append(name)
            continue
        tokens = _tokens(transcript, encoding)
        require(tokens, f"{transcript}: is empty")
        require(name not in utterances, f"{file}: the id {name!r} is repeated")
        speaker = canonical(relative.parent.as_posix()) if relative.parent.name else UNKNOWN_SPEAKER
        utterances[name] = Utterance(name, speaker, corpus_words(tokens), File(file))
    if without_words:
        lacking = first_few(without_words)
        logger.warning(
            "%s: %d utterances have no transcript, and are left out: %s", folder, len(without_words), lacking
        )
    return list(utterances.values())
