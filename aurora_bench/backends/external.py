"""A user's complete recogniser."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import call


@dataclass(frozen=True)
class Transcribe(BackEnd):
    """A function `transcribe(signal, rate)` that returns a list of words."""

    trains = False
    task_utterances = 60

    function: Callable[..., Any] = field(compare=False)

    def decode(
        self, model: Mapping[str, Array], batch: Sequence[Array], language: Language, threads: int = 1
    ) -> Sequence[Sequence[str]]:
        outputs = call(self.function, batch)
        for words in outputs:
            valid = isinstance(words, list | tuple | np.ndarray) and all(isinstance(word, str) for word in words)
            require(valid, f"transcribe returned {words!r:.60}, not a list of words")
        return [" ".join(words).split() for words in outputs]
