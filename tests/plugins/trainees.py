"""Users' files with a `train`, and a protocol on which they run in a moment."""

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.plugins.plugin import find_plugin, unload

from support import write

MINUTE = """
snrs = [10]
[speech]
source = "synth"
train_speakers = 4
train_utterances = 22
test_voices = 2
test_utterances = 3
lengths = [1]
[noises]
car = { scene = "car", seconds = 4 }
[training]
snrs = [10, 5]
"""

# A fixed Wiener filter. The module `diary` is the fixture's.
ENHANCER = """
import diary
import numpy as np

def power(signal):
    return np.abs(np.fft.rfft(signal[: len(signal) // 64 * 64].reshape(-1, 64))).mean(axis=0) ** 2

def train(pairs):
    diary.trainings.append(pairs.is_rehearsal)
    gains = sum(power(pair.clean) for pair in pairs) / sum(power(pair.noisy) for pair in pairs)
    return {"gains": np.minimum(gains, 1)}

def enhance(signal, rate, state):
    spectrum = np.fft.rfft(signal)
    gains = np.interp(np.linspace(0, 32, len(spectrum)), range(33), state["gains"])
    return np.fft.irfft(spectrum * gains, len(signal))
"""


def edited(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def own_file(path, text):
    """A file that shares nothing in the cache with any other test's."""
    return write(path, f"{text}\n# {path}\n")


def measure(system, protocol, training="clean", backend=None, fresh=False, **options):
    """A run without its reference."""
    try:
        with Bench(jobs=1) as bench:
            dataset = bench.dataset(load_protocol(protocol))
            return bench.measure(find_plugin(system, **options), dataset, training, backend, fresh)
    finally:
        unload()
