"""Protocols at 16 kHz: who hears the upper band, and what the result says."""

import numpy as np
import pytest

import aurora_bench
from aurora_bench import Command, InputError, Stage, System, Track
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.formats.resampling import resample
from aurora_bench.plugins import pipeline
from aurora_bench.plugins.calling import for_audio_at, narrower_parts
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.stages import MelBands, Spectrum

from support import FEATURES, TINY, counts, speech, tone, write

WIDE = "rate = 16000\n" + TINY.replace('["car"], weight', '["car"], channel = "p341", weight')
DOWNLOADING = {"gtcrn", "ulunas", "dtln"}  # tests/plugins/test_onnx_enhancer.py runs these at both rates


def wideband_speech(number=0):
    """With a tone at 6 kHz, which 8 kHz audio cannot hold."""
    samples = resample(speech(number), 8000, 16000)
    return np.float32(samples + 300 * tone(6000, len(samples) / 16000, 16000))


def output(system, samples, rate):
    stages = for_audio_at(system.stages, rate)
    return pipeline.run_stages("mine", stages, ["speech"], [Track(samples, rate=rate)])[0].values


class Halve(Stage):
    takes = gives = "spectra"
    only_rate = 8000

    def transform(self, values):
        return values / 2


class HalveAtAnyRate(Halve):
    only_rate = None


class Smooth(Stage):
    takes = gives = "samples"
    only_rate = 8000

    def transform(self, values):
        return np.convolve(values, [0.25, 0.5, 0.25], "same")


@pytest.mark.parametrize(
    "system",
    [System(Spectrum(), Halve(), MelBands()), find_plugin("etsi_afe").load().system],
    ids=["a user's stage", "the Advanced Front End"],
)
def test_a_front_end_that_is_defined_at_8_khz_gets_audio_converted_to_that(system):
    narrow = resample(wideband_speech(), 16000, 8000)
    np.testing.assert_array_equal(output(system, wideband_speech(), 16000), output(system, narrow, 8000))
    assert set(narrower_parts(system.parts, 16000).values()) == {8000}


def test_a_users_stage_that_declares_no_rate_gets_the_whole_band():
    system = System(Spectrum(), HalveAtAnyRate())
    assert output(system, wideband_speech(), 16000).shape[1] == 257
    assert narrower_parts(system.parts, 16000) == {}


def test_a_users_enhancer_stage_works_at_8_khz_and_gives_16_back():
    samples = wideband_speech()[:-1]
    expected = resample(Smooth().transform(resample(samples, 16000, 8000)), 8000, 16000)[: len(samples)]
    np.testing.assert_allclose(output(System(Smooth()), samples, 16000), expected, atol=0.01)


@pytest.mark.parametrize("name", sorted(builtin_systems().keys() - DOWNLOADING))
def test_every_built_in_system_gives_features_at_16_khz(name):
    plugin = find_plugin(name)
    if any(stage.extra == "neural" for stage in plugin.load().system.stages):
        pytest.importorskip("torch", reason="needs the extra neural")
    fields = {field for stage in plugin.load().system.stages for field in stage.settings()}
    brief = {field: text for field, text in {"steps": "2", "epochs": "0"}.items() if field in fields}
    system = find_plugin(name, brief).load().system
    ids = ["first", "second", "third"]
    signals = [wideband_speech(number) for number in range(3)]
    tracks = [Track(signal, extras={"noise": signal / 100}, rate=16000) for signal in signals]
    stages = for_audio_at(system.stages, 16000)
    learnt = pipeline.fit_stages(name, stages, ids, tracks, [(word,) for word in ids])
    [track] = pipeline.run_stages(name, pipeline.with_state(stages, learnt), ids[:1], tracks[:1])
    seconds = len(track.values) / (16000 if track.holds_samples else track.frame_rate)
    assert seconds == pytest.approx(1.3, abs=0.4 if name == "etsi_afe" else 0.05)  # it drops silent frames


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    return write(tmp_path_factory.mktemp("wide") / "wide.toml", WIDE)


def test_a_run_says_at_which_rate_the_system_worked_and_what_lacks_the_upper_band(wide, tmp_path, tiny_result):
    native = aurora_bench.run("baseline_mfcc", wide, training="clean", jobs=1)
    assert native.data.rate == 16000
    assert native.system_rate == 16000
    assert native.parameters["mel_bands"]["high"] == 8000
    assert native.data.id != tiny_result.data.id
    assert any(note.startswith("71 of 71 utterances") for note in native.data.notes)
    assert native.cells[0].wer < 40

    text = FEATURES.replace("    frames =", "    assert rate == 8000\n    frames =")
    text = text.replace("def features", "from aurora_bench import expects\n@expects(rate=8000)\ndef features")
    converted = aurora_bench.run(write(tmp_path / "mine.py", text), wide, training="clean", jobs=1)
    assert converted.system_rate == 8000


def test_an_enhancer_that_declares_nothing_keeps_the_upper_band(wide):
    def enhance(signal, rate):
        assert rate == 16000
        return signal

    result = aurora_bench.run(enhance, wide, training="clean", test_only=True, jobs=1)
    assert result.wer == result.reference.wer
    assert result.system_rate == 16000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FEATURES, "200 frames a second .* and 100 at 8000 Hz. It seems to ignore the rate"),
        (FEATURES.replace("    frames =", "    assert rate == 8000\n    frames ="), "The audio is at 16000 Hz"),
    ],
    ids=["a fixed shift", "an exception"],
)
def test_code_that_ignores_the_rate_is_refused(wide, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        aurora_bench.run(write(tmp_path / "mine.py", text), wide, training="clean", jobs=1)


@pytest.mark.parametrize(("declared", "samples"), [(None, 16000), (8000, 8000)])
@pytest.mark.parametrize("audio", ["wav", "raw-little"])
def test_a_command_gets_the_protocols_rate_unless_it_declares_another(tmp_path, audio, declared, samples):
    script = 'cp "$0" "$1"; echo $2 $(wc -c < "$0") > seen'
    arguments = ["sh", "-c", script, "{audio}", "{enhanced}", "{rate}"]
    command = Command(arguments, audio=audio, rate=declared, folder=tmp_path)
    high = np.float32(3000 * tone(6000, 1, 16000))
    [copy] = command([Track(high, rate=16000)])
    rate, size = map(int, (tmp_path / "seen").read_text().split())
    assert rate == samples
    assert size == pytest.approx(2 * samples, abs=50)
    assert copy.values.std() / high.std() == pytest.approx(0 if declared else 1, abs=0.05)


def test_an_enhancer_is_calibrated_at_the_protocols_rate(wide, tmp_path):
    text = "from aurora_bench import expects\nimport numpy\n"
    text += "enhance = expects(rate=16000)(lambda signal, rate: numpy.pad(signal, (1601, 0)))\n"
    result = aurora_bench.run(write(tmp_path / "late.py", text), wide, training="clean", jobs=1)
    assert counts(result) == counts(aurora_bench.run("baseline_mfcc", wide, training="clean", jobs=1))
    assert "100.1 ms late" in " ".join(result.data.notes)
    assert result.system_rate == 16000


def test_an_export_is_read_back_with_the_same_counts(wide, cli, tmp_path):
    cli("export", "--protocol", wide, "audio", "--jobs", 1)
    again = aurora_bench.run("baseline_mfcc", tmp_path / "audio/kaldi.toml", training="clean", jobs=1)
    assert counts(again) == counts(aurora_bench.run("baseline_mfcc", wide, training="clean", jobs=1))
    assert not (tmp_path / "audio/SPEECHDATA").exists()


def test_the_files_that_lack_the_upper_band_are_counted(tmp_path):
    for name, rate in (("wide", 16000), ("wider", 48000), ("narrow", 8000), ("noise", 16000)):
        write_audio(tmp_path / f"{name}.wav", resample(speech(), 8000, rate), rate=rate)
    write(tmp_path / "train.csv", "path,text\nwide.wav,one\nnarrow.wav,two\n")
    write(tmp_path / "test.csv", "path,text\nwider.wav,one\n")
    text = 'rate = 16000\n[speech]\ntrain = "train.csv"\ntest = "test.csv"\n[noises]\nhum = "noise.wav"\n'
    notes = " ".join(Bench(jobs=1).dataset(load_protocol(write(tmp_path / "p.toml", text))).notes)
    assert "1 of 3 utterances" in notes
    assert "telephone channel" in notes
    assert "hum" not in notes


def test_the_wideband_channel_needs_the_rate(tmp_path):
    with pytest.raises(InputError, match="rate = 16000"):
        load_protocol(write(tmp_path / "p.toml", WIDE.replace("rate = 16000", "")))


def test_the_command_features_takes_a_rate(cli, tmp_path):
    write_audio(tmp_path / "a.wav", wideband_speech(), rate=16000)
    cli("features", "baseline_mfcc", "a.wav", "a.htk", "--rate", 16000)
    expected = output(find_plugin("baseline_mfcc").load().system, np.rint(wideband_speech()), 16000)
    np.testing.assert_allclose(read_features(tmp_path / "a.htk"), expected, atol=1e-4)
    assert "at 8000 Hz" in cli("features", "gabor", "a.wav", "a.htk", "--rate", 16000, code=2).err
