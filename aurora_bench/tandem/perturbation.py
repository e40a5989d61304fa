"""The varied copies of their training set that tandem networks learn from."""

from collections.abc import Sequence

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation import maskers, surroundings, voices
from aurora_bench.tandem.states import Labelled

_CROWDS = (4, 10, 30, 30)  # talkers in babble
_MADE_UP_MASKERS = 0.3  # their share, for `NoisyPerturber`


class Perturber:
    """Changes an utterance's tempo, vocal tract length and timbre. A share of `masking` is overlaid with others."""

    def __init__(self, utterances: Sequence[Array], masking: float) -> None:
        self.masking = masking
        self.speech_power = np.concatenate([maskers.relative_power(values) for values in utterances])

    def __call__(self, utterance: Labelled, rng: np.random.Generator) -> Labelled:
        frames = voices.frames_at_another_tempo(len(utterance.values), rng)
        values = voices.in_another_voice(utterance.values[frames], rng)
        if rng.random() < self.masking:
            power = maskers.masked(maskers.relative_power(values), self._masker(len(values), rng), rng)
            values = 0.5 * np.log(power)
        return Labelled(values, utterance.labels[frames])

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        return maskers.babble(self.speech_power, frames, _CROWDS, maskers.independent_grain, rng)


class NoisyPerturber(Perturber):
    """Some of its maskers are made of random numbers, and it ends with a random channel."""

    def __call__(self, utterance: Labelled, rng: np.random.Generator) -> Labelled:
        values, labels = super().__call__(utterance, rng)
        return Labelled(surroundings.coloured(values, rng), labels)

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        if rng.random() < _MADE_UP_MASKERS:
            return maskers.made_up_noise(frames, self.speech_power.shape[1], maskers.independent_grain, rng)
        return super()._masker(frames, rng)
