"""What a result records of its run, so that it can be told from others and repeated."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import Field

from aurora_bench.formats.audio import ByteOrder
from aurora_bench.results.record import Record

# An "object" was given to `aurora_bench.run`, and has no file. What was "imported" is transcripts, and has no code.
CodeKind = Literal["built-in", "file", "package", "hub", "object", "imported"]


class FileDigest(Record):
    name: str  # of a file or folder, without its path
    sha256: str  # of a file's bytes, or of a source file's text in UTF-8; for a folder, of its files' digests


class Code(Record):
    """Where a system, a back end or a protocol came from."""

    name: str
    kind: CodeKind
    sources: list[FileDigest] = Field(default=[])  # a user's file, and then the modules that it imports from its folder
    prefix: str = ""  # such as "b-", where the output folder had given the plain name to another
    settings: dict[str, str] = Field(default={})  # the --set values of its own parts, each as `part.field`

    @property
    def is_users(self) -> bool:
        """Whether only its user has it."""
        return self.kind in ("file", "object")


class Provenance(Record):
    """The arguments of the run beside the training modes, and digests of the user's files."""

    system: Code
    then: Code | None = None  # what follows an enhancer
    backend: Code | None = None  # a user's own, given as --backend FILE
    protocol: Code | None = None  # None only until an earlier release's file has been upgraded
    settings: dict[str, str] = Field(default={})  # as they were given to --set
    shortened: list[str] = Field(default=[])  # the keys of those that were paths, of which only the last part is kept
    labels: dict[str, str] = Field(default={})  # by key: a file's longer name, where the output folder gave it one
    test_only: bool = False
    byte_order: ByteOrder | None = None
    backend_settings: dict[str, str] = Field(default={})  # those that are not the back end's usual ones
    backend_parameters: dict[str, Any] = Field(default={})  # as used; a system's own has them in `parameters`
    files: list[FileDigest] = Field(default=[])  # weights, and whatever else the user's code depends on
    random_training: bool = False
    untrained: bool = False  # whether neither the recogniser nor a stage learnt from the training modes' sets
    reuse: bool = False  # whether --reuse let earlier output of the user's code stand
    upgraded: bool = False  # whether the file is an earlier release's, so that some of this was inferred
    earlier_defaults: dict[str, str] = Field(default={})  # that release's, where they have changed; as for --set


def has_seeded_training(parts: Iterable[Mapping[str, Any]]) -> bool:
    """Whether a part, given by its settings, takes a seed and is trained at all."""
    return any(("seed" in part or "seeds" in part) and part.get("epochs") != 0 for part in parts)


def field_of(key: str) -> str:
    """The setting that a `--set` key names, without its part: "penalty" for "hmm.penalty"."""
    return key.rpartition(".")[2].lower()


def settings_text(settings: Mapping[str, str]) -> str:
    """Such as "gaussians=1 penalty=-80"."""
    return " ".join(f"{key}={text}" for key, text in settings.items())
