"""Downloads from a server on loopback, and mirrors."""

import hashlib
import http.server
import io
import tarfile
import threading
import zipfile

import numpy as np
import pytest
import soundfile

from aurora_bench import InputError
from aurora_bench.corpus import an4, download, transfer
from aurora_bench.corpus.download import Archive, Pinned, Store
from aurora_bench.corpus.fingerprint import content_digest

from support import write

FILE = Pinned("noise/a.mp3", "owner/repo", "c0ffee", hashlib.sha256(b"noise").hexdigest(), "sounds/a.mp3")
CLIPS = {f"zero/{name}": np.random.default_rng(n).integers(-999, 999, 16000, np.int16) for n, name in enumerate("abc")}


class Handler(http.server.BaseHTTPRequestHandler):
    """Each request meets the next of the server's `mishaps`: a status, or "break" for half of the body."""

    def do_GET(self):
        server, asked = self.server, self.headers.get("Range")
        server.requests.append(asked)
        mishap, path = server.mishaps.pop(0) if server.mishaps else None, server.folder / self.path[1:]
        if isinstance(mishap, int) or not path.exists():
            return self.send_error(mishap or 404)
        whole = path.read_bytes()
        start = int(asked[6:-1]) if asked and server.resumes else 0
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(whole) - start)
        self.send_header("Content-Range", f"bytes {start}-{len(whole) - 1}/{len(whole)}")
        self.end_headers()
        self.wfile.write(whole[start : len(whole) // 2 if mishap else None])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.folder, httpd.requests, httpd.mishaps, httpd.resumes, httpd.waits = tmp_path / "site", [], [], True, []
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(download, "GITHUB", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setattr(transfer.time, "sleep", httpd.waits.append)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield httpd
        httpd.shutdown()


def listed(root):
    return [root / f"{name}.{'flac' if (root / 'zero/a.flac').exists() else 'wav'}" for name in list(CLIPS)[:2]]


@pytest.fixture
def archive(server, tmp_path):
    """Like the publisher's, with a clip that is not listed and members that try to leave their folder."""
    for name, samples in CLIPS.items():
        for path in (tmp_path / f"unpacked/{name}.wav", tmp_path / f"mirror/speech_commands/{name}.flac"):
            soundfile.write(write(path, ""), samples, 16000)
    with tarfile.open(write(tmp_path / "site/all.tar.gz", ""), "w:gz") as members:
        link = tarfile.TarInfo("zero/a.wav")
        link.type, link.linkname = tarfile.SYMTYPE, "../../../x"
        for member in (link, tarfile.TarInfo("../x"), tarfile.TarInfo(str(tmp_path / "x"))):
            members.addfile(member, io.BytesIO())
        members.add(tmp_path / "unpacked", ".")
    digest = content_digest(listed(tmp_path / "unpacked"), decoded=True)
    return Archive("speech_commands", f"{download.GITHUB}/all.tar.gz", 1.5, digest)


def test_the_archive_a_flac_mirror_and_an_unpacked_folder_are_the_same_data(archive, tmp_path, caplog):
    caplog.set_level("INFO", "aurora_bench")
    stores = [Store(tmp_path / "cache", folder) for folder in (None, tmp_path / "mirror", tmp_path / "unpacked")]
    assert [(store.locate(archive, listed)[1], store.altered) for store in stores] == [(archive.sha256, [])] * 3
    kept = [path.name for path in (tmp_path / "cache/downloads").rglob("*") if path.is_file() and path.stat().st_size]
    assert (sorted(kept), list(tmp_path.rglob("x"))) == (["a.wav", "b.wav"], [])
    assert f"about 1.5 GB, and goes to {tmp_path / 'cache/downloads'}" in caplog.text


@pytest.mark.parametrize("resumes", [True, False])
def test_a_broken_download_goes_on_where_it_stopped_also_in_a_later_run(server, archive, tmp_path, resumes):
    server.mishaps, server.resumes = ["break", 403], resumes
    with pytest.raises(InputError, match="HTTP 403"):
        Store(tmp_path / "cache").locate(archive, listed)
    assert Store(tmp_path / "cache").locate(archive, listed)[1] == archive.sha256
    first, second, third = server.requests
    assert (first, second == third, int(third[6:-1]) > 30_000) == (None, True, True)


def test_a_busy_server_is_asked_again_after_longer_and_longer_waits(server, tmp_path):
    write(tmp_path / "site/owner/repo/raw/c0ffee/sounds/a.mp3", "noise")
    server.mishaps = [429, 500, 503]
    assert (Store(tmp_path / "cache").locate(FILE)[0].read_text(), server.waits) == ("noise", [1, 2, 4])


@pytest.mark.parametrize(("status", "requests"), [(503, 6), (404, 1)])
def test_a_failure_names_the_status(server, tmp_path, status, requests):
    server.mishaps = [status] * 9
    with pytest.raises(InputError, match=f"HTTP {status}"):
        Store(tmp_path / "cache").locate(FILE)
    assert len(server.requests) == requests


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
