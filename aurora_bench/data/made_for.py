"""The file `made-for.json`, which says for which data a folder of audio or of recognised words was made."""

import json
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from aurora_bench import limits
from aurora_bench.data.protocol import Mode
from aurora_bench.errors import InputError, require
from aurora_bench.formats.documents import validate
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import read_text

FILE_NAME = "made-for.json"


class MadeFor(BaseModel):
    """The file's content. Other keys are ignored, so that a later release may add some."""

    model_config = ConfigDict(frozen=True)

    protocol: str  # its name, for messages
    data: str  # the data id
    training: list[Mode] | None = None  # for recognised words: the training modes that they stand for
    system: str | None = None  # for recognised words: the system that gave them


def write_made_for(folder: Path, made_for: MadeFor) -> None:
    content = made_for.model_dump(exclude_none=True)
    write_file(folder / FILE_NAME, json.dumps(content) + "\n")


def read_made_for(folder: Path) -> MadeFor | None:
    """What the folder says it was made for, or None if it has no such file. A damaged file is refused."""
    path = folder / FILE_NAME
    if not path.exists():
        return None
    text = read_text(path, limit=limits.PROTOCOL_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    require(isinstance(content, dict), f"{path}: expected an object with the keys protocol and data")
    return validate(MadeFor, content, path)
