"""What a result records so that it can be repeated, and what can be told of an older one that does not."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field

from aurora_bench.formats.audio import ByteOrder
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.results.record import Record

Settings = Mapping[str, Any]  # one part's, by field

_MASKING_STAGES = ("tandem", "conv_tandem")  # of version 0.2, those that overlay their training speech


class FileDigest(Record):
    name: str  # of a file or folder, without its path
    sha256: str  # of a file's bytes, or of a source file's text in UTF-8; for a folder, of its files' digests


class Code(Record):
    """Where a system or a back end came from. An "object" was given to `aurora_bench.run`, and has no file."""

    name: str
    kind: Literal["built-in", "file", "package", "object"]
    sources: list[FileDigest] = Field(default=[])  # a user's file, and then the modules that it imports from its folder


class Provenance(Record):
    """The arguments of the run, beside the protocol and the training modes, and digests of the user's files."""

    system: Code
    then: Code | None = None  # what follows an enhancer
    backend: Code | None = None  # a user's own, given as --backend FILE
    settings: dict[str, str] = Field(default={})  # as they were given to --set
    shortened: list[str] = Field(default=[])  # the keys of those that were paths, of which only the last part is kept
    test_only: bool = False
    byte_order: ByteOrder | None = None
    backend_parameters: dict[str, Any] = Field(default={})  # as used; a system's own has them in `parameters`
    files: list[FileDigest] = Field(default=[])  # weights, and whatever else the user's code reads
    random_training: bool = False

    @property
    def has_users_code(self) -> bool:
        return any(code.kind != "built-in" for code in (self.system, self.then, self.backend) if code)


def has_seeded_training(parts: Iterable[Settings]) -> bool:
    """Whether a part takes a seed, and is trained at all."""
    return any(("seed" in part or "seeds" in part) and part.get("epochs") != 0 for part in parts)


def inferred_learning(parameters: Mapping[str, Settings]) -> LearntFrom:
    """What a system without outside data has learnt from, for a result that was stored before results said so."""
    for name, settings in parameters.items():
        if name.rstrip("0123456789") in _MASKING_STAGES and settings.get("masking") and settings.get("epochs"):
            return "made-up interference"
    return "training set"
