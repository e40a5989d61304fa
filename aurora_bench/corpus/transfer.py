"""One file over HTTP, with retries and resumption.

The file is kept as the server sends it. A Content-Encoding is not undone here, since ranges count the coded bytes, and
since some servers label every .tar.gz as gzip-encoded.
"""

import errno
import logging
import re
import socket
import ssl
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from aurora_bench.errors import InputError
from aurora_bench.progress import Progress

logger = logging.getLogger(__name__)

_FIRST_WAIT = 1.0  # seconds before a retry, doubled for each further one
_LONGEST_ASKED_WAIT = 60
_RETRIES = 5  # in a row, without a new byte
_TIMEOUT = 30
_BLOCK = 2**14
_MEGABYTE = 10**6

_PARTIAL_CONTENT = 206
_RANGE_NOT_SATISFIABLE = 416
_PASSING_STATUSES = {408, 425, 429, *range(500, 600)} - {511}  # 511 asks for a login
_NO_ROUTE = (errno.ECONNREFUSED, errno.ENETUNREACH, errno.EHOSTUNREACH)
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|script|meta)", re.IGNORECASE)


class _PassingFailure(Exception):
    """A failure that may pass, with the seconds that the server asks us to wait."""

    def __init__(self, cause: str, wait: int = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def _size(path: Path) -> int:
    return path.stat().st_size


def _root_cause(error: BaseException) -> BaseException:
    """The error of the socket or of TLS, which requests and urllib3 each wrap in their own."""
    while not isinstance(error, ssl.SSLError):
        wrapped = [item for item in (error.__cause__, *error.args) if isinstance(item, BaseException)]
        if not wrapped:
            break
        error = wrapped[0]
    return error


def _connection_failure(error: Exception, has_started: bool) -> Exception:
    """An `InputError` where waiting would not help, and otherwise a `_PassingFailure`."""
    cause = _root_cause(error)
    if isinstance(cause, ssl.SSLCertVerificationError):
        return InputError(
            f"TLS: {cause}. If a proxy inspects your traffic, set REQUESTS_CA_BUNDLE to a file with its certificate"
        )
    if isinstance(cause, ssl.SSLError):
        was_cut_off = has_started or isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError)
        return _PassingFailure(f"TLS: {cause}") if was_cut_off else InputError(f"TLS: {cause}")
    is_bad_address = isinstance(error, ValueError)
    is_offline = isinstance(cause, socket.gaierror) or getattr(cause, "errno", None) in _NO_ROUTE
    if is_bad_address or (is_offline and not has_started):
        return InputError(str(cause))
    return _PassingFailure(f"the connection broke: {cause}")


def _check_status(response: Any) -> None:
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in _PASSING_STATUSES:
        asked = response.headers.get("Retry-After", "")
        wait = min(int(asked), _LONGEST_ASKED_WAIT) if asked.isdecimal() else 0
        raise _PassingFailure(status, wait)
    if not response.ok:
        raise InputError(status)


def _body(response: Any) -> Iterator[bytes]:
    """The reply in blocks, unless it is a web page. One that stops short of its stated length raises an error."""
    blocks = response.raw.stream(_BLOCK, decode_content=False)
    first_block = next(blocks, b"")
    if response.headers.get("Content-Type", "").lower().startswith("text/html") or _WEB_PAGE.match(first_block):
        raise InputError("the reply is a web page and not the file. Does this network ask for a login?")
    return chain([first_block], blocks)


def _append(response: Any, path: Path, progress: Progress) -> None:
    blocks = _body(response)
    length = response.headers.get("Content-Length", "")
    megabytes = int(length) // _MEGABYTE if length.isdecimal() else 0
    received = 0
    with path.open("ab") as file, progress("Downloading (MB)", max(megabytes, 1)) as advance:
        for block in blocks:
            file.write(block)
            if (received + len(block)) // _MEGABYTE > received // _MEGABYTE:
                advance()
            received += len(block)


def _resume(response: Any, partial: Path, progress: Progress) -> None:
    sent = re.match(r"bytes (?P<start>\d+)-\d+/(?P<total>\d+)?", response.headers.get("Content-Range", ""))
    if sent is None or int(sent["start"]) != _size(partial):
        partial.write_bytes(b"")
        raise _PassingFailure("the server resumed at another place")
    _append(response, partial, progress)
    if sent["total"] and _size(partial) < int(sent["total"]):
        raise _PassingFailure("the server sent only a part")


def _start_again(response: Any, partial: Path, progress: Progress) -> None:
    """Take a reply that starts at the first byte. It replaces what is already there only if it gets as far."""
    if not _size(partial):
        _append(response, partial, progress)
        return
    fresh = partial.with_name(f"{partial.name}.again")
    fresh.write_bytes(b"")
    try:
        _append(response, fresh, progress)
        if _size(fresh) < _size(partial):
            raise InputError(f"the reply is shorter than the part already there. If that is wrong, delete {partial}")
    finally:
        if _size(fresh) >= _size(partial):
            fresh.replace(partial)
        fresh.unlink(missing_ok=True)


def _attempt(url: str, partial: Path, progress: Progress, is_retry: bool) -> None:
    import requests
    import urllib3

    headers = {"Accept-Encoding": "identity"}
    if _size(partial):
        headers["Range"] = f"bytes={_size(partial)}-"
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            if response.status_code == _RANGE_NOT_SATISFIABLE and _size(partial):  # nothing lies beyond what we have
                return
            _check_status(response)
            if response.status_code == _PARTIAL_CONTENT:
                _resume(response, partial, progress)
            else:
                _start_again(response, partial, progress)
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        raise _connection_failure(error, has_started=is_retry or _size(partial) > 0) from None


def fetch(url: str, partial: Path, progress: Progress) -> None:
    """Complete the file `partial`. What an earlier attempt left in it is not fetched again."""
    partial.touch()
    furthest = _size(partial)
    failures = 0
    is_retry = False
    while True:
        try:
            _attempt(url, partial, progress, is_retry)
            return
        except _PassingFailure as failure:
            if _size(partial) > furthest:
                furthest = _size(partial)
                failures = 0
            else:
                failures += 1
            if failures > _RETRIES:
                raise InputError(f"{failure}, {failures} times") from None
            wait = max(failure.wait, _FIRST_WAIT * 2 ** max(failures - 1, 0))
            logger.info("The download failed (%s). Trying again in %g s", failure, wait)
            time.sleep(wait)
        is_retry = True
