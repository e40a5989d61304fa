"""Tandem features (Hermansky, Ellis and Sharma 2000): a network's scores for the HMM states, as input to other HMMs.

The networks, their aligner and their training are those of the neural back ends. Torch is imported only to fit or run.
"""

import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench import extras, limits
from aurora_bench.arrays import Array
from aurora_bench.augmentation.augmenter import Shares
from aurora_bench.backends.neural.conv_hybrid import FEWEST_BANDS
from aurora_bench.backends.neural.denoised import cepstra, denoised_roots, modulations
from aurora_bench.errors import require
from aurora_bench.frontend.stage import FittedStage, LearntFrom, Track
from aurora_bench.parameters import bounded

if TYPE_CHECKING:
    from aurora_bench.backends.neural.augmented_recipe import Architecture
    from aurora_bench.backends.neural.tandem_model import TandemModel

_CONV_LAYERS = 8


class _TandemStage(FittedStage):
    """What the two stages share. Each has these fields, and gives its network's architecture."""

    extra = "neural"
    fit_utterances = 3000
    most_words = limits.VOCABULARY_WORDS  # each gets an HMM, whose states the network scores

    dimensions: int
    epochs: int
    masking: float
    seed: int
    fluent: float

    def _architecture(self) -> "Architecture":
        raise NotImplementedError

    @property
    def learnt_from(self) -> LearntFrom:
        return "made-up interference" if self.masking and self.epochs else "training set"

    def versions(self) -> dict[str, str]:
        return {"torch": importlib.metadata.version("torch")}

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        extras.require(self.extra, self.key)
        from aurora_bench.backends.neural.tandem_model import fitted_arrays

        utterances = [track.values for track in batch]
        shares = Shares(self.fluent, self.masking, rooms=0, narrowing=0)
        return fitted_arrays(
            self._architecture(), utterances, transcripts, shares, self.epochs, self.seed, self.dimensions
        )

    @cached_property
    def _model(self) -> "TandemModel":
        from aurora_bench.backends.neural.tandem_model import TandemModel

        return TandemModel(self._architecture(), self.state)


@dataclass(frozen=True)
class ConvTandem(_TandemStage):
    """Log-mel bands to the principal components of a convolutional network's log posteriors of HMM states.

    It turns (frames, bands) into (frames, dimensions), takes 11 to 64 bands, and needs the extra `neural`. The network
    is that of `ConvHybrid`, and every epoch augments the training set anew. With fewer than 20 utterances the network
    stays as it was drawn.

    Parameters
    ----------
    width : units in each of the layers that look along time
    dimensions : principal components of the log posteriors
    epochs : passes over the training set
    masking : the share of it that is overlaid with other training utterances, or with noise made of random numbers
    seed : of the weights and the augmentation
    fluent : the share of strings whose words are hurried and run together

    >>> ConvTandem(masking=0).learnt_from
    'training set'
    """

    width: int = bounded(128, 4, 1024)
    dimensions: int = bounded(32, 1)  # with more, fluent words are deleted; with fewer, words are inserted in noise
    epochs: int = bounded(20, 0, 1000)
    masking: float = bounded(0.85, 0, 1)
    seed: int = bounded(0, 0)
    fluent: float = bounded(0.7, 0, 1)

    def _architecture(self) -> "Architecture":
        from aurora_bench.backends.neural.augmented_recipe import reaches
        from aurora_bench.backends.neural.conv_network import ConvNetwork

        return partial(ConvNetwork, width=self.width, reaches=reaches(_CONV_LAYERS))

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        bands = batch[0].values.shape[1]
        require(bands >= FEWEST_BANDS, f"{self.key} takes at least {FEWEST_BANDS} log-mel bands, not {bands}")
        return super().fit(batch, transcripts)

    def transform(self, values: Array) -> Array:
        return self._model.features(values)


@dataclass(frozen=True)
class Tandem(_TandemStage):
    """Log-mel bands to the principal components of a time-delay network's log posteriors of HMM states,
    followed by the cepstra and the modulations of the denoised bands.

    It turns (frames, 23) into (frames, dimensions + 120), and needs the extra `neural`. The network is that of the
    neural back end, and every epoch augments the training set anew. With fewer than 20 utterances the network stays as
    it was drawn.

    Parameters
    ----------
    hidden : units in each layer
    dimensions : principal components of the log posteriors
    epochs : passes over the training set
    masking : the share of it that is overlaid with other training utterances, or with noise made of random numbers
    seed : of the weights and the augmentation
    fluent : the share of strings whose words are hurried and run together

    >>> Tandem().learnt_from
    'made-up interference'
    """

    hidden: tuple[int, ...] = bounded((128,) * 5, 1, 4096)
    dimensions: int = bounded(64, 1)  # with fewer, the other features outweigh the network's, and words are inserted
    epochs: int = bounded(20, 0, 1000)
    masking: float = bounded(0.8, 0, 1)
    seed: int = bounded(0, 0)
    fluent: float = bounded(0.7, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.hidden, f"{self.key}.hidden must have at least one layer")

    def _architecture(self) -> "Architecture":
        from aurora_bench.backends.neural.tandem_model import time_delay_network

        return partial(time_delay_network, widths=self.hidden)

    def transform(self, values: Array) -> Array:
        roots = denoised_roots(values)
        return np.hstack([self._model.features(values), cepstra(roots), modulations(roots)])
