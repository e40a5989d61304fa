"""From the names in a protocol to its speech, noises and rooms."""

import os
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.corpus import public, rooms, scenes
from aurora_bench.corpus.base import Corpus, NoiseSource
from aurora_bench.corpus.clips import Recordings, audio_files_in
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.fingerprint import audio_digest
from aurora_bench.corpus.registry import SpeechRequest
from aurora_bench.data.chunks import KnownRoom
from aurora_bench.data.protocol import Protocol, protocol_files
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.text import listed_path
from aurora_bench.progress import Progress


@dataclass(frozen=True)
class KnownNoise:
    source: NoiseSource
    fingerprint: str
    training_fingerprint: str  # of the part that training uses


@dataclass(frozen=True)
class Finder:
    """Finds what a protocol that mixes its own audio names."""

    protocol: Protocol
    folder: Path  # where the user's paths start
    store: Store  # finds or downloads public data

    @classmethod
    def of(cls, protocol: Protocol, data: Path | None, cache_root: Path, progress: Progress) -> "Finder":
        """`data` is the folder that a user's paths start from or, if the protocol has none, holds the public data."""
        beside_protocol = protocol.path.parent.absolute()
        if data is None:
            is_built_in = protocol.path in protocol_files().values()
            require(
                not (is_built_in and protocol.source.users_files),
                f"the protocol {protocol.name} needs --data: the folder with your speech",
            )
            return cls(protocol, beside_protocol, Store(cache_root, None, progress))

        require(data.is_dir(), f"{data}: no such folder")
        has_noise_files = any(noise.files for noise in protocol.recipe.noises.values())
        if protocol.source.users_files or has_noise_files:
            return cls(protocol, data.absolute(), Store(cache_root, None, progress))
        if protocol.source.synthetic:
            require(protocol.recipe.rooms, f"the protocol {protocol.name} takes no --data")
            return cls(protocol, data.absolute(), Store(cache_root, data, progress))
        return cls(protocol, beside_protocol, Store(cache_root, data, progress))

    def speech(self) -> Corpus:
        recipe = self.protocol.recipe
        find = self.protocol.source.find
        assert find is not None
        single_words = recipe.grammar == "single"
        whole_words = not (recipe.language_model or recipe.in_units)
        return find(
            SpeechRequest(
                recipe.speech, recipe.seed, single_words, self.protocol.path, self.folder, self.store, whole_words
            )
        )

    def noise(self, name: str) -> KnownNoise:
        noise = self.protocol.recipe.noises[name]
        place = f"{self.protocol.path}: noises.{name}"
        if noise.scene:
            if noise.scene not in scenes.NAMES:
                raise InputError(f"{place}: {unknown('scene', noise.scene, scenes.NAMES)}")
            return self._scene(noise.scene, noise.seconds)
        if noise.recording:
            if noise.recording not in public.NOISES:
                raise InputError(f"{place}: {unknown('recording', noise.recording, public.NOISES)}")
            return self._public_recording(noise.recording)
        return self._users_recordings(noise.files)

    def _scene(self, name: str, seconds: float) -> KnownNoise:
        seed = self.protocol.recipe.seed
        if self.protocol.recipe.speech.development:
            seed += 1  # tuning must not hear the noise that results are reported on
        scene = scenes.Scene(name, seed, float(seconds))
        return KnownNoise(scene, scene.fingerprint, scene.fingerprint)

    def _public_recording(self, name: str) -> KnownNoise:
        paths, digest = public.noise(self.store, name)
        if self.protocol.source.noise_in_thirds:
            return self._in_thirds(paths, digest)
        speech = self.protocol.recipe.speech
        fingerprint = f"{digest} {speech.development}"
        return KnownNoise(Recordings(paths, speech.byte_order, speech.development), fingerprint, fingerprint)

    def _users_recordings(self, files: list[str]) -> KnownNoise:
        byte_order = self.protocol.recipe.speech.byte_order
        paths: tuple[Path, ...] = ()
        folder = None
        for name in files:
            path = listed_path(name, self.folder)
            if os.path.isdir(path):
                folder = path
                paths += tuple(audio_files_in(folder))
            else:
                paths += (path,)
        fingerprint = f"{audio_digest(paths, self.store.memo)} {byte_order}"
        if self.protocol.source.noise_in_thirds:
            return self._in_thirds(paths, fingerprint, folder)
        return KnownNoise(Recordings(paths, byte_order, folder=folder), fingerprint, fingerprint)

    def _in_thirds(self, paths: tuple[Path, ...], digest: str, folder: Path | None = None) -> KnownNoise:
        speech = self.protocol.recipe.speech
        recordings = Recordings(paths, speech.byte_order, speech.development, thirds=True, folder=folder)
        return KnownNoise(recordings, f"{digest} thirds {speech.development}", f"{digest} thirds")

    def room(self, name: str) -> KnownRoom:
        users_rooms = self.protocol.recipe.rooms
        if name in users_rooms:
            path = listed_path(users_rooms[name], self.folder)
        elif name in rooms.ROOMS:
            path, _ = self.store.locate(rooms.ROOMS[name])
        else:
            raise InputError(f"{self.protocol.path}: {unknown('room', name, [*users_rooms, *rooms.ROOMS])}")
        room = rooms.read_room(path, self.protocol.rate)
        return KnownRoom(rooms.fingerprint(path, room), room)
