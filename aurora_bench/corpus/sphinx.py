"""The English lexicon and language model that come with the package pocketsphinx."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from aurora_bench import extras
from aurora_bench.corpus.fingerprint import content_digest

logger = logging.getLogger(__name__)

NAME = "pocketsphinx"  # stands for either file in a protocol
VERSION = "5.1.1"


class PackagedFile(NamedTuple):
    name: str
    digest: str  # its `content_digest` in `VERSION`
    credit: str


LEXICON = PackagedFile(
    "cmudict-en-us.dict",
    "0870abae9e466d4d223172a6d51d287c589fec6ca82ffc077d2d114951fa1f30",
    "Lexicon: CMUdict, from pocketsphinx (Carnegie Mellon University; BSD licence).",
)
LANGUAGE_MODEL = PackagedFile(
    "en-us.lm.bin",
    "284dc288316dd7437b338c32ebe1b87d78e7953bb2ceaf4caa51f08377bca9a6",
    "Language model: the bigrams of pocketsphinx's en-us model (Carnegie Mellon University; BSD licence).",
)


def locate(file: PackagedFile, memo: Path | None = None) -> tuple[Path, list[str]]:
    """The file's path, and the notes that a result must carry."""
    extras.require("sphinx")
    package = find_spec(NAME)
    assert package is not None and package.origin is not None
    path = Path(package.origin).parent / "model" / "en-us" / file.name
    if content_digest([path], memo) == file.digest:
        return path, [file.credit]
    caution = f"The installed {file.name} is not that of pocketsphinx {VERSION}, so results will not be comparable."
    logger.warning("%s Run: pip install %s==%s", caution, NAME, VERSION)
    return path, [file.credit, caution]
