"""Whole-word HMMs, trained by the Aurora-2 recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from aurora_bench import limits
from aurora_bench.arrays import Array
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
from aurora_bench.backends.gaussian import baum_welch
from aurora_bench.errors import require
from aurora_bench.hmm import training
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.hmm.bigram_loop import BigramLoop
from aurora_bench.hmm.forward_backward import is_trainable
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.passes import Passes
from aurora_bench.hmm.search import BestPath, Graph
from aurora_bench.hmm.topology import Topology, word_of
from aurora_bench.hmm.weights import SearchSpace, Weights
from aurora_bench.hmm.word_loop import SingleWord, WordLoop
from aurora_bench.parameters import Parameters, bounded

_CEPSTRAL_DIMENSIONS = 39
_PENALTY_STEP = 40.0  # the first one that tuning takes, for features of that size


@dataclass(frozen=True)
class Hmm(Parameters):
    """What `--set` and protocols can change in the HMM back ends. None is the back end's own value, or a tuned one."""

    states: int | None = bounded(None, 2, 64)  # emitting states of a word model
    gaussians: int | None = bounded(None, 1, 64)  # in a speech state
    penalty: float | None = bounded(None, -1e9, 1e9)  # log likelihood added for each word, as HVite's -p
    lm_weight: float | None = bounded(None, 1e-6, 1e9)  # of a language model's log probabilities, as HVite's -s

    def given(self) -> dict[str, float]:
        return {name: value for name, value in self.settings().items() if value is not None}

    def with_weights(self, weights: Weights) -> "Hmm":
        return replace(self, penalty=weights.penalty, lm_weight=weights.lm_weight)

    def weights(self, usual: Weights, language: Language) -> Weights:
        """Those that are given, and the `usual` ones for the rest."""
        penalty = usual.penalty if self.penalty is None else self.penalty
        lm_weight = usual.lm_weight if self.lm_weight is None else self.lm_weight
        return Weights(penalty, None if language.model is None else lm_weight)

    def search_space(self, start: Weights, penalty_step: float, language: Language) -> SearchSpace:
        """Each weight that is not given is tuned. Where exactly one word is said, the penalty changes nothing."""
        has_free_penalty = self.penalty is None and language.connected
        has_free_lm_weight = self.lm_weight is None and language.model is not None
        return SearchSpace(self.weights(start, language), penalty_step if has_free_penalty else 0, has_free_lm_weight)


def graph_of(topology: Topology, language: Language, weights: Weights) -> Graph:
    """What the search may find with these models, whatever scores their states."""
    if language.model is not None:
        assert weights.lm_weight is not None
        return BigramLoop(topology, language.model.load(), weights.lm_weight, weights.penalty)
    if language.connected:
        return WordLoop(topology, weights.penalty, language.may_be_silent)
    return SingleWord(topology, weights.penalty)


def hypotheses_of(paths: Sequence[BestPath]) -> list[Hypothesis]:
    return [Hypothesis([word_of(entry) for entry in path.words], spans=path.spans) for path in paths]


@dataclass(frozen=True)
class WordHmms(BackEnd):
    """One chain of states for each word of the training set."""

    default_gaussians: ClassVar[int] = 3
    is_tuned: ClassVar[bool] = False
    usual_weights: ClassVar[Weights] = Weights(penalty=0.0, lm_weight=12.0)  # or, if it is tuned, where tuning starts
    # Which of a protocol's keys apply: those of `[hmm]`, and `lexicon`.
    from_protocol: ClassVar[tuple[str, ...]] = ("states", "gaussians", "penalty", "lm_weight")

    hmm: Hmm = Hmm()
    adaptation: Adaptation | None = None

    @property
    def name(self) -> str:
        return "standard"

    @property
    def changed_settings(self) -> dict[str, str]:
        defaults = {"states": training.WORD_STATES, "gaussians": self.default_gaussians}
        if not self.is_tuned:
            defaults |= vars(self.usual_weights)
        return {name: f"{value:g}" for name, value in self.hmm.given().items() if value != defaults.get(name)}

    @property
    def states(self) -> int:
        return training.WORD_STATES if self.hmm.states is None else self.hmm.states

    @property
    def gaussians(self) -> int:
        return self.default_gaussians if self.hmm.gaussians is None else self.hmm.gaussians

    def search_space(self, language: Language, dimensions: int) -> SearchSpace:
        if not self.is_tuned:
            return SearchSpace(self.hmm.weights(self.usual_weights, language))
        scale = dimensions / _CEPSTRAL_DIMENSIONS  # a log likelihood is a sum over the dimensions
        usual = self.usual_weights
        assert usual.lm_weight is not None
        start = Weights(round(scale * usual.penalty, 1), round(scale * usual.lm_weight, 1))
        return self.hmm.search_space(start, scale * _PENALTY_STEP, language)

    def with_weights(self, weights: Weights) -> Self:
        return replace(self, hmm=self.hmm.with_weights(weights))

    def why_unsuited(self, language: Language) -> str | None:
        if self.hmm.lm_weight is not None and language.model is None:
            return "is used without a language model, so hmm.lm_weight does not apply"
        trained_words = len(language.vocabulary)
        if language.model is not None and trained_words > limits.VOCABULARY_WORDS:
            return (
                f"can have models of at most {limits.VOCABULARY_WORDS} whole words, and the data has "
                f"{trained_words:,}. Use --backend triphone"
            )
        return None

    def spoken(self, words: Sequence[str], language: Language) -> Sequence[str]:
        """A training transcript, as the models name its words."""
        return words

    def training_key(self, language: Language) -> object:
        return "words", self.states, self.gaussians

    def _flat_start(self, data: TrainingSet) -> baum_welch.Progression:
        """Only words that can be trained get a model."""
        trainable: set[str] = set()
        for chunk in data.chunks:
            for frames, words in zip(chunk.lengths, chunk.transcripts, strict=True):
                if is_trainable(frames, self.states * len(words)):
                    trainable.update(words)
        require(
            trainable,
            f"no training utterance is long enough: each word needs {self.states} frames, and silence 6. "
            "Are the frames about 10 ms apart?",
        )
        model = training.flat_start(sorted(trainable), data.moments, self.states)
        return baum_welch.Progression(model.to_arrays())

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        starts = [self._flat_start(data) for data in sets]
        ends = baum_welch.train(sets, starts, training.word_schedule(self.gaussians), context)
        return [[end.trained(data)] for end, data in zip(ends, sets, strict=True)]

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        hmms = Model.from_arrays(model)
        graph = graph_of(hmms, language, self.search_space(language, hmms.dimensions).start)
        return hypotheses_of(Passes(hmms, batch.values, self.adaptation).best_paths(graph))

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        hmms = Model.from_arrays(model)
        passes = Passes(hmms, batch.values, self.adaptation, keeps_scores=True)
        return lambda weights: hypotheses_of(passes.best_paths(graph_of(hmms, language, weights)))


class TunedHmms(WordHmms):
    """The standard word models, with the weights of the search chosen for each system."""

    is_tuned = True

    @property
    def name(self) -> str:
        return "tuned"


class ComplexHmms(WordHmms):
    """Aurora-2's larger models."""

    default_gaussians = 20
    from_protocol = ("states", "penalty", "lm_weight")

    @property
    def name(self) -> str:
        return "complex"
