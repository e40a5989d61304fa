import numpy as np
import pytest

from aurora_bench import InputError, Track
from aurora_bench.engine.one_utterance import trace
from aurora_bench.hmm.training import flat_start, moments
from aurora_bench.plugins.origins import builtin_systems
from aurora_bench.plugins.pipeline import fit_stages, run_stages, with_state
from aurora_bench.plugins.plugin import find_plugin

from support import speech

FULL_SCALE_NOISE = np.random.default_rng(0).choice([-32768, 32767], 8000)
HARD = {
    "silence": np.zeros(8000),
    "leading zeros": np.pad(speech(), (4000, 0)),
    "one frame": speech()[4000:4200],
    "three frames": speech()[4000:4400],
    "full-scale noise": FULL_SCALE_NOISE,
    "a constant": np.full(4000, 32767),
}


def with_noise(samples):
    return Track(samples.astype(np.float32), extras={"noise": np.zeros(len(samples), np.float32)})


@pytest.mark.parametrize("name", builtin_systems())
def test_hard_signals_give_finite_output_or_a_clear_error(name):
    system = find_plugin(name).load().system
    usual = [with_noise(speech(n)) for n in range(3)]
    stages = with_state(system.stages, fit_stages(name, system.stages, "abc", usual, [("a",), ("b",), ("c",)]))
    features = [t.values for t in run_stages(name, stages, list(HARD), list(map(with_noise, HARD.values())))]
    assert all(len(values) and np.isfinite(values).all() for values in features)
    if system.adaptation:
        model = flat_start(["one"], moments([t.values for t in run_stages(name, stages, "abc", usual)]))
        found = system.adaptation.decode(model, features)
        assert [np.isfinite(h.log_likelihood) for h in found] == [len(values) >= 16 for values in features]
    with pytest.raises(InputError, match=r"clip\.wav: 50 samples are too short"):
        trace(name, dict(enumerate(stages)), "clip.wav", np.ones(50), np.ones(50))
