"""Passing utterances through a system's stages and back end, and naming the utterance on which one fails."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import NARROWBAND_RATE, Array, batches
from aurora_bench.backends.base import BackEnd, Batch, Decoder, Hypothesis, Language
from aurora_bench.errors import InputError, require
from aurora_bench.formats.words import Words
from aurora_bench.frontend.enhancers import UNPROCESSED
from aurora_bench.frontend.frame_dropping import KEPT_FRAMES
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.hmm.weights import Weights
from aurora_bench.plugins.calling import (
    HOW_TO_DECLARE_A_RATE,
    as_called,
    at_rate,
    copied,
    declared_rate,
    is_users_class,
    required_rate,
    runs_users_code,
)
from aurora_bench.plugins.checks import checked, common_dimensions, no_frames, reporting_failures

T = TypeVar("T")
_Work = Callable[[Sequence[int]], Sequence[T]]  # gives an item for each of the utterances at these indices


def _on_batch(context: str, work: _Work[T], ids: Sequence[str], indices: Sequence[int]) -> list[T]:
    """Do the work. After a failure, look for the utterance that fails on its own."""
    where = f"{context}, utterance {ids[indices[0]]}"
    if len(indices) > 1:
        where += " or one of its batch"
    try:
        with reporting_failures(where):
            outputs = list(work(indices))
            require(len(outputs) == len(indices), f"returned {len(outputs)} items for {len(indices)}")
            return outputs
    except InputError:
        if len(indices) > 1:
            for index in indices:
                _on_batch(context, work, ids, [index])
        raise


@contextmanager
def _hinting_at_the_rate(part: Stage | BackEnd, rate: int) -> Iterator[None]:
    """Users' code that fails on a wideband protocol may have been written for the telephone band."""
    try:
        yield
    except InputError as error:
        if rate == NARROWBAND_RATE or part.takes == "frames" or declared_rate(part) or not runs_users_code(part):
            raise
        raise InputError(
            f"{error}\nThe audio is at {rate} Hz, the protocol's rate. Code that is made for another must declare it: "
            f"{HOW_TO_DECLARE_A_RATE}"
        ) from None


def _apply(stage: Stage, batch: Sequence[Track], is_last: bool) -> list[Track]:
    """The package's own stages are checked only at the end, which saves a tenth of the baseline's front end."""
    is_trusted = not is_last and not runs_users_code(stage)
    outputs = list(as_called(stage, batch[0].rate)(batch))
    require(len(outputs) == len(batch), f"returned {len(outputs)} items for {len(batch)}")
    tracks = []
    for source, output in zip(batch, outputs, strict=True):
        if not (is_trusted and output.values.dtype == np.float32):
            output = checked(output, stage.gives)
        tracks.append(output.with_timing_of(source))
    return tracks


def _run_stage(
    system: str, stage: Stage, ids: Sequence[str], tracks: list[Track], group: Sequence[int], is_last: bool
) -> None:
    """Replace the tracks at the indices in `group` with the stage's output for them."""
    for index in group:
        if tracks[index].shorter_than_a_frame:
            tracks[index] = Track(no_frames())
    usable = [index for index in group if len(tracks[index].values)]
    if not usable:
        return

    def work(indices: Sequence[int]) -> list[Track]:
        return _apply(stage, [tracks[index] for index in indices], is_last)

    with _hinting_at_the_rate(stage, tracks[usable[0]].rate):
        outputs = _on_batch(f"system {system}, stage {stage.key}", work, ids, usable)
    for index, track in zip(usable, outputs, strict=True):
        tracks[index] = track
    common_dimensions(system, {ids[index]: tracks[index].values.shape for index in usable})


def _with_unprocessed(track: Track) -> Track:
    """`Remix` finds the signal here after the enhancers have replaced it."""
    return track if UNPROCESSED in track.extras else track.with_values(track.values, **{UNPROCESSED: track.values})


def _final(track: Track) -> Track:
    extras = {name: values for name, values in track.extras.items() if name == KEPT_FRAMES}
    return replace(track, energy=None, extras=extras)


def run_stages(
    system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track], final: bool = False
) -> list[Track]:
    """The tracks after the stages. An utterance shorter than one frame comes out with no frames.

    Each batch passes all the stages before the next starts. `final` tracks drop what was only for later stages.
    """
    if not stages:
        return list(tracks)
    outputs = [_with_unprocessed(track) if stages[0].gives == "samples" else track for track in tracks]
    batch_frames = max(stage.batch_frames for stage in stages)
    for group in batches([track.approximate_frames for track in tracks], batch_frames):
        for stage in stages:
            _run_stage(system, stage, ids, outputs, group, is_last=stage is stages[-1])
        if final:
            for index in group:
                outputs[index] = _final(outputs[index])
    common_dimensions(system, {name: track.values.shape for name, track in zip(ids, outputs, strict=True)})
    return outputs


def first_fitted(stages: Sequence[Stage]) -> int:
    """How many stages come before the first that learns from the training set."""
    return next((index for index, stage in enumerate(stages) if isinstance(stage, FittedStage)), len(stages))


def _fitted(system: str, stage: FittedStage, tracks: Sequence[Track], transcripts: Sequence[Words]) -> FittedStage:
    usable = [index for index, track in enumerate(tracks) if len(track.values)]
    batch = [at_rate(tracks[index], required_rate(stage)) for index in usable]
    if is_users_class(stage):
        batch = [copied(track) for track in batch]
    with reporting_failures(f"system {system}, fitting the stage {stage.key}"):
        require(usable, "no training utterance is as long as one frame")
        return stage.fitted(batch, [transcripts[index] for index in usable])


def fit_stages(
    system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track], transcripts: Sequence[Words]
) -> dict[str, Array]:
    """What the fitted stages learn, each from the output of those before it.

    The arrays of the first fitted stage are named "0.name", those of the second "1.name", and so on.
    """
    learnt: dict[str, Array] = {}
    not_yet_run: list[Stage] = []
    number = 0
    for stage in stages:
        if isinstance(stage, FittedStage):
            tracks = run_stages(system, not_yet_run, ids, tracks)
            not_yet_run = []
            stage = _fitted(system, stage, tracks, transcripts)
            learnt |= {f"{number}.{name}": array.copy() for name, array in stage.state.items()}
            number += 1
        not_yet_run.append(stage)
    return learnt


def with_state(stages: Sequence[Stage], learnt: Mapping[str, Array]) -> list[Stage]:
    """The stages, each fitted one with its part of what `fit_stages` gave."""
    ready = []
    number = 0
    for stage in stages:
        if isinstance(stage, FittedStage):
            prefix = f"{number}."
            state = {name.removeprefix(prefix): array for name, array in learnt.items() if name.startswith(prefix)}
            stage = replace(stage, state=state)
            number += 1
        ready.append(stage)
    return ready


def _batch(ids: Sequence[str], tracks: Sequence[Track], indices: Sequence[int], threads: int) -> Batch:
    values = [tracks[index].values for index in indices]
    return Batch([ids[index] for index in indices], values, tracks[indices[0]].rate, threads)


def _with_frames(tracks: Sequence[Track]) -> list[int]:
    """The indices of the utterances that a back end gets."""
    return [index for index, track in enumerate(tracks) if not track.shorter_than_a_frame]


def _in_place(hypotheses: Sequence[Hypothesis], indices: Sequence[int], count: int) -> list[Hypothesis]:
    """One for each of `count` utterances. Those that are not among the `indices` have no words."""
    by_index = dict(zip(indices, hypotheses, strict=True))
    return [by_index.get(index, Hypothesis(())) for index in range(count)]


def recognise(
    system: str,
    back_end: BackEnd,
    model: Mapping[str, Array],
    language: Language,
    ids: Sequence[str],
    tracks: Sequence[Track],
    threads: int = 1,
) -> list[Hypothesis]:
    """The words of each utterance; none for one that is shorter than a frame."""

    def decode(indices: Sequence[int]) -> list[Hypothesis]:
        batch = _batch(ids, tracks, indices, threads)
        transcripts = back_end.decode(model, batch, language)
        longest = max(len(hypothesis.words) for hypothesis in transcripts)
        require(longest <= limits.TRANSCRIPT_WORDS, f"returned over {limits.TRANSCRIPT_WORDS} words")
        return transcripts

    usable = _with_frames(tracks)
    hypotheses = []
    if usable:
        with _hinting_at_the_rate(back_end, tracks[usable[0]].rate):
            hypotheses = _on_batch(f"system {system}", decode, ids, usable)
    return _in_place(hypotheses, usable, len(tracks))


def decoder(
    system: str,
    back_end: BackEnd,
    model: Mapping[str, Array],
    language: Language,
    ids: Sequence[str],
    tracks: Sequence[Track],
    threads: int = 1,
) -> Decoder:
    """As `recognise`, for any weights of the search. The states' scores are computed once."""

    def score(indices: Sequence[int]) -> list[Decoder]:
        batch = _batch(ids, tracks, indices, threads)
        return [back_end.decoder(model, batch, language)] * len(indices)

    usable = _with_frames(tracks)
    if not usable:
        return lambda weights: [Hypothesis(())] * len(tracks)
    decode_usable = _on_batch(f"system {system}", score, ids, usable)[0]

    def decode(weights: Weights) -> list[Hypothesis]:
        with reporting_failures(f"system {system}"):
            return _in_place(decode_usable(weights), usable, len(tracks))

    return decode
