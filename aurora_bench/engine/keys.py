"""What the cache's keys are made of.

Nobody can know what users' code depends on. So its keys hold a *mark* that each command makes anew, and no command
finds what an earlier one got from that code. With `--reuse` a command takes over the latest mark. Our own work on the
code's output has a second key, in which a digest of the output stands for the code, and is found again under that.
"""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.formats.files import write_file
from aurora_bench.plugins.origins import Origin
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache


def _files_in(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name not in ("__pycache__", ".git") and path.resolve() not in above:
        for child in sorted(path.iterdir()):
            yield from _files_in(child, above | {path.resolve()})


class Marks:
    """One command's marks. It leaves them for a later `--reuse`, unless it is not `lasting`."""

    def __init__(self, store: Cache, reuse: bool = False, lasting: bool = True) -> None:
        self.reuse = reuse
        self.by_scope: dict[str, str] = {}  # those that users' code has been given
        self.can_be_reused = False  # whether a later command can take any of them over
        self._lasting = lasting
        self._folder = store.root / "digests"
        self._command = uuid.uuid4().hex
        self._digests_of_files: dict[tuple[Path, ...], str] = {}

    def _refresh_file(self, origin: Origin, given: object) -> Path:
        return self._folder / f"fresh-{package.digest(origin.digest, given)}"

    def refresh(self, origin: Origin, given: object) -> None:
        """Put out of reach what earlier commands have stored for a system with this data and back end: `--fresh`."""
        write_file(self._refresh_file(origin, given), self._command)

    def last_refresh(self, origin: Origin, given: object) -> str:
        path = self._refresh_file(origin, given)
        return path.read_text() if path.exists() else ""

    def of_files(self, paths: Iterable[Path]) -> str:
        """A digest of the files, and of all files in the folders, as this command first saw them."""
        roots = tuple(sorted(paths))
        if roots not in self._digests_of_files:
            files = [file for root in roots for file in _files_in(root)]
            contents = content_digest(files, self._folder) if files else ""
            self._digests_of_files[roots] = package.digest(list(map(str, files)), contents)
        return self._digests_of_files[roots]

    def of_users_code(self, origin: Origin, depends: Iterable[Path], given: object) -> str:
        """What stands for the code in keys. It has a latest mark for each value of `given`, such as a training set."""
        code = package.digest(origin.digest, self.of_files(depends))
        scope = package.digest(code, given)
        if scope not in self.by_scope:
            latest = self._folder / f"latest-{scope}"
            if self.reuse and latest.exists():
                self.by_scope[scope] = latest.read_text()
            else:
                self.by_scope[scope] = self._command
            if self._lasting and not origin.pickled:  # an object has no source by which to know it again
                write_file(latest, self.by_scope[scope])
                self.can_be_reused = True
        return package.digest(code, self.by_scope[scope])


@dataclass(frozen=True)
class Keys:
    """Digests of all that a system's parts are made of. A step's key joins some of them with the step's own data."""

    stages: tuple[str, ...]
    back_end: str  # as it decodes, with the language
    users_back_end: str  # the mark of any code of the user's in the back end; empty if there is none
    package: str  # our code and its libraries
    refreshes: str  # changes with each `--fresh` of the system

    def of_output(self, end: int) -> str:
        """For the output of the first `end` stages."""
        return package.digest(self.package, self.stages[:end])

    def of_our_work(self, start: int, end: int) -> str:
        """For the work of the stages from `start` to `end`, on whatever they are given."""
        return package.digest(self.package, self.refreshes, self.stages[start:end])

    def with_fact(self, index: int, fact: object) -> "Keys":
        """The keys once more is known of one stage, such as its calibration."""
        stages = list(self.stages)
        stages[index] = package.digest(stages[index], fact)
        return replace(self, stages=tuple(stages))
