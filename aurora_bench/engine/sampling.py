"""Even samples of a training set, taken without making all its audio."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk
from aurora_bench.frontend.stage import Track
from aurora_bench.runtime import package


def part_of(chunk: Chunk, indices: Sequence[int]) -> Chunk:
    """A chunk of the utterances at these indices, whose audio is what it is in the whole chunk."""
    mixing = chunk.mixing
    if mixing:
        speech = [mixing.speech[index] for index in indices]
        mixing = replace(mixing, speech=speech, conditions=[mixing.conditions[index] for index in indices])
    utterances = [chunk.utterances[index] for index in indices]
    return Chunk(utterances, package.digest(chunk.key, list(indices)), chunk.rate, mixing)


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


class Sampled(NamedTuple):
    utterance: Utterance
    track: Track


def _seconds(sample: Sequence[Sampled]) -> float:
    return sum(len(item.track.values) / item.track.rate for item in sample)


def sample_for_fitting(chunks: Sequence[Chunk], utterances: int, seconds: float, with_noise: bool) -> list[Sampled]:
    """About so many `utterances`, taken evenly from each chunk, and fewer if they would last over `seconds`.

    Durations are known only once the audio is made. Whenever the sample grows too long, every second utterance leaves
    it, and from then on half as many are taken.
    """
    step = math.ceil(sum(len(chunk.utterances) for chunk in chunks) / utterances)
    sample: list[Sampled] = []
    stride = 1
    candidates = 0  # so far
    for chunk in chunks:
        indices = range(0, len(chunk.utterances), step)
        part = part_of(chunk, [index for number, index in enumerate(indices, candidates) if number % stride == 0])
        candidates += len(indices)
        sample += map(Sampled, part.utterances, part.tracks(with_noise))
        while len(sample) > 1 and _seconds(sample) > seconds:
            sample = sample[::2]
            stride *= 2
    return sample
