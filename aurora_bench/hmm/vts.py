"""Vector Taylor series compensation of the model for additive noise and a channel.

After Acero, Deng, Kristjansson and Zhang (2000) and Li, Deng, Yu, Gong and Acero (2009). In the log-mel
domain y = x + h + ln(1 + exp(n − x − h)). With G = ∂y/∂x at the means, each Gaussian's static mean
follows that equation, its dynamic means are multiplied by G, and its covariances become
G Σx Gᵀ + (I − G) Σn (I − G)ᵀ, of which the diagonal is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.errors import require
from aurora_bench.hmm.adaptation import Adaptation, Gaussians
from aurora_bench.hmm.decoding import Hypothesis, decode
from aurora_bench.hmm.model import Mixtures, Model
from aurora_bench.parameters import bounded


@dataclass(frozen=True, eq=False)
class Environment:
    """One utterance's distortion, in the cepstral domain."""

    noise: Array  # (statics,)
    channel: Array  # (statics,)
    variances: Array  # (3, statics) of the noise, its deltas and its accelerations


class Compensator:
    """The mismatch function for a list of Gaussians over [c1 … cN, c0], deltas and accelerations."""

    def __init__(self, means: Array, variances: Array, bands: int) -> None:
        self.size = size = means.shape[1] // 3
        dct = dct_matrix(bands, size - 1)
        self.dct, self.inverse = dct.astype(np.float32), np.linalg.pinv(dct).astype(np.float32)
        self.outer = (self.inverse.T[:, :, None] * self.dct[:, None, :]).reshape(bands, -1)
        self.means, self.variances = (a.reshape(-1, 3, size) for a in (means, variances))
        self.log_bands = self.means[:, 0] @ self.inverse
        self.identity = np.eye(size, dtype=np.float32)

    def compensate(self, environment: Environment) -> tuple[Array, Array, Array]:
        """Noisy means and variances, and each Gaussian's Gᵀ."""
        gap = np.clip((environment.noise - environment.channel) @ self.inverse - self.log_bands, -15, 80)
        total = 1 + np.exp(gap)
        slopes = (np.maximum(1 / total, 1e-7) @ self.outer).reshape(-1, self.size, self.size)
        means = self.means @ slopes
        means[:, 0] = self.means[:, 0] + environment.channel + np.log(total) @ self.dct
        rest = self.identity - slopes
        variances = self.variances @ (slopes * slopes) + environment.variances @ (rest * rest)
        return means.reshape(len(means), -1), variances.reshape(len(means), -1), slopes


@dataclass(frozen=True)
class Vts(Adaptation):
    """Starts from the noise in the first and last frames, decodes, re-estimates noise and channel from
    that hypothesis, and decodes again. The features must be `Cepstrum(energy="c0")` and `Deltas()`.

    In the log-mel domain, a mean x becomes x + h + log(1 + exp(n − x − h)).

    Parameters
    ----------
    bands : of the system's `MelBands`
    noise_frames : at each end
    iterations : of re-estimating and decoding
    prior : frames' worth of pull towards the previous estimate

    >>> Vts(iterations=0).key
    'vts'
    """

    bands: int = bounded(23, 2, 64)
    noise_frames: int = bounded(15, 1)
    iterations: int = bounded(1, 0, 10)
    prior: float = bounded(10.0, 0.01)

    def _initial(self, model: Model, features: Array) -> Environment:
        level = features[:, features.shape[1] // 3 - 1] / self.bands
        silent = scipy.ndimage.maximum_filter1d(level < -5, 15)  # digital silence holds no noise, nor do its deltas
        sounding = features if silent.all() else features[~silent]
        edges = np.concatenate([sounding[: self.noise_frames], sounding[-self.noise_frames :]])
        noise = edges.mean(axis=0).reshape(3, -1)[0]
        variances = np.maximum(edges.var(axis=0), 0.1 * model.silence.variances.mean(axis=(0, 1)))
        return Environment(noise, np.zeros_like(noise), variances.reshape(3, -1).astype(np.float32))

    def reestimate(
        self, compensator: Compensator, gaussians: Gaussians, old: Environment, features: Array, states: Array
    ) -> Environment:
        """One Gauss-Newton step for the means, and a multiplicative one for the noise's variances."""
        size = compensator.size
        means, variances, slopes = compensator.compensate(old)
        frames, rows, shares = gaussians.assign(features, states, means, variances)
        used, position = np.unique(rows, return_inverse=True)
        pool = np.zeros((len(used), len(rows)), np.float32)
        pool[position, np.arange(len(rows))] = shares
        residuals = features[frames] - means[rows]
        occupancy, precisions = pool.sum(axis=1)[:, None], 1 / variances[used]
        rest = compensator.identity - slopes[used]

        jacobian = np.concatenate([rest, slopes[used]], axis=1).transpose(1, 0, 2).reshape(2 * size, -1)
        curvature = (jacobian * (occupancy * precisions[:, :size]).ravel()) @ jacobian.T
        damping = self.prior * np.tile((occupancy * precisions[:, :size]).sum(axis=0) / len(features), 2)
        gradient = jacobian @ (pool @ residuals[:, :size] * precisions[:, :size]).ravel()
        step = np.linalg.solve(curvature + np.diag(damping), gradient).astype(np.float32)

        def through_noise(values: Array) -> Array:
            return (values.reshape(-1, 3, size) @ (rest * rest).swapaxes(1, 2)).sum(axis=0) * old.variances

        seen, expected = through_noise(pool @ residuals**2 * precisions**2), through_noise(occupancy * precisions)
        ratio = np.clip((seen + self.prior) / (expected + self.prior), 0.25, 4)
        return Environment(old.noise + step[:size], old.channel + step[size:], old.variances * ratio)

    def decode(self, model: Model, features: Sequence[Array]) -> list[Hypothesis]:
        fits = model.dimensions % 3 == 0 and 1 < model.dimensions // 3 <= self.bands
        require(fits, "Vts() needs cepstra ending in c0, with their deltas and accelerations")
        gaussians = Gaussians(model)
        compensator = Compensator(gaussians.means, gaussians.variances, self.bands)
        environments: dict[int, Environment] = {}

        def adapt(previous: list[Hypothesis], index: int) -> tuple[Mixtures, Mixtures]:
            utterance = features[index]
            if not previous:
                environments[index] = self._initial(model, utterance)
            elif len(states := previous[index].states):
                environments[index] = self.reestimate(compensator, gaussians, environments[index], utterance, states)
            return gaussians.mixtures(*compensator.compensate(environments[index])[:2])

        hypotheses: list[Hypothesis] = []
        for _ in range(self.iterations + 1):
            hypotheses = decode(model, features, partial(adapt, hypotheses))
        return hypotheses
