"""Whole-word HMMs, trained by the Aurora-2 recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Batch, Hypothesis, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian import baum_welch
from aurora_bench.errors import require
from aurora_bench.hmm import training
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.hmm.bigram_loop import BigramLoop
from aurora_bench.hmm.forward_backward import is_trainable
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import Graph, search
from aurora_bench.hmm.topology import Topology
from aurora_bench.hmm.word_loop import SingleWord, WordLoop
from aurora_bench.parameters import Parameters, bounded


@dataclass(frozen=True)
class Hmm(Parameters):
    """What `--set` and protocols can change in the HMM back ends. None is the back end's own value."""

    states: int | None = bounded(None, 2, 64)  # emitting states of a word model
    gaussians: int | None = bounded(None, 1, 64)  # in a speech state
    penalty: float | None = bounded(None, -1e4, 1e4)  # log likelihood added for each word, as HVite's -p
    lm_weight: float | None = bounded(None, 0.01, 1000)  # of a language model's log probabilities, as HVite's -s

    def given(self) -> dict[str, float]:
        return {name: value for name, value in self.settings().items() if value is not None}


@dataclass(frozen=True)
class WordHmms(BackEnd):
    """One chain of states for each word of the training set."""

    default_gaussians: ClassVar[int] = 3
    default_penalty: ClassVar[float] = 0.0
    default_lm_weight: ClassVar[float] = 12.0
    # Which of a protocol's keys apply: those of `[hmm]`, and `lexicon`.
    from_protocol: ClassVar[tuple[str, ...]] = ("states", "gaussians", "penalty", "lm_weight")

    hmm: Hmm = Hmm()
    adaptation: Adaptation | None = None

    @property
    def name(self) -> str:
        return "standard"

    @property
    def changed_settings(self) -> str:
        defaults = {
            "states": training.WORD_STATES,
            "gaussians": self.default_gaussians,
            "penalty": self.default_penalty,
            "lm_weight": self.default_lm_weight,
        }
        return " ".join(f"{name}={value:g}" for name, value in self.hmm.given().items() if value != defaults[name])

    @property
    def states(self) -> int:
        return training.WORD_STATES if self.hmm.states is None else self.hmm.states

    @property
    def gaussians(self) -> int:
        return self.default_gaussians if self.hmm.gaussians is None else self.hmm.gaussians

    @property
    def penalty(self) -> float:
        return self.default_penalty if self.hmm.penalty is None else self.hmm.penalty

    @property
    def lm_weight(self) -> float:
        return self.default_lm_weight if self.hmm.lm_weight is None else self.hmm.lm_weight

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

    def graph(self, topology: Topology, language: Language) -> Graph:
        """What the search may find with these models, whatever scores their states."""
        if language.model is not None:
            return BigramLoop(topology, language.model.load(), self.lm_weight, self.penalty)
        if language.connected:
            return WordLoop(topology, self.penalty, language.may_be_silent)
        return SingleWord(topology, self.penalty)

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        hmms = Model.from_arrays(model)
        graph = self.graph(hmms, language)
        if self.adaptation is None:
            hypotheses = search(GaussianScores(hmms, batch.values), graph)
        else:
            hypotheses = self.adaptation.decode(hmms, batch.values, graph)
        return [Hypothesis(hypothesis.words, spans=hypothesis.spans) for hypothesis in hypotheses]


class ComplexHmms(WordHmms):
    """Aurora-2's larger models."""

    default_gaussians = 20
    from_protocol = ("states", "penalty", "lm_weight")

    @property
    def name(self) -> str:
        return "complex"
