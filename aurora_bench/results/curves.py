"""WER against SNR, and the SNR at which accuracy is 50 %."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.protocol import Mode
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL, crossing
from aurora_bench.scoring.significance import Measured

Curve = Mapping[float | None, Measured]  # WER in percent by SNR in dB: None for clean speech, then from the highest
HALF = 50.0  # percent


def curve_weights(
    result: Result, mode: Mode, set_name: str = OVERALL, noise: str | None = None
) -> dict[float | None, Array]:
    """For each point of a curve, weights over all the result's cells. It is empty if no such cell has noise.

    Sets weigh as they do in the overall WER, and one without noise is left out.
    """
    noisy_sets = {cell.set for cell in result.cells if cell.snr is not None}
    is_chosen = np.array(
        [
            cell.training == mode
            and cell.set in noisy_sets
            and set_name in (OVERALL, cell.set)
            and noise in (None, cell.noise)
            for cell in result.cells
        ]
    )
    sets = np.array([cell.set for cell in result.cells])
    noisy_snrs = sorted({cell.snr for cell in result.cells if cell.snr is not None}, reverse=True)
    points = {}
    for snr in [None, *noisy_snrs]:
        is_at_snr = is_chosen & [cell.snr == snr for cell in result.cells]
        weights = np.zeros(len(result.cells))
        for name, set_weight in result.data.sets.items():
            is_member = is_at_snr & (sets == name)
            if is_member.any():
                weights[is_member] = set_weight / is_member.sum()
        if weights.any():
            points[snr] = weights / weights.sum()
    return points


class Threshold(NamedTuple):
    """The SNR at which accuracy is 50 %, in dB. If the tested SNRs do not hold it, `beyond` says where it lies."""

    snr: Measured | None
    beyond: str = ""  # such as "below -5"


def threshold(curve: Curve) -> Threshold:
    """Where the curve first rises to 50 % WER as the SNR falls, between two tested SNRs and never beyond them."""
    noisy = {snr: wer for snr, wer in curve.items() if snr is not None}
    if not noisy:
        return Threshold(None)
    snrs = list(noisy)
    points = list(noisy.values())
    place = crossing(np.array([point.value for point in points]), HALF)
    if place is None:
        return Threshold(None, f"above {snrs[0]:g}" if points[0].value >= HALF else f"below {snrs[-1]:g}")

    index, share = place
    before, after = points[index], points[index + 1]
    step = snrs[index] - snrs[index + 1]
    snr = snrs[index] - share * step
    decibels_per_point = step / (after.value - before.value)

    def shifted(wers_before: Array, wers_after: Array) -> Array:
        """The WER at that SNR varies, and the curve's slope turns it into decibels. So every replicate has a value."""
        wers = (1 - share) * wers_before + share * wers_after
        return snr + decibels_per_point * (wers - HALF)

    return Threshold(Measured(shifted(before.replicates, after.replicates), shifted(before.runs, after.runs)))
