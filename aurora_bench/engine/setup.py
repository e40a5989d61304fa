"""A system with its back end and language: all that a task needs to know besides its data."""

from dataclasses import dataclass

from aurora_bench.backends import registry
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.backends.word_hmms import Hmm
from aurora_bench.data.dataset import Dataset
from aurora_bench.errors import InputError
from aurora_bench.formats.lexicon import DIGIT_LEXICON, read_lexicon
from aurora_bench.plugins.overrides import with_texts
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.plugins.system import back_end_of


def language_of(dataset: Dataset) -> Language:
    recipe = dataset.protocol.recipe
    words = sorted({*dataset.vocabulary, *(word for utterance in dataset.test for word in utterance.words)})
    lexicon = read_lexicon(dataset.lexicon, recipe.speech.encoding) if dataset.lexicon else DIGIT_LEXICON
    return Language(tuple(words), recipe.grammar == "loop", {word: lexicon[word] for word in words if word in lexicon})


@dataclass(frozen=True)
class Setup:
    plugin: Plugin
    choice: str  # of --backend
    hmm: Hmm
    language: Language

    @classmethod
    def of(cls, plugin: Plugin, dataset: Dataset, choice: str) -> "Setup":
        """A protocol's states are those of word models, and its Gaussians those of the standard ones."""
        applicable = registry.chosen(choice).from_protocol
        given = {str(key): str(value) for key, value in dataset.protocol.recipe.hmm.items() if key in applicable}
        try:
            hmm = with_texts(Hmm(), given)
        except InputError as error:
            raise InputError(f"{dataset.protocol.path}: {str(error).removeprefix('--set ')}") from None
        return cls(plugin, choice, with_texts(hmm, plugin.load().texts.get("hmm", {})), language_of(dataset))

    def back_end(self) -> BackEnd:
        return back_end_of(self.plugin.load().system, self.choice, self.hmm)

    def why_unsuited(self, dataset: Dataset) -> str | None:
        """Why the system cannot run on this data and back end, if it cannot."""
        system, reason = self.plugin.load().system, self.back_end().why_unsuited(self.language)
        if self.choice != "standard" and system.recogniser:
            return "uses no HMMs, so --backend does not apply"
        if system.oracle and dataset.protocol.recipe.speech.mixed:
            return "needs the true noise, which an already mixed corpus does not give"
        return reason
