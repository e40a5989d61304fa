"""A long test says how long it will take."""

import logging

import pytest

import aurora_bench
from aurora_bench.backends.external import Transcribe
from aurora_bench.engine import testing


@pytest.mark.parametrize("is_digits", [True, False])
def test_the_time_is_announced_and_the_sample_of_digits_offered_only_for_digits(
    tiny, tiny_result, monkeypatch, caplog, is_digits
):
    monkeypatch.setattr(Transcribe, "expected_seconds", lambda self, utterances: 5.0 * utterances)
    if not is_digits:
        monkeypatch.setattr(testing, "is_digit_string", lambda words: False)

    def transcribe(signal, rate):
        return ["one"]

    with caplog.at_level(logging.INFO, "aurora_bench"):
        aurora_bench.run(transcribe, tiny, training="clean", jobs=1)
    assert "expect about 8 minutes of one core, without a GPU, to recognise 96 utterances" in caplog.text
    assert ("open-large-sample" in caplog.text) == is_digits
