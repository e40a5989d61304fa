"""Choosing secondary features by the substitution rule (Kleinschmidt, §3.3)."""

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.secondary import Summer

_RIDGE = 1e-7


def relevance(gram: Array, cross: Array) -> tuple[Array, Array]:
    """Least-squares weights from X Xᵀ and X Yᵀ, and the rise in error without each feature (eq. 14, 16)."""
    inverse = np.linalg.inv(gram + _RIDGE * np.eye(len(gram)))
    weights = inverse @ cross
    return weights, (weights * weights).sum(axis=1) / np.diagonal(inverse)


def substitute(
    summer: Summer, targets: Array, count: int, steps: int, rng: np.random.Generator, held_out: Array | None = None
) -> tuple[Array, Array, Array]:
    """The best set of units met in `steps` substitutions, with its (units, classes) weights and its bias.

    Examples that `held_out` marks take no part in the weights, and judge which set is best (step 6 of the rule).
    With no more examples than units every set fits exactly, and the first is returned.
    """
    judging = np.zeros(len(targets), bool) if held_out is None else held_out
    fitting = ~judging

    def candidate() -> tuple[Array, Array, Array, float, float]:
        unit = summer.family.draw(rng, summer.channels)
        sums = summer(unit)
        mean = sums[fitting].mean()
        length = float(np.linalg.norm(sums[fitting] - mean)) or 1.0
        return unit, (sums[fitting] - mean) / length, (sums[judging] - mean) / length, mean, length

    units, rows, others, means, lengths = map(np.array, zip(*(candidate() for _ in range(count)), strict=True))
    targets, prior, unseen = targets[fitting], targets[fitting].mean(axis=0), targets[judging]
    gram, cross, best = rows @ rows.T, rows @ targets, -np.inf
    for _ in range(1 + (steps if len(targets) > count + 1 else 0)):
        weights, relevances = relevance(gram, cross)
        merit = -((others.T @ weights + prior - unseen) ** 2).sum() if len(unseen) else (weights * cross).sum()
        if merit > best:
            scaled = weights / lengths[:, None]
            best, found = merit, (units.copy(), scaled, prior - means @ scaled)
        worst = relevances.argmin()
        units[worst], rows[worst], others[worst], means[worst], lengths[worst] = candidate()
        gram[worst] = gram[:, worst] = rows @ rows[worst]
        cross[worst] = rows[worst] @ targets
    return found
