"""Passing utterances through a system's stages, checking what each stage returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array, batches
from aurora_bench.backends.base import BackEnd, Batch, Heard, Language
from aurora_bench.errors import InputError, require
from aurora_bench.formats.transcripts import Words
from aurora_bench.frontend.spectrum import FRAME, SHIFT
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.plugins.failures import reporting_failures

T = TypeVar("T")
U = TypeVar("U")
_LARGEST = 1e15  # its square still fits in float32


def _checked(stage: Stage, track: object) -> Track:
    if not isinstance(track, Track):
        raise InputError(f"returned {type(track).__name__}, not a Track")
    try:
        values = np.asarray(track.values)
    except ValueError:
        raise InputError("returned rows of unequal length") from None
    if values.dtype.kind not in "fiub":
        found = "complex numbers" if values.dtype.kind == "c" else type(track.values).__name__
        raise InputError(f"returned {found}, not an array of real numbers")
    wanted = "samples" if stage.gives == "samples" else "frames × dimensions"
    if not len(np.atleast_1d(values)):
        return Track(np.zeros((0, 0), np.float32))
    require(
        values.ndim == 1 + (stage.gives != "samples"),
        f"returned an array of shape {values.shape}, not {wanted}"
        + ". An enhancer is named enhance" * (values.ndim == 1),
    )
    require(values.size, f"returned an array of shape {values.shape}, which has no dimensions. Is it transposed?")
    if values.ndim == 2 and (len(values) > limits.FEATURE_FRAMES or values.shape[1] > limits.FEATURE_DIMENSIONS):
        raise InputError(f"returned {values.shape[0]:,} frames of {values.shape[1]:,} values, which is over the limit")
    lowest, highest, largest = values.min(), values.max(), 1e30 if stage.gives == "spectra" else _LARGEST
    require(np.isfinite(lowest) and np.isfinite(highest), "returned NaN or infinite values")
    require(max(-float(lowest), float(highest)) < largest, f"returned values beyond ±{largest:g}")
    return (
        track if values is track.values and values.dtype == np.float32 else replace(track, values=values.astype("f4"))
    )


def _on_batch(
    context: str, work: Callable[[Sequence[T]], Sequence[U]], ids: Sequence[str], batch: Sequence[T]
) -> list[U]:
    """After a failure, looks for the utterance that fails on its own."""
    try:
        with reporting_failures(f"{context}, utterance {ids[0]}" + " or one of its batch" * (len(ids) > 1)):
            out = list(work(batch))
            require(len(out) == len(batch), f"returned {len(out)} items for {len(batch)}")
            return out
    except InputError:
        for name, item in zip(ids, batch, strict=True) if len(batch) > 1 else ():
            _on_batch(context, work, [name], [item])
        raise


def _call(system: str, stage: Stage, ids: Sequence[str], batch: Sequence[Track], last: bool) -> list[Track]:
    """The package's own stages are checked only at the end, which saves a tenth of the baseline's front end."""
    trusted = not last and type(stage).__module__.startswith("aurora_bench.frontend.")

    def work(tracks: Sequence[Track]) -> list[Track]:
        return [t if trusted and t.values.dtype == np.float32 else _checked(stage, t) for t in stage(tracks)]

    return _on_batch(f"system {system}, stage {stage.key}", work, ids, batch)


def check_dimensions(system: str, shapes: dict[str, tuple[int, ...]]) -> int:
    """The number of dimensions that all utterances with frames share; 0 if none has frames."""
    shapes = {name: shape for name, shape in shapes.items() if len(shape) == 2 and shape[0]}
    example = {shape[1]: name for name, shape in shapes.items()}
    if len(example) > 1:
        first, second = list(example.values())[:2]
        transposed = len({shape[0] for shape in shapes.values()}) == 1
        raise InputError(
            f"system {system}: the number of dimensions changes: utterance {first} has shape {shapes[first]}, "
            f"and {second} has {shapes[second]}"
            + (". The array seems transposed: return frames × dimensions" if transposed else "")
        )
    return next(iter(example), 0)


def run_stages(
    system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track], final: bool = False
) -> list[Track]:
    """An utterance shorter than one frame comes out with no frames. `final` tracks keep only their values."""
    out = list(tracks)
    if not stages:
        return out
    if stages[0].gives == "samples":  # for Remix
        out = [t if "unprocessed" in t.extras else t.with_values(t.values, unprocessed=t.values) for t in out]
    empty = Track(np.zeros((0, 0), np.float32))
    for group in batches(
        [len(t.values) // (SHIFT if t.values.ndim == 1 else 1) for t in tracks], max(s.batch_frames for s in stages)
    ):
        for stage in stages:
            for index in group:
                if out[index].values.ndim == 1 and len(out[index].values) < FRAME:
                    out[index] = empty
            if not (group := [index for index in group if len(out[index].values)]):
                break
            names = [ids[index] for index in group]
            for index, track in zip(
                group, _call(system, stage, names, [out[i] for i in group], stage is stages[-1]), strict=True
            ):
                out[index] = track
            check_dimensions(system, {ids[index]: out[index].values.shape for index in group})
        if final:
            for index in group:
                out[index] = Track(out[index].values)
    check_dimensions(system, {name: track.values.shape for name, track in zip(ids, out, strict=True)})
    return out


def first_fitted(stages: Sequence[Stage]) -> int:
    """How many stages come before the first that learns from the training set."""
    return next((index for index, stage in enumerate(stages) if isinstance(stage, FittedStage)), len(stages))


def fit_stages(
    system: str, stages: Sequence[Stage], ids: Sequence[str], tracks: Sequence[Track], words: Sequence[Words]
) -> dict[str, Array]:
    """What the fitted stages learn, each from the output of those before it, as "index.name" arrays."""
    learnt: dict[str, Array] = {}
    pending: list[Stage] = []
    for index, stage in enumerate(stages):
        if isinstance(stage, FittedStage):
            tracks, pending = run_stages(system, pending, ids, tracks), []
            usable = [i for i, track in enumerate(tracks) if len(track.values)]
            with reporting_failures(f"system {system}, fitting the stage {stage.key}"):
                require(usable, "no training utterance is as long as one frame")
                stage = stage.fitted([tracks[i] for i in usable], [words[i] for i in usable])
            learnt |= {f"{index}.{name}": array for name, array in stage.state.items()}
        pending.append(stage)
    return learnt


def with_state(stages: Sequence[Stage], learnt: dict[str, Array]) -> list[Stage]:
    def own(index: int) -> dict[str, Array]:
        return {name.partition(".")[2]: array for name, array in learnt.items() if name.startswith(f"{index}.")}

    return [replace(s, state=own(index)) if isinstance(s, FittedStage) else s for index, s in enumerate(stages)]


def recognise(
    system: str,
    back_end: BackEnd,
    model: Mapping[str, Array],
    language: Language,
    ids: Sequence[str],
    values: Sequence[Array],
    threads: int = 1,
) -> list[Heard]:
    """The words of each utterance; none for one that is shorter than a frame."""

    def decode(indices: Sequence[int]) -> list[Heard]:
        batch = Batch([ids[index] for index in indices], [values[index] for index in indices], threads)
        transcripts = back_end.decode(model, batch, language)
        longest = max(len(heard.words) for heard in transcripts)
        require(longest <= limits.TRANSCRIPT_WORDS, f"returned over {limits.TRANSCRIPT_WORDS} words")
        return transcripts

    usable = [index for index, array in enumerate(values) if len(array) >= (FRAME if array.ndim == 1 else 1)]
    transcripts = [Heard(())] * len(values)
    if usable:
        decoded = _on_batch(f"system {system}", decode, [ids[index] for index in usable], usable)
        for index, heard in zip(usable, decoded, strict=True):
            transcripts[index] = heard
    return transcripts
