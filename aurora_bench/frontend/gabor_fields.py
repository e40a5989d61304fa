"""Selected Gabor receptive fields as time-dependent features: Kleinschmidt's proposal for connected speech."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.secondary import Block, Gabor, Summer
from aurora_bench.frontend.selection import substitute
from aurora_bench.frontend.stage import FittedStage, Track
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class GaborFields(FittedStage):
    """The activations of the fields that the substitution rule keeps.

    It turns (frames, channels) into (frames, fields), by Kleinschmidt's eq. 7 to 9. Responses summed over an utterance
    add up over its words, so the rule's targets are word counts.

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

    def _family(self, batch: Sequence[Track]) -> Gabor:
        frame_rates = {track.frame_rate for track in batch}
        require(len(frame_rates) == 1, "gabor_fields needs one frame shift for all utterances")
        return Gabor(self.lowest_rate, self.remove_mean, frame_rates.pop())

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        vocabulary = sorted({word for words in transcripts for word in words})
        word_counts = np.array([[words.count(word) for word in vocabulary] for words in transcripts], float)
        summer = Summer(self._family(batch), [track.values for track in batch])
        best = substitute(summer, word_counts, self.fields, self.steps, np.random.default_rng(self.seed))
        return {"units": best.units}

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        family = self._family(batch)
        block = Block([track.values for track in batch])
        activations = np.stack([family.activation(unit, block) for unit in self.state["units"]], axis=2)
        return [track.with_values(activations[index, : len(track.values)]) for index, track in enumerate(batch)]
