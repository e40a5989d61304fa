"""A track carries its sampling rate and frame shift, and the stages follow them."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, lfilter, resample_poly

from aurora_bench import InputError, Stage, Track
from aurora_bench.formats.htk import read_features
from aurora_bench.frontend.secondary import Field
from aurora_bench.stages import (
    AfeTerminal,
    Asbss,
    BarkBands,
    Branch,
    Cepstrum,
    DropFrames,
    GaborBank,
    GaborFields,
    GammatoneBands,
    LateSuppression,
    Log,
    LogMmse,
    MelBands,
    Merge,
    ModulationDft,
    ModulationFilter,
    Plp,
    SpectralSubtraction,
    Spectrum,
    Wiener,
    Wpe,
)

from support import speech, through, tone

FIELD_AT_8_HZ = np.array([Field(centre_channel=0, cycles=0.1, hz=8, imaginary=0, half_wave=0)])


def key(stage):
    return stage.key


def wideband_tone(hz):
    return Track(1000 * tone(hz, rate=16000), rate=16000)


def trajectory(hz, frame_rate):
    """Twelve seconds of one feature that oscillates with amplitude 1."""
    return Track(tone(hz, 12, frame_rate)[:, None].astype(np.float32), frame_shift=1 / frame_rate)


@dataclass(frozen=True)
class Rebuild(Stage):
    """As users write one: it says nothing of rate or frame shift."""

    def apply(self, track):
        return Track(track.values.copy())


def test_a_new_track_takes_what_it_does_not_state_from_its_source():
    source = Track(np.ones((4, 2)), rate=16000, frame_shift=0.02)
    plain = Track(source.values).with_timing_of(source)
    assert plain.rate == 16000
    assert plain.frame_shift == 0.02
    assert Track(source.values, frame_shift=0.04).with_timing_of(source).frame_shift == 0.04
    assert Track(np.ones(400)).with_timing_of(source).frame_shift is None


def test_a_stated_8000_is_told_from_the_default_also_in_another_process():
    source = Track(np.ones(800), rate=16000)
    stated, unstated = pickle.loads(pickle.dumps([Track(np.ones(400), rate=8000), Track(np.ones(400))]))
    assert unstated.rate == 8000
    assert stated.with_timing_of(source).rate == 8000
    assert unstated.with_timing_of(source).rate == 16000


@pytest.mark.parametrize(("rate", "frame"), [(8000, 200), (16000, 400)])
def test_a_frame_lasts_25_ms(rate, frame):
    assert Track(np.ones(frame - 1), rate=rate).shorter_than_a_frame
    assert not Track(np.ones(frame), rate=rate).shorter_than_a_frame
    assert Track(np.ones(rate), rate=rate).approximate_frames == 100


@pytest.mark.parametrize("number", [1, 2])
def test_wideband_features_agree_with_the_etsi_code(reference, number):
    samples, rate = soundfile.read(reference / f"wideband/speech{number}.wav", dtype="int16")
    expected = read_features(reference / f"wideband/speech{number}.htk")  # c1 … c12, c0, log energy
    [bands] = Log()(MelBands()(Spectrum()([Track(samples.astype(np.float32), rate=rate)])))
    assert bands.rate == 16000
    assert bands.frame_shift == 0.01
    np.testing.assert_allclose(through(bands, Cepstrum(energy="c0")), expected[:, :13], atol=1e-3)
    np.testing.assert_allclose(bands.energy, expected[:, 13], atol=1e-3)


@pytest.mark.parametrize("rate", [11025, 22050, 48000])
def test_a_tone_keeps_its_frequency_at_any_rate(rate):
    power = through(Track(1000 * tone(3000, rate=rate), rate=rate), Spectrum())
    bin_hz = np.linspace(0, rate / 2, power.shape[1])
    assert len(power) == 98
    assert bin_hz[power.mean(axis=0).argmax()] == pytest.approx(3000, abs=bin_hz[1])


@pytest.mark.parametrize(
    ("stage", "top_hz"), [(MelBands(), 7100), (BarkBands(), 7900), (GammatoneBands(), 7200)], ids=str
)
def test_filter_banks_cover_the_whole_band(stage, top_hz):
    bands = through(wideband_tone(top_hz), Spectrum(), stage).mean(axis=0)
    assert bands.argmax() == len(bands) - 1
    assert through(wideband_tone(top_hz / 2), Spectrum(), stage).mean(axis=0).argmax() < len(bands) - 3


def test_plp_weights_a_frequency_alike_at_both_rates():
    def model_levels(rate):
        """From the all-pole model of equal band powers, which follows the equal-loudness curve."""
        cepstrum = through(Track(np.ones((1, 60)), rate=rate), Plp(order=30, energy="model"))[0]
        angles = np.linspace(0, np.pi, 500)
        log_loudness = cepstrum[-1] + 2 * np.cos(np.outer(angles, np.arange(1, 31))) @ cepstrum[:-1]
        hz = 600 * np.sinh(angles / np.pi * np.arcsinh(rate / 2 / 600))
        return np.interp([500, 1000, 3000], hz, log_loudness)

    np.testing.assert_allclose(model_levels(16000), model_levels(8000), atol=0.02)


def test_a_stated_upper_edge_stays_where_it_is():
    bands = through(wideband_tone(3700), Spectrum(), MelBands(high=4000)).mean(axis=0)
    assert bands.argmax() == 22
    assert repr(MelBands(high=4000.0).settings()) != repr(MelBands().settings())  # from which cache keys are made


def test_an_upper_edge_beyond_the_band_is_refused():
    with pytest.raises(InputError, match=r"mel_bands\.high"):
        through(speech(), Spectrum(), MelBands(high=5000))


@pytest.mark.parametrize("stage", [MelBands(), BarkBands(), GammatoneBands(), Asbss(), Wiener()], ids=key)
def test_spectra_of_another_size_than_the_rates_are_refused(stage):
    with pytest.raises(InputError, match="257"):
        through(Track(np.ones((20, 129), np.float32), rate=16000), stage)


@pytest.mark.parametrize("stage", [Asbss(), SpectralSubtraction(), Wiener()], ids=key)
def test_noise_is_reduced_above_4_khz_too(stage):
    [noise] = Spectrum()([Track(np.random.default_rng(0).normal(0, 300, 16000), rate=16000)])
    [reduced] = stage([noise])
    assert reduced.values[:, 129:].mean() < 0.5 * noise.values[:, 129:].mean()
    assert reduced.rate == 16000
    assert reduced.frame_shift == 0.01


@pytest.mark.parametrize("stage", [LogMmse(), LateSuppression(), Wpe()], ids=key)
def test_an_enhancer_does_the_same_to_the_same_sound_at_16_khz(stage):
    noisy = speech() + np.random.default_rng(0).normal(0, 300, len(speech()))
    samples = lfilter(*butter(8, 3000, fs=8000), noisy)  # a band that resampling leaves alone
    narrow = through(samples, stage)

    def distance_from_narrow(stated_rate):
        wide = through(Track(resample_poly(samples, 2, 1), rate=stated_rate), stage)
        return (resample_poly(wide, 1, 2) - narrow).std()

    assert distance_from_narrow(16000) < 0.25 * distance_from_narrow(8000)


def test_a_method_that_is_defined_at_8_khz_refuses_other_rates():
    with pytest.raises(InputError, match="16000"):
        through(wideband_tone(1000), AfeTerminal())


def test_dropping_frames_keeps_the_timing():
    track = Track(np.ones((180, 1)), np.repeat([5.0, 20.0, 5.0], 60), rate=16000, frame_shift=0.0125)
    kept = DropFrames().apply(track)
    assert len(kept.values) < 180
    assert kept.rate == 16000
    assert kept.frame_shift == 0.0125


@pytest.mark.parametrize("frame_rate", [80, 200])
@pytest.mark.parametrize(
    "stage",
    [
        ModulationFilter(edges=(7, 9)),
        ModulationDft(medium=(3,), part="real", statics=False),
        GaborBank(temporal=(8,), spectral=(0,), max_frames=100),
        GaborFields(state={"units": FIELD_AT_8_HZ}),
    ],
    ids=key,
)
def test_frequencies_along_time_stay_in_hz_at_another_frame_shift(stage, frame_rate):
    def amplitude(hz, frames_a_second):
        return through(trajectory(hz, frames_a_second), stage)[4 * frames_a_second : 8 * frames_a_second].std()

    for hz in (6, 8, 10):
        assert amplitude(hz, frame_rate) == pytest.approx(amplitude(hz, 100), abs=0.01)


@pytest.mark.parametrize(
    "stage",
    [ModulationFilter(edges=(8, 16)), ModulationDft(), GaborBank(), GaborFields(state={"units": FIELD_AT_8_HZ})],
    ids=key,
)
def test_frequencies_beyond_half_the_frame_rate_are_refused(stage):
    with pytest.raises(InputError, match="10 frames a second"):
        through(trajectory(1, 10), stage)


def test_the_timing_passes_through_a_users_stage_in_a_branch():
    track = trajectory(8, 200)
    band_pass = ModulationFilter(edges=(7, 9))
    _, branch = through(track, Branch((Rebuild(), band_pass)), Merge()).T
    np.testing.assert_array_equal(branch, through(track, band_pass)[:, 0])


def test_a_subclass_that_overrides_transform_is_used_and_never_on_the_wrong_rate():
    class RootBands(MelBands):
        def transform(self, values):
            return np.sqrt(super().transform(values))

    expected = np.sqrt(through(speech(), Spectrum(), MelBands()))
    np.testing.assert_array_equal(through(speech(), Spectrum(), RootBands()), expected)
    with pytest.raises(InputError, match="RootBands"):
        through(wideband_tone(1000), Spectrum(), RootBands())
