"""Gaussian log likelihoods as one matrix product.

With z the features in the model's basis, a diagonal Gaussian's log density is linear in [z, z², 1].
The same expansion, weighted by occupancy, gives the statistics that training needs.
"""

import math
import threading
from functools import cache

import numpy as np
from numpy.lib.introspect import opt_func_info

from aurora_bench.arrays import Array
from aurora_bench.hmm.model import Mixtures

IMPOSSIBLE = -1e30  # stands for log 0; finite, so that differences never give NaN

# NumPy's base-2 functions are the quicker ones where it has vector code for them, and far slower
# elsewhere. Scores are therefore kept in nats × UNIT, and `exp` and `log` are in that base.
_EXP2 = opt_func_info("^exp2$", "float32").get("exp2", {}).get("ff", {})
_BASE_2 = not _EXP2.get("current", "baseline").startswith("baseline")
exp, log = (np.exp2, np.log2) if _BASE_2 else (np.exp, np.log)
UNIT = 1 / math.log(2) if _BASE_2 else 1.0
NEGLIGIBLE = np.float32(-20 * UNIT)  # exponents are clipped here, which keeps denormal numbers out
_REACH = 10.562 * UNIT
_SLOPE = (0.69474 * UNIT) ** (1 / 8) / _REACH

_buffers = threading.local()


def scratch(name: str, *shape: int) -> Array:
    """An uninitialised float32 array whose memory the next call with this `name` reuses.

    Fresh memory for every lattice would cost more in page faults than the recursion does.
    """
    size = math.prod(shape)
    if len(getattr(_buffers, name, ())) < size or not size:
        setattr(_buffers, name, np.empty(size, np.float32))
    return getattr(_buffers, name)[:size].reshape(shape)


def safe_log(probability: Array | float) -> Array:
    return np.where(np.greater(probability, 0), UNIT * np.log(np.maximum(probability, 1e-300)), IMPOSSIBLE)


def expand(features: Array, basis: tuple[Array, Array], out: Array | None = None) -> Array:
    """(frames, D) features to (frames, 2 D + 1) rows of [z, z², 1]."""
    frames, size = features.shape
    if out is None:
        out = np.empty((frames, 2 * size + 1), np.float32)
    z = np.subtract(features, basis[0], dtype=np.float32)
    z /= basis[1]
    out[:, :size] = z
    z *= z
    out[:, size:-1] = z
    out[:, -1] = 1
    return out


def coefficients(mixtures: Mixtures, basis: tuple[Array, Array]) -> Array:
    """(components, states, 2 D + 1): times an expanded frame, each gives log weight + log density."""
    origin, scale = basis
    means = (mixtures.means - origin) / scale
    precisions = scale * scale / mixtures.variances
    linear = means * precisions
    size = means.shape[2]
    normaliser = size * (math.log(2 * math.pi) + 2 * float(np.log(scale, dtype=float).mean()))
    terms = linear * means - np.log(precisions)
    out = np.empty((*mixtures.weights.shape[::-1], 2 * size + 1), np.float32)
    by_state = out.transpose(1, 0, 2)
    by_state[..., :size] = UNIT * linear
    by_state[..., size:-1] = -0.5 * UNIT * precisions
    by_state[..., -1] = safe_log(mixtures.weights) - 0.5 * UNIT * (terms @ np.ones(size, terms.dtype) + normaliser)
    return out


def _fold(operation: np.ufunc, stack: Array) -> Array:
    """Like `operation.reduce`, but for a few layers without the copy of the first."""
    if len(stack) > 8:
        return operation.reduce(stack, axis=0)
    result = operation(stack[0], stack[1])
    for layer in stack[2:]:
        operation(result, layer, out=result)
    return result


@cache
def _filled(value: float) -> Array:
    return np.full(2**18, value, np.float32)


def _at_least(values: Array, floor: float) -> None:
    """In place. np.maximum is much quicker with an array than with a scalar."""
    floors = _filled(floor)
    np.maximum(values, floors[: values.size].reshape(values.shape) if values.size <= len(floors) else floor, out=values)


def _exponentiate(scores: Array) -> Array:
    """Overwrite `scores` with exp(score − peak over the first axis), and return the peak."""
    peak = _fold(np.maximum, scores)
    scores -= peak
    _at_least(scores, float(NEGLIGIBLE))
    exp(scores, out=scores)
    return peak


def mix(scores: Array, out: Array) -> None:
    """Add up the components along the first axis of their log `scores`, which are destroyed."""
    if len(scores) == 1:
        out[:] = scores[0].reshape(out.shape)
        return
    peak = _exponentiate(scores)
    total = _fold(np.add, scores)
    np.add(log(total, out=total).reshape(out.shape), peak.reshape(out.shape), out=out)


def mix_roughly(scores: Array, out: Array) -> None:
    """`mix` without exponentials and logarithms, which take most of its time.

    Components are added in pairs. log(1 + exp −d) is within 0.003 of an eighth power that reaches 0 at `_REACH`.
    """
    while len(scores) > 1:
        half = len(scores) // 2
        first, second = scores[:half], scores[-half:]
        scores = scores[:-half]
        gap = np.minimum(first, second, out=scratch("gap", *first.shape))
        gap -= np.maximum(first, second, out=first)
        gap += _REACH
        _at_least(gap, 0)
        gap *= _SLOPE
        for _ in range(3):
            np.square(gap, out=gap)
        if len(scores) == 1:
            np.add(first.reshape(out.shape), gap.reshape(out.shape), out=out)
            return
        first += gap
    out[:] = scores.reshape(out.shape)


def share(scores: Array, occupancy: Array | float = 1.0) -> Array:
    """Overwrite the components' log `scores` with their shares of the state's `occupancy`."""
    if len(scores) == 1:
        scores[0] = occupancy
    else:
        _exponentiate(scores)
        scores *= occupancy / _fold(np.add, scores)
    return scores
