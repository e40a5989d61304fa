"""Kleinschmidt's secondary features (§2): sigma-pi cells, fuzzy logic units and Gabor receptive fields.

A *unit* is one such feature, stored as an array of its parameters. A *family* draws units at random, and computes a
unit's response over time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import Array, batches
from aurora_bench.errors import require
from aurora_bench.frontend.framing import STANDARD_FRAME_RATE
from aurora_bench.frontend.padding import stack
from aurora_bench.frontend.stage import Stage

_CELL_REACH = 25  # frames from a cell's centre to the far edge of its farthest window
_MOST_WINDOWS = 3  # in a cell
_GABOR_REACH_SECONDS = 0.6  # a field is cut off this far from its centre
_HIGHEST_GABOR_HZ = 30
_BLOCK_FRAMES = 16_000


@dataclass(frozen=True)
class PrimaryNormalisation(Stage):
    """Brings an utterance's model units between 0 and 1, by eq. 3 ("logistic") or eq. 4 ("min-max").

    It keeps the shape (frames, channels).

    Parameters
    ----------
    method : "none", "logistic" or "min-max"

    >>> PrimaryNormalisation("min-max").transform(np.array([[0.0, 20.0, 80.0]]))
    array([[0.  , 0.25, 1.  ]])
    """

    method: Literal["none", "logistic", "min-max"] = "none"

    def transform(self, values: Array) -> Array:
        if self.method == "logistic":
            return scipy.special.expit((values - 50) / 25)
        if self.method == "min-max":
            return (values - values.min()) / max(np.ptp(values), 1e-3)
        return values


class Window(NamedTuple):
    """A rectangle of the primary features, and its part in a cell or a fuzzy unit."""

    lag: int  # of its first frame, from the present one
    frames: int
    lowest_channel: int
    channels: int
    negated: int  # 1 or 0; for fuzzy units
    operator: int  # which of the fuzzy operators joins it to the windows before it


class Block:
    """Utterances as one (channels, utterances, frames) array. Beyond its ends an utterance repeats its edges."""

    def __init__(self, utterances: Sequence[Array]) -> None:
        self.values = np.ascontiguousarray(stack(utterances).T)
        lengths = np.array([len(utterance) for utterance in utterances])
        in_utterance = np.arange(self.values.shape[2]) < lengths[:, None]
        self.frame_weights = in_utterance.astype(np.float32)  # (utterances, frames): 0 for padding

    @cached_property
    def running_sums(self) -> Array:
        padded = np.pad(self.values, ((0, 0), (0, 0), (_CELL_REACH + 1, _CELL_REACH)), mode="edge")
        return padded.cumsum(axis=2)

    def window_mean(self, window: Window) -> Array:
        """Return the (utterances, frames) mean under a window that moves along each utterance (eq. 1)."""
        sums = self.running_sums[window.lowest_channel : window.lowest_channel + window.channels].sum(axis=0)
        length = self.values.shape[2]
        start = _CELL_REACH + window.lag
        end = start + window.frames
        return (sums[:, end : end + length] - sums[:, start : start + length]) / (window.frames * window.channels)


class Family(Protocol):
    def draw(self, rng: np.random.Generator, channels: int) -> Array:
        """Return a random unit for primary features with so many channels."""

    def respond(self, unit: Array, block: Block) -> Array:
        """Return the unit's (utterances, frames) response."""


def _overlap(start: int, size: int, other_start: int, other_size: int) -> bool:
    return start < other_start + other_size and other_start < start + size


def _draw_window(rng: np.random.Generator, channels: int, taken: Sequence[Window]) -> Window:
    """Draw windows until one overlaps none of those `taken`."""
    while True:
        frames = int(rng.integers(1, 11))
        height = int(rng.integers(1, min(5, channels) + 1))
        lag = int(rng.integers(-20, 21)) - frames // 2
        lowest = int(rng.integers(channels - height + 1))
        collides = any(
            _overlap(lag, frames, other.lag, other.frames)
            and _overlap(lowest, height, other.lowest_channel, other.channels)
            for other in taken
        )
        if not collides:
            return Window(lag, frames, lowest, height, negated=int(rng.integers(2)), operator=int(rng.integers(4)))


def windows_of(unit: Array) -> list[Window]:
    """Return the windows of a cell or fuzzy unit, whose array has a row for each. An unused row has 0 frames."""
    windows = [Window(*row) for row in unit.tolist()]
    return [window for window in windows if window.frames > 0]


class SigmaPi:
    """The product of the means under two or three windows that do not overlap (eq. 2)."""

    def draw(self, rng: np.random.Generator, channels: int) -> Array:
        windows: list[Window] = []
        for _ in range(rng.integers(2, _MOST_WINDOWS + 1)):
            windows.append(_draw_window(rng, channels, windows))
        unit = np.zeros((_MOST_WINDOWS, len(Window._fields)), int)
        unit[: len(windows)] = windows
        return unit

    def respond(self, unit: Array, block: Block) -> Array:
        return np.prod([block.window_mean(window) for window in windows_of(unit)], axis=0)


def _probabilistic_or(a: Array, b: Array) -> Array:
    return a + b - a * b


# Two kinds of AND, and two of OR.
_FUZZY_OPERATORS: tuple[Callable[[Array, Array], Array], ...] = (np.minimum, np.multiply, np.maximum, _probabilistic_or)


def _truth(window: Window, block: Block) -> Array:
    mean = block.window_mean(window)
    return 1 - mean if window.negated else mean


class Fuzzy(SigmaPi):
    """The same windows, each possibly negated, joined by fuzzy AND and OR (eq. 5 and 6)."""

    def respond(self, unit: Array, block: Block) -> Array:
        first, *others = windows_of(unit)
        response = _truth(first, block)
        for window in others:
            join = _FUZZY_OPERATORS[window.operator]
            response = join(response, _truth(window, block))
        return response


class Field(NamedTuple):
    """The parameters of a Gabor receptive field, in the order of a unit's array."""

    centre_channel: float
    cycles: float  # a channel
    hz: float  # of either sign, for rising and falling ripples
    imaginary: float  # 1 for the function's imaginary part, 0 for its real part
    half_wave: float  # 1 for half-wave rectification, 0 for full-wave


def _correlate(values: Array, kernel: Array) -> Array:
    """Correlate each row of (utterances, frames) with a kernel of odd length, repeating the rows' ends."""
    frames = values.shape[1]
    if frames > 4 * len(kernel):
        return scipy.ndimage.correlate1d(values, kernel, mode="nearest")
    # For short rows, one matrix product is several times as quick.
    reach = len(kernel) // 2
    padded_kernel = np.pad(kernel[::-1].astype(np.float32), frames - 1)
    weights = sliding_window_view(padded_kernel, frames)[::-1]  # (reach + frames + reach inputs, frames outputs)
    matrix = weights[reach : reach + frames].copy()
    matrix[0] += weights[:reach].sum(axis=0)  # the inputs before the start equal the first
    matrix[-1] += weights[reach + frames :].sum(axis=0)
    return values @ matrix


@dataclass(frozen=True)
class Gabor:
    """The rectified correlation with the real or imaginary part of a 2-D Gabor function (eq. 7 to 12).

    With `remove_mean`, which the paper does not do, a field is blind to anything steady, the spectrum's shape too.
    """

    lowest_rate: float = 1.0  # Hz
    remove_mean: bool = False
    frame_rate: float = STANDARD_FRAME_RATE

    def __post_init__(self) -> None:
        require(
            self.frame_rate >= 2 * _HIGHEST_GABOR_HZ,
            f"{self.frame_rate:g} frames a second are too few for Gabor fields of up to {_HIGHEST_GABOR_HZ} Hz",
        )

    def draw(self, rng: np.random.Generator, channels: int) -> Array:
        direction = rng.choice([-1, 1])
        hz = self.lowest_rate * (_HIGHEST_GABOR_HZ / self.lowest_rate) ** rng.random()  # evenly in log frequency
        field = Field(
            centre_channel=int(rng.integers(channels)),
            cycles=rng.uniform(0.05, 0.3),
            hz=direction * hz,
            imaginary=int(rng.integers(2)),
            half_wave=int(rng.integers(2)),
        )
        return np.array(field)

    def factors(self, unit: Array, channels: int) -> tuple[Array, Array]:
        """Return the complex factors over channels and over time, whose outer product's real part is the field."""
        field = Field(*unit)
        spread = 1 if field.imaginary else np.pi  # the Gaussian envelope's deviation, in radians of the wave
        return _spectral_factor(field, spread, channels), self._temporal_factor(field, spread)

    def _temporal_factor(self, field: Field, spread: float) -> Array:
        omega = 2 * np.pi * field.hz / self.frame_rate  # radians a frame
        reach = min(int(np.ceil(3 * spread / abs(omega))), round(_GABOR_REACH_SECONDS * self.frame_rate))
        phases = omega * np.arange(-reach, reach + 1)
        envelope = np.exp(-0.5 * (phases / spread) ** 2)
        wave = np.exp(1j * phases)
        if self.remove_mean:
            wave -= np.average(wave, weights=envelope)
        return wave * envelope / envelope.sum()

    def activation(self, unit: Array, block: Block) -> Array:
        """Return the (utterances, frames) correlation, before rectification."""
        channels, utterances, frames = block.values.shape
        spectral, temporal = self.factors(unit, channels)
        weighted = np.array([spectral.real, spectral.imag], np.float32) @ block.values.reshape(channels, -1)
        real, imaginary = weighted.reshape(2, utterances, frames)
        return _correlate(real, temporal.real) - _correlate(imaginary, temporal.imag)

    def respond(self, unit: Array, block: Block) -> Array:
        activation = self.activation(unit, block)
        if Field(*unit).half_wave:
            return np.clip(activation, 0, np.inf)
        return np.abs(activation)


def _spectral_factor(field: Field, spread: float, channels: int) -> Array:
    phases = 2 * np.pi * field.cycles * (np.arange(channels) - field.centre_channel)
    envelope = np.exp(-0.5 * (phases / spread) ** 2)
    wave = np.exp(1j * phases)
    if field.imaginary:
        wave = -1j * wave  # turns the imaginary part into the real one
    return wave * envelope / envelope.sum()


class Summer:
    """Sums a unit's response over each of many utterances, which are (frames, channels)."""

    def __init__(self, family: Family, utterances: Sequence[Array]) -> None:
        self.family = family
        self.channels = utterances[0].shape[1]
        self.utterance_count = len(utterances)
        self.groups = list(batches([len(utterance) for utterance in utterances], _BLOCK_FRAMES))
        self.blocks = [Block([utterances[index] for index in group]) for group in self.groups]

    def __call__(self, unit: Array) -> Array:
        """Return the (utterances,) sums."""
        sums = np.empty(self.utterance_count)
        for group, block in zip(self.groups, self.blocks, strict=True):
            sums[group] = (self.family.respond(unit, block) * block.frame_weights).sum(axis=1)
        return sums
