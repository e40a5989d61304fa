"""The Aurora-2 averages, as weights over cells, and the two meanings of relative improvement."""

from collections.abc import Mapping, Sequence

import numpy as np

from aurora_bench.arrays import Array

OVERALL = "overall"


def cell_weights(cells: Sequence[str | None], sets: Mapping[str, float]) -> dict[str, Array]:
    """For each set that has scored cells, and overall: weights over the cells that add up to 1.

    `cells` has each cell's set, or None for one that is not scored.
    """
    weights = {}
    for name in sets:
        member = np.array([own == name for own in cells], float)
        if member.any():
            weights[name] = member / member.sum()
    weights[OVERALL] = np.average(list(weights.values()), axis=0, weights=[sets[name] for name in weights])
    return weights


def improvement(reference: float, wer: float) -> float | None:
    """Of two averages, in percent; None where the reference has no error."""
    return 100 * (reference - wer) / reference if reference else None


def mean_improvement(reference: Array, wer: Array, weights: Array) -> tuple[float | None, int]:
    """The mean over cells, and how many cells it leaves out because the reference has no error there."""
    kept = (weights > 0) & (reference > 0)
    left_out = int(np.count_nonzero(weights) - kept.sum())
    if not kept.any():
        return None, left_out
    return float(np.average(100 * (1 - wer[kept] / reference[kept]), weights=weights[kept])), left_out


def snr_gain(snrs: Sequence[float], reference: Array, wer: Array) -> float | None:
    """By how many dB the SNR can fall before `wer` reaches the reference's, averaged over the WERs that
    both curves pass through. Curves are made monotonic and are linear in between; None if they share none."""
    order = np.argsort(snrs)[::-1]
    levels, curves = np.array(snrs, float)[order], [np.maximum.accumulate(c[order]) for c in (reference, wer)]
    low, high = max(c[0] for c in curves), min(c[-1] for c in curves)
    if not high > low:
        return None
    targets = low + (high - low) * (np.arange(200) + 0.5) / 200
    return float(np.mean(np.interp(targets, curves[0], levels) - np.interp(targets, curves[1], levels)))
