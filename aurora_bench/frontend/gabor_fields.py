"""Selected Gabor receptive fields as time-dependent features: Kleinschmidt's proposal for connected speech."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.frontend.secondary import Block, Gabor, Summer
from aurora_bench.frontend.selection import substitute
from aurora_bench.frontend.stage import FittedStage, Track
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class GaborFields(FittedStage):
    """The activations of the fields that the substitution rule keeps.

    (frames, channels) to (frames, fields), by Kleinschmidt's eq. 7 to 9. Responses summed over an utterance add up
    over its words, so the rule's targets are word counts.

    Parameters
    ----------
    fields : how many are kept
    steps : substitutions
    seed : of the random fields
    lowest_rate : Hz; rates are drawn from here to 30
    remove_mean : whether each field loses its mean over time, which the paper's do not

    >>> batch = [Track(values) for values in np.random.default_rng(0).random((3, 50, 19), "f4")]
    >>> GaborFields(fields=4).fitted(batch, [["a"], ["b"], ["a"]])(batch)[0].values.shape
    (50, 4)
    """

    fields: int = bounded(60, 1, 1000)
    steps: int = bounded(2000, 0)
    seed: int = bounded(0, 0)
    lowest_rate: float = bounded(1.0, 0.5, 30)
    remove_mean: bool = False

    @property
    def _family(self) -> Gabor:
        return Gabor(self.lowest_rate, self.remove_mean)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        vocabulary = sorted({word for words in transcripts for word in words})
        counts = np.array([[words.count(word) for word in vocabulary] for words in transcripts], float)
        summer = Summer(self._family, [track.values for track in batch])
        return {"units": substitute(summer, counts, self.fields, self.steps, np.random.default_rng(self.seed))[0]}

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        block = Block([track.values for track in batch])
        values = np.stack([self._family.activation(unit, block) for unit in self.state["units"]], axis=2)
        return [track.with_values(own[: len(track.values)]) for track, own in zip(batch, values, strict=True)]
