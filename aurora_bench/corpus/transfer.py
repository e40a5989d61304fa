"""One file over HTTP. urllib3 repeats a request that fails, and a loop here resumes a reply that breaks off.

The file is kept as the server sends it. A Content-Encoding is not undone here, since ranges count the coded bytes, and
since some servers label every .tar.gz as gzip-encoded.
"""

import logging
import re
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from aurora_bench.errors import InputError, require
from aurora_bench.progress import Progress

if TYPE_CHECKING:
    from requests import Response, Session

logger = logging.getLogger(__name__)

_RETRIES = 5  # in a row, without a new byte
_TIMEOUT = 30  # seconds
_LONGEST_ASKED_WAIT = 60  # seconds
_BLOCK = 2**14
_MEGABYTE = 10**6

_PARTIAL_CONTENT = 206
_RANGE_NOT_SATISFIABLE = 416
_PASSING_STATUSES = {408, 425, 429, *range(500, 600)} - {511}  # 511 asks for a login
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|script|meta)", re.IGNORECASE)


def _session() -> "Session":
    """It waits 0, 2, 4, 8 and 16 s between tries. Without a connection it tries only once more, to fail at once."""
    import requests
    from urllib3 import Retry

    retry = Retry(
        total=_RETRIES,
        connect=1,
        other=1,
        status_forcelist=_PASSING_STATUSES,
        backoff_factor=1,
        retry_after_max=_LONGEST_ASKED_WAIT,
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))
    return session


def _first_byte(response: "Response") -> int:
    """Where in the file the reply starts. A server that cannot resume sends all of it again."""
    if response.status_code != _PARTIAL_CONTENT:
        return 0
    sent = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    if sent is None:
        raise InputError("the server sent a part of the file, and did not say which")
    return int(sent[1])


def _stated_size(response: "Response") -> int:
    """Of the whole file, in bytes, or 0 if the reply does not say."""
    size = response.headers.get("Content-Length", "")
    if response.status_code == _PARTIAL_CONTENT:
        size = response.headers["Content-Range"].rpartition("/")[2]
    return int(size) if size.isdecimal() else 0


def _append(response: "Response", partial: Path, progress: Progress) -> None:
    """Add those of the reply's bytes that the file lacks. A reply that stops short of its length raises an error."""
    blocks = response.raw.stream(_BLOCK, decode_content=False)
    first_block = next(blocks, b"")
    is_web_page = response.headers.get("Content-Type", "").lower().startswith("text/html") or _WEB_PAGE.match(
        first_block
    )
    require(not is_web_page, "the reply is a web page and not the file. Does this network ask for a login?")

    position = _first_byte(response)
    size = partial.stat().st_size
    require(position <= size, "the server resumed at another place")
    megabytes = (_stated_size(response) - position) // _MEGABYTE
    with partial.open("ab") as file, progress("Downloading (MB)", max(megabytes, 1)) as advance:
        for block in chain([first_block], blocks):
            file.write(block[max(size - position, 0) :])
            if (position + len(block)) // _MEGABYTE > position // _MEGABYTE:
                advance()
            position += len(block)
    require(position >= size, f"the reply is shorter than the part already there. If that is wrong, delete {partial}")


def _fetch_rest(session: "Session", url: str, partial: Path, progress: Progress) -> bool:
    """Ask once for what `partial` lacks, and say whether it is now whole."""
    import urllib3

    size = partial.stat().st_size
    headers = {"Accept-Encoding": "identity"}
    if size:
        headers["Range"] = f"bytes={size}-"
    with session.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
        if response.status_code == _RANGE_NOT_SATISFIABLE and size:  # nothing lies beyond what we have
            return True
        require(response.ok, f"HTTP {response.status_code} {response.reason}")
        try:
            _append(response, partial, progress)
        except urllib3.exceptions.HTTPError as error:
            logger.info("The download broke off (%s)", error)
            return False
        return partial.stat().st_size >= _stated_size(response)


def fetch(url: str, partial: Path, progress: Progress, resumes: bool = True) -> None:
    """Complete the file `partial`. What an earlier attempt left in it is kept, if the download `resumes`."""
    import requests

    partial.touch()
    furthest = 0
    failures = 0
    with _session() as session:
        while failures <= _RETRIES:
            if not resumes:
                partial.write_bytes(b"")
            try:
                if _fetch_rest(session, url, partial, progress):
                    return
            except requests.RequestException as error:
                raise InputError(_cause(error)) from None
            size = partial.stat().st_size
            failures = 0 if size > furthest else failures + 1
            furthest = max(furthest, size)
    raise InputError(f"the connection broke {failures} times in a row")


def _cause(error: Exception) -> str:
    """In words. requests wraps urllib3's error, whose `reason` is that of the last try."""
    import requests

    reason = getattr(error.args[0], "reason", error) if error.args else error
    if isinstance(error, requests.exceptions.SSLError):
        return f"TLS: {reason}. If a proxy inspects your traffic, set REQUESTS_CA_BUNDLE to a file with its certificate"
    return str(reason)
