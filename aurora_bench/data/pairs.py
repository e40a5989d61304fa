"""Noisy and clean versions of a protocol's training speech, from which an enhancer can learn.

They refer only to cache entries of their own, which hold training speech and the training part of each training noise.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple, SupportsIndex, overload

import numpy as np

from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.acoustics.mixing import SnrBand
from aurora_bench.arrays import Array
from aurora_bench.data.chunks import CleanSpeech, KnownRoom, Mixing, Signals, StoredSpeech
from aurora_bench.data.dataset import Dataset, uses_opus
from aurora_bench.data.protocol import Condition, Protocol, snr_for_id
from aurora_bench.errors import InputError, require
from aurora_bench.formats.words import Words
from aurora_bench.frontend.conventions import SignalFormat
from aurora_bench.runtime import cache, package
from aurora_bench.runtime.pool import Pool
from aurora_bench.seeds import seeded, stable_digest

_PIECE_UTTERANCES = 4  # in one cache entry: few, since training asks for them in a random order


class Pair(NamedTuple):
    """Two (samples,) float32 signals of the same length and timing."""

    noisy: Array
    clean: Array  # through the same channel and, in a room, through its first 50 ms


class LostPairs(cache.LostEntry, InputError):
    """A run makes the entry again. Outside a run, the user is told."""


class _Spoken(NamedTuple):
    id: str
    speaker: str
    words: Words
    stored: StoredSpeech


@dataclass(frozen=True, eq=False)
class Pairs(Sequence[Pair]):
    """A `Pair` for each training utterance, mixed when it is asked for. It serves as a torch `Dataset`."""

    _utterances: Sequence[_Spoken] = field(repr=False)
    _conditions: Sequence[Condition] = field(repr=False)  # of which each utterance draws one
    _noises: Mapping[str, Path] = field(repr=False)
    _rooms: Mapping[str, KnownRoom] = field(repr=False)
    _protocol_seed: int = field(repr=False)
    _audio_rate: int = field(repr=False)
    _snr_band: SnrBand = field(repr=False)
    convention: SignalFormat = field(repr=False)
    seed: int = 0
    is_rehearsal: bool = False  # whether these are the few on which `train` is tried before the real training

    @property
    def rate(self) -> int:
        """Of the signals, in Hz."""
        return self.convention.rate

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self._utterances]

    @property
    def speakers(self) -> list[str]:
        return [utterance.speaker for utterance in self._utterances]

    @property
    def transcripts(self) -> list[Words]:
        return [utterance.words for utterance in self._utterances]

    @property
    def key(self) -> str:
        """A digest of all that the signals depend on, and of nothing else."""
        return package.digest(
            [(utterance.stored.entry.name, utterance.stored.position) for utterance in self._utterances],
            self._conditions,
            [path.name for path in self._noises.values()],
            [room.fingerprint for room in self._rooms.values()],
            opus_version() if uses_opus(self._conditions) else None,
            self._protocol_seed,
            self._snr_band,
            self.convention,
            self.seed,
        )

    def draw(self, seed: SupportsIndex) -> "Pairs":
        """The same utterances, each with a newly drawn noise, SNR and place in the noise. `draw(0)` is the first."""
        return replace(self, seed=operator.index(seed))

    def condition(self, index: int) -> Condition:
        """The channel, noise, SNR, room and codec of one pair."""
        rng = seeded(self._protocol_seed, "pairs", self.seed, self._utterances[index].id)
        return self._conditions[int(rng.integers(len(self._conditions)))]

    def __len__(self) -> int:
        return len(self._utterances)

    def __iter__(self) -> Iterator[Pair]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> "Pairs": ...
    def __getitem__(self, index: int | slice) -> "Pair | Pairs":
        if isinstance(index, slice):
            return replace(self, _utterances=self._utterances[index])
        utterance = self._utterances[index]
        # No draw repeats the multi-condition set: an enhancer that knew it would clean it better than any test set.
        seed = int(stable_digest(self._protocol_seed, "pairs", self.seed), 16)
        conditions = [self.condition(index)]
        mixing = Mixing([utterance.stored], conditions, self._noises, self._rooms, "train", seed, self._snr_band)
        try:
            mixture = mixing.mixture(0, utterance.id, self._audio_rate)
        except cache.LostEntry as error:
            raise LostPairs(f"{error}: the audio of the pairs has left the cache. Ask for the pairs again") from None
        return Pair(self._converted(mixture.samples), self._converted(mixture.clean))

    def _converted(self, samples: Array) -> Array:
        return self.convention.convert(samples, self._audio_rate).astype(np.float32)


def _conditions(protocol: Protocol) -> list[Condition]:
    """Those of multi-condition training that have noise. Without that mode, rooms and codecs are clean training's."""
    training = protocol.recipe.training
    table = training.table("multi" if "multi" in protocol.modes() else "clean")
    noises_and_snrs: list[tuple[str | None, float | None]] = list(product(protocol.training_noises, training.snrs))
    conditions = [
        Condition(protocol.training_channel, noise, snr_for_id(snr), room, table.link(codec))
        for codec, room, (noise, snr) in product(table.codec, table.room_choices, noises_and_snrs or [(None, None)])
    ]
    return [condition for condition in conditions if condition.noise or condition.room or condition.codec]


def why_no_pairs(protocol: Protocol) -> str | None:
    if protocol.source.mixed:
        return "its audio is already mixed"
    if not protocol.recipe.speech.has_training_set:
        return "it has no training set"
    if not _conditions(protocol):
        return "its training has no noise, room or codec"
    return None


def _piece(stored: StoredSpeech, store: cache.Cache) -> StoredSpeech:
    number, position = divmod(stored.position, _PIECE_UTTERANCES)
    return StoredSpeech(store.entry("audio", package.digest("piece", stored.entry.name, number)), position)


def _cut_into_pieces(entry: Path, store: cache.Cache) -> None:
    """A task."""
    speech = cache.load(entry, CleanSpeech)
    for first in range(0, len(speech.samples), _PIECE_UTTERANCES):
        span = slice(first, first + _PIECE_UTTERANCES)
        piece = _piece(StoredSpeech(entry, first), store)
        cache.store(piece.entry, CleanSpeech(speech.samples[span], speech.levels[span]))


def _training_part(entry: Path, store: cache.Cache) -> Path:
    """An entry of the noise without its test part. Its name tells its content, whatever that part was."""
    samples, _ = cache.load(entry, Signals).samples
    path = store.entry("audio", package.arrays_digest({"training noise": samples}))
    if not cache.has(path):
        cache.store(path, Signals([samples, samples[:0]]))
    return path


def pairs_of(dataset: Dataset, store: cache.Cache, pool: Pool, convention: SignalFormat) -> Pairs:
    """Prepares the training speech and noises, and nothing of the test set."""
    protocol = dataset.protocol
    reason = why_no_pairs(protocol)
    require(not reason, f"the protocol {protocol.name} has no pairs of noisy and clean speech: {reason}")
    conditions = _conditions(protocol)
    utterances = []
    uncut = set()
    for chunk in next(iter(dataset.training.values())):  # every mode has the same speech
        assert chunk.mixing is not None
        all_noises = chunk.mixing.noises
        for utterance, stored in zip(chunk.utterances, chunk.mixing.speech, strict=True):
            piece = _piece(stored, store)
            utterances.append(_Spoken(utterance.id, utterance.speaker, utterance.words, piece))
            if not cache.has(piece.entry):
                uncut.add(stored.entry)
    whole_noises = {condition.noise: all_noises[condition.noise] for condition in conditions if condition.noise}

    needed = sorted({*uncut, *whole_noises.values()})
    pool.run("Preparing speech and noise", [dataset.preparation[entry] for entry in needed if not cache.has(entry)])
    pool.run("Preparing pairs", [partial(_cut_into_pieces, entry, store) for entry in sorted(uncut)])
    noises = {name: _training_part(entry, store) for name, entry in whole_noises.items()}
    rooms = {condition.room: dataset.rooms[condition.room] for condition in conditions if condition.room}

    # The chunks go from long utterances to short ones. In a random order, any slice is a fair sample.
    utterances.sort(key=lambda utterance: stable_digest(protocol.recipe.seed, "order of pairs", utterance.id))
    return Pairs(
        utterances, conditions, noises, rooms, protocol.recipe.seed, protocol.rate, protocol.recipe.snr_band, convention
    )
