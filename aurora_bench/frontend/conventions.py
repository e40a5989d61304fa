"""What a user's function expects of its audio, and the conversion to and from that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, RATE, Array
from aurora_bench.errors import require
from aurora_bench.formats.audio import resample

Function = TypeVar("Function", bound=Callable[..., Any])
_MARK = "_aurora_bench_expects"


@dataclass(frozen=True)
class Convention:
    rate: int = RATE
    scale: float = FULL_SCALE
    batch: bool = False

    def convert(self, samples: Array) -> Array:
        """Models on the ±1 scale want float32. Otherwise float64, in which squares and sums are safe."""
        converted = resample(samples.astype(np.float64), RATE, self.rate) * (self.scale / FULL_SCALE)
        return converted if self.scale == FULL_SCALE else converted.astype(np.float32)


def expects(*, rate: int = RATE, scale: float = FULL_SCALE, batch: bool = False) -> Callable[[Function], Function]:
    """Declare what an `enhance`, `transcribe` or `features` function takes, so that it is converted for you.

    Parameters
    ----------
    rate : Hz
        Of the signal, and of what an enhancer returns.
    scale : float
        Full scale: 1 for samples within ±1, or 32768.
    batch : bool
        The function gets a list of signals, and returns a list with an item for each.

    >>> @expects(rate=16000, scale=1)
    ... def enhance(signal, rate):
    ...     return signal
    >>> convention_of(enhance).convert(np.full(800, 16384)).shape
    (1600,)
    """
    whole = isinstance(rate, int | np.integer) and RATE <= rate <= limits.SAMPLE_RATE
    require(whole, f"expects: the rate must be a whole number of Hz from {RATE}, not {rate!r}")
    require(0 < scale <= 2**31, f"expects: the scale must be positive, not {scale!r}")

    def mark(function: Function) -> Function:
        def marked(signal: Any, rate: int) -> Any:
            return function(signal, rate)

        update_wrapper(marked, function, updated=())
        setattr(marked, _MARK, Convention(int(rate), float(scale), batch))
        return cast(Function, marked)

    return mark


def convention_of(function: Callable[..., Any]) -> Convention:
    return getattr(function, _MARK, Convention())


def call(function: Callable[..., Any], signals: Sequence[Array]) -> list[Any]:
    """The function's output for each of the 8 kHz signals."""
    convention = convention_of(function)
    if not convention.batch:
        return [function(convention.convert(signal), convention.rate) for signal in signals]
    outputs = list(function([convention.convert(signal) for signal in signals], convention.rate))
    require(len(outputs) == len(signals), f"returned {len(outputs)} items for a batch of {len(signals)}")
    return outputs


def untensored(value: Any) -> Any:
    """A PyTorch tensor as an array; anything else as it is."""
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value
