"""A convolutional network that scores HMM states, and learns from varied copies of its training set.

Torch is imported only to train or decode.
"""

import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from aurora_bench import extras
from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Batch, Heard, Language, Site, Trained, TrainingSet
from aurora_bench.backends.hybrid import ALIGNING_SECONDS_A_FRAME, Hybrid, workers_for_networks
from aurora_bench.backends.word_hmms import Hmm
from aurora_bench.errors import require
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.parameters import bounded
from aurora_bench.perturbation.retelling import Shares

_FEWEST_BANDS = 11  # what the two convolutions over bands span
_FRAMES_AN_HOUR = 360_000
# Rough CPU seconds, for the announcement of long work:
_TRAINING_ON_A_FRAME = 5e-5
_DECODING_AN_UTTERANCE = 0.005
_DECODING_A_SENTENCE = 0.1


class _Search(NamedTuple):
    prior_weight: float
    penalty: float
    lm_weight: float | None


# Chosen on the three -dev protocols.
_FOR_WORDS = _Search(prior_weight=0.0, penalty=5.0, lm_weight=None)
_FOR_DICTATION = _Search(prior_weight=0.6, penalty=0.0, lm_weight=6.0)


@dataclass(frozen=True)
class ConvHybrid(BackEnd):
    """Recognises (frames, bands) log-mel magnitudes with a convolutional network and HMMs. It needs the extra `neural`.

    Every epoch retells the training set: in other voices and at other tempos, and a share of it with each of four
    further changes.

    Parameters
    ----------
    width, layers : of the part of the network that looks along time
    epochs, hours : training ends after so many epochs, or once the network has heard about so many hours
    fluent : the share of strings whose words are hurried and run together, where words have HMMs of their own
    masking : the share that is overlaid with other training utterances, or with noise made of random numbers
    rooms : the share that gets made-up echoes
    narrowing : the share that loses its lowest and highest bands
    seed, seeds : so many networks are trained and tested, with `seed`, `seed` + 1 and so on
    prior_weight : of the states' log priors, which are taken from the log posteriors. None is the usual value
    penalty, lm_weight : as those of the HMM back ends. None is the usual value

    >>> ConvHybrid(hours=10).epochs_for(frames=720_000)
    5
    """

    from_protocol = ("lexicon",)
    extra = "neural"

    width: int = bounded(192, 8, 4096)
    layers: int = bounded(8, 1, 32)
    epochs: int = bounded(32, 1, 1000)
    hours: float = bounded(55.0, 0.01)
    fluent: float = bounded(0.7, 0, 1)
    masking: float = bounded(0.85, 0, 1)
    rooms: float = bounded(0.25, 0, 1)
    narrowing: float = bounded(0.25, 0, 1)
    seed: int = bounded(0, 0, 2**32)
    seeds: int = bounded(1, 1, 32)
    prior_weight: float | None = bounded(None, 0, 2)
    penalty: float | None = bounded(None, -1e4, 1e4)
    lm_weight: float | None = bounded(None, 0.01, 1000)

    @property
    def runs(self) -> int:
        return self.seeds

    @property
    def learnt_from(self) -> LearntFrom:
        return "made-up interference" if self.masking or self.rooms else "training set"

    @property
    def shares(self) -> Shares:
        return Shares(self.fluent, self.masking, self.rooms, self.narrowing)

    def epochs_for(self, frames: int) -> int:
        """For a training set of that size."""
        affordable = round(self.hours * _FRAMES_AN_HOUR / max(frames, 1))
        return max(1, min(self.epochs, affordable))

    @property
    def _hybrid(self) -> Hybrid:
        """It aligns and searches."""
        return Hybrid(Hmm(penalty=self.penalty, lm_weight=self.lm_weight))

    def for_language(self, language: Language) -> "ConvHybrid":
        usual = _FOR_WORDS if language.model is None else _FOR_DICTATION
        missing = {name: value for name, value in usual._asdict().items() if getattr(self, name) is None}
        return replace(self, **missing)

    def why_unsuited(self, language: Language) -> str | None:
        extras.require("neural", self.key)
        if self.lm_weight is not None and language.model is None:
            return f"is used without a language model, so {self.key}.lm_weight does not apply"
        return self._hybrid.why_unsuited(language)

    def _word_states(self, language: Language) -> int | None:
        """Triphones learn how sounds run together from sentences. Whole words in strings must be shown it."""
        has_strings_of_whole_words = language.model is None and language.connected
        return self._hybrid.hmms(language).states if has_strings_of_whole_words else None

    def training_key(self, language: Language) -> object:
        network = replace(self, seeds=1, prior_weight=None, penalty=None, lm_weight=None).settings()
        return self._hybrid.training_key(language), network, self._word_states(language), self.versions()

    def versions(self) -> dict[str, str]:
        return {"torch": importlib.metadata.version("torch")}

    def expected_training_seconds(self, frames: int) -> float:
        return frames * (ALIGNING_SECONDS_A_FRAME + _TRAINING_ON_A_FRAME * self.epochs_for(frames) * self.runs)

    def expected_seconds(self, utterances: int) -> float:
        each = _DECODING_AN_UTTERANCE if self.lm_weight is None else _DECODING_A_SENTENCE
        return each * utterances * self.runs

    def most_workers(self) -> int:
        return workers_for_networks(super().most_workers())

    def train(self, sets: Sequence[TrainingSet], language: Language, site: Site) -> list[list[Trained]]:
        from aurora_bench.backends.conv_model import VariedCourse
        from aurora_bench.backends.network_runs import train_networks

        bands = sets[0].moments.shape[1]
        require(_FEWEST_BANDS <= bands <= 64, f"{self.key} takes {_FEWEST_BANDS} to 64 log-mel bands, not {bands}")
        aligners = self._hybrid.aligners(sets, language, site)
        course = VariedCourse(self, self._word_states(language))
        return train_networks(sets, aligners, course, range(self.seed, self.seed + self.seeds), site)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Heard]:
        from aurora_bench.backends.conv_model import log_posteriors
        from aurora_bench.backends.neural_network import FRAME_STEP

        assert self.prior_weight is not None  # `for_language` has set it
        log_priors = self.prior_weight * model["log_priors"]
        scores = (posteriors - log_priors for posteriors in log_posteriors(model, self, batch.values))
        return self._hybrid.heard(model, scores, [len(values) for values in batch.values], language, FRAME_STEP)
