"""What a run is compared with, and what is run and written for that."""

import pytest

import aurora_bench
from aurora_bench import load_result

from support import write


@pytest.fixture
def run(cli, tiny):
    def call(*arguments, code=0):
        return cli("run", *arguments, "--protocol", tiny, "--training", "clean", "--jobs", 1, "--out", "o", code=code)

    return call


def stored(folder):
    return {path.stem: load_result(path) for path in (folder / "o/tiny").glob("*.json")}


def test_any_system_is_a_reference_and_is_stored_too(run, tmp_path):
    run("cms", "--reference", "mva")
    results = stored(tmp_path)
    assert results.keys() == {"cms", "mva"}
    assert results["cms"].reference.wer == results["mva"].wer != results["cms"].wer


def test_a_reference_gets_the_settings_of_the_back_end_alone(tiny):
    options = {"training": "clean", "jobs": 1}
    result = aurora_bench.run("cms", tiny, settings={"penalty": 90, "order": 8}, reference="mva", **options)
    assert (
        result.reference.wer == aurora_bench.run("mva", tiny, settings={"penalty": 90}, reference="none", **options).wer
    )


def test_an_enhancer_as_a_reference_goes_before_the_same_system(tiny):
    options = {"training": "clean", "then": "cms", "test_only": True, "jobs": 1}
    result = aurora_bench.run(lambda signal, rate: signal, tiny, reference="log_mmse", **options)
    assert result.reference.wer == aurora_bench.run("log_mmse", tiny, **options).wer


def test_none_runs_nothing_else(run, tmp_path):
    run("cms", "--reference", "none")
    [result] = stored(tmp_path).values()
    assert result.reference is None


def test_nothing_is_trained_that_no_figure_needs(run, tmp_path, own_cache):
    run("log_mmse", "--then", "cms", "--test-only")
    assert len(list((own_cache / "models").iterdir())) == 1
    assert len(stored(tmp_path)) == 2


def test_the_result_is_written_before_its_reference_runs(run, tmp_path):
    write(tmp_path / "broken.py", "def features(signal, rate):\n    return 1 / 0\n")
    assert "ZeroDivisionError" in run("cms", "--reference", "broken.py", code=2).err
    assert stored(tmp_path).keys() == {"cms"}


@pytest.mark.parametrize(
    ("reference", "cause"), [("mvva", "Did you mean 'mva'"), ("gabor_ffnn", "the reference gabor")]
)
def test_a_reference_that_cannot_run_is_refused_before_any_work(run, tmp_path, reference, cause):
    assert cause in run("cms", "--reference", reference, code=2).err
    assert not stored(tmp_path)
