"""Gaussian log likelihoods as one matrix product.

With z the features in the model's basis, a diagonal Gaussian's log density is linear in [z, z², 1]. These 2 D + 1
*terms*, weighted by occupancy, are also the statistics that training needs. Scores are in `logarithms.UNIT`.
"""

import math
from functools import cache

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.logarithms import NEGLIGIBLE, UNIT, exp, log, safe_log
from aurora_bench.hmm.model import Basis, Mixtures
from aurora_bench.hmm.scratch import scratch

# log(1 + exp −d) is within 0.003 of (_SLOPE × (_REACH − d))⁸ up to d = _REACH, and of 0 beyond.
_REACH = 10.562 * UNIT
_SLOPE = (0.69474 * UNIT) ** (1 / 8) / _REACH


def expand(features: Array, basis: Basis, out: Array | None = None) -> Array:
    """(frames, D) features to (frames, 2 D + 1) rows of [z, z², 1]."""
    frames, size = features.shape
    if out is None:
        out = np.empty((frames, 2 * size + 1), np.float32)
    z = np.subtract(features, basis.origin, dtype=np.float32)
    z /= basis.scale
    out[:, :size] = z
    z *= z
    out[:, size:-1] = z
    out[:, -1] = 1
    return out


def coefficients(mixtures: Mixtures, basis: Basis) -> Array:
    """(components, states, 2 D + 1): times an expanded frame, each gives log weight + log density."""
    states, components, size = mixtures.means.shape
    means = (mixtures.means - basis.origin) / basis.scale
    precisions = basis.scale * basis.scale / mixtures.variances
    linear = means * precisions
    normaliser = size * (math.log(2 * math.pi) + 2 * float(np.log(basis.scale, dtype=float).mean()))
    by_dimension = linear * means - np.log(precisions)
    constant = by_dimension @ np.ones(size, by_dimension.dtype) + normaliser

    out = np.empty((components, states, 2 * size + 1), np.float32)
    by_state = out.transpose(1, 0, 2)
    by_state[..., :size] = UNIT * linear
    by_state[..., size:-1] = -0.5 * UNIT * precisions
    by_state[..., -1] = safe_log(mixtures.weights) - 0.5 * UNIT * constant
    return out


def _fold(operation: np.ufunc, stack: Array) -> Array:
    """Like `operation.reduce` along the first axis, but for a few layers without the copy of the first."""
    if len(stack) > 8:
        return operation.reduce(stack, axis=0)
    result = operation(stack[0], stack[1])
    for layer in stack[2:]:
        operation(result, layer, out=result)
    return result


@cache
def _filled(value: float) -> Array:
    return np.full(2**18, value, np.float32)


def _raise_to(values: Array, floor: float) -> None:
    """In place. np.maximum is much quicker with an array than with a scalar."""
    floors = _filled(floor)
    if values.size <= len(floors):
        np.maximum(values, floors[: values.size].reshape(values.shape), out=values)
    else:
        np.maximum(values, floor, out=values)


def _exponentiate(scores: Array) -> Array:
    """Overwrite `scores` with exp(score − peak over the first axis), and return the peak."""
    peak = _fold(np.maximum, scores)
    scores -= peak
    _raise_to(scores, float(NEGLIGIBLE))
    exp(scores, out=scores)
    return peak


def add_components(scores: Array, out: Array) -> None:
    """Write to `out` the log of the sum along the first axis of the components' log `scores`, which are destroyed."""
    if len(scores) == 1:
        out[:] = scores[0].reshape(out.shape)
        return
    peak = _exponentiate(scores)
    total = _fold(np.add, scores)
    log(total, out=total)
    np.add(total.reshape(out.shape), peak.reshape(out.shape), out=out)


def _gain_over_the_larger(gap: Array) -> None:
    """Overwrite −d, the smaller of two log scores less the larger, with about log(1 + exp −d)."""
    gap += _REACH
    _raise_to(gap, 0)
    gap *= _SLOPE
    for _ in range(3):
        np.square(gap, out=gap)


def add_components_roughly(scores: Array, out: Array) -> None:
    """`add_components` without exponentials and logarithms, which take most of its time.

    Components are added in pairs, and each addition is within 0.003 nats.
    """
    while len(scores) > 1:
        pairs = len(scores) // 2
        first = scores[:pairs]
        second = scores[-pairs:]
        gap = np.minimum(first, second, out=scratch("gap", *first.shape))
        larger = np.maximum(first, second, out=first)
        gap -= larger
        _gain_over_the_larger(gap)
        if len(scores) == 2:
            np.add(larger.reshape(out.shape), gap.reshape(out.shape), out=out)
            return
        larger += gap
        scores = scores[:-pairs]
    out[:] = scores.reshape(out.shape)


def share(scores: Array, occupancy: Array) -> Array:
    """Overwrite the components' log `scores` with their shares of the state's `occupancy`."""
    if len(scores) == 1:
        scores[0] = occupancy
    else:
        _exponentiate(scores)
        scores *= occupancy / _fold(np.add, scores)
    return scores
