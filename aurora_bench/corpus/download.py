"""Pinned public data: from a mirror, or downloaded, verified and kept."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from aurora_bench.corpus import archives
from aurora_bench.corpus.fingerprint import content_digest, file_digest
from aurora_bench.corpus.transfer import fetch
from aurora_bench.errors import InputError
from aurora_bench.formats.files import write_file
from aurora_bench.progress import Progress, silent

logger = logging.getLogger(__name__)

GITHUB = "https://github.com"
MIRROR_VARIABLE = "AURORA_BENCH_MIRROR"
_LANDMARKS = {"speech_commands": "zero", "an4": "etc"}  # subfolders by which a corpus's folder is told from a mirror

Listing = Callable[[Path], Sequence[Path]]
"""Gives the files of a tree that matter."""


@dataclass(frozen=True)
class Pinned:
    """One file of a repository or, without `upstream`, its whole tree."""

    local: str  # where it lies in a mirror
    repository: str
    commit: str
    sha256: str  # of the file; for a tree, the content_digest of the files that are used
    upstream: str = ""  # where the file lies in the repository

    @property
    def url(self) -> str:
        if self.upstream:
            return f"{GITHUB}/{self.repository}/raw/{self.commit}/{self.upstream}"
        return f"{GITHUB}/{self.repository}/archive/{self.commit}.zip"


@dataclass(frozen=True)
class Archive:
    """A publisher's large .tar.gz. The pin is on the decoded samples, so it holds for a copy in FLAC too."""

    local: str
    url: str
    gigabytes: float
    sha256: str


class Located(NamedTuple):
    path: Path  # of a file or a tree
    digest: str


class Store:
    """Finds pinned data. `folder` is a mirror, or one corpus unpacked. `altered` collects what differs from its pin."""

    def __init__(self, cache: Path, folder: Path | None = None, progress: Progress = silent) -> None:
        self.downloads = cache / "downloads"
        self.memo = cache / "digests"
        self.progress = progress
        self.altered: list[str] = []

        self.unpacked: dict[str, Path] = {}
        if folder is not None:
            self.unpacked = {name: folder for name, landmark in _LANDMARKS.items() if (folder / landmark).is_dir()}
        self.mirror: Path | None = None
        if folder is not None and not self.unpacked:
            self.mirror = folder
        elif mirror := os.environ.get(MIRROR_VARIABLE):
            self.mirror = Path(mirror).expanduser()

    def locate(self, pin: Pinned | Archive, used: Listing | None = None) -> Located:
        """Find a file, or a tree of which `used` lists what matters. Without a local copy, it is downloaded."""
        if pin.local in self.unpacked:
            return self._local_copy(pin, self.unpacked[pin.local], used)
        if self.mirror is not None:
            return self._local_copy(pin, self.mirror / pin.local, used)
        path = self.downloads / pin.local
        if not self._matches(pin, path, used):
            self._install(pin, path, used)
        return Located(path, pin.sha256)

    def _digest(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> str:
        if used is None:
            return file_digest(path)
        return content_digest(used(path), self.memo, decoded=isinstance(pin, Archive))

    def _matches(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> bool:
        try:
            return self._digest(pin, path, used) == pin.sha256
        except InputError:  # absent or damaged
            return False

    def _local_copy(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> Located:
        if not path.exists():
            raise InputError(f"{path}: missing from the mirror. docs/protocols.md shows a mirror's layout")
        path = path.absolute()
        digest = self._digest(pin, path, used)
        if digest != pin.sha256:
            logger.warning("%s differs from the pinned data: results will not be comparable", path)
            self.altered.append(pin.local)
        return Located(path, digest)

    def _install(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> None:
        from filelock import FileLock

        partial = self.downloads / "unfinished" / pin.local.replace("/", "-")
        partial.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{partial}.lock"):
            if not self._matches(pin, path, used):  # another run may have fetched it meanwhile
                self._download(pin, partial)
                _unpack(pin, partial, path, used)
        if not self._matches(pin, path, used):
            raise InputError(f"{pin.url}: the download does not match its pinned checksum")

    def _download(self, pin: Pinned | Archive, partial: Path) -> None:
        logger.info("Downloading %s", pin.url)
        if isinstance(pin, Archive):
            logger.info(
                "It is about %g GB, and goes to %s. Only the clips that are used are kept. "
                "After a break, the same command resumes. With a copy of your own, give --data DIR.",
                pin.gigabytes,
                self.downloads,
            )
        elif not pin.upstream:
            partial.unlink(missing_ok=True)  # GitHub packs a tree anew for each request
        try:
            fetch(pin.url, partial, self.progress)
        except InputError as error:
            raise InputError(
                f"cannot download {pin.url} ({error}). Try again, "
                f"or set {MIRROR_VARIABLE} to a folder that holds the data (docs/protocols.md), "
                "or use the protocol 'synth', which needs no download"
            ) from None


def _unpack(pin: Pinned | Archive, download: Path, target: Path, used: Listing | None) -> None:
    """Put a finished download's content at `target`. The download is removed, unless this is interrupted."""
    try:
        archives.undo_transit_gzip(download, is_gzip_file=isinstance(pin, Archive) or pin.url.endswith(".gz"))
        if isinstance(pin, Archive):
            assert used is not None, "an archive needs a list of its files"
            archives.unpack_tar(download, target, used(target))
        elif pin.upstream:
            write_file(target, download.read_bytes())
        else:
            archives.unpack_zip(download, target)
    except archives.DAMAGE as error:
        download.unlink()
        raise InputError(f"{pin.url}: the download is damaged ({error})") from None
    download.unlink()
