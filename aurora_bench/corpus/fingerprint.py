"""Digests of source files' contents."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from aurora_bench.errors import InputError
from aurora_bench.formats.files import file_size, write_file


def signature(path: Path | str) -> tuple[int, ...]:
    """Changes with every write to the file, even one that restores its modification time."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_digest(path: Path, swapped: bool = False) -> str:
    """With `swapped`, the digest that the file would have with each pair of bytes exchanged."""
    size = file_size(path)
    try:
        if swapped:
            return hashlib.sha256(np.fromfile(path, np.int16, size // 2).byteswap().tobytes()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _samples_digest(path: Path) -> str:
    file_size(path)
    try:
        samples, rate = soundfile.read(path, dtype="int16")
    except soundfile.SoundFileError as error:
        raise InputError(f"{path}: not readable audio ({error})") from None
    return hashlib.sha256(f"{rate} {samples.shape}".encode() + samples.astype("<i2").tobytes()).hexdigest()


def content_digest(
    paths: Sequence[Path], memo: Path | None = None, swapped: bool = False, decoded: bool = False
) -> str:
    """One digest of the files' bytes or, if `decoded`, of their samples, in order.

    The folder `memo` spares rereading unchanged files.
    """
    note = None
    if memo is not None:
        note = (
            memo
            / hashlib.sha256(
                repr([swapped, decoded, *((os.path.abspath(p), signature(p)) for p in paths)]).encode()
            ).hexdigest()
        )
        stored = note.read_bytes() if note.is_file() else b""
        if len(stored) == 128 and stored[64:] == hashlib.sha256(stored[:64]).hexdigest().encode():
            return stored[:64].decode()
    own = {path: _samples_digest(path) if decoded else file_digest(path, swapped) for path in dict.fromkeys(paths)}
    digest = hashlib.sha256("".join(own[path] for path in paths).encode()).hexdigest()
    if note is not None:
        write_file(note, digest + hashlib.sha256(digest.encode()).hexdigest())
    return digest
