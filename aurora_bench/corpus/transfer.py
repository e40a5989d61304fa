"""One file over HTTP, with retries and resumption."""

import time
from pathlib import Path
from typing import Any

from aurora_bench.errors import InputError
from aurora_bench.progress import Progress

BACKOFF = 1.0  # seconds before the first retry; doubled for each further one
_RETRIES = 5  # in a row, without a new byte
_MEGABYTE = 10**6


class _Passing(Exception):
    """A failure that may pass."""


def _receive(response: Any, partial: Path, progress: Progress) -> None:
    done = partial.stat().st_size if response.status_code == 206 else 0
    if done and not response.headers.get("Content-Range", "").startswith(f"bytes {done}-"):
        partial.write_bytes(b"")
        raise _Passing("the server resumed at another place")
    length = int(response.headers.get("Content-Length", 0))
    received = 0
    with (
        partial.open("ab" if done else "wb") as file,
        progress("Downloading (MB)", max(length // _MEGABYTE, 1)) as advance,
    ):
        for block in response.iter_content(2**14):
            file.write(block)
            if (received + len(block)) // _MEGABYTE > received // _MEGABYTE:
                advance()
            received += len(block)
        if received < length:
            raise _Passing("the connection broke")


def fetch(url: str, partial: Path, progress: Progress) -> None:
    """Complete the file `partial`. What an earlier attempt left in it is not fetched again."""
    import requests

    partial.touch()
    failures, most = 0, partial.stat().st_size
    while True:
        size, wait = partial.stat().st_size, 0
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={size}-"} if size else {})
        try:
            with requests.get(url, headers=headers, stream=True, timeout=30) as response:
                status = f"HTTP {response.status_code} {response.reason}"
                if response.status_code == 416 and size:  # nothing lies beyond what we have
                    return
                if response.status_code == 429 or response.status_code >= 500:
                    asked = response.headers.get("Retry-After", "")
                    wait = min(int(asked), 60) if asked.isdecimal() else 0
                    raise _Passing(status)
                if not response.ok:
                    raise InputError(status)
                return _receive(response, partial, progress)
        except _Passing as error:
            cause = str(error)
        except requests.RequestException as error:
            cause = type(error).__name__
            if not partial.stat().st_size:  # there is no network, and waiting would not help
                raise InputError(cause) from None
        failures, most = (0, partial.stat().st_size) if partial.stat().st_size > most else (failures + 1, most)
        if failures > _RETRIES:
            raise InputError(f"{cause}, {failures} times")
        time.sleep(max(wait, BACKOFF * 2 ** max(failures - 1, 0)))
