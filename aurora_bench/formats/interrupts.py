"""Keeping Ctrl-C out of code that would swallow it.

libsndfile reads and writes a Python file object through callbacks. An exception cannot leave a callback: it is
printed and dropped, and libsndfile goes on with damaged audio. An exception while soundfile closes a file can also
make it close that file twice. So every use of soundfile is a function decorated with `uninterrupted()`.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Python's handlers for the signals that stop a program, and run them when the block ends."""
    if threading.current_thread() is not threading.main_thread():  # handlers run in the main thread alone
        yield
        return

    handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
    held: list[int] = []
    holding = True

    def hold(number: int, frame: FrameType | None) -> None:
        if holding:
            held.append(number)
        else:  # the block has ended, but the handler is not yet back in its place
            handlers[number](number, frame)

    try:
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if callable(handler):
                handlers[number] = handler
                signal.signal(number, hold)
        yield
    finally:
        holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in held:
            handlers[number](number, None)
