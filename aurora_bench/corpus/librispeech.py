"""A folder in LibriSpeech's layout: `speaker/chapter/id.flac`, with a `speaker-chapter.trans.txt` in each chapter."""

import logging
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.errors import first_few, require
from aurora_bench.formats.text import numbered_lines, read_text
from aurora_bench.formats.words import corpus_words

logger = logging.getLogger(__name__)

_AUDIO_SUFFIXES = (".flac", ".wav")


def transcript_files(folder: Path) -> list[Path]:
    """At any depth. macOS leaves hidden files of the same names beside them."""
    return sorted(path for path in folder.rglob("*.trans.txt") if not path.name.startswith("."))


def read_folder(folder: Path, encoding: str | None = None) -> list[Utterance]:
    """A copy may be a part of the corpus: what lacks its audio or its line is left out, with a warning."""
    utterances: dict[str, Utterance] = {}
    without_audio = []
    without_words: list[str] = []
    for path in transcript_files(folder):
        audio = {file.stem: file for file in sorted(path.parent.iterdir()) if file.suffix.lower() in _AUDIO_SUFFIXES}
        for number, line in numbered_lines(read_text(path, encoding)):
            name, *words = line.split()
            require(words, f"{path}, line {number}: {name!r} has no words")
            require(name not in utterances, f"{path}, line {number}: the id {name!r} is repeated")
            if name in audio:
                utterances[name] = Utterance(name, name.partition("-")[0], corpus_words(words), File(audio[name]))
            else:
                without_audio.append(name)
        chapter = path.name.removesuffix(".trans.txt")
        without_words += [name for name in audio if name.startswith(f"{chapter}-") and name not in utterances]
    for names, lacking in ((without_audio, "audio file"), (without_words, "transcript")):
        if names:
            logger.warning(
                "%s: %d utterances have no %s, and are left out: %s", folder, len(names), lacking, first_few(names)
            )
    return list(utterances.values())
