"""Pinned public data: from a mirror, or downloaded, verified and kept."""

import logging
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.corpus.fingerprint import content_digest, file_digest
from aurora_bench.corpus.transfer import fetch
from aurora_bench.errors import InputError
from aurora_bench.formats.files import write_file
from aurora_bench.progress import Progress, silent

logger = logging.getLogger(__name__)

GITHUB = "https://github.com"
MIRROR_VARIABLE = "AURORA_BENCH_MIRROR"
_LARGEST_MEMBER = 2**24
_LANDMARKS = {"speech_commands": "zero", "an4": "etc"}  # by which a corpus's own folder is told from a mirror

Listing = Callable[[Path], Sequence[Path]]
"""Gives the files of a tree that matter."""


@dataclass(frozen=True)
class Pinned:
    """One file of a repository or, without `upstream`, its whole tree."""

    local: str  # where it lies in a mirror
    repository: str
    commit: str
    sha256: str  # of the file; for a tree, the content_digest of the files that are used
    upstream: str = ""

    @property
    def url(self) -> str:
        tail = f"raw/{self.commit}/{self.upstream}" if self.upstream else f"archive/{self.commit}.zip"
        return f"{GITHUB}/{self.repository}/{tail}"


@dataclass(frozen=True)
class Archive:
    """A publisher's large .tar.gz. The pin is on the decoded samples, so it holds for a copy in FLAC too."""

    local: str
    url: str
    gigabytes: float
    sha256: str


def _zip_members(archive: Path) -> Iterator[tuple[list[str], bytes]]:
    """The audio, transcripts, dictionary and licence under the archive's single top folder."""
    with zipfile.ZipFile(archive) as members:
        for member in members.infolist():
            parts = member.filename.split("/")[1:]
            safe = parts and all(part not in ("", "..") and not set(part) & set("\\:") for part in parts)
            if safe and parts[-1].endswith((".wav", ".transcription", ".dic", "LICENSE")):
                yield parts, members.read(member)


def _tar_members(archive: Path, wanted: set[str]) -> Iterator[tuple[list[str], bytes]]:
    """Only regular files with a wanted name, so that the archive chooses no path."""
    with tarfile.open(archive, "r|gz") as members:
        for member in members:
            name = member.name.removeprefix("./")
            if (
                name in wanted
                and member.isfile()
                and member.size < _LARGEST_MEMBER
                and (file := members.extractfile(member))
            ):
                yield name.split("/"), file.read()


class Store:
    """Finds pinned data. `folder` is a mirror, or one corpus unpacked. `altered` collects what differs from its pin."""

    def __init__(self, cache: Path, folder: Path | None = None, progress: Progress = silent) -> None:
        self.downloads, self.memo, self.progress = cache / "downloads", cache / "digests", progress
        self.unpacked = {name: folder for name, mark in _LANDMARKS.items() if folder and (folder / mark).is_dir()}
        variable = os.environ.get(MIRROR_VARIABLE)
        self.mirror = folder if folder and not self.unpacked else Path(variable).expanduser() if variable else None
        self.altered: list[str] = []

    def locate(self, pin: Pinned | Archive, used: Listing | None = None) -> tuple[Path, str]:
        """The file or tree, and its digest."""

        def digest(path: Path) -> str:
            return (
                content_digest(used(path), self.memo, decoded=isinstance(pin, Archive)) if used else file_digest(path)
            )

        def is_ready(path: Path) -> bool:
            try:
                return digest(path) == pin.sha256
            except InputError:  # absent or damaged
                return False

        if path := self.unpacked.get(pin.local) or (self.mirror and self.mirror / pin.local):
            if not path.exists():
                raise InputError(f"{path}: missing from the mirror. docs/protocols.md shows a mirror's layout")
            found = digest(path := path.absolute())
            if found != pin.sha256:
                logger.warning("%s differs from the pinned data: results will not be comparable", path)
                self.altered.append(pin.local)
            return path, found
        if not is_ready(path := self.downloads / pin.local):
            from filelock import FileLock

            partial = self.downloads / "unfinished" / pin.local.replace("/", "-")
            partial.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(f"{partial}.lock"):
                if not is_ready(path):  # another run may have fetched it meanwhile
                    self._download(pin, partial)
                    _unpack(pin, partial, path, used)
            if not is_ready(path):
                raise InputError(f"{pin.url}: the download does not match its pinned checksum")
        return path, pin.sha256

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
    members: Iterator[tuple[list[str], bytes]]
    if isinstance(pin, Archive):
        members = _tar_members(
            download, {path.relative_to(target).as_posix() for path in (used(target) if used else ())}
        )
    else:
        members = iter([([], download.read_bytes())]) if pin.upstream else _zip_members(download)
    try:
        for parts, content in members:
            write_file(target.joinpath(*parts), content)
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError) as error:
        download.unlink()
        raise InputError(f"{pin.url}: the download is damaged ({error})") from None
    download.unlink()
