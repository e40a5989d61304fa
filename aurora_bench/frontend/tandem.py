"""Tandem features (Hermansky, Ellis and Sharma 2000): a network's state scores as input to the HMMs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.cepstrum import dct_matrix, regression
from aurora_bench.frontend.network import Adam, forward, initial_layers
from aurora_bench.frontend.normalisation import MeanVariance
from aurora_bench.frontend.perturbation import Perturber
from aurora_bench.frontend.stage import FittedStage, Track
from aurora_bench.frontend.wiener import quiet_frames
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.training import passes
from aurora_bench.parameters import bounded

CONTEXT = np.array([-16, -12, -8, -5, -3, -1, 0, 1, 3, 5, 8, 12, 16])
_FEWEST_UTTERANCES = 20
_ALIGNMENT_PASSES = 9


def network_input(values: Array) -> Array:
    """Each frame in its context, and the noise, all relative to the utterance's mean spectrum."""
    centred = (values - values.mean(axis=0)).clip(-8, 8)
    context = centred.take(np.arange(len(values))[:, None] + CONTEXT, axis=0, mode="clip")
    noise = centred[quiet_frames(centred, 0.2)].mean(axis=0)
    context -= noise / 2
    return np.hstack([context.reshape(len(values), -1), np.broadcast_to(noise, values.shape)])


def _cepstra(values: Array) -> Array:
    """Normalised cepstra of the magnitudes' fifth root, after subtraction of the quietest frames' mean power."""
    power = np.exp(2 * (values - values.max()).clip(-15, 0))
    power = np.maximum(power - power[quiet_frames(values, 0.2)].mean(axis=0), 0.3 * power)
    statics = power**0.1 @ dct_matrix(values.shape[1], min(12, values.shape[1] - 1)).astype(np.float32)
    deltas = regression(statics, 3)
    return MeanVariance().transform(np.hstack([statics, deltas, regression(deltas, 2)]))


def _state_labels(utterances: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> list[tuple[Array, Array]]:
    """The training utterances that plain HMMs recognise correctly, each with those HMMs' states."""
    features = list(map(_cepstra, utterances))
    *_, (model, _) = islice(passes(features, transcripts), _ALIGNMENT_PASSES)
    found = zip(utterances, decode(model, features), transcripts, strict=True)
    silence = len(model.stay)  # one class stands for all three states of sil
    return [(u, np.minimum(h.states, silence) // 2) for u, h, words in found if words and h.words == tuple(words)]


@dataclass(frozen=True)
class Tandem(FittedStage):
    """Log-mel bands to the principal components of a network's scores for pairs of HMM states,
    followed by cepstra with their deltas and accelerations.

    Every epoch sees a newly perturbed training set; `masking` is the share of it that is overlaid with other
    training utterances. With fewer than 20 utterances the network stays as it was drawn.
    """

    hidden: tuple[int, ...] = bounded((256, 256), 1, 4096)
    dimensions: int = bounded(32, 1)
    epochs: int = bounded(18, 0, 1000)
    masking: float = bounded(0.8, 0, 1)
    seed: int = bounded(0, 0)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        rng, utterances = np.random.default_rng(self.seed), [track.values for track in batch]
        labelled = _state_labels(utterances, transcripts) if len(batch) >= _FEWEST_UTTERANCES else []
        classes = max((labels.max() + 1 for _, labels in labelled), default=self.dimensions)
        layers = initial_layers([network_input(utterances[0]).shape[1], *self.hidden, classes], rng)
        optimiser, perturb = Adam(layers), Perturber(utterances, self.masking)
        for epoch in range(self.epochs if labelled else 0):
            values, labels = zip(*(perturb(*pair, rng) for pair in labelled), strict=True)
            inputs = np.concatenate([network_input(own) for own in values])
            optimiser.epoch(inputs, np.concatenate(labels), 2e-3 * (1 - epoch / self.epochs), rng)
        logits = np.concatenate([forward(layers, network_input(own))[-1] for own in utterances[::3]], dtype=float)
        axes = np.linalg.eigh(np.cov((logits - logits.mean(axis=1, keepdims=True)).T))[1][:, ::-1][:, : self.dimensions]
        axes = axes * np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1, 1)
        layers[-1] = (layers[-1] @ axes).astype(np.float32)
        return {str(index): layer for index, layer in enumerate(layers)}

    def transform(self, values: Array) -> Array:
        out = forward([self.state[str(index)] for index in range(len(self.state))], network_input(values))[-1]
        return np.hstack([out, _cepstra(values)])
