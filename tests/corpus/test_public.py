"""The public recordings: the mirror, the split, and downloads from a server on loopback."""

import hashlib
import http.server
import threading
import zipfile
from functools import partial

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.corpus import an4, download, fsdd, public
from aurora_bench.corpus.download import Pinned, Store
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench

from support import write

FILE = Pinned("noise/a.mp3", "owner/repo", "c0ffee", hashlib.sha256(b"noise").hexdigest(), "sounds/a.mp3")


@pytest.fixture
def server(tmp_path, monkeypatch):
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(download, "GITHUB", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        httpd.requests = requests
        yield httpd
        httpd.shutdown()


def test_a_download_is_verified_kept_and_repaired(server, tmp_path):
    served = write(tmp_path / "site/owner/repo/raw/c0ffee/sounds/a.mp3", "noise")
    store = Store(tmp_path / "cache")
    path, _ = store.locate(FILE)
    store.locate(FILE)
    assert (path.read_text(), len(server.requests)) == ("noise", 1)
    path.write_text("damaged")
    assert store.locate(FILE)[0].read_text() == "noise"
    path.unlink()
    served.write_text("swapped")
    with pytest.raises(InputError, match="does not match its pinned checksum"):
        store.locate(FILE)


def test_the_real_tree_is_unpacked_and_matches_its_pin(server, tmp_path, shared):
    archive = write(tmp_path / f"site/{an4.PIN.repository}/archive/{an4.PIN.commit}.zip", "")
    with zipfile.ZipFile(archive, "w") as members:
        for path in an4.files(shared / "corpora/an4"):
            members.write(path, f"an4-top/{path.relative_to(shared / 'corpora/an4')}")
        members.writestr("an4-top/../outside.wav", "x")
    root, _ = Store(tmp_path / "cache").locate(an4.PIN, an4.files)
    assert len(an4.utterances(root)) == 204
    assert not list(tmp_path.rglob("outside.wav"))


def test_offline_the_message_says_what_to_do(server, cli, own_cache):
    server.shutdown()
    server.server_close()
    message = cli("run", "baseline_mfcc", "--protocol", "open", code=2).err
    assert "AURORA_BENCH_MIRROR" in message
    assert "synth" in message


def test_a_mirror_that_differs_is_marked(tmp_path):
    store = Store(tmp_path / "cache", tmp_path)
    with pytest.raises(InputError, match="missing from the mirror"):
        store.locate(FILE)
    write(tmp_path / FILE.local, "other")
    assert store.locate(FILE)[1] != FILE.sha256
    assert store.altered == [FILE.local]


def test_the_pins_are_those_of_the_sources(shared):
    listed = [line.split("\t") for line in (shared / "corpora/SOURCES.tsv").read_text().splitlines()[1:]]
    pins = [
        (name, p.local, p.repository, p.commit, p.upstream, p.sha256) for name, ps in public.NOISES.items() for p in ps
    ]
    assert pins == [tuple(row[:6]) for row in listed[2:]]
    assert [(p.repository, p.commit) for p in (an4.PIN, fsdd.PIN)] == [tuple(row[2:4]) for row in listed[:2]]


def test_open_and_its_development_set_keep_speakers_and_recordings_apart(shared):
    def parts(name):
        dataset = Bench().dataset(load_protocol(name), shared / "corpora")
        assert not dataset.notes
        return [u for part in dataset.training["clean"] for u in part.utterances], dataset.test

    def speakers(utterances):
        return {u.speaker for u in utterances}

    (train, test), (dev_train, dev_test) = parts("open"), parts("open-dev")
    assert (len(speakers(train)), len(speakers(test)), len(speakers(train) & speakers(test))) == (46, 44, 0)
    assert [sum(u.speaker == name for u in test) for name in ("theo", "lucas")] == [50, 50]
    assert speakers(dev_train) ^ speakers(dev_test) == speakers(train)
    recordings = [path for u in [*train, *test] for path in getattr(u.clip, "paths", ())]
    assert len(recordings) == len(set(recordings))


def test_development_noise_lies_in_the_training_half(shared, tmp_path):
    store = Store(tmp_path, shared / "corpora")
    (train, _), dev = (public.noise(store, "babble", development)[0].halves() for development in (False, True))
    np.testing.assert_array_equal(np.concatenate(dev), train[: sum(map(len, dev))])
