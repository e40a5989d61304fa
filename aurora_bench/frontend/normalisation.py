"""Stages that remove the channel, or bring feature distributions to a common form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.stage import FittedStage, Stage, Track, stack, unstack
from aurora_bench.parameters import bounded


@dataclass(frozen=True)
class MeanSubtraction(Stage):
    """Removes the utterance's mean. The last column, the energy, is left alone unless `energy` is set.

    (frames, n) to the same.

    Parameters
    ----------
    energy : whether the last column loses its mean too

    >>> MeanSubtraction().transform(np.array([[1.0, 5.0], [3.0, 7.0]]))
    array([[-1.,  5.],
           [ 1.,  7.]])
    """

    energy: bool = False

    def transform(self, values: Array) -> Array:
        mean = values.mean(axis=0)
        mean[-1] *= self.energy
        return values - mean


@dataclass(frozen=True)
class MeanVariance(Stage):
    """Gives every column mean 0 and variance 1 over the utterance. A constant column becomes 0.

    (frames, n) to the same.

    >>> MeanVariance().transform(np.array([[1.0, 5.0], [7.0, 5.0]])).round(3)
    array([[-1.,  0.],
           [ 1.,  0.]])
    """

    def transform(self, values: Array) -> Array:
        mean = values.mean(axis=0)
        centred = values - mean
        deviation = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(values))
        centred *= (deviation > 1e-4 * (1 + np.abs(mean))) / np.maximum(deviation, 1e-4)
        return centred


@dataclass(frozen=True)
class Arma(Stage):
    """Each frame becomes the mean of `order` past outputs, itself and `order` future inputs (Chen and Bilmes).

    (frames, n) to the same. The first and last `order` frames pass unchanged.

    Parameters
    ----------
    order : frames

    >>> Arma(1).transform(np.array([[0.0], [9.0], [0.0], [0.0]])).ravel().round(3)
    array([0., 3., 1., 0.]...)
    """

    order: int = bounded(2, 1, 20)

    def transform(self, values: Array) -> Array:
        m = self.order
        if len(values) <= 2 * m:
            return values
        ahead = sum(values[m + lag : len(values) - m + lag] for lag in range(m + 1))
        past = np.cumsum(values[:m][::-1], axis=0)[::-1] / (2 * m + 1)
        out = values.copy()
        out[m:-m] = scipy.signal.lfilter([1 / (2 * m + 1)], [1] + [-1 / (2 * m + 1)] * m, ahead, axis=0, zi=past)[0]
        return out


@dataclass(frozen=True)
class HistogramEqualiser(Stage):
    """Maps each column through its ranks in the utterance to a standard normal distribution.

    (frames, n) to the same, by Φ⁻¹((rank − ½) / frames).

    >>> HistogramEqualiser().transform(np.array([[7.0], [1.0], [900.0]])).ravel().round(2)
    array([ 0.  , -0.97,  0.97]...)
    """

    def transform(self, values: Array) -> Array:
        quantiles = scipy.special.ndtri(np.arange(1, 2 * len(values)) / (2 * len(values))).astype(np.float32)
        return quantiles[(2 * scipy.stats.rankdata(values, axis=0)).astype(int) - 2]


@dataclass(frozen=True)
class BlindEqualiser(FittedStage):
    """Steers the cepstrum towards the training set's mean, frame by frame (Kermorvant, eq. 21 and 22).

    (frames, n) to the same. The last column must be the log energy. It passes unchanged, and sets the step: from 0.5
    `mu` at the training set's `quiet` quantile of energy to 2.5 `mu` at its `loud` one.

    Parameters
    ----------
    mu : μ, the step for each frame
    quiet, loud : quantiles, from 0 to 1

    >>> stage = BlindEqualiser(mu=0.1).fitted([Track(np.array([[0.0, 1.0], [0.0, 2.0]]))], [[]])
    >>> bool(abs(stage([Track(np.full((99, 2), 5.0))])[0].values[-1, 0]) < 0.01)
    True
    """

    mu: float = bounded(0.005, 0, 0.4)
    quiet: float = bounded(0.4, 0, 1)
    loud: float = bounded(0.8, 0, 1)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        frames = np.concatenate([track.values for track in batch], dtype=float)
        energies = np.sort(np.quantile(frames[:, -1], [self.quiet, self.loud])) + np.array([0, 1e-6])
        steps = np.interp(frames[:, -1], energies, [0.5, 2.5])
        return {"reference": np.average(frames[:, :-1], axis=0, weights=steps), "energies": energies}

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        values = stack([track.values for track in batch])
        steps = self.mu * np.interp(values[..., -1:], self.state["energies"], [0.5, 2.5])
        correction = np.zeros(values[0, :, :-1].shape)
        for cepstra, step in zip(values[..., :-1], steps, strict=True):
            cepstra += correction
            correction += step * (self.state["reference"] - cepstra)
        return [track.with_values(out) for track, out in zip(batch, unstack(values, batch), strict=True)]


@dataclass(frozen=True)
class Pca(FittedStage):
    """Standardises the columns and keeps their strongest principal components over the training set.

    (frames, n) to (frames, dimensions).

    Parameters
    ----------
    dimensions : how many are kept

    >>> batch = [Track(np.random.default_rng(0).random((50, 6)))]
    >>> Pca(2).fitted(batch, [[]])(batch)[0].values.shape
    (50, 2)
    """

    dimensions: int = bounded(39, 1)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        count = sum(len(track.values) for track in batch)
        mean = sum(track.values.sum(axis=0, dtype=float) for track in batch) / count
        covariance = np.zeros((len(batch[0].values.T),) * 2)
        for track in batch:
            centred = track.values - mean
            covariance += centred.T @ centred / count
        scale = 1 / np.maximum(np.sqrt(np.diagonal(covariance)), 1e-10)
        axes = np.linalg.eigh(covariance * np.outer(scale, scale))[1][:, ::-1][:, : self.dimensions]
        axes = axes * np.where(np.cos(np.arange(len(axes))) @ axes < 0, -1, 1)  # LAPACK's signs are arbitrary
        return {"mean": np.asarray(mean, np.float32), "axes": (scale[:, None] * axes).astype(np.float32)}

    def transform(self, values: Array) -> Array:
        return (values - self.state["mean"]) @ self.state["axes"]
