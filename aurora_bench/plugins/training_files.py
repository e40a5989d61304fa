"""The files that a user's `train` reads in the real training. Its rehearsal may skip them, or be stopped before."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.plugins.reading import files_digest, files_read
from aurora_bench.runtime import cache


@dataclass(frozen=True)
class _Record:
    """A cache entry."""

    files: Sequence[str] = ()
    digest: str = ""  # of their content when it was last looked at
    version: str = ""


@dataclass(frozen=True)
class TrainingFiles:
    """They are known only after training, so a model's key holds their `version`, which is empty until one changes."""

    entry: Path
    memo: Path  # the folder of checksums

    def _record(self) -> _Record:
        return cache.find(self.entry, _Record) or _Record()

    def _digest(self, files: Sequence[str]) -> str:
        return files_digest(map(Path, files), self.memo)

    def version(self) -> str:
        record = self._record()
        digest = self._digest(record.files)
        if not record.files or digest == record.digest:
            return record.version
        cache.store(self.entry, _Record(record.files, digest, version=digest))
        return digest

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Adds the files that the block reads."""
        with files_read() as read:
            yield
        record = self._record()
        files = sorted({*record.files, *map(str, read)})
        cache.store(self.entry, _Record(files, self._digest(files), record.version))
