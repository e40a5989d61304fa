"""From chunks to features: mixing and a system's stages, for every step of a run.

At a few *boundaries*, after an enhancer and after users' code, the stages' output can be stored. It is stored where a
later step or a later run needs it too, so that a command computes it once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.data.chunks import Chunk
from aurora_bench.engine.context import Clock, RunContext
from aurora_bench.engine.learnt import Fitting
from aurora_bench.engine.plan import Plan
from aurora_bench.frontend.enhancers import UNPROCESSED
from aurora_bench.frontend.stage import Track
from aurora_bench.plugins.frame_rates import ToStandardFrameRate
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.runtime import cache, package

_SECTION = "outputs"
_UNFITTED = Fitting()


@dataclass(frozen=True)
class StoredOutput:
    """A cache entry: one chunk's tracks. An array's name is its track's index, and then which of its arrays it is."""

    ids: list[str]
    timings: list[tuple[int, float | None]]  # each track's rate and frame shift
    seconds: float  # of CPU time
    arrays: dict[str, Array] = field(default_factory=dict)

    def tracks(self) -> dict[str, Track]:
        """By the utterance's id."""
        members: list[dict[str, Array]] = [{} for _ in self.ids]
        for name, array in self.arrays.items():
            index, _, member = name.partition(" ")
            members[int(index)][member] = array
        tracks = {}
        for name, arrays, (rate, frame_shift) in zip(self.ids, members, self.timings, strict=True):
            values = arrays.pop("values")
            energy = arrays.pop("energy", None)
            extras = {member.removeprefix("extra "): array for member, array in arrays.items()}
            tracks[name] = Track(values, energy, extras, rate, frame_shift)
        return tracks


@dataclass(frozen=True)
class Output:
    """One chunk after some of the stages."""

    tracks: list[Track]
    seconds: float = 0.0  # of CPU time, in all those stages

    def as_stored(self, ids: list[str]) -> StoredOutput:
        """The unprocessed signals are left out: mixing gives them again."""
        arrays = {}
        for index, track in enumerate(self.tracks):
            members = {f"extra {name}": values for name, values in track.extras.items() if name != UNPROCESSED}
            members["values"] = track.values
            if track.energy is not None:
                members["energy"] = track.energy
            for member, values in members.items():
                if not np.asarray(values).dtype.hasobject:
                    arrays[f"{index} {member}"] = np.asarray(values)
        return StoredOutput(ids, [(int(track.rate), track.frame_shift) for track in self.tracks], self.seconds, arrays)

    @cached_property
    def digest(self) -> str:
        stored = self.as_stored([])
        return package.digest(package.arrays_digest(stored.arrays), stored.timings)


def all_tracks(outputs: Iterable[Output]) -> list[Track]:
    return [track for output in outputs for track in output.tracks]


class Extraction:
    """Some chunks on their way through a system's stages, within one task. No stage is run twice on them.

    With `from_store`, users' code is not run at all: a key was made of its stored output, so only that will do.
    """

    def __init__(self, plan: Plan, chunks: Sequence[Chunk], from_store: bool = False) -> None:
        self.plan = plan
        self.chunks = chunks
        self.parts = plan.setup.load()
        self.ids = [name for chunk in chunks for name in chunk.ids]
        self._from_store = from_store
        self._fixed_end = len(self.parts.enhancer) + len(self.parts.fixed)
        clock = Clock()
        with clock.timing("mixing"):
            self.mixtures = [Output(chunk.tracks(self.parts.oracle)) for chunk in chunks]
        self.mixing_seconds = clock.seconds["mixing"]
        self._known: dict[tuple[int, str], list[Output]] = {(0, ""): self.mixtures}

    @cached_property
    def durations(self) -> list[list[float]]:
        """Those of each chunk's utterances, in seconds."""
        return [[len(track.values) / track.rate for track in mixture.tracks] for mixture in self.mixtures]

    @cached_property
    def shares(self) -> Array:
        """Each chunk's share of the audio, by which the task's time is divided."""
        seconds = np.array([sum(durations) for durations in self.durations]) + 1e-9
        return seconds / seconds.sum()

    def features(self, fitting: Fitting) -> list[Output]:
        """Each chunk as the back end takes it."""
        outputs = self.after(self.plan.stage_count, fitting)
        if fitting.frame_shift is None:
            return outputs
        conversion = [ToStandardFrameRate(fitting.frame_shift)]
        return [
            Output(run_stages(self.parts.name, conversion, chunk.ids, output.tracks), output.seconds)
            for chunk, output in zip(self.chunks, outputs, strict=True)
        ]

    def after(self, end: int, fitting: Fitting = _UNFITTED) -> list[Output]:
        """Each chunk after the first `end` stages."""
        key = end, self._state(end, fitting)
        if key not in self._known:
            if end in self.plan.boundaries:
                self._known[key] = self._at_boundary(end, fitting)
            else:
                self._known[key] = self._computed(end, fitting)
        return self._known[key]

    def digests(self, end: int, fitting: Fitting = _UNFITTED) -> list[str]:
        return [output.digest for output in self.after(end, fitting)]

    def store(self, end: int, fitting: Fitting) -> None:
        """Store the output at a boundary, unless it is there."""
        for chunk, output in zip(self.chunks, self.after(end, fitting), strict=True):
            if not any(map(cache.has, self._entries(chunk, end, fitting))):
                cache.store(self._entries(chunk, end, fitting)[0], output.as_stored(chunk.ids))

    def _state(self, end: int, fitting: Fitting) -> str:
        """A digest of what the first `end` stages have learnt."""
        return fitting.state_digest if end > self._fixed_end else ""

    def _entries(self, chunk: Chunk, end: int, fitting: Fitting) -> list[Path]:
        """Where a chunk's output may be: under its own key, and under that of the chunk of which it is a part."""
        prefix = self.plan.keys.of_output(end)
        return [
            self.plan.store.entry(_SECTION, f"{prefix}-{package.digest(key, self._state(end, fitting))}")
            for key in (chunk.key, chunk.whole_key)
            if key
        ]

    def _computed(self, end: int, fitting: Fitting) -> list[Output]:
        """The stages are run from the last place before `end` whose output may be needed again."""
        places = [0, len(self.parts.enhancer), self._fixed_end, *self.plan.boundaries]
        start = max(place for place in places if place < end)
        inputs = self.after(start, fitting)
        clock = Clock()
        with clock.timing("features"):
            stages = fitting.applied_to(self.parts.stages) if end > self._fixed_end else self.parts.stages
            is_final = end == self.plan.stage_count
            tracks = run_stages(self.parts.name, stages[start:end], self.ids, all_tracks(inputs), is_final)
        remaining = iter(tracks)
        return [
            Output(list(islice(remaining, len(given.tracks))), given.seconds + share * clock.seconds["features"])
            for given, share in zip(inputs, self.shares.tolist(), strict=True)
        ]

    def _stored(self, chunk: Chunk, end: int, fitting: Fitting) -> Output | None:
        for path in self._entries(chunk, end, fitting):
            if stored := cache.find(path, StoredOutput):
                tracks = stored.tracks()
                return Output([tracks[name] for name in chunk.ids], stored.seconds * len(chunk.ids) / len(stored.ids))
        return None

    def _at_boundary(self, end: int, fitting: Fitting) -> list[Output]:
        outputs = [output for chunk in self.chunks if (output := self._stored(chunk, end, fitting))]
        if len(outputs) < len(self.chunks):
            if self._from_store and self.plan.users_end(end) == end:
                raise cache.LostEntry(str(self._entries(self.chunks[0], end, fitting)[0]))
            outputs = self._computed(end, fitting)
            if end in self.plan.kept and self.plan.store.has_room(_SECTION, f"{self.plan.keys.of_output(end)}-*"):
                for chunk, output in zip(self.chunks, outputs, strict=True):
                    cache.store(self._entries(chunk, end, fitting)[0], output.as_stored(chunk.ids))
        if end == self.plan.stage_count:
            return outputs
        return [_with_unprocessed(output, mixture) for output, mixture in zip(outputs, self.mixtures, strict=True)]


def _with_unprocessed(output: Output, mixture: Output) -> Output:
    """Samples get the mixture beside them, for `Remix`."""
    tracks = [
        track.with_values(track.values, **{UNPROCESSED: mixed.values}) if track.holds_samples else track
        for track, mixed in zip(output.tracks, mixture.tracks, strict=True)
    ]
    return Output(tracks, output.seconds)


def _store_output(plan: Plan, chunk: Chunk, end: int, fitting: Fitting) -> str:
    """A task. Returns the output's digest."""
    extraction = Extraction(plan, [chunk])
    extraction.store(end, fitting)
    return extraction.digests(end, fitting)[0]


def store_outputs(
    plan: Plan, chunks: Sequence[Chunk], end: int, fitting: Fitting, speech: str, context: RunContext
) -> list[str]:
    """Store each chunk's output at a boundary, and return its digest. `speech` says in a few words what they are."""
    tasks = [partial(_store_output, plan, chunk, end, fitting) for chunk in chunks]
    return context.run(f"{plan.name}: processing {speech}", tasks)


def discard_outputs(plan: Plan, boundaries: Iterable[int]) -> None:
    for end in boundaries:
        cache.discard(plan.store.recent(_SECTION, f"{plan.keys.of_output(end)}-*"))


@dataclass(frozen=True)
class _KeyOfOutput:
    """A cache entry: the key that was made of what users' code gave."""

    key: str


def features_key(
    plan: Plan,
    chunks: Sequence[Chunk],
    fitting: Fitting,
    speech: str,
    context: RunContext,
    is_done: Callable[[str], bool],
    end: int | None = None,
) -> str:
    """A key for the chunks after all the stages, or after the first `end`. For that, any code of the user's is run.

    `is_done` tells whether the cache holds the work that a key is wanted for. If it does not, the output of users' code
    is left in the store, for an `Extraction` with `from_store`.
    """
    end = plan.stage_count if end is None else end
    data = fitting.digest, [chunk.key for chunk in chunks]
    key_of_code = package.digest(plan.keys.of_output(end), data)
    users_end = plan.users_end(end)
    if not users_end:
        return key_of_code
    path = context.store.entry("outcomes", key_of_code)
    earlier = cache.find(path, _KeyOfOutput)
    if earlier and is_done(earlier.key):
        return earlier.key
    digests = store_outputs(plan, chunks, users_end, fitting, speech, context)
    key = package.digest(plan.keys.of_our_work(users_end, end), digests, data)
    cache.store(path, _KeyOfOutput(key))
    return key
