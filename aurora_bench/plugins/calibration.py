"""Finding how the output of a user's enhancer differs from its input in timing, sign and level.

All three are found once for a system, on a few utterances with little noise, which an enhancer should change little.
Finding them for each utterance would fail just where it matters, in heavy noise. A network may take an unusual voice
for noise, so only the utterances that it lets through count.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import require
from aurora_bench.frontend.stage import Track
from aurora_bench.scoring.timing import LONGEST_DELAY, Lag, envelope_lag, overlap, undelayed, waveform_lag

_SAME_WAVEFORM = 0.5  # the least correlation of the waveforms at which their lag is believed
_SAME_ENVELOPE = 0.6
_DELAY_JITTER = 0.006  # seconds by which utterances' delays may differ, and still be one delay
_MOST_DRIFT = 0.02  # seconds by which the delay may grow within an utterance
MOST_LOST = 0.25  # seconds that may be missing at either end; they are mirrored
_NOTABLE_DB = 0.5  # a smaller gain is removed without a word
_QUIETER = 0.25  # the gain of the copies that show whether the output's level follows the input's
_QUIETER_COPIES = 3
_FEWEST_PASSED = 2  # utterances whose output can be aligned
RATE_HINT = "If it returns another rate than it is given, convert it back, or declare that with @expects(rate=…)"


@dataclass(frozen=True)
class Calibration:
    delay: int | None = 0  # samples by which the output is late; None if that varies between utterances
    same_waveform: bool = True  # False if only the envelope follows the input's
    loses_end: bool = False  # whether a late output is cut to the input's length
    sign: int = 1
    factor: float | None = 1.0  # that restores the level; None if the output has one level whatever the input's
    gain: float = 1.0  # of the output over the input, as it was found
    level_only: bool = False  # for the last of several stages that are one enhancer: the timing is left to them

    def describe(self, rate: int) -> list[str]:
        """What was found and done, each as the end of a sentence that starts "The enhancer's output"."""
        findings = []
        if self.delay is None:
            findings.append("has a delay that varies, and is aligned for each utterance")
        elif self.delay:
            direction = "late" if self.delay > 0 else "early"
            findings.append(f"is {1000 * abs(self.delay) / rate:.4g} ms {direction}, and is moved back")
        if not self.same_waveform:
            findings.append("does not follow its input's waveform, so it is aligned by its envelope")
        if self.sign < 0:
            findings.append("is inverted, and is turned back")
        decibels = 20 * np.log10(self.gain)
        level = f"{abs(decibels):.1f} dB {'louder' if decibels > 0 else 'quieter'} than its input"
        if self.factor is None:
            findings.append("has one level whatever its input's, and is scaled back for each utterance")
        elif abs(decibels) > _NOTABLE_DB:
            findings.append(f"is {level}, and is {'left so' if self.factor == 1 else 'scaled back'}")
        return findings

    @property
    def changes_level(self) -> bool:
        """Whether it changes the level by enough to be told."""
        return self.factor is None or abs(20 * np.log10(self.factor)) > _NOTABLE_DB


@dataclass(frozen=True)
class _Pair:
    """An utterance, what the enhancer made of it, and how the two lie in time."""

    signal: Array
    output: Array
    lag: Lag

    def drift(self, rate: int) -> float:
        """By how many seconds the delay differs between the two halves of the utterance."""
        output = undelayed(self.output, self.lag.samples, len(self.signal))
        middle = len(self.signal) // 2
        first = envelope_lag(self.signal[:middle], output[:middle], rate)
        second = envelope_lag(self.signal[middle:], output[middle:], rate)
        return abs(second.samples - first.samples) / rate

    @property
    def gain(self) -> float:
        signal, output = overlap(self.signal, self.output, self.lag.samples)
        return _rms(output) / _rms(signal)


def _rms(samples: Array) -> float:
    return float(np.std(samples, dtype=float))


def _peak(samples: Array) -> float:
    return float(np.abs(samples).max())


def _by_waveform(signals: Sequence[Array], outputs: Sequence[Array], rate: int) -> list[_Pair]:
    """The pairs whose lag is believed: it is clear, or most of the others have it too."""
    pairs = [
        _Pair(signal, output, waveform_lag(signal, output, rate))
        for signal, output in zip(signals, outputs, strict=True)
    ]
    votes = Counter(pair.lag.samples for pair in pairs if pair.lag.correlation)
    return [
        pair
        for pair in pairs
        if abs(pair.lag.correlation) >= _SAME_WAVEFORM
        or (pair.lag.correlation and votes[pair.lag.samples] > len(pairs) / 2)
    ]


def _by_envelope(signals: Sequence[Array], outputs: Sequence[Array], rate: int) -> list[_Pair]:
    """The pairs whose lag is believed. Raises `InputError` if there are too few."""
    pairs = [
        _Pair(signal, output, envelope_lag(signal, output, rate))
        for signal, output in zip(signals, outputs, strict=True)
    ]
    pairs = [pair for pair in pairs if pair.lag.correlation >= _SAME_ENVELOPE]
    ratio = sum(map(len, outputs)) / sum(map(len, signals))
    require(
        len(pairs) >= _FEWEST_PASSED and np.median([pair.drift(rate) for pair in pairs]) <= _MOST_DRIFT,
        f"its output cannot be aligned with its input, at any steady delay up to {LONGEST_DELAY:g} s. "
        f"It is {ratio:.3f} times as long. {RATE_HINT}",
    )
    return pairs


def _timing(pairs: Sequence[_Pair], rate: int, same_waveform: bool) -> Calibration:
    delays = np.array([pair.lag.samples for pair in pairs])
    delay = round(float(np.median(delays)))
    require(-delay <= MOST_LOST * rate, f"its output is {-delay / rate:.2f} s early, so the speech loses its start")
    sign = -1 if sum(pair.lag.correlation for pair in pairs) < 0 else 1
    strays = np.count_nonzero(np.abs(delays - delay) > _DELAY_JITTER * rate)
    if strays > len(pairs) / 5:
        return Calibration(None, same_waveform, sign=sign)
    loses_end = delay > 0 and any(len(pair.output) < len(pair.signal) + delay for pair in pairs)
    return Calibration(delay, same_waveform, loses_end, sign)


def _is_normalised(outputs: Sequence[Array], quieter_outputs: Sequence[Array]) -> bool:
    """Whether quieter input leaves the output's peak, or else its RMS, as it was."""
    pairs = [(loud, quiet) for loud, quiet in zip(outputs, quieter_outputs, strict=False) if _rms(loud)]
    if not pairs:
        return False
    return any(all(0.85 < level(quiet) / level(loud) < 1.15 for loud, quiet in pairs) for level in (_peak, _rms))


def _scaled(track: Track, gain: float) -> Track:
    return track.with_values(track.values * gain, **{name: values * gain for name, values in track.extras.items()})


def calibration_inputs(speech: Sequence[Track]) -> list[Track]:
    """What the enhancer is tried on: the utterances, and then quieter copies of the first few."""
    return [*speech, *(_scaled(track, _QUIETER) for track in speech[:_QUIETER_COPIES])]


def calibrate_level(inputs: Sequence[Track], outputs: Sequence[Track]) -> Calibration:
    """The gain alone, from the utterance of which least was removed."""
    require(all(len(output.values) for output in outputs), "returned no samples")
    gain = max(_rms(output.values) / _rms(track.values) for track, output in zip(inputs, outputs, strict=True))
    require(gain, "its output for clean speech is silence")
    return Calibration(factor=1 / gain, gain=gain, level_only=True)


def calibrate(inputs: Sequence[Track], outputs: Sequence[Array], keep_level: bool) -> Calibration:
    """From an enhancer's `outputs` for the `calibration_inputs`. Raises `InputError` if they cannot be used."""
    rate = inputs[0].rate
    signals = [track.values for track in inputs[:-_QUIETER_COPIES]]
    enhanced = outputs[:-_QUIETER_COPIES]
    require(all(map(len, outputs)), "returned no samples")
    require(any(map(_rms, enhanced)), "its output for clean speech is silence")
    pairs = _by_waveform(signals, enhanced, rate)
    same_waveform = len(pairs) >= _FEWEST_PASSED
    if not same_waveform:
        pairs = _by_envelope(signals, enhanced, rate)
    gain = max(pair.gain for pair in pairs)  # that of the utterance from which least was removed
    calibration = replace(_timing(pairs, rate, same_waveform), gain=gain)
    if keep_level:
        return calibration
    if _is_normalised(enhanced, outputs[-_QUIETER_COPIES:]):
        return replace(calibration, factor=None)
    return replace(calibration, factor=1 / gain)
