"""What tandem stages share: HMM states as a network's targets, and its scores as features."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.training import passes
from aurora_bench.tandem.denoised import cepstra, denoised_roots

_FEWEST_UTTERANCES = 20
_ALIGNMENT_PASSES = 9


def state_labels(utterances: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> list[tuple[Array, Array]]:
    """The training utterances that plain HMMs recognise correctly, each with those HMMs' pairs of states."""
    if len(utterances) < _FEWEST_UTTERANCES:
        return []
    features = [cepstra(denoised_roots(values)) for values in utterances]
    *_, (model, _) = islice(passes(features, transcripts), _ALIGNMENT_PASSES)
    found = zip(utterances, decode(model, features), transcripts, strict=True)
    silence = len(model.stay)  # one class stands for all three states of sil
    return [(u, np.minimum(h.states, silence) // 2) for u, h, words in found if words and h.words == tuple(words)]


def projected(layers: Sequence[Array], logits: Sequence[Array], dimensions: int) -> dict[str, Array]:
    """A stage's state: the network, with its last layer giving the principal components of these `logits`."""
    joined = np.concatenate(logits, dtype=float)
    axes = np.linalg.eigh(np.cov((joined - joined.mean(axis=1, keepdims=True)).T))[1][:, ::-1][:, :dimensions]
    axes = axes * np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1, 1)
    return {str(index): layer for index, layer in enumerate([*layers[:-1], (layers[-1] @ axes).astype(np.float32)])}


def stored_layers(state: Mapping[str, Array]) -> list[Array]:
    return [state[str(index)] for index in range(len(state))]
