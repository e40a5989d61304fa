"""The maximisation step of Baum-Welch: statistics in, a better model out."""

from dataclasses import replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.chains import Jump
from aurora_bench.hmm.forward_backward import Statistics
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE

MIN_OCCUPANCY = 1e-3  # frames; a Gaussian or a state with less keeps its parameters
MIN_PROBABILITY = 1e-5  # of a mixture weight or a transition


def reestimate(model: Model, statistics: Statistics) -> Model:
    sp_stay, sp_skip = _sp_transitions(model, statistics)
    return replace(
        model,
        speech=update_mixtures(model.speech, statistics.speech, model),
        silence=update_mixtures(model.silence, statistics.silence, model),
        stay=_speech_self_loops(model, statistics),
        sil_transitions=_sil_transitions(model, statistics),
        sp_stay=sp_stay,
        sp_skip=sp_skip,
    )


def update_mixtures(old: Mixtures, sums: Array, model: Model) -> Mixtures:
    """From (components, states, 2 D + 1) sums of [z, z², 1] in the model's basis."""
    origin, scale = model.basis
    sums = sums.transpose(1, 0, 2)
    occupancy = sums[..., -1:]
    mean, mean_square = np.split(sums[..., :-1] / np.maximum(occupancy, MIN_OCCUPANCY), 2, axis=2)
    means = origin + scale * mean
    variances = np.maximum((mean_square - mean**2) * scale**2, model.variance_floor)

    state_occupancy = occupancy.sum(axis=1)
    weights = np.maximum(occupancy[..., 0] / np.maximum(state_occupancy, MIN_OCCUPANCY), MIN_PROBABILITY)
    weights = weights / weights.sum(axis=1, keepdims=True)
    return Mixtures(
        np.where(state_occupancy > MIN_OCCUPANCY, weights, old.weights),
        np.where(occupancy > MIN_OCCUPANCY, means, old.means),
        np.where(occupancy > MIN_OCCUPANCY, variances, old.variances),
    )


def _self_loop(occupancy: Array | float, departures: Array | float, old: Array | float) -> Array:
    """A state's frames that do not leave it stay in it."""
    stay = 1 - departures / np.maximum(occupancy, MIN_OCCUPANCY)
    stay = np.clip(stay, MIN_PROBABILITY, 1 - MIN_PROBABILITY)
    return np.where(np.greater(occupancy, MIN_OCCUPANCY), stay, old)


def _speech_self_loops(model: Model, statistics: Statistics) -> Array:
    """Each time that a word is said, each of its positions is left once."""
    departures_by_position = np.repeat(statistics.word_counts, model.lengths)
    departures = np.bincount(model.rows, departures_by_position, model.speech_states)
    return _self_loop(statistics.speech[..., -1].sum(axis=0), departures, model.stay)


def _has_pauses(model: Model) -> bool:
    """Whether training has added sp and the jumps in sil, which come together."""
    return bool(model.sil_transitions[0, 2] > 0)


def _sil_transitions(model: Model, statistics: Statistics) -> Array:
    """Only the jumps are counted. The other arcs' uses follow, because every utterance passes through sil twice."""
    sils = 2 * statistics.utterances
    uses = np.zeros((SIL_STATES, SIL_STATES + 1))
    if _has_pauses(model):
        uses[0, 2] = statistics.jumps[Jump.SIL_FORWARD]
        uses[2, 0] = statistics.jumps[Jump.SIL_BACK]
    through_the_middle = max(sils + uses[2, 0] - uses[0, 2], MIN_PROBABILITY * sils)
    uses[0, 1] = through_the_middle
    uses[1, 2] = through_the_middle
    uses[2, 3] = sils

    occupancy = statistics.silence[..., -1].sum(axis=0)
    occupancy[SP_STATE] -= statistics.sp_occupancy
    departures = uses.sum(axis=1)
    self_loops = _self_loop(occupancy, departures, np.diagonal(model.sil_transitions))
    transitions = uses * ((1 - self_loops) / departures)[:, None]
    np.fill_diagonal(transitions, self_loops)
    return transitions


def _sp_transitions(model: Model, statistics: Statistics) -> tuple[float, float]:
    """The probabilities of staying in sp and of skipping it."""
    gaps_between_words = statistics.word_counts.sum() - statistics.utterances
    if not _has_pauses(model) or not gaps_between_words:
        return model.sp_stay, model.sp_skip
    skips = statistics.jumps[Jump.OVER_SP]
    stay = _self_loop(statistics.sp_occupancy, gaps_between_words - skips, model.sp_stay)
    skip = np.clip(skips / gaps_between_words, MIN_PROBABILITY, 1 - MIN_PROBABILITY)
    return float(stay), float(skip)
