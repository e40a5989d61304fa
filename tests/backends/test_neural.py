"""The neural back end: its arithmetic, what its training does and does not depend on, and its place in a sweep."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.backends.base import Examples, Language, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.backends.neural.neural_hmms import Neural, NeuralHmms
from aurora_bench.engine.training import _Checkpoints
from aurora_bench.hmm.training import moments
from aurora_bench.runtime.cache import Cache
from aurora_bench.runtime.pool import Pool

torch = pytest.importorskip("torch", reason="needs the extra neural")

from aurora_bench.backends.neural import network_runs, tdnn_model  # noqa: E402
from aurora_bench.backends.neural.optimiser import Optimiser, orthogonalised  # noqa: E402
from aurora_bench.backends.neural.tdnn import TimeDelayNetwork  # noqa: E402

LANGUAGE = Language(("down", "up"))
SMALL = Neural(width=16, layers=2, epochs=3)


def network(reaches):
    made = TimeDelayNetwork(dimensions=5, states=7, widths=[24] * len(reaches), reaches=reaches, dropout=0.5)
    made.initialise(np.random.default_rng(0))
    return made


def test_a_layer_is_a_dilated_convolution():
    [layer] = network([3]).layers
    rows = torch.tensor(np.random.default_rng(1).normal(size=(2, 11, 24)), dtype=torch.float32)
    kernel = layer.linear.weight.reshape(24, 3, 24).transpose(1, 2)
    convolved = torch.conv1d(layer.norm(rows).transpose(1, 2), kernel, layer.linear.bias, padding=3, dilation=3)
    torch.testing.assert_close(layer(rows), convolved.relu().transpose(1, 2))


def test_a_row_hears_its_own_three_frames_and_those_that_the_layers_reach():
    features = np.random.default_rng(1).normal(size=(40, 5)).astype(np.float32)
    changed = features.copy()
    changed[20] += 1
    log_posteriors = network([1, 2]).log_posteriors
    differs = (log_posteriors(features) != log_posteriors(changed)).any(axis=1)
    assert differs.tolist() == [abs(row - 20 // 3) <= 3 for row in range(14)]


@pytest.mark.parametrize("shape", [(8, 24), (24, 8)])
def test_an_update_keeps_the_singular_vectors_and_evens_out_their_values(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    matrix = left * np.geomspace(100, 3, 8) @ right
    core = left.T @ orthogonalised(torch.tensor(matrix)).numpy() @ right.T
    np.testing.assert_allclose(core, np.diag(np.diag(core)), atol=1e-9)
    np.testing.assert_allclose(np.diag(core), 1, atol=0.35)


def test_the_output_layer_is_updated_by_adams_equations():
    trained = network([1])
    optimiser = Optimiser(trained, weight_decay=0.1, stored={})
    expected = trained.arrays()["last.weight"]
    gradients = np.random.default_rng(1).normal(size=(4, *expected.shape)).astype(np.float32)
    for step, gradient in enumerate(gradients, 1):
        optimiser.update("last.weight", torch.tensor(gradient), 0.01, step)
        ages = np.arange(step)[::-1]
        mean = np.average(gradients[:step], axis=0, weights=0.9**ages)
        square = np.average(gradients[:step] ** 2, axis=0, weights=0.98**ages)
        expected = expected - 0.01 * (mean / np.sqrt(square) + 0.1 * expected)
    np.testing.assert_allclose(trained.arrays()["last.weight"], expected, atol=1e-6)


def chunk(seed):
    """Ten words, in each of which a peak moves up or down eight bands. A ninth band is constant."""
    rng = np.random.default_rng(seed)
    transcripts = [("up",), ("down",)] * 5
    features = []
    for [word] in transcripts:
        path = np.linspace(0, 7, 30) if word == "up" else np.linspace(7, 0, 30)
        bands = np.pad(np.exp(-((path[:, None] - np.arange(8)) ** 2)), ((10, 10), (0, 0)))
        features.append(np.float32(np.column_stack([bands + rng.normal(0, 0.05, bands.shape), np.full(50, 3)])))
    return Examples(partial(list, features), [50] * 10, transcripts, ["anyone"] * 10)


def train(settings=SMALL, cores=1, checkpoints=None):
    """The arrays of each run."""
    chunks = [chunk(seed) for seed in range(3)]
    data = TrainingSet(chunks, sum(moments(each.features()) for each in chunks), checkpoints)
    back_end = NeuralHmms(Hmm(states=4, gaussians=1), neural=settings).for_language(LANGUAGE)
    [runs] = back_end.train([data], LANGUAGE, TrainingContext(Pool(jobs=1), "training", lambda: back_end, cores))
    return [trained.arrays for trained in runs]


@pytest.fixture(scope="module")
def model():
    [arrays] = train()
    return arrays


def test_the_weights_do_not_depend_on_the_number_of_cores(model):
    np.testing.assert_equal(train(cores=3), [model])


def test_the_weights_do_not_depend_on_torchs_own_seed(model):
    torch.manual_seed(123)
    np.testing.assert_equal(train(), [model])


def test_each_of_several_runs_is_the_run_of_its_seed(model):
    first, second = train(replace(SMALL, seeds=2))
    np.testing.assert_equal(first, model)
    np.testing.assert_equal([second], train(replace(SMALL, seed=1)))
    assert not np.allclose(first["last.weight"], second["last.weight"], atol=0.01)


def test_interrupted_training_resumes_from_its_last_epoch_with_the_same_weights(model, own_cache, monkeypatch):
    begun = []
    train_epoch = tdnn_model.train_epoch

    def interrupted_once(network, before, *others):
        begun.append(before.epochs)
        if begun == [0, 1, 2]:
            raise KeyboardInterrupt
        return train_epoch(network, before, *others)

    monkeypatch.setattr(tdnn_model, "train_epoch", interrupted_once)
    checkpoints = _Checkpoints("model", Cache().open())
    with pytest.raises(KeyboardInterrupt):
        train(checkpoints=checkpoints)
    np.testing.assert_equal(train(checkpoints=checkpoints), [model])
    assert begun == [0, 1, 2, 2]


def test_a_set_that_does_not_fit_into_memory_is_read_in_parts(monkeypatch):
    seen = []
    train_epoch = tdnn_model.train_epoch

    def watching(network, before, groups, *others):
        groups = list(groups)
        seen.append([{utterance.values.tobytes() for utterance in group} for group in groups])
        return train_epoch(network, before, groups, *others)

    monkeypatch.setattr(tdnn_model, "train_epoch", watching)
    monkeypatch.setattr(network_runs, "_VALUES_AT_ONCE", 10 * 50 * 9)
    train(replace(SMALL, epochs=1))
    [groups] = seen
    assert [len(group) for group in groups] == [10, 10, 10]
    assert len(set.union(*groups)) == 30


def test_a_sweep_runs_each_system_with_each_back_end_that_suits_it(cli, tmp_path, tiny):
    settings = ["--set", "neural.seeds=2", "--set", "neural.width=32", "--set", "neural.epochs=6"]
    options = ["--protocol", tiny, "--training", "multi", "--jobs", 1, "--out", "out", *settings]
    printed = cli("sweep", "baseline_mfcc", "mfcc_mllr", "--backend", "standard", "--backend", "neural", *options).out
    assert "Skipped with the neural back end: mfcc_mllr adapts Gaussians by MLLR" in printed
    stored = [load_result(path) for path in (tmp_path / "out/tiny").glob("*.json")]
    results = {(result.system, result.backend): result for result in stored}
    runs = {key: result.runs for key, result in results.items()}
    assert runs == {("baseline_mfcc", "standard"): 1, ("mfcc_mllr", "standard"): 1, ("baseline_mfcc", "neural"): 2}
    neural = results["baseline_mfcc", "neural"]
    assert neural.wer["multi"]["A"] < 30  # guessing misses nine words in ten
    assert neural.backend_settings == "width=32 epochs=6"
    assert neural.parameters["neural"].items() >= {"seed": 0, "seeds": 2, "width": 32}.items()
    assert neural.versions["torch"].startswith(torch.__version__.partition("+")[0])
