"""A tandem stage's network: how it is trained, and how its scores become features. This module imports torch."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import torch

from aurora_bench.arrays import Array
from aurora_bench.augmentation.augmenter import Shares
from aurora_bench.backends.base import Examples, Language, TrainingContext, TrainingSet
from aurora_bench.backends.neural.augmented_recipe import Architecture, AugmentedRecipe, network_input, reaches
from aurora_bench.backends.neural.hybrid import Hybrid
from aurora_bench.backends.neural.network_runs import train_networks
from aurora_bench.backends.neural.tdnn import FRAME_STEP, TimeDelayNetwork
from aurora_bench.frontend.normalisation import Pca
from aurora_bench.frontend.stage import Track
from aurora_bench.frontend.views import VIEWS
from aurora_bench.hmm.training import moments
from aurora_bench.progress import Advance, Progress, silent
from aurora_bench.seeds import seeded
from aurora_bench.threads import torch_threads

T = TypeVar("T")

_FEWEST_UTTERANCES = 20  # to train on. A run also fits each stage on three sounds that are no words, for its digests
_CHUNK_UTTERANCES = 200


def time_delay_network(bands: int, states: int, widths: Sequence[int]) -> TimeDelayNetwork:
    """With `widths` given, this is an `Architecture`."""
    return TimeDelayNetwork(VIEWS * bands, states, widths, reaches(len(widths)))


class _InThisProcess:
    """The `Workers` of a stage, whose fitting is itself one task."""

    def __init__(self) -> None:
        self.progress: Progress = silent

    def map(self, tasks: Sequence[Callable[[], T]], advance: Advance = lambda: None) -> list[T]:
        return [task() for task in tasks]

    def run(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]:
        return self.map(tasks)

    def on_gpu(self, workers: int) -> "_InThisProcess":
        return self


def _training_set(utterances: Sequence[Array], transcripts: Sequence[Sequence[str]]) -> TrainingSet:
    chunks = []
    for first in range(0, len(utterances), _CHUNK_UTTERANCES):
        chosen = slice(first, first + _CHUNK_UTTERANCES)
        lengths = [len(values) for values in utterances[chosen]]
        unknown_speakers = [""] * len(lengths)
        chunks.append(Examples(partial(list, utterances[chosen]), lengths, transcripts[chosen], unknown_speakers))
    return TrainingSet(chunks, np.sum([moments(chunk.features()) for chunk in chunks], axis=0))


def _trained_network(
    architecture: Architecture, data: TrainingSet, shares: Shares, epochs: int, seed: int
) -> TimeDelayNetwork:
    """It has learnt the states of word HMMs, which are trained on the same utterances."""
    transcripts = [words for chunk in data.chunks for words in chunk.transcripts]
    language = Language(tuple(sorted({word for words in transcripts for word in words})))
    hybrid = Hybrid()
    context = TrainingContext(_InThisProcess(), "tandem", Hybrid)
    [aligner] = hybrid.aligners([data], language, context)
    has_strings = any(len(words) > 1 for words in transcripts)
    word_states = hybrid.hmms(language).states if has_strings else None
    recipe = AugmentedRecipe(architecture, epochs, shares, word_states)
    [[trained]] = train_networks([data], [aligner], recipe, [seed], context)
    network = _for_scoring(architecture, data.moments.shape[1], aligner.state_count)
    network.load_arrays(trained.arrays)
    return network


def _scores(network: TimeDelayNetwork, values: Array) -> Array:
    """(rows, states) log posteriors. They have no floor, with which the HMMs would delete more words."""
    with torch_threads(1):
        return network.log_posteriors(network_input(values))


def _for_scoring(architecture: Architecture, bands: int, states: int) -> TimeDelayNetwork:
    """It stays on the CPU, as every stage does. In single precision, its scores hardly depend on the processor."""
    network = architecture(bands, states)
    network.precision = torch.float32
    return network


def fitted_arrays(
    architecture: Architecture,
    utterances: Sequence[Array],
    transcripts: Sequence[Sequence[str]],
    shares: Shares,
    epochs: int,
    seed: int,
    dimensions: int,
) -> dict[str, Array]:
    """The arrays of a `TandemModel`, from the (frames, bands) log magnitudes and the words of each utterance."""
    bands = utterances[0].shape[1]
    if epochs and len(utterances) >= _FEWEST_UTTERANCES:
        network = _trained_network(architecture, _training_set(utterances, transcripts), shares, epochs, seed)
    else:
        network = _for_scoring(architecture, bands, states=dimensions + 1)
        network.initialise(seeded("network", seed, 0))
    scores = [Track(_scores(network, values)) for values in utterances]
    return {**network.arrays(), **Pca(dimensions).fit(scores, transcripts), "bands": np.array(bands)}


class TandemModel:
    """A network, and the principal axes of its scores. `arrays` are from `fitted_arrays`."""

    def __init__(self, architecture: Architecture, arrays: Mapping[str, Array]) -> None:
        states, dimensions = arrays["axes"].shape
        self.network = _for_scoring(architecture, int(arrays["bands"]), states)
        self.network.load_arrays(arrays)
        self.pca = Pca(dimensions, state=arrays)

    def features(self, values: Array) -> Array:
        """From (frames, bands) to (frames, dimensions), interpolated between the middles of the network's rows."""
        rows = self.pca.transform(_scores(self.network, values))
        positions = ((np.arange(len(values)) - FRAME_STEP // 2) / FRAME_STEP).clip(0, len(rows) - 1)
        earlier = rows[np.floor(positions).astype(int)]
        later = rows[np.ceil(positions).astype(int)]
        share_of_later = (positions % 1).astype(np.float32)[:, None]
        return earlier + share_of_later * (later - earlier)
