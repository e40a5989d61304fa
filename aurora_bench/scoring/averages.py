"""The Aurora-2 averages, as weights over cells, and the two meanings of relative improvement."""

from collections.abc import Mapping, Sequence

import numpy as np

from aurora_bench.arrays import Array

OVERALL = "overall"
_GAIN_POINTS = 200


def cell_weights(cells: Sequence[str | None], sets: Mapping[str, float]) -> dict[str, Array]:
    """For each set that has scored cells, and overall: weights over the cells that add up to 1.

    `cells` has each cell's set, or None for one that is not scored.
    """
    weights = {}
    for name in sets:
        is_member = np.array([set_of_cell == name for set_of_cell in cells], float)
        if is_member.any():
            weights[name] = is_member / is_member.sum()
    weights[OVERALL] = np.average(list(weights.values()), axis=0, weights=[sets[name] for name in weights])
    return weights


def improvement(reference: float, wer: float) -> float | None:
    """The relative improvement of one average WER over another, in percent; None if the reference has no error."""
    return 100 * (reference - wer) / reference if reference else None


def mean_improvement(reference: Array, wer: Array, weights: Array) -> tuple[float | None, int]:
    """The cells' mean improvement in percent, and how many it leaves out because the reference has no error there."""
    kept = (weights > 0) & (reference > 0)
    left_out = int(np.count_nonzero(weights) - kept.sum())
    if not kept.any():
        return None, left_out
    improvements = 100 * (1 - wer[kept] / reference[kept])
    return float(np.average(improvements, weights=weights[kept])), left_out


def snr_gain(snrs: Sequence[float], reference: Array, wer: Array) -> float | None:
    """By how many dB the SNR can fall before `wer` reaches the reference's.

    It is the mean over the WERs that both curves pass through, or None if they share none. The curves are made
    monotonic, and are linear between their points.
    """
    order = np.argsort(snrs)[::-1]
    falling_snrs = np.array(snrs, float)[order]
    reference_curve = np.maximum.accumulate(reference[order])
    curve = np.maximum.accumulate(wer[order])
    low = max(reference_curve[0], curve[0])
    high = min(reference_curve[-1], curve[-1])
    if not high > low:
        return None
    shared_wers = low + (high - low) * (np.arange(_GAIN_POINTS) + 0.5) / _GAIN_POINTS
    reference_snrs = np.interp(shared_wers, reference_curve, falling_snrs)
    return float(np.mean(reference_snrs - np.interp(shared_wers, curve, falling_snrs)))


def crossing(wers: Array, level: float) -> tuple[int, float] | None:
    """Where a curve of WERs, from the highest SNR down, first rises to `level`, if it is linear between its points.

    That is the index of the point before it, and the share of the way to the next. It is None if the curve starts at or
    above the level, or never reaches it.
    """
    reached = np.flatnonzero(wers >= level)
    if len(reached) == 0 or reached[0] == 0:
        return None
    before = int(reached[0]) - 1
    return before, float((level - wers[before]) / (wers[before + 1] - wers[before]))
