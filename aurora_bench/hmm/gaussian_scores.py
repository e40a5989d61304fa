"""A model's Gaussians as the scores for a search."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.hmm.emissions import add_components, add_components_roughly, coefficients, expand
from aurora_bench.hmm.logarithms import UNIT
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.hmm.scores import Scores, ScoreSheet
from aurora_bench.hmm.scratch import scratch
from aurora_bench.hmm.topology import SIL_STATES

BLOCK_CELLS = 140_000  # frames × Gaussians scored at once: about half of a level-2 cache
_TILE_CELLS = 250_000  # likewise for a whole utterance, where fewer and larger products are quicker


class StateMixtures(NamedTuple):
    speech: Mixtures
    silence: Mixtures


Adapter = Callable[[int], StateMixtures]
"""Gives the Gaussians to use for the utterance with this index."""


class _ByComponent(NamedTuple):
    speech: Array  # (components, speech states, terms)
    silence: Array  # (components, 3, terms)


class _Coefficients(NamedTuple):
    speech: Array  # (components, terms, speech states)
    silence: Array  # (terms, components × 3)


def _block_frames(gaussians: int) -> int:
    return max(64, BLOCK_CELLS // max(gaussians, 1))


class GaussianScores(Scores):
    """The log likelihoods of (frames, dimensions) features.

    `matrix` is exact. `whole_matrix` and `fill` add a state's Gaussians by `add_components_roughly`, which can only
    matter in a near tie.
    """

    def __init__(self, model: Model, features: Sequence[Array], adapter: Adapter | None = None) -> None:
        self.model = model
        self.features = features
        self.adapter = adapter
        self.lengths = [len(values) for values in features]
        self.state_count = model.state_count

    @cached_property
    def _unadapted(self) -> _ByComponent:
        return self._by_component(StateMixtures(self.model.speech, self.model.silence))

    def _by_component(self, mixtures: StateMixtures) -> _ByComponent:
        basis = self.model.basis
        return _ByComponent(coefficients(mixtures.speech, basis), coefficients(mixtures.silence, basis))

    def _gaussians(self, utterance: int) -> _ByComponent:
        return self._by_component(self.adapter(utterance)) if self.adapter else self._unadapted

    def matrix(self, utterance: int, states: Array) -> Array:
        gaussians = self._gaussians(utterance)
        is_speech = states < self.model.speech_states
        speech = gaussians.speech[:, states[is_speech]]
        silence = gaussians.silence[:, states[~is_speech] - self.model.speech_states]
        scores = self._scores(utterance, _ByComponent(speech, silence), add_components)
        row_of_state = np.argsort(np.argsort(~is_speech, kind="stable"))
        return scores[row_of_state].T

    def whole_matrix(self, utterance: int) -> Array:
        return self._scores(utterance, self._gaussians(utterance), add_components_roughly).T

    def _scores(self, utterance: int, gaussians: _ByComponent, add: Callable[[Array, Array], None]) -> Array:
        """The (states, frames) scores in nats, a few states at a time so that they stay in the processor's cache."""
        expanded = expand(self.features[utterance], self.model.basis).T.copy()
        terms, frames = expanded.shape
        scores = np.empty((gaussians.speech.shape[1] + gaussians.silence.shape[1], frames), np.float32)
        first = 0
        for group in gaussians:
            components, states, _ = group.shape
            tile_states = max(1, _TILE_CELLS // max(components * frames, 1))
            for start in range(0, states, tile_states):
                tile = group[:, start : start + tile_states]
                size = tile.shape[1]
                by_component = scratch("scores", components * size, frames)
                np.matmul(tile.reshape(-1, terms), expanded, out=by_component)
                add(by_component.reshape(components, size, frames), scores[first : first + size])
                first += size
        if UNIT != 1:
            scores /= UNIT
        return scores

    def fill(self, sheet: ScoreSheet) -> None:
        """The offsets become part of the Gaussians' coefficients, and so cost nothing for each frame."""
        if self.adapter is None:
            self._fill_together(sheet)
        else:
            self._fill_one_by_one(sheet, self.adapter)

    def _fill_together(self, sheet: ScoreSheet) -> None:
        packing = sheet.packing
        packed = scratch("packed", packing.row_count, self.model.dimensions)
        for member, utterance in enumerate(packing.utterances):
            packed[packing.rows(member)] = self.features[utterance]
        speech, silence = self._coefficients(StateMixtures(self.model.speech, self.model.silence), sheet.offsets)
        gaussians = _Coefficients(np.ascontiguousarray(speech), silence)  # over many frames, this copy pays
        self._rough(packed, gaussians, self._tying(sheet), sheet.speech, sheet.silence)

    def _fill_one_by_one(self, sheet: ScoreSheet, adapter: Adapter) -> None:
        tying = self._tying(sheet)
        for member, utterance in enumerate(sheet.packing.utterances):
            gaussians = self._coefficients(adapter(utterance), sheet.offsets)
            rows = sheet.packing.rows(member)
            speech = scratch("one utterance", len(rows), len(sheet.column_states))
            silence = np.empty((SIL_STATES, len(rows)), np.float32)
            self._rough(self.features[utterance], gaussians, tying, speech, silence)
            sheet.speech[rows] = speech
            sheet.silence[:, rows] = silence

    def _tying(self, sheet: ScoreSheet) -> Array | None:
        """The state of each column, or None if the columns are simply the states."""
        if np.array_equal(sheet.column_states, np.arange(self.model.speech_states)):
            return None
        return sheet.column_states

    def _coefficients(self, mixtures: StateMixtures, offsets: Array) -> _Coefficients:
        speech = coefficients(mixtures.speech, self.model.basis)
        speech[..., -1] += offsets
        silence = coefficients(mixtures.silence, self.model.basis)
        terms = silence.shape[2]
        return _Coefficients(speech.transpose(0, 2, 1), silence.reshape(-1, terms).T.copy())

    def _rough(
        self, features: Array, gaussians: _Coefficients, tying: Array | None, speech: Array, silence: Array
    ) -> None:
        """Write the (frames, columns) scores of speech and the (3, frames) scores of silence."""
        components, terms, states = gaussians.speech.shape
        block_frames = _block_frames(components * states)
        expanded_buffer = scratch("expanded", block_frames, terms)
        score_buffer = scratch("scores", components * block_frames * states)
        sil_components = scratch("silence", len(features), gaussians.silence.shape[1])
        for start in range(0, len(features), block_frames):
            block = slice(start, start + block_frames)
            frames = len(features[block])
            expanded = expand(features[block], self.model.basis, expanded_buffer[:frames])
            by_component = score_buffer[: components * frames * states].reshape(components, frames, states)
            np.matmul(expanded, gaussians.speech, out=by_component)
            if tying is None:
                add_components_roughly(by_component, speech[block])
            else:
                by_state = scratch("tied", frames, states)
                add_components_roughly(by_component, by_state)
                by_state.take(tying, axis=1, out=speech[block], mode="clip")  # with "clip", take needs no buffer
            np.matmul(expanded, gaussians.silence, out=sil_components[block])
        add_components_roughly(sil_components.T.copy().reshape(-1, SIL_STATES, len(features)), silence)
