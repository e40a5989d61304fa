import re

from aurora_bench.data.protocol import load_protocol
from aurora_bench.studies import claims

from support import write


def test_every_listed_run_loads_and_every_claim_names_two():
    for experiment in claims.experiments():
        assert load_protocol(experiment.protocol).recipe.speech.source == "speech-commands"
        assert all(experiment.plugin(label)[0].load() for label in experiment.runs)
        assert all(len({*claim[1:3]} & {*experiment.runs}) == 2 for claim in experiment.claims)


def test_a_claim_can_hold_fail_or_stay_open(cli, tmp_path, tiny, monkeypatch):
    text = f"""[[experiment]]
paper = "mine"
title = "Mine"
protocol = '{tiny}'
runs = {{ sound = "baseline_mfcc", wordy = "baseline_mfcc penalty=900", same = "baseline_mfcc penalty=0" }}
claims = [["first", "sound", "wordy"], ["second", "wordy", "sound", "20 dB"], ["third", "sound", "same"]]
"""
    monkeypatch.setattr(claims, "CLAIMS", write(tmp_path / "claims.toml", text))
    printed = cli("study", "claims", "--jobs", 1, "--out", "out").out
    assert re.findall(r"(?:first|second|third)[ \d.]+(.*)", printed) == ["holds", "fails", "too close to tell"]
    assert "| fails |" in (tmp_path / "out/studies/claims-mine.md").read_text()
    assert "Did you mean 'mine'" in cli("study", "claims", "mien", code=2).err
