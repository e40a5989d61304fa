"""The Aurora-2 training recipe: a flat start, and a schedule of Baum-Welch passes between which the model grows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.forward_backward import Statistics, expect
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.reestimation import reestimate
from aurora_bench.hmm.topology import SIL_STATES, SP_STATE

WORD_STATES = 16
VARIANCE_FLOOR = 0.01  # as a share of the training set's variance


@dataclass(frozen=True)
class Step:
    """The model's size in one pass."""

    word_components: int
    sil_components: int
    sp: bool = True
    # In nats. The recipe prunes only while the models are rough. To prune later passes by each utterance's band of
    # likely states in the pass before gains no time, and loses the agreement with HERest.
    beam: float | None = None


OPENING = (Step(1, 1, sp=False, beam=250.0),) * 3 + (Step(1, 2),) * 3
_SIL_COMPONENTS = {2: 3, 20: 36}  # where Aurora-2 gives sil other than twice as many Gaussians as a word's state


def growth(sizes: Sequence[int], gaussians: int, each: int, last: int) -> tuple[Step, ...]:
    """`each` passes at those of `sizes` below `gaussians`, then `last` passes at it."""
    counts = []
    for size in sizes:
        if size < gaussians:
            counts += [size] * each
    counts += [gaussians] * last
    return tuple(Step(count, _SIL_COMPONENTS.get(count, 2 * count)) for count in counts)


def word_schedule(gaussians: int = 3) -> tuple[Step, ...]:
    """With 3 Gaussians, the Aurora-2 recipe."""
    return OPENING + growth((2, 3, 5, 7, 10, 14, 20, 28, 40), gaussians, each=3, last=7)


def moments(features: Sequence[Array]) -> Array:
    """(3, D): the frame count, sum and sum of squares, which add across chunks."""
    frames = np.concatenate(features, dtype=float)
    count = np.full(frames.shape[1], len(frames))
    return np.stack([count, frames.sum(axis=0), (frames * frames).sum(axis=0)])


def flat_start(words: Sequence[str], totals: Array, states: int = WORD_STATES, last_stay: float = 0.9) -> Model:
    """Every state at the global mean and variance, from the `moments` of the training set."""
    count, total, total_square = totals
    mean = total / count
    variance = total_square / count - mean**2
    is_constant = variance <= 1e-11 * mean**2
    variance = np.where(is_constant, np.maximum(mean**2, 1), variance)

    def flat(states: int) -> Mixtures:
        return Mixtures(np.ones((states, 1)), np.tile(mean, (states, 1, 1)), np.tile(variance, (states, 1, 1)))

    return Model(
        words=tuple(words),
        speech=flat(states * len(words)),
        silence=flat(SIL_STATES),
        stay=np.tile([0.6] * (states - 1) + [last_stay], len(words)),
        sil_transitions=np.array([[0.6, 0.4, 0, 0], [0, 0.6, 0.4, 0], [0, 0, 0.7, 0.3]]),
        sp_stay=0.5,
        sp_skip=1.0,
        variance_floor=VARIANCE_FLOOR * variance,
    )


def _with_pauses(model: Model) -> Model:
    """Add sp, and the jumps between the first and the last state of sil."""
    sil = model.sil_transitions.copy()
    sil[[0, 2]] *= 0.8
    sil[0, 2] = 0.2
    sil[2, 0] = 0.2
    return replace(model, sil_transitions=sil, sp_stay=0.5, sp_skip=0.3)


def _grow_silence(silence: Mixtures, components: int) -> Mixtures:
    """In the reference recipe, tying sp leaves the shared state one Gaussian while the others have two.

    Two equal Gaussians stand for that one: they get the same data, and so stay equal.
    """
    if components <= silence.components:
        return silence
    grown = silence.split(components)
    if silence.components > 2:
        return grown
    shared = Mixtures(np.ones((1, 1)), silence.means[[SP_STATE], :1], silence.variances[[SP_STATE], :1])
    if components > 2:
        shared = shared.split(components)
        grown.weights[SP_STATE] = shared.weights[0]
    else:
        grown.weights[SP_STATE] = 0.5
    grown.means[SP_STATE] = shared.means[0]
    grown.variances[SP_STATE] = shared.variances[0]
    return grown


def _prepare(model: Model, schedule: Sequence[Step], index: int) -> Model:
    """Make the changes that come before pass `index`."""
    step = schedule[index]
    if index > 0 and step.sp and not schedule[index - 1].sp:
        model = _with_pauses(model)
    speech = model.speech.split(step.word_components)
    silence = _grow_silence(model.silence, step.sil_components)
    return replace(model, speech=speech, silence=silence)


class Start(NamedTuple):
    """A model, and how many passes of the schedule it has had already."""

    model: Model
    passes: int = 0


class Pass(NamedTuple):
    """The outcome of one pass, for one of the models that are being trained."""

    trainee: int  # which of them
    passes: int  # that it has now had
    model: Model
    statistics: Statistics  # from which it was estimated


Gather = Callable[[Mapping[int, Model], float | None], Mapping[int, Statistics]]
"""Given some of the models by their index, and a beam, gives the statistics of each one's training set."""


def baum_welch(starts: Sequence[Start], schedule: Sequence[Step], gather: Gather) -> Iterator[Pass]:
    """Bring each model to the end of the schedule. They advance together, so `gather` can work on all at once."""
    models = [start.model for start in starts]
    for index, step in enumerate(schedule):
        due = {}
        for trainee, start in enumerate(starts):
            if start.passes <= index:
                due[trainee] = _prepare(models[trainee], schedule, index)
        for trainee, statistics in gather(due, step.beam).items():
            models[trainee] = reestimate(due[trainee], statistics)
            yield Pass(trainee, index + 1, models[trainee], statistics)


def train_words(
    features: Sequence[Array], transcripts: Sequence[Sequence[str]], schedule: Sequence[Step]
) -> Iterator[Pass]:
    """Train word models from a flat start, in this process."""

    def gather(models: Mapping[int, Model], beam: float | None) -> dict[int, Statistics]:
        return {trainee: expect(model, features, transcripts, beam).statistics for trainee, model in models.items()}

    vocabulary = sorted({word for words in transcripts for word in words})
    return baum_welch([Start(flat_start(vocabulary, moments(features)))], schedule, gather)
