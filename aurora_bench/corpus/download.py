"""Pinned public data: from a mirror, or downloaded, verified and kept."""

import hashlib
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
# The subfolders by which a corpus's own folder is told from a mirror.
_LANDMARKS = {"speech_commands": "zero", "an4": "etc", "librispeech": "dev-clean", "icsi_digits": "icsi_mr_digits"}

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
    keeps: Callable[[str], bool] = archives.is_corpus_file  # which of a tree's paths to unpack
    gigabytes: float = 0  # of a tree that is large enough to announce

    @property
    def url(self) -> str:
        if self.upstream:
            return f"{GITHUB}/{self.repository}/raw/{self.commit}/{self.upstream}"
        return f"{GITHUB}/{self.repository}/archive/{self.commit}.zip"


@dataclass(frozen=True)
class Archive:
    """A publisher's large .tar.gz. The pin is on the decoded samples, so it holds for a copy in FLAC too.

    An archive that has its `published` checksum is trusted even if its samples differ from the pin: it is kept, with
    a warning.
    """

    local: str
    url: str
    gigabytes: float
    sha256: str
    published: str = ""  # the publisher's checksum of the archive, such as "md5:5df7…"
    top: str = ""  # the folder in the archive that becomes `local`, ending in a slash
    keeps: Callable[[str], bool] | None = None  # which names under `top` to unpack; by default, the files that are used

    def has_published_checksum(self, download: Path) -> bool:
        if not self.published:
            return False
        algorithm, checksum = self.published.split(":")
        with download.open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
        return digest.hexdigest() == checksum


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
        corpus, _, inside = pin.local.partition("/")
        if corpus in self.unpacked:
            return self._local_copy(pin, self.unpacked[corpus] / inside, used)
        if self.mirror is not None:
            return self._local_copy(pin, self.mirror / pin.local, used)
        path = self.downloads / pin.local
        digest = self._trusted_digest(pin, path, used) or self._install(pin, path, used)
        if digest != pin.sha256:
            self.note_altered(pin.local, path)
        return Located(path, digest)

    def note_altered(self, name: str, path: Path) -> None:
        if name not in self.altered:
            logger.warning("%s differs from the pinned data: results will not be comparable", path)
            self.altered.append(name)

    def _digest(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> str:
        if used is None:
            return file_digest(path)
        return content_digest(used(path), self.memo, decoded=isinstance(pin, Archive))

    def _trusted_digest(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> str | None:
        """The digest of a download, if it is the pinned one or that of an archive with its published checksum."""
        try:
            digest = self._digest(pin, path, used)
        except InputError:  # absent or damaged
            return None
        return digest if digest == pin.sha256 or _voucher(path, digest).exists() else None

    def _local_copy(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> Located:
        if not path.exists():
            raise InputError(f"{path}: missing from the mirror. docs/protocols.md shows a mirror's layout")
        path = path.absolute()
        digest = self._digest(pin, path, used)
        if digest != pin.sha256:
            self.note_altered(pin.local, path)
        return Located(path, digest)

    def _install(self, pin: Pinned | Archive, path: Path, used: Listing | None) -> str:
        """Download and unpack the data, and return its digest."""
        from filelock import FileLock

        partial = self.downloads / "unfinished" / pin.local.replace("/", "-")
        partial.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{partial}.lock"):
            if not self._trusted_digest(pin, path, used):  # another run may have fetched it meanwhile
                self._download(pin, partial)
                is_publishers = _unpack(pin, partial, path, used)
                if is_publishers:
                    write_file(_voucher(path, self._digest(pin, path, used)), f"{pin.url}\n")
        digest = self._trusted_digest(pin, path, used)
        if digest is None:
            raise InputError(f"{pin.url}: the download does not match its pinned checksum")
        return digest

    def _download(self, pin: Pinned | Archive, partial: Path) -> None:
        logger.info("Downloading %s", pin.url)
        if isinstance(pin, Archive):
            logger.info(
                "It is about %g GB, and goes to %s. Only the clips that are used are kept. "
                "After a break, the same command resumes. With a copy of your own, give --data DIR.",
                pin.gigabytes,
                self.downloads,
            )
        elif pin.gigabytes:
            logger.info("It is up to %g GB. With a clone of %s, give --data DIR.", pin.gigabytes, pin.repository)
        is_tree = isinstance(pin, Pinned) and not pin.upstream  # which GitHub packs anew for each request
        try:
            fetch(pin.url, partial, self.progress, resumes=not is_tree)
        except InputError as error:
            raise InputError(
                f"cannot download {pin.url} ({error}). Try again, "
                f"or set {MIRROR_VARIABLE} to a folder that holds the data (docs/protocols.md), "
                "or use the protocol 'synth', which needs no download"
            ) from None


def _voucher(path: Path, digest: str) -> Path:
    """A file that says that the data with this digest came from an archive with its published checksum."""
    return path.with_name(f"{path.name}.{digest}.verified")


def _unpack_archive(pin: Archive, download: Path, target: Path, used: Listing | None) -> None:
    keeps = pin.keeps
    if keeps is None:
        assert used is not None, "an archive needs a list of its files"
        keeps = {path.relative_to(target).as_posix() for path in used(target)}.__contains__
    archives.unpack_tar(download, target, keeps, pin.top)


def _unpack(pin: Pinned | Archive, download: Path, target: Path, used: Listing | None) -> bool:
    """Put a finished download's content at `target`, and say whether it had its publisher's checksum.

    The download is removed, unless this is interrupted.
    """
    is_publishers = False
    try:
        archives.undo_transit_gzip(download, is_gzip_file=isinstance(pin, Archive) or pin.url.endswith(".gz"))
        if isinstance(pin, Archive):
            is_publishers = pin.has_published_checksum(download)
            _unpack_archive(pin, download, target, used)
        elif pin.upstream:
            write_file(target, download.read_bytes())
        else:
            archives.unpack_zip(download, target, pin.keeps)
    except archives.DAMAGE as error:
        download.unlink()
        raise InputError(f"{pin.url}: the download is damaged ({error})") from None
    download.unlink()
    return is_publishers
