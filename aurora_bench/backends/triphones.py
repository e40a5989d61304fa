"""Tied word-internal triphones, as in Kermorvant (10 Gaussians) and Kanedera 2002 (16)."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from aurora_bench.arrays import Array
from aurora_bench.backends import baum_welch
from aurora_bench.backends.base import Batch, Examples, Heard, Language, Site, Trained, TrainingSet
from aurora_bench.backends.baum_welch import Progression
from aurora_bench.backends.word_hmms import WordHmms
from aurora_bench.errors import require
from aurora_bench.hmm import triphones
from aurora_bench.hmm.forward_backward import is_trainable
from aurora_bench.hmm.model import Model

logger = logging.getLogger(__name__)


def _with_variants(model: Model, chunk: Examples) -> Examples:
    return replace(chunk, transcripts=triphones.choose_variants(model, chunk.features(), chunk.transcripts))


def _check(data: TrainingSet, language: Language) -> None:
    lexicon = language.lexicon
    heard = {
        phone
        for chunk in data.chunks
        for frames, words in zip(chunk.lengths, chunk.transcripts, strict=True)
        if is_trainable(frames, triphones.PHONE_STATES * sum(len(lexicon[word][0]) for word in words))
        for word in words
        for phones in lexicon[word]
        for phone in phones
    }
    require(heard, "no training utterance is long enough: each phone needs 3 frames. Are they about 10 ms apart?")
    for word, variants in lexicon.items():
        if all(unheard := [set(phones) - heard for phones in variants]):
            logger.warning("The word %r has the phone %s, which training never meets", word, min(unheard[0]))


class Triphones(WordHmms):
    """Every word of the vocabulary gets a model, also one that training lacks."""

    default_gaussians = 10
    default_penalty = -80.0  # a word of two phones fits into 60 ms of noise. Chosen on open-large-dev
    from_protocol = ("penalty",)

    @property
    def name(self) -> str:
        return "triphone"

    def why_unsuited(self, language: Language) -> str | None:
        if self.hmm.states:
            return "has three states a phone with --backend triphone, so hmm.states does not apply"
        if missing := [word for word in language.vocabulary if word not in language.lexicon]:
            words = ", ".join(map(repr, missing[:10])) + ", …" * (len(missing) > 10)
            return f"needs a lexicon with a pronunciation for {words}"
        return None

    def training_key(self, language: Language) -> object:
        return "triphones", self.gaussians, sorted(language.lexicon.items())

    def train(self, sets: Sequence[TrainingSet], language: Language, site: Site) -> list[list[Trained]]:
        for data in sets:
            _check(data, language)
        entries, workers = triphones.entries(language.lexicon), site.workers
        flat = [Progression(triphones.monophones(entries, data.moments).to_arrays()) for data in sets]
        mono = baum_welch.train(sets, flat, triphones.MONOPHONE_SCHEDULE, site, "monophones")
        sets = [
            replace(data, chunks=workers.map([partial(_with_variants, own.model, chunk) for chunk in data.chunks]))
            for data, own in zip(sets, mono, strict=True)
        ]
        copies = [Progression(triphones.untie(own.model, entries).to_arrays(), seconds=own.seconds) for own in mono]
        untied, tied = baum_welch.train(sets, copies, triphones.UNTIED_SCHEDULE, site, "triphones"), []
        for data, own in zip(sets, untied, strict=True):
            results = workers.map([partial(baum_welch.gather, own.model, chunk) for chunk in data.chunks])
            model = triphones.tie(own.model, entries, baum_welch.total(results))
            tied.append(replace(own, arrays=model.to_arrays(), passes=0))
        ends = baum_welch.train(sets, tied, triphones.tied_schedule(self.gaussians), site, "tied states")
        return [[end.trained(data)] for end, data in zip(ends, sets, strict=True)]

    def decode(self, model: Mapping[str, Array], batch: Batch, language: Language) -> list[Heard]:
        entries = super().decode(model, batch, language)
        return [Heard([triphones.word_of(entry) for entry in heard.words]) for heard in entries]
