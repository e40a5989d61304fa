"""Finding how the output of a user's enhancer differs from its input in timing, sign and level, and undoing that.

All three are found once for a system, on a few utterances with little noise, which an enhancer should change little.
Finding them for each utterance would fail just where it matters, in heavy noise. A network may take an unusual voice
for noise, so only the utterances that it lets through count.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.stage import FittedStage, Stage, Track
from aurora_bench.plugins.calling import Wrapper, is_users_class, runs_users_code
from aurora_bench.plugins.checks import reporting_failures
from aurora_bench.plugins.pipeline import run_stages
from aurora_bench.plugins.plugin import LoadedSystem, Plugin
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


def _matching_factor(signal: Array, output: Array) -> float:
    """The factor that best fits the output's magnitude spectrum to the input's. Removed noise hardly moves it."""
    wanted = np.abs(np.fft.rfft(np.asarray(signal, float)))
    given = np.abs(np.fft.rfft(np.asarray(output, float)))
    return float(wanted @ given / (given @ given)) if given.any() else 1.0


def _delay(track: Track, output: Array, calibration: Calibration) -> int:
    if calibration.delay is not None:
        return calibration.delay
    find_lag = waveform_lag if calibration.same_waveform else envelope_lag
    return find_lag(track.values, output, track.rate).samples


def _lengthened(track: Track, samples: int) -> Track:
    extras = {name: np.pad(values, (0, samples), mode="symmetric") for name, values in track.extras.items()}
    return track.with_values(np.pad(track.values, (0, samples), mode="symmetric"), **extras)


@dataclass(frozen=True)
class Calibrated(Wrapper):
    """A user's enhancer, whose output has the length, timing, sign and level of its input."""

    calibration: Calibration

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        if self.calibration.level_only:
            return [output.with_values(output.values * self.calibration.factor) for output in self.stage(batch)]
        inputs = list(batch)
        if self.calibration.loses_end and self.calibration.delay:  # more input pushes the end of the speech out
            inputs = [_lengthened(track, self.calibration.delay) for track in batch]
        restored = []
        for track, output in zip(batch, self.stage(inputs), strict=True):
            new_extras = {name: values for name, values in output.extras.items() if name not in track.extras}
            restored.append(track.with_values(self._restored(track, output.values), **new_extras))
        return restored

    def _restored(self, track: Track, output: Array) -> Array:
        missing = len(track.values) + max(self.calibration.delay or 0, 0) - len(output)
        if missing > 2 * MOST_LOST * track.rate or not len(output):
            raise InputError(f"returned {len(output)} samples for {len(track.values)}, so speech is lost. {RATE_HINT}")
        delay = _delay(track, output, self.calibration)
        samples = self.calibration.sign * undelayed(output, delay, len(track.values))
        if self.calibration.factor is None:
            return samples * _matching_factor(track.values, samples)
        return samples * self.calibration.factor


def with_calibrations(stages: Sequence[Stage], calibrations: Mapping[int, Calibration]) -> list[Stage]:
    """`calibrations` is by the stage's index."""
    return [
        Calibrated(stage, calibrations[index]) if index in calibrations else stage for index, stage in enumerate(stages)
    ]


def _classes_of_enhancer(loaded: LoadedSystem) -> list[int]:
    """The indices of the user's `Stage` classes that make up an enhancer; none if one of its stages learns."""
    stages = loaded.system.stages[: loaded.enhancer_stages]
    if any(isinstance(stage, FittedStage) for stage in stages):
        return []
    return [index for index, stage in enumerate(stages) if is_users_class(stage)]


def users_enhancers(loaded: LoadedSystem) -> list[int]:
    """The indices of the stages whose output must be calibrated.

    Of a user's `Stage` classes only an enhancer's last is among them. Within a front end, or before others of its kind,
    one may well change the signal's timing or level on purpose.
    """
    stages = loaded.system.stages
    functions = [
        index
        for index, stage in enumerate(stages)
        if stage.gives == "samples" and runs_users_code(stage) and not is_users_class(stage)
    ]
    return sorted(functions + _classes_of_enhancer(loaded)[-1:])


def calibrations_of(plugin: Plugin, speech: Mapping[str, Track]) -> dict[int, Calibration]:
    """From utterances with little noise, by id. Raises `InputError` for an enhancer whose output cannot be used."""
    loaded = plugin.load()
    stages = loaded.system.stages
    classes = _classes_of_enhancer(loaded)
    inputs = calibration_inputs(list(speech.values()))
    ids = [*speech, *(f"{name} (made quieter)" for name in speech)][: len(inputs)]
    calibrations: dict[int, Calibration] = {}
    for index in users_enhancers(loaded):
        ends_a_chain = index in classes[1:]
        first = classes[0] if ends_a_chain else index
        tried = with_calibrations(stages, calibrations)[first : index + 1]
        outputs = run_stages(plugin.name, tried, ids, inputs)
        keep_level = any(getattr(stage, "keep_level", False) for stage in stages[first : index + 1])
        with reporting_failures(f"system {plugin.name}, stage {stages[index].key}"):
            if not ends_a_chain:
                calibrations[index] = calibrate(inputs, [track.values for track in outputs], keep_level)
            elif keep_level:
                calibrations[index] = Calibration(level_only=True)
            else:
                calibrations[index] = calibrate_level(inputs, outputs)
    return calibrations


def calibration_notes(name: str, calibrations: Mapping[int, Calibration], rate: int) -> list[str]:
    """What was found of users' enhancers, in sentences."""
    notes = []
    for calibration in calibrations.values():
        notes += [f"The output of {name}'s enhancer {finding}." for finding in calibration.describe(rate)]
        if calibration.changes_level:
            notes[-1] += " If that level is meant, declare keep_level=True."
    return notes
