"""The Aurora-2 training recipe: flat start, the schedule of passes, and re-estimation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.forward_backward import Statistics, accumulate
from aurora_bench.hmm.model import SIL_STATES, SP_STATE, Mixtures, Model

WORD_STATES = 16
VARIANCE_FLOOR = 0.01
MIN_OCCUPANCY = 1e-3  # frames; a Gaussian or a state with less keeps its parameters
MIN_WEIGHT = 1e-5


@dataclass(frozen=True)
class Step:
    """The model's size in one pass."""

    word_components: int
    sil_components: int
    sp: bool = True
    beam: float | None = None  # nats; the recipe prunes only while the models are rough


OPENING = (Step(1, 1, sp=False, beam=250.0),) * 3 + (Step(1, 2),) * 3


def growth(sizes: Sequence[int], gaussians: int, each: int, last: int) -> tuple[Step, ...]:
    """`each` passes at those of `sizes` below `gaussians`, then `last` at it. Silence has about twice as many."""
    counts = [size for size in sizes if size < gaussians for _ in range(each)] + [gaussians] * last
    return tuple(Step(count, {2: 3, 20: 36}.get(count, 2 * count)) for count in counts)


def word_schedule(gaussians: int = 3) -> tuple[Step, ...]:
    """With 3 Gaussians, the Aurora-2 recipe."""
    return OPENING + growth((2, 3, 5, 7, 10, 14, 20, 28, 40), gaussians, 3, 7)


def moments(features: Sequence[Array]) -> Array:
    """(3, D): the frame count, sum and sum of squares, which add across chunks."""
    frames = np.concatenate(features, dtype=float)
    return np.stack([np.full(frames.shape[1], len(frames)), frames.sum(axis=0), (frames * frames).sum(axis=0)])


def flat_start(words: Sequence[str], totals: Array, states: int = WORD_STATES, last_stay: float = 0.9) -> Model:
    """Every state at the global mean and variance, from the `moments` of the training set."""
    mean = totals[1] / totals[0]
    variance = totals[2] / totals[0] - mean**2
    constant = variance <= 1e-11 * mean**2
    variance = np.where(constant, np.maximum(mean**2, 1), variance)

    def flat(states: int) -> Mixtures:
        return Mixtures(np.ones((states, 1)), np.tile(mean, (states, 1, 1)), np.tile(variance, (states, 1, 1)))

    stay = np.tile([0.6] * (states - 1) + [last_stay], len(words))
    sil = np.array([[0.6, 0.4, 0, 0], [0, 0.6, 0.4, 0], [0, 0, 0.7, 0.3]])
    return Model(tuple(words), flat(len(stay)), flat(SIL_STATES), stay, sil, 0.5, 1.0, VARIANCE_FLOOR * variance)


def _grow_silence(silence: Mixtures, components: int) -> Mixtures:
    """In the reference recipe, tying sp leaves the shared state one Gaussian while the others have two.

    Two equal Gaussians stand for that one: they get the same data, and so stay equal.
    """
    grown = silence.split(components)
    if silence.weights.shape[1] <= 2 and grown is not silence:
        own = np.s_[SP_STATE : SP_STATE + 1, :1]
        shared = Mixtures(np.ones((1, 1)), silence.means[own], silence.variances[own])
        shared = shared.split(components) if components > 2 else replace(shared, weights=shared.weights / 2)
        for name, array in vars(grown).items():
            array[SP_STATE] = getattr(shared, name)[0]
    return grown


def prepare(model: Model, schedule: Sequence[Step], index: int) -> Model:
    """Make the changes that come before pass `index`."""
    step = schedule[index]
    if step.sp and not schedule[index - 1].sp:
        sil = model.sil_transitions.copy()
        sil[[0, 2]] *= 0.8
        sil[0, 2] = sil[2, 0] = 0.2
        model = replace(model, sil_transitions=sil, sp_stay=0.5, sp_skip=0.3)
    speech, silence = model.speech.split(step.word_components), _grow_silence(model.silence, step.sil_components)
    return replace(model, speech=speech, silence=silence)


def update_mixtures(old: Mixtures, sums: Array, model: Model) -> Mixtures:
    origin, scale = model.basis
    sums = sums.transpose(1, 0, 2)
    occupancy = sums[..., -1:]
    seen = occupancy > MIN_OCCUPANCY
    first, second = np.split(sums[..., :-1] / np.maximum(occupancy, MIN_OCCUPANCY), 2, axis=2)
    variances = np.maximum((second - first**2) * scale**2, model.variance_floor)
    total = occupancy.sum(axis=1)
    weights = np.maximum(occupancy[..., 0] / np.maximum(total, MIN_OCCUPANCY), MIN_WEIGHT)
    return Mixtures(
        np.where(total > MIN_OCCUPANCY, weights / weights.sum(axis=1, keepdims=True), old.weights),
        np.where(seen, origin + scale * first, old.means),
        np.where(seen, variances, old.variances),
    )


def _self_loop(occupancy: Array | float, departures: Array | float, old: Array | float) -> Array:
    """A state's frames that do not leave it stay in it."""
    stay = 1 - departures / np.maximum(occupancy, MIN_OCCUPANCY)
    return np.where(np.greater(occupancy, MIN_OCCUPANCY), np.clip(stay, 1e-5, 1 - 1e-5), old)


def reestimate(model: Model, statistics: Statistics) -> Model:
    """The maximisation step."""
    jumps, returns, skips = statistics.jumps
    sils = 2 * statistics.utterances
    occupancy = statistics.silence[..., -1].sum(axis=0)
    occupancy[SP_STATE] -= statistics.sp_occupancy
    counts = np.zeros((SIL_STATES, SIL_STATES + 1))
    has_sp = model.sil_transitions[0, 2] > 0
    if has_sp:
        counts[0, 2], counts[2, 0] = jumps, returns
    counts[0, 1] = counts[1, 2] = max(sils + counts[2, 0] - counts[0, 2], 1e-5 * sils)
    counts[2, 3] = sils
    departures = counts.sum(axis=1)
    loops = _self_loop(occupancy, departures, np.diagonal(model.sil_transitions))
    sil = counts * ((1 - loops) / departures)[:, None]
    np.fill_diagonal(sil, loops)

    gaps = statistics.word_counts.sum() - statistics.utterances
    sp_stay, sp_skip = model.sp_stay, model.sp_skip
    if has_sp and gaps:
        sp_stay = float(_self_loop(statistics.sp_occupancy, gaps - skips, sp_stay))
        sp_skip = float(np.clip(skips / gaps, 1e-5, 1 - 1e-5))
    visits = np.bincount(model.rows, np.repeat(statistics.word_counts, model.lengths), len(model.stay))
    return replace(
        model,
        speech=update_mixtures(model.speech, statistics.speech, model),
        silence=update_mixtures(model.silence, statistics.silence, model),
        stay=_self_loop(statistics.speech[..., -1].sum(axis=0), visits, model.stay),
        sil_transitions=sil,
        sp_stay=sp_stay,
        sp_skip=sp_skip,
    )


def passes(
    features: Sequence[Array], transcripts: Sequence[Sequence[str]], gaussians: int = 3
) -> Iterator[tuple[Model, Statistics]]:
    """Train in this process, yielding each pass's new model and the statistics it came from."""
    model = flat_start(sorted({word for words in transcripts for word in words}), moments(features))
    schedule = word_schedule(gaussians)
    for index, step in enumerate(schedule):
        model = prepare(model, schedule, index)
        statistics = accumulate(model, features, transcripts, step.beam)
        model = reestimate(model, statistics)
        yield model, statistics
