"""Tandem features from a convolutional network, which hears a whole word at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import FittedStage, Track
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.parameters import bounded
from aurora_bench.tandem.convolution import Muon, initial_network, scores
from aurora_bench.tandem.perturbation import NoisyPerturber
from aurora_bench.tandem.states import projected, state_labels, stored_layers

STEP = 3  # the network scores every third frame
_BATCH = 16  # utterances
_RATE, _WARM_UP = 0.04, 30  # the learning rate rises for so many steps, and then falls to 0


def network_input(values: Array, start: int = 0) -> Array:
    """(steps, bands, 15): five frames, each against the utterance's mean spectrum, its noise and its peak."""
    values = (values - values.max()).clip(-9, 0)
    noise = values[quiet_frames(values, 0.2)].mean(axis=0)
    views = np.stack([values - values.mean(axis=0), (values - noise).clip(0, 9) / 2, 3 * np.exp(0.4 * values) - 1], 1)
    context = views.take(np.arange(start, len(values), STEP)[:, None] + np.arange(-2, 3), axis=0, mode="clip")
    return context.reshape(len(context), -1, values.shape[1]).transpose(0, 2, 1)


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

    fit_utterances = 3000  # their audio must fit in memory

    width: int = bounded(128, 4, 1024)
    dimensions: int = bounded(32, 1)
    epochs: int = bounded(20, 0, 1000)
    masking: float = bounded(0.85, 0, 1)
    seed: int = bounded(0, 0)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        rng, utterances = np.random.default_rng(self.seed), [track.values for track in batch]
        labelled = state_labels(utterances, transcripts)
        classes = max((labels.max() + 1 for _, labels in labelled), default=self.dimensions + 1)
        _, bands, channels = network_input(utterances[0]).shape
        layers = initial_network(bands, channels, self.width, classes, rng)
        optimiser, perturb = Muon(layers), NoisyPerturber(utterances, self.masking)
        order = [labelled[index] for _ in range(self.epochs) for index in rng.permutation(len(labelled))]
        for step, first in enumerate(range(0, len(order), _BATCH), 1):
            inputs, targets = [], []
            for original, states in order[first : first + _BATCH]:
                values, labels = perturb(original, states, rng)
                start = int(rng.integers(STEP))
                inputs.append(network_input(values, start))
                targets.append(labels[start::STEP])
            rate = _RATE * min(step / _WARM_UP, 1 - first / len(order))
            optimiser.step(np.concatenate(inputs), np.concatenate(targets), rate)
        return projected(layers, [scores(layers, network_input(own)) for own in utterances], self.dimensions)

    def transform(self, values: Array) -> Array:
        found = scores(stored_layers(self.state), network_input(values))
        slopes = np.diff(found, axis=0, append=found[-1:])[:, None] / STEP
        between = found[:, None] + slopes * np.arange(STEP, dtype=np.float32)[:, None]
        return between.reshape(-1, found.shape[1])[: len(values)]
