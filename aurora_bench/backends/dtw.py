"""Nearest-template recognition by dynamic time warping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.single_words import Classifier
from aurora_bench.parameters import bounded

_GAP = 2  # columns before each template, which no step can cross


def warping_costs(features: Array, templates: Sequence[Array]) -> Array:
    """The least sum of Euclidean distances to each template, moving 0, 1 or 2 template frames a frame."""
    frames = np.concatenate([np.pad(template, ((_GAP, 0), (0, 0))) for template in templates])
    ends = np.cumsum([len(template) + _GAP for template in templates])
    starts = ends - [len(template) for template in templates]
    distances = features @ (-2 * frames.T)
    distances += (frames * frames).sum(axis=1)
    distances += (features * features).sum(axis=1, keepdims=True)
    np.sqrt(np.abs(distances, out=distances), out=distances)
    distances[:, starts - 1] = distances[:, starts - 2] = np.inf
    costs = np.full(len(frames), np.inf, distances.dtype)
    costs[starts] = distances[0, starts]
    for row in distances[1:]:
        costs[2:] = row[2:] + np.minimum(np.minimum(costs[2:], costs[1:-1]), costs[:-2])
    return costs[ends - 1]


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
        groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        chosen = np.unique([g[(2 * np.arange(self.templates) + 1) * len(g) // (2 * self.templates)] for g in groups])
        frames = np.concatenate([features[i] for i in chosen])
        mean, scale = frames.mean(axis=0), np.maximum(frames.std(axis=0), 1e-10)
        ends = np.cumsum([len(features[i]) for i in chosen])
        return {"frames": (frames - mean) / scale, "ends": ends, "labels": labels[chosen], "mean": mean, "scale": scale}

    def recognise(self, model: Mapping[str, Array], features: Sequence[Array]) -> Array:
        templates = np.split(model["frames"], model["ends"][:-1])
        costs = [warping_costs((f - model["mean"]) / model["scale"], templates) for f in features]
        return model["labels"][np.argmin(costs, axis=1)]
