"""Vector Taylor series compensation of the model for additive noise and a channel.

After Acero, Deng, Kristjansson and Zhang (2000) and Li, Deng, Yu, Gong and Acero (2009). In the log-mel
domain y = x + h + ln(1 + exp(n − x − h)). With G = ∂y/∂x at the means, each Gaussian's static mean
follows that equation, its dynamic means are multiplied by G, and its covariances become
G Σx Gᵀ + (I − G) Σn (I − G)ᵀ, of which the diagonal is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from aurora_bench.arrays import Array, dct_matrix
from aurora_bench.errors import require
from aurora_bench.hmm.adaptation import Adaptation, Gaussians, UtteranceAdapter
from aurora_bench.hmm.gaussian_scores import StateMixtures
from aurora_bench.hmm.model import Model
from aurora_bench.parameters import bounded


@dataclass(frozen=True, eq=False)
class Environment:
    """One utterance's distortion, in the cepstral domain."""

    noise: Array  # (statics,)
    channel: Array  # (statics,)
    variances: Array  # (3, statics) of the noise, its deltas and its accelerations


class Compensated(NamedTuple):
    """The Gaussians in an environment."""

    means: Array  # (Gaussians, dimensions)
    variances: Array  # (Gaussians, dimensions)
    slopes: Array  # (Gaussians, statics, statics): Gᵀ


class Compensator:
    """The mismatch function for a list of Gaussians over [c1 … cN, c0], deltas and accelerations."""

    def __init__(self, means: Array, variances: Array, bands: int) -> None:
        self.statics = means.shape[1] // 3
        self.means = means.reshape(-1, 3, self.statics)
        self.variances = variances.reshape(-1, 3, self.statics)
        dct = dct_matrix(bands, self.statics - 1)
        self.dct = dct.astype(np.float32)
        self.inverse_dct = np.linalg.pinv(dct).astype(np.float32)
        # (bands, statics²): what each band adds to Gᵀ if it is all speech
        self.band_slopes = (self.inverse_dct.T[:, :, None] * self.dct[:, None, :]).reshape(bands, -1)
        self.log_bands = self.means[:, 0] @ self.inverse_dct
        self.identity = np.eye(self.statics, dtype=np.float32)

    def compensate(self, environment: Environment) -> Compensated:
        noise_bands = (environment.noise - environment.channel) @ self.inverse_dct
        noisy_over_clean = 1 + np.exp(np.clip(noise_bands - self.log_bands, -15, 80))
        speech_shares = np.maximum(1 / noisy_over_clean, 1e-7)
        slopes = (speech_shares @ self.band_slopes).reshape(-1, self.statics, self.statics)
        noise_slopes = self.identity - slopes

        means = self.means @ slopes
        means[:, 0] = self.means[:, 0] + environment.channel + np.log(noisy_over_clean) @ self.dct
        variances = self.variances @ (slopes * slopes) + environment.variances @ (noise_slopes * noise_slopes)
        return Compensated(means.reshape(len(means), -1), variances.reshape(len(means), -1), slopes)


class _Evidence(NamedTuple):
    """What an utterance says about the compensated Gaussians that it uses. The first axis runs over those."""

    occupancy: Array  # (used, 1) in frames
    residuals: Array  # (used, statics): Σ share × (frame − mean)
    squared_residuals: Array  # (used, dimensions): Σ share × (frame − mean)²
    precisions: Array  # (used, dimensions)
    slopes: Array  # (used, statics, statics): Gᵀ
    noise_slopes: Array  # (used, statics, statics): (I − G)ᵀ


def _evidence(
    compensator: Compensator, gaussians: Gaussians, environment: Environment, features: Array, states: Array
) -> _Evidence:
    means, variances, slopes = compensator.compensate(environment)
    frames, rows, shares = gaussians.assign(features, states, means, variances)
    used, index_among_used = np.unique(rows, return_inverse=True)
    pooling = np.zeros((len(used), len(rows)), np.float32)
    pooling[index_among_used, np.arange(len(rows))] = shares
    residuals = features[frames] - means[rows]
    return _Evidence(
        occupancy=pooling.sum(axis=1)[:, None],
        residuals=pooling @ residuals[:, : compensator.statics],
        squared_residuals=pooling @ residuals**2,
        precisions=1 / variances[used],
        slopes=slopes[used],
        noise_slopes=compensator.identity - slopes[used],
    )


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

    adapts_first_pass = True

    bands: int = bounded(23, 2, 64)
    noise_frames: int = bounded(15, 1)
    iterations: int = bounded(1, 0, 10)
    prior: float = bounded(10.0, 0.01)

    def _initial(self, model: Model, features: Array) -> Environment:
        statics = features.shape[1] // 3
        mean_log_band = features[:, statics - 1] / self.bands  # from c0
        # Digital silence holds no noise, nor do the frames whose deltas reach into it.
        silent = scipy.ndimage.maximum_filter1d(mean_log_band < -5, 15)
        sounding = features if silent.all() else features[~silent]
        edges = np.concatenate([sounding[: self.noise_frames], sounding[-self.noise_frames :]])
        noise = edges.mean(axis=0)[:statics]
        variances = np.maximum(edges.var(axis=0), 0.1 * model.silence.variances.mean(axis=(0, 1)))
        return Environment(noise, np.zeros_like(noise), variances.reshape(3, -1).astype(np.float32))

    def _step_of_means(self, evidence: _Evidence, frames: int) -> Array:
        """(2 × statics,): a damped Gauss-Newton step for the noise, then for the channel."""
        statics = evidence.residuals.shape[1]
        precisions = evidence.precisions[:, :statics]
        weights = evidence.occupancy * precisions
        both_slopes = np.concatenate([evidence.noise_slopes, evidence.slopes], axis=1)
        jacobian = both_slopes.transpose(1, 0, 2).reshape(2 * statics, -1)
        curvature = (jacobian * weights.ravel()) @ jacobian.T
        damping = self.prior * np.tile(weights.sum(axis=0) / frames, 2)
        gradient = jacobian @ (evidence.residuals * precisions).ravel()
        return np.linalg.solve(curvature + np.diag(damping), gradient).astype(np.float32)

    def _factors_of_variances(self, evidence: _Evidence, variances: Array) -> Array:
        """(3, statics): the spread that is seen over that which is expected, as far as the noise accounts for it."""
        noise_gains = (evidence.noise_slopes * evidence.noise_slopes).swapaxes(1, 2)

        def through_noise(values: Array) -> Array:
            return (values.reshape(-1, *variances.shape) @ noise_gains).sum(axis=0) * variances

        seen = through_noise(evidence.squared_residuals * evidence.precisions**2)
        expected = through_noise(evidence.occupancy * evidence.precisions)
        return np.clip((seen + self.prior) / (expected + self.prior), 0.25, 4)

    def reestimate(
        self, compensator: Compensator, gaussians: Gaussians, old: Environment, features: Array, states: Array
    ) -> Environment:
        """An environment that fits these frames better, each in its state."""
        evidence = _evidence(compensator, gaussians, old, features, states)
        noise_step, channel_step = np.split(self._step_of_means(evidence, len(features)), 2)
        variances = old.variances * self._factors_of_variances(evidence, old.variances)
        return Environment(old.noise + noise_step, old.channel + channel_step, variances)

    @property
    def later_passes(self) -> int:
        return self.iterations

    def adapter(self, model: Model) -> UtteranceAdapter:
        fits = model.dimensions % 3 == 0 and 1 < model.dimensions // 3 <= self.bands
        require(fits, "Vts() needs cepstra ending in c0, with their deltas and accelerations")
        gaussians = Gaussians(model)
        compensator = Compensator(gaussians.means, gaussians.variances, self.bands)

        def adapt(features: Array, alignments: Sequence[Array]) -> StateMixtures:
            environment = self._initial(model, features)
            for states in alignments:
                if len(states):
                    environment = self.reestimate(compensator, gaussians, environment, features, states)
            compensated = compensator.compensate(environment)
            return gaussians.mixtures(compensated.means, compensated.variances)

        return adapt
