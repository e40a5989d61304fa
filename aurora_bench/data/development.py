"""Development speech, on which a run chooses the weights of its search.

It is heard in the training noises alone, and never in a part of a noise that tests use. Any of its speakers who are
also in the training set are left out of the models that tuning uses; the models that are tested have them all.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aurora_bench.corpus.base import Utterance
from aurora_bench.data.chunks import Chunk
from aurora_bench.data.dictation import DictationModel
from aurora_bench.data.division import deal
from aurora_bench.data.protocol import Condition, Mode, Protocol
from aurora_bench.errors import require
from aurora_bench.seeds import shuffled

# So many words keep tuning within a quarter of a run. The best weights lie in a flat minimum, so more gain little.
_MOST_WORDS = 4000
_MOST_WORDS_IN_DICTATION = 1500
_HELD_OUT_SHARE = 0.1

Round = list[tuple[Utterance, Condition]]  # no utterance is in it twice


@dataclass(frozen=True)
class Development:
    rounds: list[list[Chunk]]  # an utterance may be in several, each time in another condition
    training: dict[Mode, list[Chunk]]  # of the models that tuning uses
    description: str  # of the speakers; it completes "chosen on …"
    preparation: dict[Path, Callable[[], None]] = field(default_factory=dict)  # cache entry → its task
    dictation: DictationModel | None = None  # if the protocol's own has learnt from these speakers' sentences

    @property
    def chunks(self) -> list[Chunk]:
        return [chunk for chunks in self.rounds for chunk in chunks]


def _speakers(utterances: Sequence[Utterance]) -> set[str]:
    return {utterance.speaker for utterance in utterances}


def _a_share(names: Sequence[str], total: int, seed: int) -> set[str]:
    return set(shuffled(names, seed, "held out")[: max(1, round(_HELD_OUT_SHARE * total))])


def held_out(protocol: Protocol, train: Sequence[Utterance], test: Sequence[Utterance]) -> list[Utterance]:
    """The utterances of a tenth of the training speakers or, where there is only one, a tenth of the utterances."""
    require(
        len({utterance.id for utterance in train}) > 1,
        f"{protocol.path}: has too little training speech to hold any out for tuning. Name a list as speech.dev",
    )
    speakers = _speakers(train)
    if len(speakers) == 1:
        ids = sorted({utterance.id for utterance in train})
        chosen = _a_share(ids, len(ids), protocol.recipe.seed)
        return [utterance for utterance in train if utterance.id in chosen]
    untested = speakers - _speakers(test)
    chosen = _a_share(sorted(untested if untested else speakers), len(speakers), protocol.recipe.seed)
    return [utterance for utterance in train if utterance.speaker in chosen]


def left_for_training(train: Sequence[Utterance], development: Sequence[Utterance]) -> list[Utterance]:
    """The training set without the development speakers or, if that leaves nobody, without their utterances."""
    speakers = _speakers(development)
    others = [utterance for utterance in train if utterance.speaker not in speakers]
    if others:
        return others
    said = {(utterance.id, utterance.words) for utterance in development}
    return [utterance for utterance in train if (utterance.id, utterance.words) not in said]


def training_for_tuning(
    training: Mapping[Mode, Sequence[Chunk]], development: Sequence[Utterance]
) -> dict[Mode, list[Chunk]]:
    """Each mode's chunks, with what is `left_for_training`. They are the same chunks if that is all of it."""
    reduced = {}
    for mode, chunks in training.items():
        kept = set(left_for_training([utterance for chunk in chunks for utterance in chunk.utterances], development))
        parts = [chunk.only(kept) for chunk in chunks]
        reduced[mode] = [part for part in parts if part.utterances]
    return reduced


def describe(train: Sequence[Utterance], development: Sequence[Utterance], is_tested: bool = False) -> str:
    """Who speaks, as a result says it."""
    speakers = _speakers(development)
    if is_tested:
        return "this protocol's own test speakers, who are there for tuning"
    if len(left_for_training(train, development)) == len(train):
        return "development speakers, who are in neither the training set nor the test set"
    if speakers >= _speakers(train):
        count = len({utterance.id for utterance in development})
        return f"{count:,} of the training utterances, which were held out from the models for tuning"
    return f"{len(speakers):,} of the training speakers, who were held out from the models for tuning"


def _snrs(protocol: Protocol) -> list[float | None]:
    """Those that are scored, where None is speech without noise."""
    has_noisy_set = len(protocol.noiseless_sets) < len(protocol.sets)
    if not (has_noisy_set and protocol.training_noises):
        return [None]
    return [*protocol.scored_snrs, None] if protocol.noiseless_sets else [*protocol.scored_snrs]


def _microphones(protocol: Protocol) -> list[str | None]:
    """Those of the test sets, where None is the corpus's only one."""
    return list(dict.fromkeys(test_set.microphone for test_set in protocol.sets.values()))


def _round(protocol: Protocol, utterances: Sequence[Utterance], number: int) -> Round:
    """SNRs and microphones move on by one each round. Rooms and codecs are those of multi-condition training."""
    seed = protocol.recipe.seed
    ids = [utterance.id for utterance in utterances]
    table = protocol.recipe.training.table("multi" if "multi" in protocol.modes() else "clean")
    codecs = deal([table.link(name) for name in table.codec], ids, seed, "development codecs", number)
    rooms = deal(table.room_choices, ids, seed, "development rooms", number)
    snrs = _snrs(protocol)
    noises = protocol.training_noises
    microphones = _microphones(protocol)
    mixtures = []
    for rank, utterance in enumerate(utterances):
        snr = snrs[(rank + number) % len(snrs)]
        noise = None if snr is None else noises[(rank // len(snrs) + number) % len(noises)]
        microphone = microphones[(rank + number) % len(microphones)]
        condition = Condition(
            protocol.training_channel, noise, snr, rooms[utterance.id], codecs[utterance.id], microphone
        )
        mixtures.append((utterance, condition))
    return mixtures


def _most_words(protocol: Protocol) -> int:
    recipe = protocol.recipe
    return _MOST_WORDS_IN_DICTATION if recipe.language_model and not recipe.in_units else _MOST_WORDS


def within_limit(protocol: Protocol, utterances: Sequence[Utterance], words_so_far: int = 0) -> list[Utterance]:
    """As many of the utterances, in a seeded order, as tuning can afford."""
    rank = {name: place for place, name in enumerate(shuffled([u.id for u in utterances], protocol.recipe.seed, "dev"))}
    drawn = []
    for utterance in sorted(utterances, key=lambda utterance: rank[utterance.id]):
        if words_so_far >= _most_words(protocol):
            break
        drawn.append(utterance)
        words_so_far += len(utterance.words)
    return drawn


def mixtures(protocol: Protocol, utterances: Sequence[Utterance]) -> list[Round]:
    """Each utterance at each scored SNR, or through each microphone, as far as tuning can afford."""
    rounds: list[Round] = []
    words = 0
    for number in range(max(len(_snrs(protocol)), len(_microphones(protocol)))):
        drawn = within_limit(protocol, utterances, words)
        if drawn:
            rounds.append(_round(protocol, drawn, number))
        words += sum(len(utterance.words) for utterance in drawn)
    return rounds
