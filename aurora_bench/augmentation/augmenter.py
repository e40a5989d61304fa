"""A training utterance as another speaker might say it, in another place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.augmentation import maskers, surroundings, voices
from aurora_bench.augmentation.fluency import WordStates, made_fluent
from aurora_bench.augmentation.utterance import AlignedUtterance

_CROWDS = (4, 6, 12, 30)  # talkers in babble
_MADE_UP_NOISE = 0.3  # the share of maskers that are not babble
_LONGER_LEAD_INS = 0.3  # the share of utterances that get one
_LONGEST_LEAD_IN = 80  # frames
_OTHER_VOCAL_TRACTS = 0.85  # the share of utterances that get one
_STRAY_SOUNDS = 0.3  # the share of utterances that get one, where all are masked


@dataclass(frozen=True)
class Shares:
    """Of the utterances, the share that gets each kind of change."""

    fluent: float
    masking: float
    rooms: float
    narrowing: float


class Augmenter:
    """Its babble is made of `utterances`. Only words with HMMs of their own, of `word_states` each, are made fluent."""

    def __init__(
        self, utterances: Sequence[Array], shares: Shares, first_of_silence: int, word_states: int | None
    ) -> None:
        self.speech_power = np.concatenate([maskers.relative_power(values) for values in utterances])
        self.shares = shares
        self.first_of_silence = first_of_silence
        self.numbering = WordStates(word_states, first_of_silence) if word_states else None

    def __call__(self, speech: AlignedUtterance, rng: np.random.Generator) -> AlignedUtterance:
        if self.numbering and rng.random() < self.shares.fluent:
            speech = made_fluent(speech, self.numbering, rng)
        if rng.random() < _LONGER_LEAD_INS:
            speech = self._after_more_silence(speech, rng)
        values = self._elsewhere(voices.with_another_timbre(speech.values, rng), speech.states, rng)

        # Stretching leaves traces. If the speech alone had them, a network would tell it from noise by those.
        if rng.random() < _OTHER_VOCAL_TRACTS:
            values = voices.with_another_vocal_tract(values, rng)
        frames = voices.frames_at_another_tempo(len(values), rng)
        return AlignedUtterance(values.astype(np.float32, copy=False), speech.states).at(frames)

    def _elsewhere(self, values: Array, states: Array, rng: np.random.Generator) -> Array:
        """In another room and noise, and through another channel."""
        power = maskers.relative_power(values)
        if rng.random() < _STRAY_SOUNDS * self.shares.masking:
            power = self._with_a_stray_sound(power, states, rng)
        if rng.random() < self.shares.rooms:
            power = surroundings.in_a_room(power, rng)
        if rng.random() < self.shares.masking:
            power = maskers.masked(power, self._masker(len(power), rng), rng)
        if rng.random() < self.shares.narrowing:
            power = surroundings.band_limited(power, rng)
        return surroundings.coloured(0.5 * np.log(power), rng)

    def _after_more_silence(self, speech: AlignedUtterance, rng: np.random.Generator) -> AlignedUtterance:
        """The silence before the first word is played to and fro, without its last frames."""
        silent_frames = int(np.argmax(speech.states < self.first_of_silence)) - 3
        if silent_frames < 2:
            return speech
        added_frames = int(rng.integers(_LONGEST_LEAD_IN))
        lead_in = np.pad(np.arange(silent_frames), (added_frames, 0), mode="reflect")
        return speech.at(np.concatenate([lead_in, np.arange(silent_frames, len(speech.states))]))

    def _with_a_stray_sound(self, power: Array, states: Array, rng: np.random.Generator) -> Array:
        """Such as a breath or a click in a pause, 0 to 30 dB below the mean power."""
        silent_frames = np.flatnonzero(states >= self.first_of_silence)
        if not len(silent_frames):
            return power
        frames, bands = power.shape
        sound = maskers.burst(rng, frames, bands, rng.choice(silent_frames))
        gain = power.mean() / sound.mean(axis=1).max() * 10 ** -rng.uniform(0, 3)
        return power + (gain * sound).astype(np.float32)

    def _masker(self, frames: int, rng: np.random.Generator) -> Array:
        if rng.random() < _MADE_UP_NOISE:
            return maskers.made_up_noise(frames, self.speech_power.shape[1], rng)
        return maskers.babble(self.speech_power, frames, _CROWDS, rng)
