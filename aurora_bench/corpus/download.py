"""Files from pinned commits of public repositories: from a mirror, or downloaded, verified and kept."""

import logging
import os
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.corpus.fingerprint import content_digest, file_digest
from aurora_bench.errors import InputError
from aurora_bench.formats.files import PARTIAL_PREFIX, write_file

logger = logging.getLogger(__name__)

GITHUB = "https://github.com"
MIRROR_VARIABLE = "AURORA_BENCH_MIRROR"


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


class Store:
    """Finds pinned data. `altered` collects the parts of a mirror that differ from their pins."""

    def __init__(self, cache: Path, mirror: Path | None = None) -> None:
        self.downloads, self.memo = cache / "downloads", cache / "digests"
        variable = os.environ.get(MIRROR_VARIABLE)
        self.mirror = mirror or (Path(variable).expanduser() if variable else None)
        self.altered: list[str] = []

    def locate(self, pin: Pinned, used: Callable[[Path], Sequence[Path]] | None = None) -> tuple[Path, str]:
        """The file or tree, and its digest. `used` lists the files of a tree that matter."""

        def digest(path: Path) -> str:
            return content_digest(used(path), self.memo) if used else file_digest(path)

        if self.mirror is not None:
            path = self.mirror.absolute() / pin.local
            if not path.exists():
                raise InputError(f"{path}: missing from the mirror. docs/protocols.md shows a mirror's layout")
            found = digest(path)
            if found != pin.sha256:
                logger.warning("%s differs from the pinned data: results will not be comparable", path)
                self.altered.append(pin.local)
            return path, found
        path = self.downloads / pin.local
        try:
            if digest(path) == pin.sha256:
                return path, pin.sha256
        except InputError:
            pass  # absent or damaged
        self._download(pin, path)
        if digest(path) != pin.sha256:
            raise InputError(f"{pin.url}: the download does not match its pinned checksum")
        return path, pin.sha256

    def _download(self, pin: Pinned, target: Path) -> None:
        import pooch

        logger.info("Downloading %s", pin.url)
        self.downloads.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=self.downloads) as folder:
            file = Path(folder) / "download"
            try:
                pooch.HTTPDownloader(timeout=30)(pin.url, str(file), None)
            except OSError as error:  # which includes every error of `requests`
                raise InputError(
                    f"cannot download {pin.url} ({error.strerror or type(error).__name__}). Connect to the network, "
                    f"or set {MIRROR_VARIABLE} to a folder that holds the data (docs/protocols.md), "
                    "or use the protocol 'synth', which needs no download"
                ) from None
            if pin.upstream:
                write_file(target, file.read_bytes())
            else:
                _unpack(pin, file, target)


def _unpack(pin: Pinned, archive: Path, target: Path) -> None:
    """Take the audio, transcripts and licence out of the archive's single top folder."""
    try:
        with zipfile.ZipFile(archive) as members:
            for member in members.infolist():
                parts = member.filename.split("/")[1:]
                safe = parts and all(part not in ("", "..") and "\\" not in part for part in parts)
                if safe and parts[-1].endswith((".wav", ".transcription", "LICENSE")):
                    write_file(target.joinpath(*parts), members.read(member))
    except zipfile.BadZipFile as error:
        raise InputError(f"{pin.url}: the download is damaged ({error})") from None
