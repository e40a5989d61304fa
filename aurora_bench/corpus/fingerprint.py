"""Digests of source files' contents."""

import hashlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from aurora_bench.errors import InputError
from aurora_bench.formats.audio import has_more_than_it_states
from aurora_bench.formats.files import file_size, write_file
from aurora_bench.formats.interrupts import uninterrupted

_DIGEST_LENGTH = 64


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def signature(path: Path | str) -> tuple[int, ...]:
    """Numbers that change with every write to the file, even one that restores its modification time."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_digest(path: Path, swapped: bool = False) -> str:
    """The SHA-256 of a file or, with `swapped`, the one that it would have with each pair of bytes exchanged."""
    size = file_size(path)
    try:
        if swapped:
            return _sha256(np.fromfile(path, np.int16, size // 2).byteswap().tobytes())
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@uninterrupted()
def _samples_digest(path: Path) -> str:
    file_size(path)  # refuses what is not a regular file
    try:
        samples, rate = soundfile.read(path, dtype="int16")
    except soundfile.SoundFileError as error:
        raise InputError(f"{path}: not readable audio ({error})") from None
    return _sha256(f"{rate} {samples.shape}".encode() + samples.astype("<i2").tobytes())


def _audio_file_digest(path: Path, swapped: bool) -> str:
    digest = file_digest(path, swapped)
    if has_more_than_it_states(path):
        return f"{digest} read whole"
    return digest


def _recall(note: Path) -> str | None:
    """The digest in a note, which holds it and then a checksum of it. A damaged note gives None."""
    if not note.is_file():
        return None
    stored = note.read_bytes()
    digest = stored[:_DIGEST_LENGTH]
    if stored[_DIGEST_LENGTH:] != _sha256(digest).encode():
        return None
    return digest.decode()


def _combined_digest(paths: Sequence[Path], digest_of: Callable[[Path], str], method: str, memo: Path | None) -> str:
    """One digest of the files' digests. `method` names `digest_of` in the memo."""
    note = None
    if memo is not None:
        versions = [(os.path.abspath(path), signature(path)) for path in paths]
        note = memo / _sha256(repr((method, versions)).encode())
        if recalled := _recall(note):
            return recalled
    digests = {path: digest_of(path) for path in dict.fromkeys(paths)}
    digest = _sha256("".join(digests[path] for path in paths).encode())
    if note is not None:
        write_file(note, digest + _sha256(digest.encode()))
    return digest


def content_digest(
    paths: Sequence[Path], memo: Path | None = None, swapped: bool = False, decoded: bool = False
) -> str:
    """One digest of the files' bytes or, if `decoded`, of their samples, in order.

    The folder `memo` spares rereading unchanged files.
    """
    if decoded:
        return _combined_digest(paths, _samples_digest, "samples", memo)
    return _combined_digest(paths, partial(file_digest, swapped=swapped), f"bytes {swapped}", memo)


def audio_digest(paths: Sequence[Path], memo: Path | None = None, swapped: bool = False) -> str:
    """The `content_digest` of users' audio files, for a data id.

    It differs if a file holds more audio than it states. Version 0.2 read such a file only in part, so its results
    are from other data.
    """
    return _combined_digest(paths, partial(_audio_file_digest, swapped=swapped), f"audio {swapped}", memo)
