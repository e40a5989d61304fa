"""Ctrl-C stops the program even if it comes while libsndfile is calling back into Python."""

import io
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from aurora_bench.acoustics.codecs import Codec
from aurora_bench.formats.audio import write_audio

from support import speech


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def stop_signal(request):
    """A signal that raises KeyboardInterrupt, as both do on the command line."""
    previous = signal.signal(request.param, signal.default_int_handler)
    yield request.param
    signal.signal(request.param, previous)


def interrupt_in(monkeypatch, method_name, stop_signal):
    """Send the signal from within the first call of that method of a buffer. Only libsndfile makes such calls."""
    pending = [stop_signal]
    method = getattr(io.BytesIO, method_name)

    def interrupted(buffer, *arguments):
        if pending:
            signal.raise_signal(pending.pop())
        return method(buffer, *arguments)

    monkeypatch.setattr(io, "BytesIO", type("InterruptedBuffer", (io.BytesIO,), {method_name: interrupted}))


@pytest.mark.parametrize("codec", ["gsm", "g726", "opus"])
@pytest.mark.parametrize("method_name", ["write", "readinto"])
def test_a_codec_is_interrupted(monkeypatch, stop_signal, codec, method_name):
    samples = speech()
    interrupt_in(monkeypatch, method_name, stop_signal)
    with pytest.raises(KeyboardInterrupt):
        Codec(codec).apply(samples, None)
    assert signal.getsignal(stop_signal) is signal.default_int_handler


def test_interrupted_writing_leaves_no_file(monkeypatch, stop_signal, tmp_path):
    interrupt_in(monkeypatch, "write", stop_signal)
    with pytest.raises(KeyboardInterrupt):
        write_audio(tmp_path / "a.flac", np.ones(999))
    assert not list(tmp_path.iterdir())


def test_a_signal_that_is_ignored_stays_ignored(monkeypatch, stop_signal):
    expected = Codec("gsm").apply(speech(), None)
    signal.signal(stop_signal, signal.SIG_IGN)
    interrupt_in(monkeypatch, "write", stop_signal)
    np.testing.assert_array_equal(Codec("gsm").apply(speech(), None), expected)


def test_a_codec_works_in_a_thread_which_cannot_set_handlers():
    with ThreadPoolExecutor(1) as thread:
        coded = thread.submit(Codec("gsm").apply, speech(), None).result()
    np.testing.assert_array_equal(coded, Codec("gsm").apply(speech(), None))
