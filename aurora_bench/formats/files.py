"""Reading and writing whole files, with limits and without half-written results."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from aurora_bench.errors import InputError

PARTIAL_PREFIX = ".partial-"


def _cause(error: OSError) -> str:
    return error.strerror if error.strerror else str(error)


def file_size(path: Path) -> int:
    """The size of a regular file. Pipes and devices are refused: reading one might never end."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: {_cause(error)}") from None
    except ValueError as error:  # a null byte in the name
        raise InputError(f"{path}: {error}") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: is a folder")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a regular file")
    return status.st_size


def read_bytes(path: Path, limit: int) -> bytes:
    """A whole file, which may have `limit` bytes."""
    size = file_size(path)
    if size > limit:
        raise InputError(f"{path}: {size / 2**20:,.1f} MiB is over the limit of {limit / 2**20:,.1f} MiB")
    return read_start(path, size)


def read_start(path: Path, count: int) -> bytes:
    """The first `count` bytes of a file, or as many as it has."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: {_cause(error)}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete. A symbolic link is written through."""
    if path.exists() and not path.is_file() and not path.is_dir():  # such as /dev/stdout
        with path.open("wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(PARTIAL_PREFIX + uuid.uuid4().hex)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {_cause(error)}") from None


def write_file(path: Path, content: bytes | str) -> None:
    """Write a whole file or nothing, making its folder if need be. Text is written as UTF-8."""
    if isinstance(content, str):
        content = content.encode()
    with replacing(path) as file:
        file.write(content)


def check_writable(folder: Path) -> None:
    """Fail now, rather than after the work whose results are to go there."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be written: {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot be written: {existing} is read-only")
