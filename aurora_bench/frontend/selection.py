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
    summer: Summer, targets: Array, count: int, steps: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The best set of units met in `steps` substitutions, with its (units, classes) weights and its bias.

    With no more examples than units every set fits exactly, and the first is returned.
    """

    def candidate() -> tuple[Array, Array, float, float]:
        unit = summer.family.draw(rng, summer.channels)
        sums = summer(unit)
        mean = sums.mean()
        length = float(np.linalg.norm(sums - mean)) or 1.0
        return unit, (sums - mean) / length, mean, length

    units, rows, means, lengths = map(np.array, zip(*(candidate() for _ in range(count)), strict=True))
    gram, cross, best = rows @ rows.T, rows @ targets, -np.inf
    for _ in range(1 + (steps if len(targets) > count + 1 else 0)):
        weights, relevances = relevance(gram, cross)
        if (explained := float((weights * cross).sum())) > best:
            scaled = weights / lengths[:, None]
            best, found = explained, (units.copy(), scaled, targets.mean(axis=0) - means @ scaled)
        worst = relevances.argmin()
        units[worst], rows[worst], means[worst], lengths[worst] = candidate()
        gram[worst] = gram[:, worst] = rows @ rows[worst]
        cross[worst] = rows[worst] @ targets
    return found
