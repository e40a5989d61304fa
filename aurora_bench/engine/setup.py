"""A system with its back end, and what may be said in the data set."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from aurora_bench import limits
from aurora_bench.backends import registry
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.backends.neural.hybrid import Hybrid
from aurora_bench.corpus.fingerprint import signature
from aurora_bench.data.dataset import Dataset
from aurora_bench.errors import InputError
from aurora_bench.formats.lexicon import DIGIT_LEXICON, Lexicon, read_lexicon
from aurora_bench.formats.words import Words
from aurora_bench.frontend.stage import FittedStage, Stage
from aurora_bench.hmm.adaptation import Adaptation
from aurora_bench.parameters import Parameters
from aurora_bench.plugins.acoustic_model import AcousticModel, AcousticModelFile, BackEndChoice, read_choice
from aurora_bench.plugins.calibration import Calibration, with_calibrations
from aurora_bench.plugins.calling import for_audio_at, runs_users_code
from aurora_bench.plugins.overrides import with_texts
from aurora_bench.plugins.pipeline import first_fitted
from aurora_bench.plugins.plugin import HMM_PART, LoadedSystem, Plugin


@lru_cache(maxsize=1)
def _lexicon(path: Path, file_signature: object, encoding: str | None, vocabulary: Words) -> Lexicon:
    """Kept, so that a run reads it and warns of it once. `file_signature` changes with every edit."""
    return read_lexicon(path, encoding, vocabulary)


def language_of(dataset: Dataset) -> Language:
    recipe = dataset.protocol.recipe
    test_words = {word for utterance in dataset.test for word in utterance.words}
    training_words = dataset.vocabulary
    connected = recipe.grammar == "loop"
    closed = 0 < len(training_words) <= limits.VOCABULARY_WORDS
    if dictation := dataset.dictation:
        vocabulary = tuple(sorted({*training_words, *test_words, *dictation.words}))
        return Language(
            vocabulary,
            connected,
            dictation.lexicon,
            closed=False,
            may_be_silent=recipe.without_speech,
            model=dictation.model,
        )

    vocabulary = tuple(sorted({*training_words, *test_words}))
    lexicon = DIGIT_LEXICON
    if dataset.lexicon:
        lexicon = _lexicon(dataset.lexicon, signature(dataset.lexicon), recipe.speech.encoding, vocabulary)
    pronunciations = {word: lexicon[word] for word in vocabulary if word in lexicon}
    unit_states = int(recipe.hmm["states"]) if recipe.in_units else None
    return Language(
        vocabulary, connected, pronunciations, closed, may_be_silent=recipe.without_speech, unit_states=unit_states
    )


@dataclass(frozen=True)
class Parts:
    """A loaded system, with its stages in the three groups that a run treats differently."""

    name: str
    enhancer: list[Stage]  # their output gets the signal measures
    fixed: list[Stage]  # these too are the same in every training mode, and so run once
    learning: list[Stage]  # from the first that learns from the training set
    back_end: BackEnd
    oracle: bool

    @property
    def stages(self) -> list[Stage]:
        return [*self.enhancer, *self.fixed, *self.learning]


def _back_end_texts(loaded: LoadedSystem, part: str) -> Mapping[str, str]:
    """The `--set` values of a back end's settings. A stage of the same name takes them for itself."""
    return {} if part in loaded.system.parts else loaded.texts.get(part, {})


@dataclass(frozen=True)
class Setup:
    """It travels with each task. Users' stages cannot, so a worker gets them from `load`."""

    plugin: Plugin
    choice: str  # of --backend
    hmm: Hmm
    language: Language
    rate: int  # of the audio, in Hz
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)  # of users' enhancers, by the stage's index
    own_settings: Mapping[str, Parameters] = field(default_factory=dict)  # of the back end, beside `hmm`
    model_file: AcousticModelFile | None = None  # if the choice is a user's acoustic model

    @classmethod
    def of(cls, plugin: Plugin, dataset: Dataset, choice: BackEndChoice) -> "Setup":
        """The HMMs' settings are the protocol's, and then those of `--set`."""
        chosen = read_choice(choice) or dataset.protocol.recipe.backend
        if isinstance(chosen, AcousticModelFile):
            name, model_file, applicable = chosen.name, chosen, AcousticModel.from_protocol
        else:
            name, model_file, applicable = chosen, None, registry.chosen(chosen).from_protocol
        protocol_texts = {
            str(key): str(value) for key, value in dataset.protocol.recipe.hmm.items() if key in applicable
        }
        try:
            hmm = with_texts(Hmm(), protocol_texts)
        except InputError as error:
            raise InputError(f"{dataset.protocol.path}: {str(error).removeprefix('--set ')}") from None
        loaded = plugin.load()
        if not loaded.system.recogniser:
            hmm = with_texts(hmm, loaded.texts.get(HMM_PART, {}))
        own_settings = {
            key: with_texts(part, _back_end_texts(loaded, key)) for key, part in registry.own_settings(name).items()
        }
        rate = dataset.protocol.rate
        return cls(plugin, name, hmm, language_of(dataset), rate, own_settings=own_settings, model_file=model_file)

    def _chosen_back_end(self, adaptation: Adaptation | None) -> BackEnd:
        if self.model_file:
            return AcousticModel(self.hmm, adaptation, file=self.model_file)
        return registry.chosen(self.choice)(self.hmm, adaptation, **self.own_settings)

    def load(self) -> Parts:
        loaded = self.plugin.load()
        system = loaded.system
        stages = with_calibrations(for_audio_at(system.stages, self.rate), self.calibrations)
        learning_start = first_fitted(stages)
        enhancer_end = loaded.measured_stages
        if enhancer_end > learning_start:  # its output depends on the training mode, and gets no measures
            enhancer_end = 0
        back_end = system.own_back_end or self._chosen_back_end(system.adaptation)
        return Parts(
            name=self.plugin.name,
            enhancer=stages[:enhancer_end],
            fixed=stages[enhancer_end:learning_start],
            learning=stages[learning_start:],
            back_end=back_end.for_language(self.language),
            oracle=system.oracle,
        )

    def back_end(self) -> BackEnd:
        return self.load().back_end

    @property
    def tunes_its_own_back_end(self) -> bool:
        if self.plugin.load().system.recogniser is None:
            return False
        space = self.back_end().search_space(self.language, dimensions=1)  # they only scale the weights
        return space is not None and bool(space.tuned)

    @property
    def has_unknown_frame_rate(self) -> bool:
        """Whether users' code makes frames for HMMs. A recogniser with a search of its own takes them as they come."""
        system = self.plugin.load().system
        if not isinstance(system.recogniser, Hybrid | None):
            return False
        if self.model_file and self.model_file.load().recognise:
            return False
        return any(stage.gives != "samples" and runs_users_code(stage) for stage in system.stages)

    def why_unsuited(self, dataset: Dataset) -> str | None:
        """Why the system cannot run on this data and back end, if it cannot."""
        loaded = self.plugin.load()
        system = loaded.system
        if system.recogniser and self.choice != dataset.protocol.recipe.backend:
            return "brings its own back end, so --backend does not apply"
        for part in registry.own_settings(*registry.CHOICES).keys() - self.own_settings.keys():
            if texts := _back_end_texts(loaded, part):
                return f"is given {part}.{min(texts)}, which the {self.choice} back end does not have"
        if system.oracle and dataset.protocol.recipe.speech.mixed:
            return "needs the true noise, which an already mixed corpus does not give"
        parts = self.load()
        words = len(dataset.vocabulary)
        if not words and (parts.back_end.trains or parts.learning):
            return (
                f"needs a training set, which the protocol {dataset.protocol.name} lacks. "
                "A pretrained recogniser needs none, nor does an enhancer with --then whisper_tiny"
            )
        if parts.back_end.trains and self.language.model is None and words > limits.VOCABULARY_WORDS:
            return f"can be trained on at most {limits.VOCABULARY_WORDS} different words, and the data has {words:,}"
        return self.why_unfittable(dataset) or parts.back_end.why_unsuited(self.language)

    def why_unfittable(self, dataset: Dataset) -> str | None:
        words = len(dataset.vocabulary)
        for stage in self.load().learning:
            if isinstance(stage, FittedStage) and stage.most_words is not None and words > stage.most_words:
                return (
                    f"has the stage {stage.key}, which learns whole words. It can learn at most {stage.most_words} "
                    f"different ones, and the training set has {words:,}"
                )
        return None
