"""Nearest-template recognition by dynamic time warping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.single_words import Classifier
from aurora_bench.parameters import bounded

_GAP = 2  # columns before each template, which no step can cross


def _distances(features: Array, template_frames: Array) -> Array:
    """Return the (m, k) Euclidean distances between (m, n) and (k, n) frames, from |a|² − 2 a·b + |b|²."""
    squared = features @ (-2 * template_frames.T)
    squared += (template_frames * template_frames).sum(axis=1)
    squared += (features * features).sum(axis=1, keepdims=True)
    np.abs(squared, out=squared)  # rounding can leave it just below 0
    return np.sqrt(squared, out=squared)


def warping_costs(features: Array, templates: Sequence[Array]) -> Array:
    """Return the least sum of Euclidean distances to each template, moving 0, 1 or 2 template frames a frame.

    The templates are laid end to end, so that one recursion serves them all.
    """
    template_frames = np.concatenate([np.pad(template, ((_GAP, 0), (0, 0))) for template in templates])
    lengths = np.array([len(template) for template in templates])
    ends = np.cumsum(lengths + _GAP)
    starts = ends - lengths
    distances = _distances(features, template_frames)
    for column in range(1, _GAP + 1):
        distances[:, starts - column] = np.inf

    costs = np.full(len(template_frames), np.inf, distances.dtype)
    costs[starts] = distances[0, starts]
    for frame_distances in distances[1:]:
        stay, step, skip = costs[2:], costs[1:-1], costs[:-2]
        costs[2:] = frame_distances[2:] + np.minimum(np.minimum(stay, step), skip)
    return costs[ends - 1]


def _evenly_spaced(indices: Array, count: int) -> Array:
    """Return the middle one of each of `count` equal stretches of `indices`. With too few, some are repeated."""
    return indices[(2 * np.arange(count) + 1) * len(indices) // (2 * count)]


@dataclass(frozen=True)
class Dtw(Classifier):
    """Keeps `templates` training utterances of each word. Features are scaled to unit variance.

    It takes (frames, n).

    Parameters
    ----------
    templates : for each word

    >>> rising, falling = np.arange(9.0)[:, None], np.arange(9.0)[::-1, None]
    >>> Dtw().recognise(Dtw().train([rising, falling], np.arange(2), 0), [falling[::2]])
    array([1])
    """

    templates: int = bounded(6, 1)

    def train(self, features: Sequence[Array], labels: Array, run: int) -> dict[str, Array]:
        utterances_by_word = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        chosen = np.unique([_evenly_spaced(utterances, self.templates) for utterances in utterances_by_word])
        frames = np.concatenate([features[index] for index in chosen])
        ends = np.cumsum([len(features[index]) for index in chosen])
        mean = frames.mean(axis=0)
        scale = np.maximum(frames.std(axis=0), 1e-10)
        return {"frames": (frames - mean) / scale, "ends": ends, "labels": labels[chosen], "mean": mean, "scale": scale}

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        templates = np.split(model["frames"], model["ends"][:-1])
        costs = [warping_costs((utterance - model["mean"]) / model["scale"], templates) for utterance in features]
        return model["labels"][np.argmin(costs, axis=1)]
