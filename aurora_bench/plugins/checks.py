"""Checking what a stage returns before anything is built on it, and telling a user where their own code failed."""

import contextlib
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.conventions import untensored
from aurora_bench.frontend.stage import Kind, Track
from aurora_bench.runtime import package

_GO_BETWEENS = ("plugins", "frontend/stage.py", "frontend/conventions.py", "backends/external.py", "engine")
_NOT_THEIRS = (*(str(package.ROOT / name) for name in _GO_BETWEENS), contextlib.__file__, "<frozen")

_LARGEST_VALUE = 1e15  # its square still fits in float32
_LARGEST_POWER = 1e30


@contextmanager
def reporting_failures(context: str, passing: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turn a plug-in's failure into an `InputError` that carries its own part of the traceback."""
    try:
        yield
    except passing:
        raise
    except InputError as error:
        raise InputError(f"{context}: {error}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        their_frames = [frame for frame in frames if not frame.filename.startswith(_NOT_THEIRS)]
        cause = "".join(traceback.format_exception_only(error)).strip()
        raise InputError(f"{context}: {cause}\n{''.join(traceback.format_list(their_frames))}".rstrip()) from None


def no_frames() -> Array:
    return np.zeros((0, 0), np.float32)


def real_array(returned: object) -> Array:
    try:
        values = np.asarray(untensored(returned))
    except ValueError:
        raise InputError("returned rows of unequal length") from None
    require(values.dtype.kind != "c", "returned complex numbers, not an array of real numbers")
    require(values.dtype.kind in "fiub", f"returned {type(returned).__name__}, not an array of real numbers")
    return values


def _check_shape(values: Array, kind: Kind) -> None:
    described = f"returned an array of shape {values.shape}"
    if kind == "samples":
        require(values.ndim == 1, f"{described}, not samples")
        return
    require(values.ndim != 1, f"{described}, not frames × dimensions. An enhancer is named enhance")
    require(values.ndim == 2, f"{described}, not frames × dimensions")
    frames, dimensions = values.shape
    require(dimensions, f"{described}, which has no dimensions. Is it transposed?")
    require(
        frames <= limits.FEATURE_FRAMES and dimensions <= limits.FEATURE_DIMENSIONS,
        f"returned {frames:,} frames of {dimensions:,} values, which is over the limit",
    )


def _check_range(values: Array, kind: Kind) -> None:
    lowest, highest = float(values.min()), float(values.max())
    require(np.isfinite(lowest) and np.isfinite(highest), "returned NaN or infinite values")
    largest = _LARGEST_POWER if kind == "spectra" else _LARGEST_VALUE
    require(max(-lowest, highest) < largest, f"returned values beyond ±{largest:g}")


def checked(track: object, kind: Kind) -> Track:
    """A stage's output with float32 values. Raises `InputError` unless they are of the `kind` that it declares."""
    if not isinstance(track, Track):
        raise InputError(f"returned {type(track).__name__}, not a Track")
    values = real_array(track.values)
    if values.ndim and not len(values):
        return Track(no_frames())
    _check_shape(values, kind)
    _check_range(values, kind)
    return replace(track, values=values.astype(np.float32, copy=False))


def common_dimensions(system: str, shapes: Mapping[str, tuple[int, ...]]) -> int:
    """The number of dimensions that all utterances with frames share; 0 if none has frames. `shapes` is by id."""
    framed = {name: shape for name, shape in shapes.items() if len(shape) == 2 and shape[0]}
    example_of = {dimensions: name for name, (_, dimensions) in framed.items()}
    if len(example_of) <= 1:
        return next(iter(example_of), 0)
    first, second = list(example_of.values())[:2]
    message = (
        f"system {system}: the number of dimensions changes: utterance {first} has shape {framed[first]}, "
        f"and {second} has {framed[second]}"
    )
    if len({frames for frames, _ in framed.values()}) == 1:
        message += ". The array seems transposed: return frames × dimensions"
    raise InputError(message)


def check_as_in_training(system: str, dimensions: int, ids: Sequence[str], tracks: Sequence[Track]) -> None:
    """Refuse features of another size than the `dimensions` that a model was trained on."""
    shapes = {name: track.values.shape for name, track in zip(ids, tracks, strict=True)}
    common_dimensions(system, {"(in training)": (1, dimensions), **shapes})
