"""What the steps of one run share: the data set, the cache, the workers and the command's marks; and a clock."""

import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.dataset import Dataset
from aurora_bench.formats.files import write_file
from aurora_bench.plugins.origins import Origin
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool

T = TypeVar("T")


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


@dataclass
class RunContext:
    dataset: Dataset
    store: Cache
    pool: Pool
    marks: Marks
    is_rehearsal: bool = False
    did_work: bool = False  # False while the cache has held everything

    def start_work(self) -> None:
        """Call this before any work that the cache could not spare. Only then is the data set's audio prepared."""
        self.did_work = True
        self.dataset.prepare(self.pool)

    def run(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """The results of tasks that need the data set's audio, with their progress shown."""
        if not tasks:
            return []
        self.start_work()
        return self.pool.run(label, tasks)

    def run_briefly(self, task: Callable[[], T]) -> T:
        """The result of a task on a few utterances, which is not worth a line of progress."""
        self.start_work()
        return self.pool.map([task])[0]

    @property
    def training_threads(self) -> int:
        """For training in the command's own process. A cluster's workers have one thread each."""
        if self.pool.scheduler:
            return 1
        import loky

        return self.pool.jobs or loky.cpu_count()


def _cpu_seconds() -> float:
    times = os.times()
    return time.thread_time() + times.children_user + times.children_system


@dataclass
class Clock:
    """CPU seconds by step, those of external commands included."""

    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        start = _cpu_seconds()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + _cpu_seconds() - start
