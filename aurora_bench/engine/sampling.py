"""Even samples of a training set, taken without making all its audio."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk


def part_of(chunk: Chunk, indices: Sequence[int]) -> Chunk:
    """A chunk of the utterances at these indices, whose audio is what it is in the whole chunk."""
    return chunk.only({chunk.utterances[index] for index in indices})


def spread_over(chunks: Sequence[Chunk], count: int) -> list[Chunk]:
    """At most `count` utterances, at even steps through all the chunks."""
    total = sum(len(chunk.utterances) for chunk in chunks)
    chosen = set(np.linspace(0, total - 1, min(count, total)).round().astype(int).tolist())
    parts = []
    first = 0
    for chunk in chunks:
        if indices := [index for index in range(len(chunk.utterances)) if first + index in chosen]:
            parts.append(part_of(chunk, indices))
        first += len(chunk.utterances)
    return parts


class _Sampled(NamedTuple):
    chunk: int
    utterance: Utterance
    seconds: float


def sample_for_fitting(chunks: Sequence[Chunk], utterances: int, seconds: float) -> list[Chunk]:
    """About so many `utterances`, taken evenly from each chunk, and fewer if they would last over `seconds`.

    Durations are known only once the audio is made. Whenever the sample grows too long, every second utterance leaves
    it, and from then on half as many are taken.
    """
    step = math.ceil(sum(len(chunk.utterances) for chunk in chunks) / utterances)
    sample: list[_Sampled] = []
    stride = 1
    candidates = 0  # so far
    for chunk_index, chunk in enumerate(chunks):
        indices = range(0, len(chunk.utterances), step)
        part = part_of(chunk, [index for number, index in enumerate(indices, candidates) if number % stride == 0])
        candidates += len(indices)
        for utterance, track in zip(part.utterances, part.tracks(), strict=True):
            sample.append(_Sampled(chunk_index, utterance, len(track.values) / track.rate))
        while len(sample) > 1 and sum(item.seconds for item in sample) > seconds:
            sample = sample[::2]
            stride *= 2
    return [
        chunks[chunk_index].only({item.utterance for item in items})
        for chunk_index, items in groupby(sample, key=lambda item: item.chunk)
    ]
