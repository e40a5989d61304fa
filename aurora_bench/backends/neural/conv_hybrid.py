"""Convolutional networks that score HMM states, and learn from varied copies of the training set.

Torch is imported only to train or decode.
"""

import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from aurora_bench import extras
from aurora_bench.arrays import Array
from aurora_bench.augmentation.augmenter import Shares
from aurora_bench.backends.base import (
    BackEnd,
    Batch,
    Decoder,
    Hypothesis,
    Language,
    Trained,
    TrainingContext,
    TrainingSet,
)
from aurora_bench.backends.devices import device_name
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.backends.neural.hybrid import ALIGNING_SECONDS_A_FRAME, Hybrid, StateScores, networks_on_the_gpu
from aurora_bench.errors import require
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.hmm.weights import SearchSpace, Weights
from aurora_bench.parameters import bounded

FEWEST_BANDS = 11  # what the two convolutions over bands span
# CPU seconds for each network, for the announcement of long work:
_TRAINING_ON_A_FRAME = 3e-5
_DECODING_AN_UTTERANCE = 0.003
_DECODING_A_SENTENCE = 0.1


class _Usual(NamedTuple):
    """The settings that follow from the vocabulary."""

    networks: int
    width: int
    prior_weight: float


# Chosen on the -dev protocols. For words, a wider network with twice the epochs is no better there.
_FOR_WORDS = _Usual(networks=3, width=128, prior_weight=0.0)
_FOR_DICTATION = _Usual(networks=1, width=192, prior_weight=0.6)


def _usual(language: Language) -> _Usual:
    has_phones = language.model is not None or language.unit_states is not None
    return _FOR_DICTATION if has_phones else _FOR_WORDS


def _as_one(members: Sequence[Trained]) -> Trained:
    """Each array gets a first axis, along which the members lie."""
    first = members[0]
    arrays = {name: np.stack([member.arrays[name] for member in members]) for name in first.arrays}
    return replace(first, arrays=arrays, seconds=sum(member.seconds for member in members))


def _members(model: Mapping[str, Array]) -> list[dict[str, Array]]:
    """The inverse of `_as_one`."""
    count = len(model["log_priors"])
    return [{name: arrays[index] for name, arrays in model.items()} for index in range(count)]


@dataclass(frozen=True)
class ConvHybrid(BackEnd):
    """Recognises (frames, bands) log-mel magnitudes with convolutional networks and HMMs. It needs the extra `neural`.

    Every epoch augments the training set anew: with other voices and tempos, and a share of it with each of four
    further changes. A setting that is None gets the usual value for the vocabulary.

    Parameters
    ----------
    networks : so many are trained, and their log posteriors are averaged
    width, layers : of the part of a network that looks along time
    epochs : of each network's training
    fluent : the share of strings whose words are hurried and run together, where words have HMMs of their own
    masking : the share that is overlaid with other training utterances, or with noise made of random numbers
    rooms : the share that gets made-up echoes
    narrowing : the share that loses its lowest and highest bands
    seed, seeds : the whole is trained and tested `seeds` times, with `seed`, `seed` + 1 and so on
    prior_weight : of the states' log priors, which are taken from the log posteriors
    penalty, lm_weight : as those of the HMM back ends; by default they are tuned

    >>> ConvHybrid(masking=0, rooms=0).learnt_from
    'training set'
    """

    from_protocol = ("lexicon",)
    extra = "neural"

    networks: int | None = bounded(None, 1, 16)
    width: int | None = bounded(None, 8, 4096)
    layers: int = bounded(8, 1, 32)
    epochs: int = bounded(16, 1, 1000)
    fluent: float = bounded(0.7, 0, 1)
    masking: float = bounded(0.85, 0, 1)
    rooms: float = bounded(0.25, 0, 1)
    narrowing: float = bounded(0.25, 0, 1)
    seed: int = bounded(0, 0, 2**32)
    seeds: int = bounded(1, 1, 32)
    prior_weight: float | None = bounded(None, 0, 2)
    penalty: float | None = bounded(None, -1e9, 1e9)
    lm_weight: float | None = bounded(None, 1e-6, 1e9)
    is_dictation: bool = field(default=False, compare=False, repr=False)  # `for_language` sets it

    @property
    def runs(self) -> int:
        return self.seeds

    @property
    def learnt_from(self) -> LearntFrom:
        return "made-up interference" if self.masking or self.rooms else "training set"

    @property
    def shares(self) -> Shares:
        return Shares(self.fluent, self.masking, self.rooms, self.narrowing)

    @property
    def _networks_a_run(self) -> int:
        assert self.networks is not None  # `for_language` has set it
        return self.networks

    def _hybrid(self, language: Language) -> Hybrid:
        """It aligns and searches."""
        return Hybrid(Hmm(states=language.unit_states, penalty=self.penalty, lm_weight=self.lm_weight))

    def for_language(self, language: Language) -> "ConvHybrid":
        usual = _usual(language)
        missing = {name: value for name, value in usual._asdict().items() if getattr(self, name) is None}
        return replace(self, is_dictation=language.model is not None, **missing)

    def why_unsuited(self, language: Language) -> str | None:
        extras.require("neural", self.key)
        if self.lm_weight is not None and language.model is None:
            return f"is used without a language model, so {self.key}.lm_weight does not apply"
        return self._hybrid(language).why_unsuited(language)

    def _word_states(self, language: Language) -> int | None:
        """Phones learn from sentences how sounds run together. Whole words in strings must be shown it."""
        has_strings_of_whole_words = language.connected and _usual(language) is _FOR_WORDS
        return self._hybrid(language).hmms(language).states if has_strings_of_whole_words else None

    def training_key(self, language: Language) -> object:
        network = replace(self, seeds=1, prior_weight=None, penalty=None, lm_weight=None).settings()
        return self._hybrid(language).training_key(language), network, self._word_states(language), self.versions()

    def versions(self) -> dict[str, str]:
        return {"torch": importlib.metadata.version("torch")}

    def expected_training_seconds(self, frames: int) -> float:
        epochs = self.epochs * self._networks_a_run * self.runs
        return frames * (ALIGNING_SECONDS_A_FRAME + _TRAINING_ON_A_FRAME * epochs)

    def expected_seconds(self, utterances: int) -> float:
        each = _DECODING_A_SENTENCE if self.is_dictation else _DECODING_AN_UTTERANCE
        return each * utterances * self._networks_a_run * self.runs

    def gpu_workers(self) -> int:
        return networks_on_the_gpu()

    def device(self) -> str:
        return device_name()

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        from aurora_bench.backends.neural.augmented_recipe import AugmentedRecipe
        from aurora_bench.backends.neural.conv_model import architecture_of
        from aurora_bench.backends.neural.network_runs import train_networks

        bands = sets[0].moments.shape[1]
        require(FEWEST_BANDS <= bands <= 64, f"{self.key} takes {FEWEST_BANDS} to 64 log-mel bands, not {bands}")
        aligners = self._hybrid(language).aligners(sets, language, context)
        recipe = AugmentedRecipe(architecture_of(self), self.epochs, self.shares, self._word_states(language))
        size = self._networks_a_run
        seeds = range(size * self.seed, size * (self.seed + self.seeds))
        return [
            [_as_one(networks[first : first + size]) for first in range(0, len(networks), size)]
            for networks in train_networks(sets, aligners, recipe, seeds, context)
        ]

    def search_space(self, language: Language, dimensions: int) -> SearchSpace | None:
        return self._hybrid(language).search_space(language, dimensions)

    def with_weights(self, weights: Weights) -> "ConvHybrid":
        return replace(self, penalty=weights.penalty, lm_weight=weights.lm_weight)

    def _scores(self, members: Sequence[Mapping[str, Array]], batch: Batch) -> StateScores:
        from aurora_bench.backends.neural.conv_model import mean_log_posteriors
        from aurora_bench.backends.neural.tdnn import FRAME_STEP

        assert self.prior_weight is not None  # `for_language` has set it
        log_priors = self.prior_weight * members[0]["log_priors"]  # all have the same priors, and the same aligner
        matrices = (posteriors - log_priors for posteriors in mean_log_posteriors(members, self, batch.values))
        return StateScores(matrices, FRAME_STEP)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        members = _members(model)
        return self._hybrid(language).decode_scores(members[0], self._scores(members, batch), batch, language)

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        members = _members(model)
        return self._hybrid(language).decoder_of_scores(members[0], self._scores(members, batch), batch, language)
