"""`ConvHybrid`. test_every_back_end.py checks that it learns, and test_neural.py the training that it shares."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy

from aurora_bench import load_result
from aurora_bench.backends.base import Language
from aurora_bench.frontend.views import views
from aurora_bench.stages import ConvHybrid
from aurora_bench.studies.sweeps import systems_without_extras

from support import write

torch = pytest.importorskip("torch", reason="needs the extra neural")

from aurora_bench.backends.neural.conv_model import mean_log_posteriors  # noqa: E402
from aurora_bench.backends.neural.conv_network import ConvNetwork, quickest_precision, rectified_convolution  # noqa: E402

DIGITS = Language(("one", "two"))


def brief(**changes):
    options = ["--jobs", 1]
    for name, value in ({"networks": 1, "width": 32, "layers": 2, "masking": 0.3} | changes).items():
        options += ["--set", f"{name}={value}"]
    return options


def network(precision, seed=0):
    made = ConvNetwork(bands=16, states=7, width=24, reaches=[1, 2])
    made.initialise(np.random.default_rng(seed))
    made.precision = precision
    return made


def test_a_convolution_is_scipys_correlation():
    values = np.random.default_rng(0).normal(size=(9, 10, 2)).astype(np.float32)
    linear = torch.nn.Linear(3 * 4 * 2, 1)
    kernel = np.zeros((5, 4, 2))
    kernel[::2] = linear.weight.detach().reshape(3, 4, 2).numpy()
    padded = np.pad(values, ((2, 2), (0, 0), (0, 0)))
    expected = scipy.signal.correlate(padded, kernel, "valid")[:, ::2] + linear.bias.item()
    [convolved] = rectified_convolution(torch.tensor(values[None]), linear, (3, 4), (1, 2), reach=2).detach()
    np.testing.assert_allclose(convolved, np.maximum(expected, 0), atol=1e-5)


def test_a_row_hears_as_far_back_as_ahead():
    features = np.random.default_rng(1).normal(size=(60, 16, 3)).astype(np.float32)
    changed = features.copy()
    changed[31] += 1  # the middle frame of row 10
    log_posteriors = network(torch.float32).log_posteriors
    differs = (log_posteriors(features) != log_posteriors(changed)).any(axis=1)
    assert differs.tolist() == [abs(row - 10) <= 4 for row in range(20)]


def test_half_precision_gives_nearly_the_same_scores():
    features = np.random.default_rng(1).normal(size=(60, 16, 3)).astype(np.float32)
    half = network(torch.bfloat16).log_posteriors(features)
    single = network(torch.float32).log_posteriors(features)
    assert 0 < np.abs(half - single).max() < 0.05


def test_three_networks_hear_three_vocal_tracts_and_their_log_posteriors_are_averaged():
    values = np.random.default_rng(1).normal(size=(60, 16)).astype(np.float32)
    models = []
    expected = []
    for seed, stretch in enumerate([0.95, 1, 1.05]):
        member = network(quickest_precision(), seed)
        models.append(member.arrays() | {"log_priors": np.zeros(7)})
        stretched = np.array([np.interp(stretch * np.arange(16), np.arange(16), frame) for frame in values])
        expected.append(member.log_posteriors(views(stretched).transpose(0, 2, 1).astype(np.float32)))
    [scores] = mean_log_posteriors(models, ConvHybrid(width=24, layers=2), [values])
    np.testing.assert_allclose(scores, np.mean(expected, axis=0), atol=0.01)


def test_only_what_changes_the_weights_trains_again():
    usual = ConvHybrid().for_language(DIGITS)
    key = usual.training_key(DIGITS)
    assert replace(usual, penalty=-9, prior_weight=1).training_key(DIGITS) == key
    assert replace(usual, seed=1).training_key(DIGITS) != key
    assert replace(usual, networks=2).training_key(DIGITS) != key
    assert replace(usual, fluent=0).training_key(DIGITS) != key
    assert usual.training_key(replace(DIGITS, connected=False)) != key


def test_a_sweep_of_all_systems_needs_no_torch():
    assert "mva" in systems_without_extras()
    assert not {"conv_hybrid", "conv_tandem", "robust", "whisper_tiny", "wav2vec2"} & set(systems_without_extras())


def test_a_run_on_digits_says_what_it_learnt_from_and_joins_the_tuned_baselines_board(cli, tmp_path, tiny):
    cli("run", "conv_hybrid", "--protocol", tiny, "--training", "multi", "--out", "out", *brief(epochs=12))
    [result] = map(load_result, (tmp_path / "out/tiny").glob("conv_hybrid*.json"))
    assert result.wer["multi"]["A"] < 50  # guessing misses nine words in ten
    assert result.learnt_from == "made-up interference"
    assert result.random_training
    assert not any("Decoding is free" in note for note in result.data.notes)
    assert result.reference.wer == load_result(tmp_path / "out/tiny/baseline_mfcc.tuned.json").wer
    assert "tiny-tuned: 2 results" in cli("leaderboard", "out").out


@pytest.mark.parametrize(
    ("settings", "reference", "back_end"),
    [({}, "mva", "tuned"), ({}, "none", "tuned"), ({"penalty": 0}, "mva", "standard")],
)
def test_it_is_set_against_tuned_word_models_if_it_was_tuned(cli, tiny, settings, reference, back_end):
    options = ["--protocol", tiny, "--training", "clean", "--reference", reference, "--out", "out"]
    printed = cli("sweep", "conv_hybrid", *options, *brief(epochs=1, **settings)).out
    assert (f"{back_end} back end" in printed) == (reference != "none")
    assert re.findall(r"tiny-(\w+): ", cli("leaderboard", "out").out) == [back_end]


def test_each_of_several_runs_has_networks_of_its_own(cli, tmp_path, tiny):
    def wers_by_run(out, **seeds):
        options = brief(networks=2, epochs=2, **seeds)
        cli("run", "conv_hybrid", "--protocol", tiny, "--training", "clean", "--out", out, *options)
        [result] = map(load_result, (tmp_path / out / "tiny").glob("conv_hybrid*.json"))
        return np.transpose([cell.by_run for cell in result.cells]).tolist()

    first, second = wers_by_run("early", seeds=2)
    second_again, third = wers_by_run("late", seed=1, seeds=2)
    assert second == second_again
    assert first != second != third


def test_it_takes_dictation(cli, tmp_path):
    cli("run", "conv_hybrid", "--protocol", "sentences-smoke", "--training", "clean", "--out", "out", *brief(epochs=4))
    [result] = map(load_result, (tmp_path / "out/sentences-smoke").glob("conv_hybrid*.json"))
    clean = next(cell for cell in result.cells if cell.snr is None)
    assert clean.substitutions + clean.deletions + clean.insertions < 0.3 * clean.words
    assert result.tuning["clean"].chosen == ["penalty", "lm_weight"]


def test_phones_get_short_models_so_that_all_training_utterances_fit(cli, tmp_path, tiny):
    phones = write(tmp_path / "phones.toml", 'units = "lexicon"\n' + tiny.read_text())
    cli("run", "conv_hybrid", "--protocol", phones, "--training", "clean", "--out", "out", *brief(epochs=8))
    [result] = map(load_result, (tmp_path / "out/phones").glob("conv_hybrid*.json"))
    assert result.skipped_training_utterances == {"clean": 0}
    clean = result.cells[0]
    assert clean.substitutions + clean.deletions + clean.insertions < clean.words / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "bands=10"], "takes 11 to 64 log-mel bands, not 10"),
        (["--set", "lm_weight=5"], "without a language model, so conv_hybrid.lm_weight does not apply"),
        (["--backend", "neural"], "brings its own back end, so --backend does not apply"),
    ],
)
def test_what_does_not_suit_it_is_refused(cli, tiny, options, message):
    assert message in cli("run", "conv_hybrid", "--protocol", tiny, "--jobs", 1, *options, code=2).err


def test_one_network_on_digits_is_expected_to_take_a_third_of_the_time_of_three():
    one, three = (ConvHybrid(networks=count).for_language(DIGITS).expected_seconds(1000) for count in (1, 3))
    assert 3 * one == pytest.approx(three)
