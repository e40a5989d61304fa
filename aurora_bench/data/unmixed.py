"""The data of protocols that mix clean speech with noise themselves."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from aurora_bench.acoustics.codecs import opus_version
from aurora_bench.corpus.base import Corpus, Utterance, shuffled
from aurora_bench.corpus.download import Store
from aurora_bench.data.chunks import Chunk, Half, KnownRoom, Mixing, prepare_noise, prepare_speech
from aurora_bench.data.dataset import Dataset, TestChunk, cut, in_order
from aurora_bench.data.protocol import Cell, Condition, Protocol
from aurora_bench.data.sources import KnownNoise, find_noise, find_room, find_speech
from aurora_bench.errors import require
from aurora_bench.formats.text import listed_path
from aurora_bench.progress import Progress
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)

# The size of the groups in which clean speech is made. eSpeak's output depends on what it said before, so this
# is part of the synthetic data: a change needs a new `synth.REVISION`.
_SPOKEN_TOGETHER = 1100


class _Mixer:
    """Makes chunks, and lists the cache entries that they need."""

    def __init__(
        self, corpus: Corpus, noises: Mapping[str, KnownNoise], rooms: Mapping[str, KnownRoom], seed: int, cache: Cache
    ) -> None:
        self.noises, self.rooms, self.seed = noises, rooms, seed
        code = package.source_digest("acoustics", "corpus", "data", "formats", "runtime")
        self.preparation: dict[Path, Callable[[], None]] = {}
        self.places: dict[tuple[Half, str], tuple[Path, int]] = {}
        halves: list[tuple[Half, Sequence[Utterance], str]] = [
            ("train", corpus.train, corpus.training_fingerprint or corpus.fingerprint),
            ("test", corpus.test, corpus.fingerprint),
        ]
        for half, utterances, fingerprint in halves:
            for group in cut(utterances, _SPOKEN_TOGETHER):
                key = package.digest(code, fingerprint, half, [(u.id, u.speaker, u.words) for u in group])
                path = cache.entry("audio", key)
                self.preparation[path] = partial(prepare_speech, group, path)
                self.places |= {(half, u.id): (path, index) for index, u in enumerate(group)}
        self.paths = {name: cache.entry("audio", package.digest(code, n.fingerprint)) for name, n in noises.items()}
        self.preparation |= {
            path: partial(prepare_noise, noises[name].source, path) for name, path in self.paths.items()
        }

    def chunk(self, half: Half, utterances: Sequence[Utterance], conditions: Sequence[Condition]) -> Chunk:
        speech = [self.places[half, u.id] for u in utterances]
        noises = {c.noise: self.noises[c.noise] for c in conditions if c.noise}
        rooms = {c.room: self.rooms[c.room] for c in conditions if c.room}
        kinds = {condition: index for index, condition in enumerate(dict.fromkeys(conditions))}
        key = package.digest(
            self.seed,
            [(path.name, index) for path, index in speech],
            [kinds[condition] for condition in conditions],
            [c._replace(snr=None if c.snr is None else float(c.snr)) for c in kinds],
            [n.training_fingerprint if half == "train" else n.fingerprint for n in noises.values()],
            [room.fingerprint for room in rooms.values()],
            any(c.codec and c.codec.name == "opus" for c in kinds) and opus_version(),
        )
        return Chunk(utterances, key, Mixing(speech, conditions, self.paths, rooms, half, self.seed))


def _test_groups(protocol: Protocol, test: Sequence[Utterance]) -> Iterator[tuple[list[Utterance], list[Cell]]]:
    """Utterances with the cells, all of one condition, that they are tested in."""
    if size := protocol.recipe.sample:
        by_id = {u.id: u for u in test}
        for cell in protocol.cells:
            draw = shuffled(by_id, protocol.recipe.seed, cell.set, cell.noise, cell.snr and float(cell.snr), cell.room)
            yield from ((group, [cell]) for group in cut([by_id[name] for name in draw[:size]]))
        return
    conditions: dict[Condition, list[Cell]] = {}
    for cell in protocol.cells:
        conditions.setdefault(protocol.condition(cell), []).append(cell)
    yield from ((group, cells) for group in cut(test) for cells in conditions.values())


def unmixed_dataset(protocol: Protocol, data: Path | None, cache: Cache, progress: Progress) -> Dataset:
    """`data` holds the public recordings, or is the folder that a user's own paths start from."""
    recipe = protocol.recipe
    own_files = recipe.speech.source == "files" or any(noise.files for noise in recipe.noises.values())
    if data is not None:
        require(data.is_dir(), f"{data}: no such folder")
        require(
            own_files or recipe.rooms or recipe.speech.source != "synth",
            f"the protocol {protocol.name} takes no --data",
        )
    store = Store(cache.root, None if own_files else data, progress)
    base = (data if data and (own_files or recipe.speech.source == "synth") else protocol.path.parent).absolute()

    heard = {mode: protocol.training_conditions(mode) for mode in protocol.modes()}
    trained = {c.room for own in heard.values() for c in own if c.room}
    tested = {cell.room for cell in protocol.cells if cell.room}
    rooms = {name: find_room(protocol, name, base, store) for name in sorted(trained | tested)}
    corpus = find_speech(protocol, base, store)
    used = {*protocol.training_noises, *(noise for own in protocol.sets.values() for noise in own.noises)}
    noises = {name: find_noise(protocol, name, base, store) for name in sorted(used)}
    mixer = _Mixer(corpus, noises, rooms, recipe.seed, cache)

    rank = {name: index for index, name in enumerate(shuffled((u.id for u in corpus.train), recipe.seed))}
    training = {
        mode: [mixer.chunk("train", group, [own[rank[u.id] % len(own)] for u in group]) for group in cut(corpus.train)]
        for mode, own in heard.items()
    }
    groups = list(_test_groups(protocol, corpus.test))
    ordered = in_order(list({u.id: u for group, _ in groups for u in group}.values()))
    column = {u.id: index for index, u in enumerate(ordered)}
    tests = [
        TestChunk(
            mixer.chunk("test", group, [protocol.condition(cells[0])] * len(group)),
            cells,
            [column[u.id] for u in group],
        )
        for group, cells in groups
    ]

    notes = [*corpus.notes, *(f"The mirror's {name} differs from the pinned data." for name in store.altered)]
    if shared := sorted(name for name in tested if rooms[name] in [rooms[other] for other in trained]):
        notes.append(
            f"Room responses are shared between training and test, which flatters the WER: {', '.join(shared)}."
        )
        logger.warning(notes[-1])
    sources = [(name, known.fingerprint) for name, known in noises.items()]
    sources += [(name, known.fingerprint) for name, known in rooms.items()]
    lexicon = listed_path(recipe.lexicon, base, protocol.path.parent) if recipe.lexicon else corpus.lexicon
    fingerprint = package.digest(corpus.fingerprint, sources)
    return Dataset(protocol, fingerprint, training, tests, ordered, notes, True, mixer.preparation, rooms, lexicon)
