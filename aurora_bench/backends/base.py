"""What a back end is: it trains on features and transcripts, and decodes a batch of utterances."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

from aurora_bench.arrays import Array
from aurora_bench.backends.devices import CPU
from aurora_bench.backends.registry import EXTERNAL
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.formats.words import Words
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.weights import SearchSpace, Weights
from aurora_bench.parameters import Parameters
from aurora_bench.progress import Advance, Progress

T = TypeVar("T")


class LanguageModel(Protocol):
    """Refers to a bigram. It is small and hashable, since it travels with every task."""

    @property
    def digest(self) -> str: ...
    def load(self) -> Bigram: ...


@dataclass(frozen=True)
class Language:
    """What may be said. The vocabulary has the words of training, of test and of any language model alike."""

    vocabulary: Words
    connected: bool = True  # strings of words, or exactly one
    lexicon: Lexicon = field(default_factory=dict)
    closed: bool = True  # whether a back end may be told the vocabulary: it is small, and training has it
    may_be_silent: bool = False  # whether an utterance may hold no speech. With a language model it always may
    model: LanguageModel | None = None  # with one, only its words are recognised; the lexicon has them all
    unit_states: int | None = None  # where phones or syllables stand in place of words: the states that one needs


@dataclass(frozen=True)
class Examples:
    """Some training utterances. `features` can be pickled, and is called where they are needed."""

    features: Callable[[], Sequence[Array]]
    lengths: Sequence[int]  # in frames
    transcripts: Sequence[Sequence[str]]
    speakers: Sequence[str]


class Checkpoints(Protocol):
    """Keeps dataclasses by name, so that interrupted training can resume."""

    def save(self, name: str, record: Any) -> None: ...
    def find(self, name: str, kind: type[T]) -> T | None: ...


@dataclass(frozen=True)
class TrainingSet:
    chunks: Sequence[Examples]
    moments: Array  # of all frames: see `hmm.training.moments`
    checkpoints: Checkpoints | None = None


class Workers(Protocol):
    """Runs tasks, which are functions of no arguments that can be pickled, and gives their results in order."""

    progress: Progress

    def map(self, tasks: Sequence[Callable[[], T]], advance: Advance = ...) -> list[T]: ...
    def run(self, label: str, tasks: Sequence[Callable[[], T]]) -> list[T]: ...
    def on_gpu(self, workers: int) -> "Workers": ...


@dataclass(frozen=True)
class TrainingContext:
    """Where training happens. `back_end` gives the back end inside a task: users' classes cannot be pickled."""

    workers: Workers
    label: str
    back_end: Callable[[], Any]
    cores: int = 1  # that the tasks of one call to the workers may share among them, as threads
    is_cluster: bool = False  # whether the workers are on other machines, so that this one should do no long work


@dataclass(frozen=True)
class Trained:
    arrays: dict[str, Array] = field(default_factory=dict)
    seconds: float = 0.0  # of CPU time
    skipped: int = 0  # utterances that were too short
    log_likelihood: float | None = None  # a frame, in the last pass


@dataclass(frozen=True)
class Batch:
    """Utterances to decode. None of them is empty."""

    ids: Sequence[str]  # they seed any random draw, so that no result depends on what else is in the batch
    values: Sequence[Array]  # what the system's last stage gave
    rate: int  # Hz, of the audio that the values are or were made from
    threads: int = 1  # how many cores may be used


@dataclass(frozen=True)
class Hypothesis:
    """What a back end made of one utterance.

    A `remark` completes the sentence "12 of 2,500 utterances …". The result has that sentence for each remark.
    """

    words: Sequence[str]
    remark: str = ""
    spans: Sequence[tuple[int, int]] = ()  # if known: each word's first frame of features, and the frame after its last


Decoder = Callable[[Weights], list[Hypothesis]]
"""Searches one batch with any weights. It computes the states' scores only once."""


@dataclass(frozen=True)
class BackEnd(Parameters):
    """One that does not train gets no training set, and decodes with an empty model."""

    takes: ClassVar[Literal["samples", "frames"]] = "frames"
    trains: ClassVar[bool] = True
    from_protocol: ClassVar[tuple[str, ...]] = ()  # what it uses of a protocol's "lexicon" and `[hmm]` keys
    extra: ClassVar[str | None] = None  # the optional part of the installation that a system with it needs
    task_utterances: ClassVar[int] = 220  # tested in one task: enough for quick batches, and little to lose

    @property
    def name(self) -> str:
        """What results call it."""
        return self.key if self.trains else EXTERNAL

    @property
    def learnt_from(self) -> LearntFrom:
        return "training set"

    @property
    def changed_settings(self) -> dict[str, str]:
        """Its settings that are not the usual ones, which put its results on a board of their own."""
        return {}

    @property
    def runs(self) -> int:
        """How often to train and test, for a method whose training is random."""
        return 1

    def for_language(self, language: Language) -> Self:
        """The back end as it is used there."""
        return self

    def why_unsuited(self, language: Language) -> str | None:
        return None

    def training_key(self, language: Language) -> object:
        """All of the back end and the language that its trained models depend on."""
        return self.settings()

    def parameters(self, language: Language) -> dict[str, dict[str, Any]]:
        """What a result records of a choice of `--backend` beside the system's parameters, by part."""
        return {}

    def search_space(self, language: Language, dimensions: int) -> SearchSpace | None:
        """The weights of its search, for features of this size, and which are to be tuned. None if it has none."""
        return None

    def with_weights(self, weights: Weights) -> Self:
        """The back end with the weights of its search fixed."""
        raise NotImplementedError

    def versions(self) -> dict[str, str]:
        """Those of the libraries that it needs beyond the package's own, which a result records."""
        return {}

    def revision(self) -> str:
        """Identifies weights that were trained elsewhere."""
        return ""

    def most_workers(self) -> int:
        """How many workers this machine's memory holds while they decode on the CPU."""
        return 1024

    def gpu_workers(self) -> int:
        """How many processes may hold its network on the GPU; 0 if it uses none."""
        return 0

    def device(self) -> str:
        """Where it runs, which a result records."""
        return CPU

    def expected_seconds(self, utterances: int) -> float:
        """A rough CPU time for decoding, where that is long enough to warn of."""
        return 0.0

    def expected_training_seconds(self, frames: int) -> float:
        """A rough CPU time for all runs on a training set of so many frames, likewise."""
        return 0.0

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        """A model for each set and run."""
        raise NotImplementedError

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Hypothesis]:
        """What was said in each utterance of the batch."""
        raise NotImplementedError

    def decoder(self, model: Mapping[str, Array], batch: Batch, language: Language) -> Decoder:
        """For a back end that has a `search_space`: what `decode` would give, as a function of the weights."""
        raise NotImplementedError
