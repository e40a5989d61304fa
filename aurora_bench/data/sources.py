"""From the names in a protocol to its speech, noises and rooms."""

import logging
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.corpus import an4, own, public, rooms, scenes, speech_commands, synth
from aurora_bench.corpus.base import Corpus, NoiseSource
from aurora_bench.corpus.clips import Recordings
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.fingerprint import content_digest, file_digest
from aurora_bench.data.chunks import KnownRoom
from aurora_bench.data.protocol import Protocol
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.text import canonical, listed_path
from aurora_bench.runtime import package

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
        notes.append(f"Test words that training lacks cannot be recognised by word models: {_some(unseen)}.")
    for note in notes:
        logger.warning(note)
    whole, training = (
        package.digest(content_digest(own.audio_files(group), memo), order, own.cuts(group))
        for group in ([*train, *test], train)
    )
    return Corpus(train, test, whole, tuple(notes), training)


def find_speech(protocol: Protocol, base: Path, store: Store) -> Corpus:
    recipe, speech = protocol.recipe, protocol.recipe.speech
    if speech.source == "synth":
        train, test = (speech.train_speakers, speech.train_utterances), (speech.test_voices, speech.test_utterances)
        return synth.speech(recipe.seed, train, test, speech.lengths)
    if speech.source == "open":
        return public.speech(store, recipe.grammar == "single", speech.development)
    if speech.source == "speech-commands":
        return speech_commands.speech(store, recipe.grammar == "single", speech.development)
    if speech.source == "an4":
        return an4.whole(store)
    return _own_corpus(protocol, base, store.memo)


@dataclass(frozen=True)
class KnownNoise:
    source: NoiseSource
    fingerprint: str
    training_fingerprint: str  # of the part that training uses


def find_noise(protocol: Protocol, name: str, base: Path, store: Store) -> KnownNoise:
    speech, noise = protocol.recipe.speech, protocol.recipe.noises[name]
    for kind, value, valid in (("scene", noise.scene, scenes.NAMES), ("recording", noise.recording, public.NOISES)):
        if value and value not in valid:
            raise InputError(f"{protocol.path}: noises.{name}: {unknown(kind, value, valid)}")
    if noise.scene:
        scene = scenes.Scene(noise.scene, protocol.recipe.seed + speech.development, float(noise.seconds))
        return KnownNoise(scene, scene.fingerprint, scene.fingerprint)
    if noise.recording:
        paths, digest = public.noise(store, noise.recording)
    else:
        paths = tuple(listed_path(file, base) for file in noise.files)
        digest = f"{content_digest(paths, store.memo)} {speech.byte_order}"
    if speech.source == "speech-commands":
        thirds = Recordings(paths, speech.byte_order, speech.development, thirds=True)
        return KnownNoise(thirds, f"{digest} thirds {speech.development}", f"{digest} thirds")
    digest += f" {speech.development}" if noise.recording else ""
    return KnownNoise(
        Recordings(paths, speech.byte_order, speech.development and bool(noise.recording)), digest, digest
    )


def find_room(protocol: Protocol, name: str, base: Path, store: Store) -> KnownRoom:
    if name in protocol.recipe.rooms:
        path = listed_path(protocol.recipe.rooms[name], base)
    elif name in rooms.ROOMS:
        path, _ = store.locate(rooms.ROOMS[name])
    else:
        raise InputError(f"{protocol.path}: {unknown('room', name, [*protocol.recipe.rooms, *rooms.ROOMS])}")
    return KnownRoom(file_digest(path), rooms.read_room(path))
