"""Tandem features (Hermansky, Ellis and Sharma 2000): a network's state scores as input to the HMMs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import FittedStage, LearntFrom, Track
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.parameters import bounded
from aurora_bench.tandem.denoised import cepstra, denoised_roots, modulations
from aurora_bench.tandem.network import Adam, forward, initial_layers
from aurora_bench.tandem.perturbation import Perturber
from aurora_bench.tandem.states import MOST_WORDS, Labelled, class_count, projected, state_labels, stored_layers

CONTEXT = np.array([-16, -12, -8, -5, -3, -1, 0, 1, 3, 5, 8, 12, 16])  # in frames
_DROPOUT = 0.1  # of the network's inputs
_LEARNING_RATE = 2e-3  # at first; it falls to 0


def network_input(values: Array, frames: slice = slice(None)) -> Array:
    """A row for each of `frames`: its context and the noise, less the mean spectrum; then the modulations."""
    centred = (values - values.mean(axis=0)).clip(-8, 8)
    noise = centred[quiet_frames(centred, 0.2)].mean(axis=0)
    centres = np.arange(len(values))[frames]
    context = centred.take(centres[:, None] + CONTEXT, axis=0, mode="clip")
    context -= noise / 2
    return np.hstack(
        [
            context.reshape(len(centres), len(CONTEXT) * len(noise)),
            np.tile(noise, (len(centres), 1)),
            modulations(denoised_roots(values))[frames],
        ]
    )


def _examples(labelled: Sequence[Labelled], perturb: Perturber, rng: np.random.Generator) -> tuple[Array, Array]:
    """Inputs and labels of every second frame: neighbours are so alike that fresh perturbations teach more."""
    inputs = []
    targets = []
    for utterance in labelled:
        values, labels = perturb(utterance, rng)
        frames = slice(rng.integers(2), None, 2)
        rows = network_input(values, frames)
        rows[rng.random(rows.shape, np.float32) < _DROPOUT] = 0
        inputs.append(rows / (1 - _DROPOUT))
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

    most_words = MOST_WORDS

    hidden: tuple[int, ...] = bounded((512, 512), 1, 4096)
    dimensions: int = bounded(32, 1)
    epochs: int = bounded(50, 0, 1000)
    masking: float = bounded(0.8, 0, 1)
    seed: int = bounded(0, 0)

    @property
    def learnt_from(self) -> LearntFrom:
        return "made-up interference" if self.masking and self.epochs else "training set"

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        rng = np.random.default_rng(self.seed)
        utterances = [track.values for track in batch]
        labelled = state_labels(utterances, transcripts)
        input_size = network_input(utterances[0]).shape[1]
        layers = initial_layers([input_size, *self.hidden, class_count(labelled, self.dimensions)], rng)
        if labelled:
            self._train(layers, labelled, Perturber(utterances, self.masking), rng)
        logits = [forward(layers, network_input(values))[-1] for values in utterances[::3]]
        return projected(layers, logits, self.dimensions)

    def _train(
        self, layers: Sequence[Array], labelled: Sequence[Labelled], perturb: Perturber, rng: np.random.Generator
    ) -> None:
        optimiser = Adam(layers)
        for epoch in range(self.epochs):
            inputs, targets = _examples(labelled, perturb, rng)
            optimiser.epoch(inputs, targets, _LEARNING_RATE * (1 - epoch / self.epochs), rng)

    def transform(self, values: Array) -> Array:
        inputs = network_input(values)
        scores = forward(stored_layers(self.state), inputs)[-1]
        first_modulation = (len(CONTEXT) + 1) * values.shape[1]  # the network's input ends with them
        return np.hstack([scores, cepstra(denoised_roots(values)), inputs[:, first_modulation:]])
