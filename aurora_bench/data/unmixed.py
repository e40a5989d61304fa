"""The dataset of protocols that mix clean speech with noise themselves."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from aurora_bench.corpus import own, public, scenes, synth
from aurora_bench.corpus.base import Corpus, NoiseSource, Utterance, shuffled
from aurora_bench.corpus.clips import Recordings
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.fingerprint import content_digest
from aurora_bench.data.chunks import Mixing, Part, prepare_noise, prepare_speech
from aurora_bench.data.dataset import Dataset, TestChunk, cut
from aurora_bench.data.protocol import Cell, Condition, Mode, Protocol
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.text import canonical, listed_path
from aurora_bench.runtime import package
from aurora_bench.runtime.cache import Cache

logger = logging.getLogger(__name__)


def _some(names: set[str]) -> str:
    return ", ".join(sorted(names)[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _own_corpus(protocol: Protocol, base: Path, memo: Path) -> Corpus:
    speech = protocol.recipe.speech
    assert speech.train is not None
    train = own.read(listed_path(speech.train, base), speech.encoding)
    test = own.read(listed_path(speech.test, base), speech.encoding) if speech.test else train
    if chosen := set(map(canonical, speech.test_speakers)):
        if absent := chosen - (speakers := {u.speaker for u in test}):
            raise InputError(f"{protocol.path}: speech.test_speakers: {unknown('speaker', min(absent), speakers)}")
        train, test = [u for u in train if u.speaker not in chosen], [u for u in test if u.speaker in chosen]
        require(train, f"{protocol.path}: speech.test_speakers leaves nobody to train on")
    order = own.find_byte_order([*train, *test], speech.byte_order)
    train, test = (sorted(own.with_byte_order(group, order), key=lambda u: u.id) for group in (train, test))

    notes = []
    if shared := {u.speaker for u in train} & {u.speaker for u in test} - {""}:
        notes.append(f"Speakers are shared between training and test, which flatters the WER: {_some(shared)}.")
    elif {u.clip for u in train} & {u.clip for u in test}:
        notes.append("Recordings are shared between training and test, which flatters the WER.")
    if unseen := {w for u in test for w in u.words} - {w for u in train for w in u.words}:
        notes.append(f"Test words that training lacks can never be recognised: {_some(unseen)}.")
    for note in notes:
        logger.warning(note)
    kinds = [(type(u.clip).__name__, getattr(u.clip, "span", None)) for u in (*train, *test)]
    digest = content_digest(own.audio_files([*train, *test]), memo)
    return Corpus(train, test, package.digest(digest, order, kinds), tuple(notes))


def _corpus(protocol: Protocol, base: Path, store: Store) -> Corpus:
    recipe, speech = protocol.recipe, protocol.recipe.speech
    if speech.source == "synth":
        train, test = (speech.train_speakers, speech.train_utterances), (speech.test_voices, speech.test_utterances)
        return synth.speech(recipe.seed, train, test, speech.lengths)
    if speech.source == "open":
        return public.speech(store, recipe.grammar == "single", speech.development)
    return _own_corpus(protocol, base, store.memo)


def _noise(protocol: Protocol, name: str, base: Path, store: Store) -> tuple[NoiseSource, str]:
    """The source and its fingerprint."""
    recipe, noise = protocol.recipe, protocol.recipe.noises[name]
    for kind, value, valid in (("scene", noise.scene, scenes.NAMES), ("recording", noise.recording, public.NOISES)):
        if value and value not in valid:
            raise InputError(f"{protocol.path}: noises.{name}: {unknown(kind, value, valid)}")
    if noise.scene:
        scene = scenes.Scene(noise.scene, recipe.seed + recipe.speech.development, float(noise.seconds))
        return scene, f"{scene.name} {scene.seed} {scene.seconds} {synth.REVISION}"
    if noise.recording:
        return public.noise(store, noise.recording, recipe.speech.development)
    paths = tuple(listed_path(file, base) for file in noise.files)
    order = recipe.speech.byte_order
    return Recordings(paths, order), f"{content_digest(paths, store.memo)} {order}"


def unmixed_dataset(protocol: Protocol, data: Path | None, cache: Cache) -> Dataset:
    """`data` is a mirror for the public recordings, or the folder that a user's own paths start from."""
    recipe = protocol.recipe
    own_files = recipe.speech.source == "files" or any(noise.files for noise in recipe.noises.values())
    if data is not None:
        require(data.is_dir(), f"{data}: no such folder")
        require(own_files or recipe.speech.source == "open", f"the protocol {protocol.name} takes no --data")
    store, base = Store(cache.root, None if own_files else data), (data or protocol.path.parent).absolute()
    corpus = _corpus(protocol, base, store)
    used = {*protocol.training_noises, *(cell.noise for cell in protocol.cells)}
    sources = {name: _noise(protocol, name, base, store) for name in sorted(used)}

    code = package.source_digest("acoustics", "corpus", "formats")
    preparation: dict[Path, Callable[[], None]] = {}

    def speech_entry(utterances: Sequence[Utterance], half: str) -> Path:
        key = package.digest(code, corpus.fingerprint, half, [(u.id, u.speaker, u.words) for u in utterances])
        path = cache.entry("audio", key)
        preparation[path] = partial(prepare_speech, utterances, path)
        return path

    train = [(part, speech_entry(part, "train")) for part in cut(corpus.train)]
    test = [(part, speech_entry(part, "test")) for part in cut(corpus.test)]
    noises = {name: cache.entry("audio", package.digest(code, digest)) for name, (_, digest) in sources.items()}
    preparation |= {noises[name]: partial(prepare_noise, source, noises[name]) for name, (source, _) in sources.items()}

    rank = {name: index for index, name in enumerate(shuffled((u.id for u in corpus.train), recipe.seed))}
    training: dict[Mode, list[Part]] = {}
    for mode in protocol.modes():
        shares = protocol.training_conditions(mode)
        training[mode] = [
            Part(part, Mixing(path, noises, "train", recipe.seed, shares, [rank[u.id] % len(shares) for u in part]))
            for part, path in train
        ]
    conditions: dict[Condition, list[Cell]] = {}
    for cell in protocol.cells:
        conditions.setdefault(protocol.condition(cell), []).append(cell)
    tests, first = [], 0
    for part, path in test:
        for condition, cells in conditions.items():
            mixing = Mixing(path, noises, "test", recipe.seed, [condition], [0] * len(part))
            tests.append(TestChunk(Part(part, mixing), cells, range(first, first + len(part))))
        first += len(part)

    notes = [*corpus.notes, *(f"The mirror's {name} differs from the pinned data." for name in store.altered)]
    fingerprint = package.digest(corpus.fingerprint, [(name, digest) for name, (_, digest) in sources.items()])
    ordered = [u for part, _ in test for u in part]
    return Dataset(protocol, fingerprint, training, tests, ordered, notes, preparation=preparation)
