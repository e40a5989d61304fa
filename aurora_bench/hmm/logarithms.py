"""The logarithms in which the recursions add up their scores.

NumPy's base-2 functions are the quicker ones where it has vector code for them, and far slower elsewhere. Scores are
therefore kept in nats × `UNIT`, and `exp` and `log` here are in the base that goes with it.
"""

import math

import numpy as np
from numpy.lib.introspect import opt_func_info

from aurora_bench.arrays import Array


def _has_vector_code_for_base_2() -> bool:
    single_precision = opt_func_info("^exp2$", "float32").get("exp2", {}).get("ff", {})
    return not single_precision.get("current", "baseline").startswith("baseline")


_BASE_2 = _has_vector_code_for_base_2()
exp = np.exp2 if _BASE_2 else np.exp
log = np.log2 if _BASE_2 else np.log
UNIT = 1 / math.log(2) if _BASE_2 else 1.0

IMPOSSIBLE = -1e30  # stands for log 0; finite, so that differences never give NaN
NEGLIGIBLE = np.float32(-20 * UNIT)  # exponents are clipped here, which keeps denormal numbers out


def safe_log(probability: Array | float) -> Array:
    """The logarithm in nats × `UNIT`, and `IMPOSSIBLE` for 0."""
    return np.where(np.greater(probability, 0), UNIT * np.log(np.maximum(probability, 1e-300)), IMPOSSIBLE)


def finite_log(probability: Array | float) -> Array:
    """Like `safe_log`, but small enough for 0 that it can be added and later taken away again."""
    return safe_log(np.maximum(probability, 1e-12))
