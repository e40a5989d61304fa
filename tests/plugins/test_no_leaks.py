"""Nothing of a development or test speaker, or of such a part of a noise, reaches a user's `train`.

Every speaker and every part of every noise is a tone of its own, and the user's code notes the tones that it hears.
"""

from dataclasses import replace

import numpy as np
import pytest

from aurora_bench import training_pairs
from aurora_bench.corpus.registry import SOURCES
from aurora_bench.formats.audio import read_audio, write_audio

from plugins.trainees import measure, own_file, trained
from support import tone, write

HZ = {
    "training speaker": 500,
    "training part": 875,
    "development speaker": 1250,
    "development part": 1625,
    "test speaker": 2000,
    "test part": 2375,
    "test noise": 2750,
}
OF_TRAINING = {"training speaker", "training part"}

LISTENING = f"""
import diary
import numpy as np

def features(signal, rate):
    frames = np.lib.stride_tricks.sliding_window_view(signal, 256)[::80] * np.hanning(256)
    return np.abs(np.fft.rfft(frames))[:, np.array({list(HZ.values())}) * 256 // 8000]

def tones(magnitudes):
    return {{name for name, peak in zip({list(HZ)}, magnitudes.max(axis=0)) if peak > 5000}}
"""
ENHANCER = """
from listening import diary, features as magnitudes, tones

def train(pairs):
    for seed in range(3):
        for pair in pairs.draw(seed):
            diary.in_training |= tones(magnitudes(pair.noisy, 8000)) | tones(magnitudes(pair.clean, 8000))
    diary.names |= {*pairs.speakers, *(word for words in pairs.transcripts for word in words)}
    return {}

def enhance(signal, rate, state):
    return signal
"""
MODEL = """
from listening import diary, tones

def train(examples):
    for example in examples:
        diary.in_training |= tones(example.features)
        diary.names |= {example.speaker, *example.words, *examples.vocabulary}
    return {}

def recognise(state, features):
    diary.in_use |= tones(features)
    return []
"""
PROTOCOL = """
snrs = [10]
[speech]
train = "training.csv"
test = "{tested}.csv"
{development}
[noises]
shared = "shared.wav"
unseen = "unseen.wav"
[sets]
A = {{ noises = ["shared"] }}
B = {{ noises = ["unseen"] }}
[training]
snrs = [10, 0]
"""


def sound(name, seconds):
    """It fades in and out, so that it has no other frequencies."""
    samples = 3000 * tone(HZ[name], seconds)
    return samples * np.minimum(1, 8 * np.hanning(len(samples)))


def write_speech(folder, speaker, count):
    lines = ["path,text,speaker"]
    for number in range(count):
        write_audio(folder / f"{speaker}{number}.wav", np.pad(sound(f"{speaker} speaker", 0.5), 800))
        lines.append(f"{speaker}{number}.wav,{speaker},{speaker}")
    write(folder / f"{speaker}.csv", "\n".join(lines))


@pytest.fixture(params=["halves", "thirds", "development"])
def protocol_and_tested(request, tmp_path, monkeypatch):
    """Users' own noises are cut in halves. Here their files also stand in for the public ones, which are in thirds."""
    parts = ["training part", "test part"]
    if request.param != "halves":
        files = SOURCES["files"]
        monkeypatch.setitem(SOURCES, "files", replace(files, keys=(*files.keys, "development"), noise_in_thirds=True))
        parts.insert(1, "development part")
    write_audio(tmp_path / "shared.wav", np.concatenate([sound(part, 1) for part in parts]))
    write_audio(tmp_path / "unseen.wav", 3000 * tone(HZ["test noise"], 3))
    for speaker, count in (("training", 9), ("development", 2), ("test", 2)):
        write_speech(tmp_path, speaker, count)
    tested = "development" if request.param == "development" else "test"
    text = PROTOCOL.format(tested=tested, development="development = true" if tested == "development" else "")
    return write(tmp_path / "tones.toml", text), {f"{tested} speaker", f"{tested} part", "test noise"}


@pytest.mark.parametrize("learner", ["enhancer", "model"])
def test_training_hears_only_the_training_speaker_and_the_training_part(learner, protocol_and_tested, tmp_path, diary):
    protocol, tested = protocol_and_tested
    diary.in_training, diary.in_use, diary.names = set(), set(), set()
    front_end = own_file(tmp_path / "listening.py", LISTENING)
    model = own_file(tmp_path / "model.py", MODEL)
    if learner == "model":
        measure(front_end, protocol, training=None, backend=str(model))
        assert diary.in_use >= tested  # so these tones can be heard where they are
    else:
        trained(own_file(tmp_path / "enhancer.py", ENHANCER), protocol)
    assert diary.in_training == OF_TRAINING
    assert diary.names == {"training"}


def test_the_pairs_are_the_same_whatever_the_rest_of_the_data_is(protocol_and_tested, tmp_path):
    protocol, _ = protocol_and_tested
    before = training_pairs(protocol, jobs=1)
    noise = read_audio(tmp_path / "shared.wav")
    noise[8000:] = 1000 * np.random.default_rng(0).normal(size=len(noise) - 8000)
    write_audio(tmp_path / "shared.wav", noise)
    for name in ("unseen", "test0", "development0"):
        write_audio(tmp_path / f"{name}.wav", noise[8000:])
    after = training_pairs(protocol, jobs=1)
    np.testing.assert_array_equal(list(after), list(before))
    assert after.key == before.key
