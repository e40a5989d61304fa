"""A user's complete recogniser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Batch, Hypothesis, Language
from aurora_bench.errors import require
from aurora_bench.frontend.conventions import call
from aurora_bench.frontend.stage import LearntFrom


def as_hypothesis(output: Any, function: str) -> Hypothesis:
    """What the user's function of that name returned, which must be a string or a list of words."""
    require(is_transcript(output), f"{function} returned {output!r:.60}, not a string or a list of words")
    text = output if isinstance(output, str) else " ".join(output)
    return Hypothesis(text.split())


def is_transcript(output: Any) -> bool:
    if isinstance(output, list | tuple | np.ndarray):
        return all(isinstance(word, str) for word in output)
    return isinstance(output, str)


@dataclass(frozen=True)
class Transcribe(BackEnd):
    """A function `transcribe(signal, rate)` that returns a string, or a list of words."""

    takes = "samples"
    trains = False
    task_utterances = 60

    function: Callable[..., Any] = field(compare=False)

    @property
    def learnt_from(self) -> LearntFrom:
        return "outside data"

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        return [as_hypothesis(output, "transcribe") for output in call(self.function, batch.values, batch.rate)]
