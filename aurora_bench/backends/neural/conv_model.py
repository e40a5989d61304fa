"""The networks of `ConvHybrid`, and how they score together. This module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation.voices import bands_at
from aurora_bench.backends.neural.augmented_recipe import Architecture, network_input, reaches
from aurora_bench.backends.neural.conv_network import ConvNetwork
from aurora_bench.backends.neural.tdnn import trained_log_posteriors

if TYPE_CHECKING:
    from aurora_bench.backends.neural.conv_hybrid import ConvHybrid

_STRETCH_LIMIT = 0.1


def architecture_of(settings: "ConvHybrid") -> Architecture:
    assert settings.width is not None  # `for_language` has set it
    return partial(ConvNetwork, width=settings.width, reaches=reaches(settings.layers))


def _stretches(networks: int) -> Array:
    """Of the frequency axis, one for each network. They lie evenly around 1: 0.95, 1 and 1.05 for three."""
    return np.linspace(1 - _STRETCH_LIMIT, 1 + _STRETCH_LIMIT, networks + 2)[1:-1]


def _scores_of_one(
    model: Mapping[str, Array], settings: "ConvHybrid", features: Sequence[Array], stretch: float
) -> Iterator[Array]:
    bands = features[0].shape[1]
    network = architecture_of(settings)(bands, len(model["log_priors"]))
    positions = stretch * np.arange(bands)
    inputs = (network_input(bands_at(values, positions)) for values in features)
    return trained_log_posteriors(network, model, inputs)


def mean_log_posteriors(
    models: Sequence[Mapping[str, Array]], settings: "ConvHybrid", features: Sequence[Array]
) -> Iterator[Array]:
    """Each utterance's (rows, states). Every network hears it as if from a vocal tract of another length."""
    by_network = [
        _scores_of_one(model, settings, features, stretch)
        for model, stretch in zip(models, _stretches(len(models)), strict=True)
    ]
    for opinions in zip(*by_network, strict=True):
        yield np.mean(opinions, axis=0)
