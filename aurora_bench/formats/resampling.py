"""Converting audio from one sampling rate to another. This is the only place where that is done."""

from functools import cache, lru_cache
from math import ceil, gcd
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import NARROWBAND_RATE, Array

_LARGEST_FACTOR = 2000  # an odder ratio of rates would need a filter of millions of taps
_OUTPUTS_IN_A_BLOCK = 64  # at least
_BLOCKS_AT_ONCE = 512


class _BlockFilter(NamedTuple):
    """A polyphase filter as a matrix, since a matrix product is far quicker than filtering."""

    matrix: Array  # (inputs, outputs) of one block
    hop: int  # inputs from one block to the next
    lead: int  # inputs that come before the time of the block's first output


def windowed_sinc(length: int, edge: float, beta: float) -> Array:
    """(length,) taps of a low-pass filter in a Kaiser window. `edge` is a share of the Nyquist frequency."""
    times = np.arange(length) - (length - 1) / 2
    return edge * np.sinc(edge * times) * np.kaiser(length, beta)


@cache
def _low_pass(factor: int) -> Array:
    taps = windowed_sinc(80 * factor + 1, 0.98 / factor, beta=7.0)
    return taps / taps.sum()


@lru_cache(maxsize=4)
def _block_filter(up: int, down: int, dtype: np.dtype) -> _BlockFilter:
    taps = up * _low_pass(max(up, down))
    centre = len(taps) // 2
    periods = ceil(_OUTPUTS_IN_A_BLOCK / up)
    hop = periods * down
    lead = centre // up

    # Times are counted in samples of the common rate, which is `up` times the input's.
    output_times = down * np.arange(periods * up)
    input_times = up * np.arange(-lead, hop + lead + 1)
    tap_numbers = centre + output_times - input_times[:, None]
    matrix = np.pad(taps, 1).take(tap_numbers + 1, mode="clip")  # zero beyond either end of the filter
    return _BlockFilter(matrix.astype(dtype), hop, lead)


def resample(samples: Array, rate: int, target: int = NARROWBAND_RATE) -> Array:
    """Convert float samples from `rate` to `target` Hz, with no delay.

    The gain is flat up to 93 % of the lower Nyquist frequency.
    """
    if rate == target:
        return samples
    up = target // gcd(target, rate)
    down = rate // gcd(target, rate)
    if max(up, down) > _LARGEST_FACTOR:
        return scipy.signal.resample(samples, max(1, round(len(samples) * target / rate)))

    matrix, hop, lead = _block_filter(up, down, samples.dtype)
    block_inputs, block_outputs = matrix.shape
    output_length = ceil(len(samples) * up / down)
    block_count = ceil(output_length / block_outputs)
    padded = np.zeros(block_count * hop + block_inputs, samples.dtype)
    padded[lead : lead + len(samples)] = samples

    blocks = sliding_window_view(padded, block_inputs)[::hop][:block_count]
    batches = np.array_split(blocks, 1 + block_count // _BLOCKS_AT_ONCE)
    outputs = [batch.copy() @ matrix for batch in batches]  # BLAS cannot take rows that overlap
    return np.concatenate(outputs).ravel()[:output_length]
