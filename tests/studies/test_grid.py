"""What `run` and `sweep` refuse, before any training, when a system or a setting does not suit a back end."""

import pytest

from aurora_bench import extras


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "cms", "--backend", "standard,nueral"], "Did you mean 'neural'?"),
        (["sweep", "gabor_ffnn", "--backend", "standard,triphone"], "recognises single words"),
        (["sweep", "cms", "--set", "neural.seeds=2"], "neural.seeds, which the standard back end does not have"),
        (["run", "cms", "--backend", "neural", "--set", "neural.seeds=0"], "neural.seeds must be between 1 and 32"),
    ],
)
def test_it_is_refused_with_its_reason(cli, tiny, arguments, message):
    outcome = cli(*arguments, "--protocol", tiny, "--jobs", 1, code=2)
    assert message in outcome.err
    assert "training" not in outcome.err


def test_a_sweep_does_not_pass_over_a_back_end_that_is_not_installed(cli, tiny, monkeypatch):
    monkeypatch.setattr(extras, "_is_installed", lambda module: False)
    outcome = cli("sweep", "cms", "--backend", "standard,neural", "--protocol", tiny, "--jobs", 1, code=2)
    assert "pip install -e '.[neural]'" in outcome.err
    assert "training" not in outcome.err
