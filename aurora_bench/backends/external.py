"""A user's complete recogniser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Batch, Hypothesis, Language
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import call


def heard_words(output: Any, function: str) -> Hypothesis:
    """What the user's function of that name returned, which must be a list of words."""
    is_list = isinstance(output, list | tuple | np.ndarray)
    require(
        is_list and all(isinstance(word, str) for word in output),
        f"{function} returned {output!r:.60}, not a list of words",
    )
    return Hypothesis(" ".join(output).split())


@dataclass(frozen=True)
class Transcribe(BackEnd):
    """A function `transcribe(signal, rate)` that returns a list of words."""

    takes = "samples"
    trains = False
    outside_data = True
    task_utterances = 60

    function: Callable[..., Any] = field(compare=False)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        return [heard_words(output, "transcribe") for output in call(self.function, batch.values, batch.rate)]
