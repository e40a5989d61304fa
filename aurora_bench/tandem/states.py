"""What tandem stages share: HMM states as a network's targets, and its scores as features."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.search import search
from aurora_bench.hmm.training import train_words, word_schedule
from aurora_bench.hmm.word_loop import WordLoop
from aurora_bench.tandem.denoised import cepstra, denoised_roots

MOST_WORDS = limits.VOCABULARY_WORDS  # each gets an HMM, whose states are the network's classes
_FEWEST_UTTERANCES = 20
_LABELLING_PASSES = 9


class Labelled(NamedTuple):
    values: Array  # (frames, bands)
    labels: Array  # (frames,) classes


def state_labels(utterances: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> list[Labelled]:
    """The training utterances that plain HMMs recognise correctly, labelled by those HMMs' paths.

    A class stands for two successive states of a word, or for all three states of sil.
    """
    if len(utterances) < _FEWEST_UTTERANCES:
        return []
    features = [cepstra(denoised_roots(values)) for values in utterances]
    *_, last_pass = train_words(features, transcripts, word_schedule()[:_LABELLING_PASSES])
    model = last_pass.model
    hypotheses = search(GaussianScores(model, features), WordLoop(model))
    labelled = []
    for values, hypothesis, words in zip(utterances, hypotheses, transcripts, strict=True):
        if words and hypothesis.words == tuple(words):
            states = np.minimum(hypothesis.states, model.speech_states)
            labelled.append(Labelled(values, states // 2))
    return labelled


def class_count(labelled: Sequence[Labelled], dimensions: int) -> int:
    """Without labels, enough classes to give so many principal components."""
    if not labelled:
        return dimensions + 1
    return max(int(utterance.labels.max()) for utterance in labelled) + 1


def _principal_axes(logits: Array, dimensions: int) -> Array:
    """(classes, dimensions), strongest first."""
    centred = logits - logits.mean(axis=1, keepdims=True)  # adding to all of a frame's logits changes nothing
    _, weakest_first = np.linalg.eigh(np.cov(centred.T))
    axes = weakest_first[:, ::-1][:, :dimensions]
    # An eigenvector's sign is arbitrary. Turning each towards one fixed direction makes it the same on every machine.
    direction = np.cos(np.arange(len(axes)))
    return np.where(direction @ axes < 0, -axes, axes)


def projected(layers: Sequence[Array], logits: Sequence[Array], dimensions: int) -> dict[str, Array]:
    """A stage's state: the network, with its last layer giving the principal components of these `logits`."""
    axes = _principal_axes(np.concatenate(logits, dtype=float), dimensions)
    last_layer = (layers[-1] @ axes).astype(np.float32)
    return {str(index): layer for index, layer in enumerate([*layers[:-1], last_layer])}


def stored_layers(state: Mapping[str, Array]) -> list[Array]:
    return [state[str(index)] for index in range(len(state))]
