"""Taking files out of a download. No name in an archive can choose a path outside the folder that is given."""

import gzip
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from aurora_bench.formats.files import read_start, write_file

DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError)
"""What the functions here raise for a damaged download."""

_GZIP = b"\x1f\x8b\x08"
_LARGEST_MEMBER = 2**24  # bytes
_LARGEST_EXPANSION = 100  # far more than gzip gains on audio
_BLOCK = 2**20


def _is_gzipped_in_transit(download: Path, is_gzip_file: bool) -> bool:
    if read_start(download, len(_GZIP)) != _GZIP:
        return False
    if not is_gzip_file:
        return True
    with gzip.open(download) as inner:
        return inner.read(len(_GZIP)) == _GZIP


def _gunzip(source: Path, target: Path, largest: int) -> None:
    with gzip.open(source) as coded, target.open("wb") as plain:
        while block := coded.read(_BLOCK):
            plain.write(block)
            if plain.tell() > largest:
                raise gzip.BadGzipFile(f"it unpacks to over {largest:,} bytes")


def undo_transit_gzip(download: Path, is_gzip_file: bool) -> None:
    """Remove a layer of gzip that a server put around the file, though it was asked not to."""
    if not _is_gzipped_in_transit(download, is_gzip_file):
        return
    largest = _LARGEST_EXPANSION * download.stat().st_size + _BLOCK
    unpacked = download.with_name(f"{download.name}.unpacked")
    try:
        _gunzip(download, unpacked, largest)
        unpacked.replace(download)
    finally:
        unpacked.unlink(missing_ok=True)


def _is_plain_name(name: str) -> bool:
    return name not in ("", "..") and "\\" not in name and ":" not in name


def is_corpus_file(name: str) -> bool:
    """Whether it is audio, transcripts, a dictionary or a licence."""
    return name.endswith((".wav", ".transcription", ".dic", "LICENSE"))


def unpack_zip(archive: Path, folder: Path, keeps: Callable[[str], bool]) -> None:
    """Write those files under the archive's single top folder whose paths from there `keeps` accepts."""
    with zipfile.ZipFile(archive) as members:
        for member in members.infolist():
            _top, *names = member.filename.split("/")
            if names and all(map(_is_plain_name, names)) and keeps("/".join(names)):
                write_file(folder.joinpath(*names), members.read(member))


def unpack_tar(archive: Path, folder: Path, keeps: Callable[[str], bool], top: str = "") -> None:
    """Write those regular files under the folder `top` of a .tar.gz whose names from there `keeps` accepts."""
    with tarfile.open(archive, "r|gz") as members:
        for member in members:
            name = member.name.removeprefix("./")
            if not name.startswith(top) or not member.isfile() or member.size >= _LARGEST_MEMBER:
                continue
            name = name.removeprefix(top)
            if not all(map(_is_plain_name, name.split("/"))) or not keeps(name):
                continue
            file = members.extractfile(member)
            if file is not None:
                write_file(folder / name, file.read())
