"""Stages that remove the channel, or bring feature distributions to a common form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aurora_bench.arrays import Array
from aurora_bench.frontend.padding import stack, unstack
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.parameters import bounded

_STEP_FACTORS = (0.5, 2.5)  # on blind equalisation's μ, in quiet and in loud frames


@dataclass(frozen=True)
class MeanSubtraction(Stage):
    """Removes the utterance's mean. The last column, the energy, is left alone unless `energy` is set.

    It keeps the shape (frames, n).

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
        if not self.energy:
            mean[-1] = 0
        return values - mean


@dataclass(frozen=True)
class MeanVariance(Stage):
    """Gives every column mean 0 and variance 1 over the utterance. A constant column becomes 0.

    It keeps the shape (frames, n).

    >>> MeanVariance().transform(np.array([[1.0, 5.0], [7.0, 5.0]])).round(3)
    array([[-1.,  0.],
           [ 1.,  0.]])
    """

    def transform(self, values: Array) -> Array:
        mean = values.mean(axis=0)
        centred = values - mean
        deviation = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(values))
        varies = deviation > 1e-4 * (1 + np.abs(mean))  # by more than rounding explains
        centred *= np.where(varies, 1 / np.maximum(deviation, 1e-4), 0)
        return centred


@dataclass(frozen=True)
class Arma(Stage):
    """Each frame becomes the mean of `order` past outputs, itself and `order` future inputs (Chen and Bilmes).

    It keeps the shape (frames, n). The first and last `order` frames pass unchanged.

    Parameters
    ----------
    order : frames

    >>> Arma(1).transform(np.array([[0.0], [9.0], [0.0], [0.0]])).ravel().round(3)
    array([0., 3., 1., 0.]...)
    """

    order: int = bounded(2, 1, 20)

    def transform(self, values: Array) -> Array:
        order = self.order
        span = 2 * order + 1
        if len(values) < span:
            return values
        input_sums = sum(values[order + lag : len(values) - order + lag] for lag in range(order + 1))
        # The filter starts as if the first frames, which pass unchanged, had been its outputs.
        initial_state = np.cumsum(values[:order][::-1], axis=0)[::-1] / span
        feedback = [1] + [-1 / span] * order
        smoothed = values.copy()
        smoothed[order:-order], _ = scipy.signal.lfilter([1 / span], feedback, input_sums, axis=0, zi=initial_state)
        return smoothed


@dataclass(frozen=True)
class HistogramEqualiser(Stage):
    """Maps each column through its ranks in the utterance to a standard normal distribution.

    Each of the (frames, n) values becomes Φ⁻¹((rank − ½) / frames).

    >>> HistogramEqualiser().transform(np.array([[7.0], [1.0], [900.0]])).ravel().round(2)
    array([ 0.  , -0.97,  0.97]...)
    """

    def transform(self, values: Array) -> Array:
        # Tied values share their mean rank, so the table of quantiles has the ranks 1, 1½, 2, …
        half_steps = 2 * len(values)
        quantiles = scipy.special.ndtri(np.arange(1, half_steps) / half_steps).astype(np.float32)
        doubled_ranks = (2 * scipy.stats.rankdata(values, axis=0)).astype(int)
        return quantiles[doubled_ranks - 2]


@dataclass(frozen=True)
class BlindEqualiser(FittedStage):
    """Steers the cepstrum towards the training set's mean, frame by frame (Kermorvant, eq. 21 and 22).

    It keeps the shape (frames, n). The last column must be the log energy. It passes unchanged, and sets the step:
    from 0.5 `mu` at the training set's `quiet` quantile of energy to 2.5 `mu` at its `loud` one. That is our reading
    of eq. 22, which is misprinted.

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
        cepstra, log_energy = frames[:, :-1], frames[:, -1]
        energies = np.sort(np.quantile(log_energy, [self.quiet, self.loud]))
        energies[1] += 1e-6  # the interpolation needs two different points
        step_factors = np.interp(log_energy, energies, _STEP_FACTORS)
        return {"reference": np.average(cepstra, axis=0, weights=step_factors), "energies": energies}

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        frames = stack([track.values for track in batch])  # (frames, utterances, n), equalised in place
        cepstra, log_energy = frames[..., :-1], frames[..., -1:]
        steps = self.mu * np.interp(log_energy, self.state["energies"], _STEP_FACTORS)  # eq. 22
        correction = np.zeros(cepstra.shape[1:])
        for cepstrum, step in zip(cepstra, steps, strict=True):
            cepstrum += correction
            correction += step * (self.state["reference"] - cepstrum)  # eq. 21
        return [track.with_values(values) for track, values in zip(batch, unstack(frames, batch), strict=True)]


def _strongest_axes(correlation: Array, count: int) -> Array:
    """Return the (n, count) eigenvectors with the largest eigenvalues, largest first."""
    _, weakest_first = np.linalg.eigh(correlation)
    axes = weakest_first[:, ::-1][:, :count]
    # LAPACK's signs are arbitrary, so each axis is turned towards one fixed direction.
    direction = np.cos(np.arange(len(axes)))
    return axes * np.where(direction @ axes < 0, -1, 1)


@dataclass(frozen=True)
class Pca(FittedStage):
    """Standardises the columns and keeps their strongest principal components over the training set.

    It turns (frames, n) into (frames, dimensions).

    Parameters
    ----------
    dimensions : how many are kept

    >>> batch = [Track(np.random.default_rng(0).random((50, 6)))]
    >>> Pca(2).fitted(batch, [[]])(batch)[0].values.shape
    (50, 2)
    """

    dimensions: int = bounded(39, 1)

    def fit(self, batch: Sequence[Track], transcripts: Sequence[Sequence[str]]) -> Mapping[str, Array]:
        frame_count = sum(len(track.values) for track in batch)
        columns = batch[0].values.shape[1]
        mean = sum(track.values.sum(axis=0, dtype=float) for track in batch) / frame_count
        covariance = np.zeros((columns, columns))
        for track in batch:
            centred = track.values - mean
            covariance += centred.T @ centred / frame_count
        scale = 1 / np.maximum(np.sqrt(np.diagonal(covariance)), 1e-10)
        axes = _strongest_axes(covariance * np.outer(scale, scale), self.dimensions)
        return {"mean": np.asarray(mean, np.float32), "axes": (scale[:, None] * axes).astype(np.float32)}

    def transform(self, values: Array) -> Array:
        return (values - self.state["mean"]) @ self.state["axes"]
