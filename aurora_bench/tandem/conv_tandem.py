"""Tandem features from a convolutional network, which hears a whole word at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import FittedStage, LearntFrom, Track
from aurora_bench.frontend.views import views
from aurora_bench.parameters import bounded
from aurora_bench.tandem.convolution import Muon, initial_network, scores
from aurora_bench.tandem.perturbation import NoisyPerturber
from aurora_bench.tandem.states import MOST_WORDS, Labelled, class_count, projected, state_labels, stored_layers

STEP = 3  # the network scores every third frame
_BATCH = 16  # utterances
_LEARNING_RATE = 0.04
_WARM_UP = 30  # the learning rate rises for so many steps, and then falls to 0


def network_input(values: Array, start: int = 0) -> Array:
    """(steps, bands, 15): five frames, each against the utterance's mean spectrum, its noise and its peak."""
    centres = np.arange(start, len(values), STEP)
    context = views(values).take(centres[:, None] + np.arange(-2, 3), axis=0, mode="clip")
    return context.reshape(len(centres), -1, values.shape[1]).transpose(0, 2, 1)


def _examples(labelled: Sequence[Labelled], perturb: NoisyPerturber, rng: np.random.Generator) -> tuple[Array, Array]:
    """The inputs and labels of these utterances, newly perturbed and strung together."""
    inputs = []
    targets = []
    for utterance in labelled:
        values, labels = perturb(utterance, rng)
        start = int(rng.integers(STEP))
        inputs.append(network_input(values, start))
        targets.append(labels[start::STEP])
    return np.concatenate(inputs), np.concatenate(targets)


@dataclass(frozen=True)
class ConvTandem(FittedStage):
    """Log-mel bands to the principal components of a convolutional network's scores for pairs of HMM states.

    (frames, bands) to (frames, dimensions). The network hears 0.9 s around each frame. Every epoch sees a newly
    perturbed training set; `masking` is the share of it that is overlaid with other training utterances or with noise
    made of random numbers. With fewer than 20 utterances the network stays as it was drawn.

    Parameters
    ----------
    width : channels in the last five hidden layers
    dimensions : principal components of the scores
    epochs : passes over the training set
    masking : from 0 to 1
    seed : of the weights and the perturbations

    >>> batch = [Track(np.random.default_rng(0).random((50, 23), "f4"))]
    >>> ConvTandem().fitted(batch, [["one"]])(batch)[0].values.shape
    (50, 32)
    """

    fit_utterances = 3000
    most_words = MOST_WORDS

    # A wider network, a longer context and more components than these brought no gain in brief trials.
    width: int = bounded(128, 4, 1024)
    dimensions: int = bounded(32, 1)
    epochs: int = bounded(20, 0, 1000)
    masking: float = bounded(0.85, 0, 1)
    seed: int = bounded(0, 0)

    @property
    def learnt_from(self) -> LearntFrom:
        return "made-up interference" if self.masking and self.epochs else "training set"

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        rng = np.random.default_rng(self.seed)
        utterances = [track.values for track in batch]
        labelled = state_labels(utterances, transcripts)
        _, bands, channels = network_input(utterances[0]).shape
        layers = initial_network(bands, channels, self.width, class_count(labelled, self.dimensions), rng)
        self._train(layers, labelled, NoisyPerturber(utterances, self.masking), rng)
        logits = [scores(layers, network_input(values)) for values in utterances]
        return projected(layers, logits, self.dimensions)

    def _train(
        self, layers: Sequence[Array], labelled: Sequence[Labelled], perturb: NoisyPerturber, rng: np.random.Generator
    ) -> None:
        queue = []
        for _ in range(self.epochs):
            queue += [labelled[index] for index in rng.permutation(len(labelled))]
        optimiser = Muon(layers)
        for step, first in enumerate(range(0, len(queue), _BATCH), 1):
            inputs, targets = _examples(queue[first : first + _BATCH], perturb, rng)
            rate = _LEARNING_RATE * min(step / _WARM_UP, 1 - first / len(queue))
            optimiser.step(inputs, targets, rate)

    def transform(self, values: Array) -> Array:
        """The frames between those that the network scores are interpolated."""
        coarse = scores(stored_layers(self.state), network_input(values))
        slopes = np.diff(coarse, axis=0, append=coarse[-1:]) / STEP
        offsets = np.arange(STEP, dtype=np.float32)[:, None]
        fine = coarse[:, None] + slopes[:, None] * offsets
        return fine.reshape(-1, coarse.shape[1])[: len(values)]
