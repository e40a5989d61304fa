"""How long work reports its progress, without knowing where that is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[], None]
Progress = Callable[[str, int], AbstractContextManager[Advance]]
"""Given a label and a number of steps, gives a function to call as each one finishes."""


@contextmanager
def silent(label: str, total: int) -> Iterator[Advance]:
    yield lambda: None
