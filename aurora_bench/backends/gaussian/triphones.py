"""Tied word-internal triphones, as in Kermorvant (10 Gaussians) and Kanedera 2002 (16)."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from aurora_bench.backends.base import Examples, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian import baum_welch, viterbi_training
from aurora_bench.backends.gaussian.baum_welch import Progression
from aurora_bench.backends.gaussian.word_hmms import WordHmms
from aurora_bench.errors import first_few, require
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.hmm import triphones
from aurora_bench.hmm.forward_backward import is_trainable
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.triphones import Entries
from aurora_bench.hmm.weights import Weights

logger = logging.getLogger(__name__)

UNKNOWN = "<unk>"  # in training for dictation, any word without a pronunciation, and its one phone
_MOST_WARNINGS = 10
_SECONDS_A_SENTENCE = 0.08  # of CPU time, for 5 s of speech and 5,000 words
_TRAINING_SECONDS_A_FRAME = 8e-5


def _trainable_phones(data: TrainingSet, lexicon: Lexicon) -> set[str]:
    """The phones in any pronunciation of the words of those utterances that are long enough."""
    trainable_words: set[str] = set()
    for chunk in data.chunks:
        for frames, words in zip(chunk.lengths, chunk.transcripts, strict=True):
            phones = sum(len(lexicon[word][0]) for word in words)
            if is_trainable(frames, triphones.PHONE_STATES * phones):
                trainable_words.update(words)
    return {phone for word in trainable_words for pronunciation in lexicon[word] for phone in pronunciation}


def _check_coverage(data: TrainingSet, lexicon: Lexicon) -> None:
    heard = _trainable_phones(data, lexicon)
    require(heard, "no training utterance is long enough: each phone needs 3 frames. Are they about 10 ms apart?")
    unheard = {}  # by word
    for word, pronunciations in lexicon.items():
        if not any(heard.issuperset(pronunciation) for pronunciation in pronunciations):
            unheard[word] = min(set(pronunciations[0]) - heard)
    for word, phone in islice(unheard.items(), _MOST_WARNINGS):
        logger.warning("The word %r has the phone %s, which training never meets", word, phone)
    if len(unheard) > _MOST_WARNINGS:
        logger.warning("So have %d more words", len(unheard) - _MOST_WARNINGS)


def _with_pronunciations(model: Model, chunk: Examples) -> Examples:
    return replace(chunk, transcripts=triphones.choose_pronunciations(model, chunk.features(), chunk.transcripts))


def _train_monophones(sets: Sequence[TrainingSet], entries: Entries, context: TrainingContext) -> list[Progression]:
    starts = [Progression(triphones.monophones(entries, data.moments).to_arrays()) for data in sets]
    return baum_welch.train(sets, starts, triphones.MONOPHONE_SCHEDULE, context, "monophones")


def _choose_pronunciations(data: TrainingSet, model: Model, context: TrainingContext) -> TrainingSet:
    tasks = [partial(_with_pronunciations, model, chunk) for chunk in data.chunks]
    return replace(data, chunks=context.workers.map(tasks))


def _train_untied(
    sets: Sequence[TrainingSet], monophones: Sequence[Progression], entries: Entries, context: TrainingContext
) -> list[Progression]:
    starts = []
    for progression in monophones:
        model = triphones.untie(progression.model, entries)
        starts.append(Progression(model.to_arrays(), seconds=progression.seconds))
    return baum_welch.train(sets, starts, triphones.UNTIED_SCHEDULE, context, "triphones")


def _tie(
    sets: Sequence[TrainingSet], untied: Sequence[Progression], entries: Entries, context: TrainingContext
) -> list[Progression]:
    models = {index: progression.model for index, progression in enumerate(untied)}
    tied = []
    for index, statistics in baum_welch.gather(sets, context.workers, models).items():
        model = triphones.tie(models[index], entries, statistics)
        tied.append(Progression(model.to_arrays(), seconds=untied[index].seconds + statistics.seconds))
    return tied


class Triphones(WordHmms):
    """Every word of the vocabulary gets a model, also one that training lacks."""

    default_gaussians = 10
    is_tuned = True
    usual_weights = Weights(penalty=-80.0, lm_weight=12.0)  # a word of two phones fits into 60 ms of noise
    from_protocol = ("penalty", "lm_weight", "lexicon")

    @property
    def name(self) -> str:
        return "triphone"

    def for_language(self, language: Language) -> "Triphones":
        if language.model is None:
            return self
        return Dictation(self.hmm, self.adaptation)

    def why_unsuited(self, language: Language) -> str | None:
        if self.hmm.states is not None:
            return "has three states a phone with --backend triphone, so hmm.states does not apply"
        if language.model is not None:
            return None
        missing = [repr(word) for word in language.vocabulary if word not in language.lexicon]
        if missing:
            return f"needs a lexicon with a pronunciation for {first_few(missing, 10)}"
        return super().why_unsuited(language)

    def training_key(self, language: Language) -> object:
        return "triphones", self.gaussians, sorted(language.lexicon.items())

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        for data in sets:
            _check_coverage(data, language.lexicon)
        entries = triphones.entries_of(language.lexicon)
        monophones = _train_monophones(sets, entries, context)
        sets = [
            _choose_pronunciations(data, progression.model, context)
            for data, progression in zip(sets, monophones, strict=True)
        ]
        untied = _train_untied(sets, monophones, entries, context)
        tied = _tie(sets, untied, entries, context)
        ends = baum_welch.train(sets, tied, triphones.tied_schedule(self.gaussians), context, "tied states")
        return [[end.trained(data)] for end, data in zip(ends, sets, strict=True)]


@dataclass(frozen=True)
class Dictation(Triphones):
    """Triphones where there is a language model: more words than training has, and hours of speech."""

    default_gaussians = 12
    usual_weights = Weights(penalty=-4.0, lm_weight=12.0)

    discriminative: bool = True  # models that only align can do without

    def expected_seconds(self, utterances: int) -> float:
        searches = 1 if self.adaptation is None else 2
        return searches * utterances * _SECONDS_A_SENTENCE

    def expected_training_seconds(self, frames: int) -> float:
        return frames * _TRAINING_SECONDS_A_FRAME

    def spoken(self, words: Sequence[str], language: Language) -> Sequence[str]:
        return [word if word in language.lexicon else UNKNOWN for word in words]

    def training_key(self, language: Language) -> object:
        return "dictation", self.gaussians, self.discriminative, sorted(language.lexicon.items())

    def _as_spoken(self, data: TrainingSet, language: Language) -> TrainingSet:
        chunks = []
        for chunk in data.chunks:
            chunks.append(replace(chunk, transcripts=[self.spoken(words, language) for words in chunk.transcripts]))
        return replace(data, chunks=chunks)

    def train(self, sets: Sequence[TrainingSet], language: Language, context: TrainingContext) -> list[list[Trained]]:
        sets = [self._as_spoken(data, language) for data in sets]
        lexicon = dict(language.lexicon)
        if any(UNKNOWN in words for data in sets for chunk in data.chunks for words in chunk.transcripts):
            lexicon[UNKNOWN] = ((UNKNOWN,),)
        for data in sets:
            _check_coverage(data, lexicon)
        entries = triphones.entries_of(lexicon)
        ends = viterbi_training.train(sets, entries, self.gaussians, self.discriminative, context)
        return [[end.trained(data)] for end, data in zip(ends, sets, strict=True)]
