"""What a user's function expects of its audio, and calling it in that way."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import update_wrapper
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import FULL_SCALE, NARROWBAND_RATE, Array
from aurora_bench.errors import require
from aurora_bench.formats.resampling import resample

Function = TypeVar("Function", bound=Callable[..., Any])
_MARK = "_aurora_bench_expects"


@dataclass(frozen=True)
class SignalFormat:
    """The rate in Hz and the full scale at which some code gets its audio."""

    rate: int
    scale: float = FULL_SCALE

    def convert(self, samples: Array, rate: int) -> Array:
        """Samples at `rate` on the 16-bit scale, as the function wants them.

        Models on the ±1 scale want float32. Otherwise they are float64, in which squares and sums are safe.
        """
        converted = resample(samples.astype(np.float64), rate, self.rate) * (self.scale / FULL_SCALE)
        return converted if self.scale == FULL_SCALE else converted.astype(np.float32)

    def convert_back(self, samples: Array, rate: int) -> Array:
        """An enhancer's output at `rate` on the 16-bit scale."""
        scale = FULL_SCALE if samples.dtype == np.int16 else self.scale
        return resample(samples.astype(np.float64), self.rate, rate) * (FULL_SCALE / scale)


@dataclass(frozen=True)
class Expectations:
    """What `expects` has declared of a function. The defaults are for one that declares nothing."""

    rate: int | None = None  # None for the protocol's
    scale: float = FULL_SCALE
    batch: bool = False
    keep_level: bool = False

    def convention(self, audio_rate: int) -> SignalFormat:
        return SignalFormat(audio_rate if self.rate is None else self.rate, self.scale)


def checked_expectation(caller: str, rate: int | None, scale: float) -> Expectations:
    """From a rate and a scale that a user has given to the function named `caller`."""
    require(0 < scale <= 2**31, f"{caller}: the scale must be positive, not {scale!r}")
    if rate is None:
        return Expectations(None, float(scale))
    is_whole = isinstance(rate, int | np.integer) and NARROWBAND_RATE <= rate <= limits.SAMPLE_RATE
    require(is_whole, f"{caller}: the rate must be a whole number of Hz from {NARROWBAND_RATE}, not {rate!r}")
    return Expectations(int(rate), float(scale))


def expects(
    *, rate: int | None = None, scale: float = FULL_SCALE, batch: bool = False, keep_level: bool = False
) -> Callable[[Function], Function]:
    """Declare what an `enhance`, `transcribe` or `features` function takes, so that it is converted for you.

    Parameters
    ----------
    rate : Hz
        Of the signal, of what an enhancer returns, and of the pairs that its `train` gets. By default the protocol's.
    scale : float
        Full scale: 1 for samples within ±1, or 32768.
    batch : bool
        The function gets a list of signals, and returns a list with an item for each.
    keep_level : bool
        An enhancer changes the level on purpose, so its output is not brought back to its input's.

    >>> @expects(rate=16000, scale=1)
    ... def enhance(signal, rate):
    ...     return signal
    >>> expectation_of(enhance).convention(8000).convert(np.full(800, 16384), 8000).shape
    (1600,)
    """
    expectation = replace(checked_expectation("expects", rate, scale), batch=batch, keep_level=keep_level)

    def mark(function: Function) -> Function:
        def marked(*arguments: Any, **keywords: Any) -> Any:
            return function(*arguments, **keywords)

        update_wrapper(marked, function, updated=())
        setattr(marked, _MARK, expectation)
        return cast(Function, marked)

    return mark


def expectation_of(function: Callable[..., Any]) -> Expectations:
    return getattr(function, _MARK, Expectations())


def untensored(value: Any) -> Any:
    """A PyTorch tensor as an array; anything else as it is."""
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _snapshot(output: Any) -> Any:
    """A copy, since a function may return a view of a buffer that its next call overwrites."""
    output = untensored(output)
    if isinstance(output, memoryview):
        return np.array(output)
    if isinstance(output, list | tuple):
        return [_snapshot(item) if isinstance(item, np.ndarray) else item for item in output]
    return copy.copy(output) if hasattr(output, "__len__") else output


def share_a_buffer(outputs: Sequence[Any]) -> bool:
    """Whether two outputs of a batch are the same memory, so that the later one has overwritten the earlier."""
    arrays = [output for output in map(untensored, outputs) if isinstance(output, np.ndarray) and output.size]
    lists = [output for output in outputs if isinstance(output, list) and output]
    addresses = [array.ctypes.data for array in arrays] + [id(output) for output in lists]
    if len(set(addresses)) < len(addresses):
        return True
    return any(np.shares_memory(first, second) for first, second in pairwise(arrays))


def _call_on_batch(function: Callable[..., Any], signals: Sequence[Array], rate: int, *more: Any) -> list[Any]:
    convention = expectation_of(function).convention(rate)
    returned = function([convention.convert(signal, rate) for signal in signals], convention.rate, *more)
    outputs = list(returned)
    require(len(outputs) == len(signals), f"returned {len(outputs)} items for a batch of {len(signals)}")
    if share_a_buffer(outputs):
        return [output for signal in signals for output in _call_on_batch(function, [signal], rate, *more)]
    return [_snapshot(output) for output in outputs]


def call(function: Callable[..., Any], signals: Sequence[Array], rate: int, *more: Any) -> Iterable[Any]:
    """The function's output for each of the signals, which are at `rate` on the 16-bit scale. It also gets `more`.

    Unless it takes batches, it is called as its outputs are asked for, so that a bad one stops the work.
    """
    expectation = expectation_of(function)
    if expectation.batch:
        return _call_on_batch(function, signals, rate, *more)
    convention = expectation.convention(rate)
    return (_snapshot(function(convention.convert(signal, rate), convention.rate, *more)) for signal in signals)
