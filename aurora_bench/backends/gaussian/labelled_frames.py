"""A training set whose frames each have a label, read label by label or in random batches, a part at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Examples
from aurora_bench.hmm.emissions import expand
from aurora_bench.hmm.model import Basis
from aurora_bench.seeds import seeded

NO_LABEL = -1
_GROUPS = 4  # at least
_GROUP_VALUES = 40_000_000  # features in one group, at most


@dataclass(frozen=True)
class LabelledFrames:
    chunks: Sequence[Examples]
    labels: Sequence[Array]  # for each chunk, those of its utterances' frames end to end
    dimensions: int  # of the features

    def counts(self, labels: int) -> Array:
        """How many frames each of the first so many labels has."""
        every_label = np.concatenate(self.labels)
        return np.bincount(every_label[every_label != NO_LABEL], minlength=labels)[:labels]

    def groups(self, labels: int) -> list[range]:
        """The first so many labels, in groups with about as many frames, each of which fits into memory."""
        frames_so_far = self.counts(labels).cumsum()
        total = int(frames_so_far[-1])
        groups = max(_GROUPS, math.ceil(total * self.dimensions / _GROUP_VALUES))
        inner_edges = np.searchsorted(frames_so_far, total * np.arange(1, groups) / groups).tolist()
        return [range(start, stop) for start, stop in pairwise(sorted({0, *inner_edges, labels}))]

    def _masks(self, wanted: range) -> list[Array]:
        return [(wanted.start <= labels) & (labels < wanted.stop) for labels in self.labels]

    def by_label(self, wanted: range, basis: Basis) -> list[Array]:
        """The (frames, terms) expanded frames of each of these labels."""
        masks = self._masks(wanted)
        labels = np.concatenate([labels[mask] for labels, mask in zip(self.labels, masks, strict=True)])
        order = labels.argsort(kind="stable")
        rows = order.argsort()  # where each frame goes
        expanded = np.empty((len(labels), 2 * len(basis.origin) + 1), np.float32)
        start = 0
        for chunk, mask in zip(self.chunks, masks, strict=True):
            if mask.any():
                features = np.concatenate(chunk.features())[mask]
                expanded[rows[start : start + len(features)]] = expand(features, basis)
                start += len(features)
        return np.split(expanded, np.searchsorted(labels[order], wanted[1:]))

    def batches(self, wanted: range, share: float, size: int) -> Iterator[tuple[Array, Array, float]]:
        """A random `share` of the frames with these labels, always the same, in batches of about `size`.

        Each batch has its features, its labels, and the share of the frames that is still to come, its own included.
        """
        rng = seeded("batches of labelled frames")
        drawn = [rng.permutation(np.flatnonzero(mask))[: round(share * mask.sum())] for mask in self._masks(wanted)]
        total = sum(map(len, drawn))
        parts = math.ceil(total * self.dimensions / _GROUP_VALUES)
        remaining = total
        for part in range(parts):
            features, labels = self._gathered([frames[part::parts] for frames in drawn])
            for batch in np.array_split(rng.permutation(len(labels)), math.ceil(len(labels) / size)):
                yield features[batch], labels[batch], remaining / total
                remaining -= len(batch)

    def _gathered(self, frames_by_chunk: Sequence[Array]) -> tuple[Array, Array]:
        """The features and the labels of these frames."""
        features = []
        labels = []
        for chunk, chunk_labels, frames in zip(self.chunks, self.labels, frames_by_chunk, strict=True):
            features.append(np.concatenate(chunk.features())[frames])
            labels.append(chunk_labels[frames])
        return np.concatenate(features), np.concatenate(labels)
