"""Kleinschmidt's secondary features (§2): sigma-pi cells, fuzzy logic units and Gabor receptive fields.

A *family* draws a unit's parameters at random, and computes a unit's response over time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from aurora_bench.arrays import FRAME_RATE, Array, batches
from aurora_bench.frontend.stage import Stage, stack

_REACH = 25  # frames from a cell's centre to the far edge of its farthest window
_GABOR_REACH = 60
_WINDOWS = 3


@dataclass(frozen=True)
class PrimaryNormalisation(Stage):
    """Brings an utterance's model units between 0 and 1, by eq. 3 ("logistic") or eq. 4 ("min-max").

    (frames, channels) to the same.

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


class Block:
    """Utterances as one (channels, utterances, frames) array. Beyond its ends an utterance repeats its edges."""

    def __init__(self, utterances: Sequence[Array]) -> None:
        self.values = np.ascontiguousarray(stack(utterances).T)
        self.inside = np.arange(self.values.shape[2]) < np.array([len(u) for u in utterances])[:, None]

    @cached_property
    def running_sums(self) -> Array:
        return np.pad(self.values, ((0, 0), (0, 0), (_REACH + 1, _REACH)), mode="edge").cumsum(axis=2)

    def window_mean(self, lag: int, frames: int, channel: int, channels: int) -> Array:
        """Eq. 1, for the window whose first frame is `lag` ahead and whose first channel is `channel`."""
        sums, length = self.running_sums[channel : channel + channels].sum(axis=0), self.values.shape[2]
        start = _REACH + lag
        return (sums[:, start + frames :][:, :length] - sums[:, start:][:, :length]) / (frames * channels)


def _correlate(values: Array, kernel: Array) -> Array:
    """Along the rows, with their ends repeated. For short rows one matrix product is several times as quick."""
    frames, reach = values.shape[1], len(kernel) // 2
    if frames > 4 * len(kernel):
        return scipy.ndimage.correlate1d(values, kernel, mode="nearest")
    shifted = sliding_window_view(np.pad(kernel[::-1].astype(np.float32), frames - 1), frames)[::-1]
    matrix = shifted[reach : reach + frames].copy()
    matrix[0] += shifted[:reach].sum(axis=0)
    matrix[-1] += shifted[reach + frames :].sum(axis=0)
    return values @ matrix


class Family(Protocol):
    def draw(self, rng: np.random.Generator, channels: int) -> Array: ...

    def respond(self, unit: Array, block: Block) -> Array:
        """(utterances, frames)."""


class SigmaPi:
    """The product of two or three windows that do not overlap (eq. 2).

    A unit has a row a window: lag, frames, channel, channels, complement, operator. An unused row has 0 frames.
    """

    def draw(self, rng: np.random.Generator, channels: int) -> Array:
        unit, count, placed = np.zeros((_WINDOWS, 6), int), rng.integers(2, _WINDOWS + 1), 0
        while placed < count:
            frames, height = rng.integers(1, 11), rng.integers(1, min(5, channels) + 1)
            lag, channel = rng.integers(-20, 21) - frames // 2, rng.integers(channels - height + 1)
            if not any(
                lag < t + dt and t < lag + frames and channel < f + df and f < channel + height
                for t, dt, f, df, *_ in unit[:placed]
            ):
                unit[placed] = lag, frames, channel, height, rng.integers(2), rng.integers(4)
                placed += 1
        return unit

    def respond(self, unit: Array, block: Block) -> Array:
        return np.prod([block.window_mean(*row[:4]) for row in unit.tolist() if row[1]], axis=0)


class Fuzzy(SigmaPi):
    """The same windows, each possibly negated, joined by fuzzy AND and OR (eq. 5 and 6)."""

    OPERATORS = (np.minimum, np.multiply, np.maximum, lambda a, b: a + b - a * b)

    def respond(self, unit: Array, block: Block) -> Array:
        rows = [row for row in unit.tolist() if row[1]]
        means = [1 - block.window_mean(*row[:4]) if row[4] else block.window_mean(*row[:4]) for row in rows]
        response = means[0]
        for row, mean in zip(rows[1:], means[1:], strict=True):
            response = self.OPERATORS[row[5]](response, mean)  # type: ignore[operator, unused-ignore]
        return response


@dataclass(frozen=True)
class Gabor:
    """The rectified correlation with the real or imaginary part of a 2-D Gabor function (eq. 7 to 12).

    A unit is: centre channel, cycles a channel, Hz (of either sign), imaginary, half-wave.
    With `remove_mean`, which the paper does not do, a field is blind to anything steady, the spectrum's shape too.
    """

    lowest_rate: float = 1.0  # Hz
    remove_mean: bool = False

    def draw(self, rng: np.random.Generator, channels: int) -> Array:
        hz = rng.choice([-1, 1]) * self.lowest_rate * (30 / self.lowest_rate) ** rng.random()
        return np.array([rng.integers(channels), rng.uniform(0.05, 0.3), hz, rng.integers(2), rng.integers(2)])

    def factors(self, unit: Array, channels: int) -> tuple[Array, Array]:
        """The complex factors over channels and over time, whose outer product's real part is the field."""
        centre, cycles, hz, imaginary, _ = unit
        spread = 1 if imaginary else np.pi
        omega_f, omega_t = 2 * np.pi * cycles, 2 * np.pi * hz / FRAME_RATE
        reach = min(int(np.ceil(3 * spread / abs(omega_t))), _GABOR_REACH)
        across, along = omega_f * (np.arange(channels) - centre), omega_t * np.arange(-reach, reach + 1)
        height, width = (np.exp(-0.5 * (phase / spread) ** 2) for phase in (across, along))
        wave = np.exp(1j * along)
        wave -= np.average(wave, weights=width) * self.remove_mean
        return (-1j if imaginary else 1) * np.exp(1j * across) * height / height.sum(), wave * width / width.sum()

    def activation(self, unit: Array, block: Block) -> Array:
        channels, *shape = block.values.shape
        across, along = self.factors(unit, channels)
        mixed = np.array([across.real, across.imag], np.float32) @ block.values.reshape(channels, -1)
        return _correlate(mixed[0].reshape(shape), along.real) - _correlate(mixed[1].reshape(shape), along.imag)

    def respond(self, unit: Array, block: Block) -> Array:
        activation = self.activation(unit, block)
        return np.clip(activation, 0, np.inf) if unit[4] else np.abs(activation)


class Summer:
    """Sums a unit's response over each of many utterances."""

    def __init__(self, family: Family, utterances: Sequence[Array]) -> None:
        self.family, self.count, self.channels = family, len(utterances), utterances[0].shape[1]
        self.groups = list(batches([len(u) for u in utterances], 16_000))
        self.blocks = [Block([utterances[i] for i in group]) for group in self.groups]

    def __call__(self, unit: Array) -> Array:
        sums = np.empty(self.count)
        for group, block in zip(self.groups, self.blocks, strict=True):
            sums[group] = (self.family.respond(unit, block) * block.inside).sum(axis=1)
        return sums
