"""Tandem features (Hermansky, Ellis and Sharma 2000): a network's state scores as input to the HMMs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import FittedStage, Track
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.parameters import bounded
from aurora_bench.tandem.denoised import cepstra, denoised_roots, modulations
from aurora_bench.tandem.network import Adam, forward, initial_layers
from aurora_bench.tandem.perturbation import Perturber
from aurora_bench.tandem.states import projected, state_labels, stored_layers

CONTEXT = np.array([-16, -12, -8, -5, -3, -1, 0, 1, 3, 5, 8, 12, 16])
_DROPOUT = 0.1  # of the network's inputs


def network_input(values: Array, frames: slice = slice(None)) -> Array:
    """Each frame in its context and the noise, relative to the utterance's mean spectrum; then the modulations."""
    centred = (values - values.mean(axis=0)).clip(-8, 8)
    context = centred.take(np.arange(len(values))[frames, None] + CONTEXT, axis=0, mode="clip")
    noise = centred[quiet_frames(centred, 0.2)].mean(axis=0)
    context -= noise / 2
    parts = context.reshape(len(context), len(CONTEXT) * len(noise)), np.tile(noise, (len(context), 1))
    return np.hstack([*parts, modulations(denoised_roots(values))[frames]])


def _examples(perturbed: Iterable[tuple[Array, Array]], rng: np.random.Generator) -> tuple[Array, Array]:
    """Inputs and labels of every second frame: neighbours are so alike that fresh perturbations teach more."""
    inputs, targets = [], []
    for values, labels in perturbed:
        frames = slice(rng.integers(2), None, 2)
        own = network_input(values, frames)
        inputs.append(own * (rng.random(own.shape, np.float32) >= _DROPOUT) / (1 - _DROPOUT))
        targets.append(labels[frames])
    return np.concatenate(inputs), np.concatenate(targets)


@dataclass(frozen=True)
class Tandem(FittedStage):
    """Log-mel bands to the principal components of a network's scores for pairs of HMM states,
    followed by the cepstra and the modulations of the denoised bands.

    (frames, 23) to (frames, dimensions + 120). Every epoch sees a newly perturbed training set; `masking` is the
    share of it that is overlaid with other training utterances. With fewer than 20 utterances the network stays as it
    was drawn.

    Parameters
    ----------
    hidden : units in each layer
    dimensions : principal components of the scores
    epochs : passes over the training set
    masking : from 0 to 1
    seed : of the weights and the perturbations

    >>> batch = [Track(np.random.default_rng(0).random((50, 23), "f4"))]
    >>> Tandem().fitted(batch, [["one"]])(batch)[0].values.shape
    (50, 152)
    """

    hidden: tuple[int, ...] = bounded((512, 512), 1, 4096)
    dimensions: int = bounded(32, 1)
    epochs: int = bounded(50, 0, 1000)
    masking: float = bounded(0.8, 0, 1)
    seed: int = bounded(0, 0)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        rng, utterances = np.random.default_rng(self.seed), [track.values for track in batch]
        labelled = state_labels(utterances, transcripts)
        classes = max((labels.max() + 1 for _, labels in labelled), default=self.dimensions + 1)
        layers = initial_layers([network_input(utterances[0]).shape[1], *self.hidden, classes], rng)
        optimiser, perturb = Adam(layers), Perturber(utterances, self.masking)
        for epoch in range(self.epochs if labelled else 0):
            inputs, targets = _examples((perturb(*pair, rng) for pair in labelled), rng)
            optimiser.epoch(inputs, targets, 2e-3 * (1 - epoch / self.epochs), rng)
        return projected(layers, [forward(layers, network_input(own))[-1] for own in utterances[::3]], self.dimensions)

    def transform(self, values: Array) -> Array:
        inputs = network_input(values)
        scores = forward(stored_layers(self.state), inputs)[-1]
        own_modulations = inputs[:, (len(CONTEXT) + 1) * values.shape[1] :]
        return np.hstack([scores, cepstra(denoised_roots(values)), own_modulations])
