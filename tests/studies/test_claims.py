import re

import pytest

from aurora_bench.backends import registry
from aurora_bench.data.protocol import load_protocol
from aurora_bench.stages import ContributionFilter
from aurora_bench.studies import claims

from support import speech, through, write

every_experiment = pytest.mark.parametrize("experiment", claims.experiments(), ids=lambda experiment: experiment.title)


@every_experiment
def test_every_claim_compares_two_listed_runs_where_the_protocol_tests(experiment):
    recipe = load_protocol(experiment.protocol).recipe
    assert recipe.speech.source in ("speech-commands", "librispeech")
    places = ["overall", "clean", *(f"{snr:g} dB" for snr in recipe.snrs)]
    for claim in experiment.listed_claims():
        assert claim.better in experiment.runs
        assert claim.worse in experiment.runs
        assert claim.better != claim.worse
        assert claim.where in places


@every_experiment
def test_no_two_runs_load_the_same_system(experiment):
    """A setting that was lost on the way, or that equals its default, would compare a system with itself."""
    systems = []
    for label in experiment.runs:
        run = experiment.run(label)
        assert run.back_end in registry.CHOICES
        system = (run.plugin.load().parameters(8000), run.back_end)
        assert system not in systems, label
        systems.append(system)


def test_a_run_has_its_own_settings_and_the_common_ones():
    experiment = claims.Experiment(
        paper="mine",
        title="Mine",
        protocol="smoke",
        common="backend=triphone alpha=3",
        runs={"deep": "asbss beta=0.05"},
        claims=[],
    )
    run = experiment.run("deep")
    subtraction = run.plugin.load().parameters(8000)["asbss"]
    assert run.back_end == "triphone"
    assert subtraction["alpha"] == 3
    assert subtraction["beta"] == 0.05


def test_the_flat_contribution_filter_that_stands_for_plp_changes_nothing():
    [experiment] = claims.experiments(["kanedera-2002-dictation"])
    stages = experiment.run("PLP").plugin.load().system.stages
    others = [stage for stage in stages if not isinstance(stage, ContributionFilter)]
    assert len(others) == len(stages) - 1
    assert through(speech(), *stages) == pytest.approx(through(speech(), *others), abs=1e-3)


def test_a_claim_can_hold_fail_or_stay_open(cli, tmp_path, tiny, monkeypatch):
    listing = f"""[[experiment]]
paper = "mine"
title = "Mine"
protocol = '{tiny}'
runs = {{ sound = "baseline_mfcc", wordy = "baseline_mfcc penalty=900", same = "baseline_mfcc penalty=0" }}
claims = [["first", "sound", "wordy"], ["second", "wordy", "sound", "20 dB"], ["third", "sound", "same", "clean"]]
"""
    monkeypatch.setattr(claims, "CLAIMS", write(tmp_path / "claims.toml", listing))
    printed = cli("study", "claims", "--jobs", 1, "--out", "out").out
    assert re.findall(r"(?:first|second|third)[ <\d.]+(.*)", printed) == ["holds", "fails", "too close to tell"]
    assert "| fails |" in (tmp_path / "out/studies/claims-mine.md").read_text()


def test_a_misspelt_paper_gets_the_nearest_name(cli):
    assert "'kermorvant'" in cli("study", "claims", "kermorvan", code=2).err
