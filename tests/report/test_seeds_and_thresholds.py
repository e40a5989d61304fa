"""The spread over seeds, and the SNR at which accuracy is 50 %."""

import json

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.report.boards import make_boards
from aurora_bench.results.analysis import Comparison, Summary
from aurora_bench.results.curves import threshold
from aurora_bench.scoring.significance import Jackknife, Measured

from support import ROOT

PUBLISHED = ROOT / "reports/published"
STEADY = [0, 0.1, -0.1]
SCATTERED = [0, 60, -60]


@pytest.mark.parametrize(
    ("offsets", "verdict", "ties"), [(STEADY, "worse", ()), (SCATTERED, "too close to tell", (2,))]
)
def test_a_difference_must_exceed_the_spread_over_seeds(altered, with_seeds, offsets, verdict, ties):
    results = [altered("a"), with_seeds(altered("b", 1), offsets)]
    [difference] = Comparison(*results).differences(["overall"], ["clean"])
    assert difference.verdict == verdict
    [board] = make_boards(results)
    assert board.places("clean")[board.ranked[0]].ties == ties


@pytest.mark.parametrize(("offsets", "is_significant"), [(STEADY, True), (SCATTERED, False)])
def test_a_stored_gain_allows_for_the_references_seeds(altered, with_seeds, over, tmp_path, offsets, is_significant):
    baseline = with_seeds(altered("baseline", 2, backend="neural"), offsets)
    over(with_seeds(altered("a", 1, backend="neural"), STEADY), baseline).save(tmp_path / "a.json")
    summary = Summary(load_result(tmp_path / "a.json"))
    assert (summary.figures["clean"]["overall"].improvement.p < 0.05) == is_significant
    assert not summary.gain_lacks_seed_spread


def test_a_gain_over_a_reference_with_one_seed_says_so(altered, with_seeds, over):
    system = with_seeds(altered("a", 1, backend="neural"), STEADY)
    assert Summary(over(system, altered("baseline", 2, backend="neural"))).gain_lacks_seed_spread


@pytest.mark.parametrize("style", ["text", "csv", "markdown", "latex"])
def test_compare_says_when_it_cannot_allow_for_seeds(cli, tmp_path, altered, style):
    altered("a").save(tmp_path / "a.json")
    altered("b", backend="neural").save(tmp_path / "b.json")
    printed = cli("compare", "a.json", "b.json", "--format", style)
    assert "cannot allow for another" in printed.out + printed.err
    assert "seed" not in cli("compare", "a.json", "a.json", "--format", style).out


def test_the_baseline_loses_half_its_words_at_about_3_4_db(cli):
    files = [PUBLISHED / f"open-large/{name}.json" for name in ("baseline_mfcc", "gabor_fbank")]
    cells = load_result(files[0]).to_frame().query("training == 'clean'")
    curve = cells.groupby(["snr", "set"]).wer.mean().unstack() @ [0.4, 0.4, 0.2]
    expected = np.interp(50, curve[::-1], curve.index[::-1])
    assert expected == pytest.approx(3.4, abs=0.05)

    comparison = json.loads(cli("compare", *files, "--json").out)
    clean = comparison["snr50_db"]["clean"]
    assert clean["first"]["value"] == pytest.approx(expected)
    assert clean["change"]["value"] == pytest.approx(clean["second"]["value"] - expected)
    assert comparison["snr50_db"]["multi"]["second"] == "below -5"


def test_the_json_says_when_it_cannot_allow_for_seeds(cli, tmp_path, altered):
    altered("a").save(tmp_path / "a.json")
    altered("b", backend="neural").save(tmp_path / "b.json")
    assert json.loads(cli("compare", "a.json", "b.json", "--json").out)["seed_spread_unknown"]
    assert not json.loads(cli("compare", "a.json", "a.json", "--json").out)["seed_spread_unknown"]


@pytest.mark.parametrize(("wers", "beyond"), [([10, 40], "below 0"), ([55, 90], "above 10")])
def test_the_snr_is_never_extrapolated(wers, beyond):
    curve = {snr: Measured(np.full(3, wer)) for snr, wer in zip([None, 10, 0], [1, *wers], strict=True)}
    assert threshold(curve) == (None, beyond)


def test_the_snrs_interval_covers_about_95_percent():
    rng = np.random.default_rng(0)
    snrs = [10, 5, 0, -5]
    rates = np.array([0.15, 0.35, 0.65, 0.85])  # so 2.5 dB
    jackknife = Jackknife(np.full((4, 30), 40), list(map(str, range(30))))
    covered = []
    for _ in range(1000):
        errors = rng.poisson(40 * rates[:, None] * rng.gamma(10, 1 / 10, 30))
        snr, _ = threshold(dict(zip(snrs, map(Measured, jackknife.cell_wers(errors)), strict=True)))
        estimate = jackknife.estimate(snr.replicates)
        covered.append(estimate.low <= 2.5 <= estimate.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


def test_a_set_without_noise_is_no_part_of_a_curve():
    result = load_result(PUBLISHED / "hands-free/baseline_mfcc.json")
    without_noise = result.to_frame().query("training == 'clean' and snr.isna()").groupby("set").wer.mean()
    expected = (0.4 * without_noise["B"] + 0.2 * without_noise["C"]) / 0.6
    assert Summary(result).curve("clean")[None].value == pytest.approx(expected)
    assert Summary(result).half_accuracy_snr("clean", "A") == ""
