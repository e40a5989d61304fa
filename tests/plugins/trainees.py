"""Users' files with a `train`, and a protocol on which they run in a moment."""

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.plan import make_plan
from aurora_bench.engine.preparation import prepare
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


NOTING_TRAIN = "import diary\ndef train(examples):\n    diary.trainings.append(examples.is_rehearsal)"

# One Gaussian for each HMM state.
SCORING_MODEL = """
import numpy as np

def train(examples):
    frames = np.concatenate([example.features for example in examples])
    states = np.concatenate([example.states for example in examples])
    means = np.array([frames[states == state].sum(axis=0) for state in range(examples.state_count)])
    means /= np.maximum(np.bincount(states, minlength=examples.state_count), 1)[:, None]
    return {"means": means, "deviation": (frames - means[states]).std(axis=0)}

def scores(state, features):
    features /= state["deviation"]
    return features @ (state["means"] / state["deviation"]).T - ((state["means"] / state["deviation"]) ** 2).sum(1) / 2
"""

# The transcript of the nearest training utterance.
RECOGNISING_MODEL = """
import numpy as np

def outline(features):
    return features[np.linspace(0, len(features) - 1, 10).astype(int)].ravel()

def train(examples):
    outlines = np.array([outline(example.features) for example in examples])
    return {"outlines": outlines, "words": [example.words for example in examples]}

def recognise(state, features):
    return state["words"][np.abs(state["outlines"] - outline(features)).sum(axis=1).argmin()]
"""


def noting(model):
    """The model's file, with each call of `train` noted in the diary."""
    return edited(model, "def train(examples):", NOTING_TRAIN)


def edited(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def own_file(path, text):
    """A file that shares nothing in the cache with any other test's."""
    return write(path, f"{text}\n# {path}\n")


def measure(system, protocol, training="clean", backend=None, fresh=False, reuse=False, **options):
    """A run without its reference."""
    try:
        with Bench(jobs=1, reuse=reuse) as bench:
            dataset = bench.dataset(load_protocol(protocol))
            return bench.measure(find_plugin(system, **options), dataset, training, backend, fresh)
    finally:
        unload()


def trained(system, protocol, reuse=False, **options):
    """An enhancer's state, without the rest of a run."""
    try:
        with Bench(jobs=1, reuse=reuse) as bench:
            context = bench.context(bench.dataset(load_protocol(protocol)))
            plan = prepare(make_plan(find_plugin(system, **options), None, context), context)
            return plan.setup.plugin.load().system.stages[0].state
    finally:
        unload()
