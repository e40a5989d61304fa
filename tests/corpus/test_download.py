"""Downloads from a server on loopback, and mirrors."""

import gzip
import hashlib
import http.server
import io
import ssl
import tarfile
import threading
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import urllib3

from aurora_bench import InputError
from aurora_bench.corpus import an4, download, meetings, read_sentences, speech_commands
from aurora_bench.corpus.download import Archive, Pinned, Store
from aurora_bench.corpus.fingerprint import content_digest

from support import write

FILE = Pinned("noise/a.mp3", "owner/repo", "c0ffee", hashlib.sha256(b"noise").hexdigest(), "sounds/a.mp3")
CLIP_NAMES = ("zero/a", "zero/b", "zero/c")
PAGES = {
    "login page": ({"Content-Type": "text/html; charset=utf-8"}, b"Please log in. " * 9000),
    "unlabelled page": ({}, b"\n<!DOCTYPE html>" + b"Please log in. " * 9000),
    "short notice": ({"Content-Type": "text/plain"}, b"Please log in."),
}


class Handler(http.server.BaseHTTPRequestHandler):
    """Each request meets the next of the server's `mishaps`: a status, a key of PAGES, or one of these.

    hang up     no reply at all
    break       half of the file
    gzip label  the file as it is, but said to be gzip-encoded
    gzip        the file, truly gzip-encoded
    """

    def do_GET(self):
        self.server.ranges.append(self.headers.get("Range"))
        mishap = self.server.mishaps.pop(0) if self.server.mishaps else None
        path = self.server.folder / self.path[1:]
        if isinstance(mishap, int):
            self.send_error(mishap)
        elif mishap in PAGES:
            self.reply(200, *PAGES[mishap])
        elif not path.exists():
            self.send_error(404)
        elif mishap != "hang up":
            self.send_file(path.read_bytes(), mishap)

    def send_file(self, content, mishap):
        headers = {}
        if mishap == "gzip":
            content = gzip.compress(content)
        if mishap in ("gzip", "gzip label"):
            headers["Content-Encoding"] = "gzip"
        status = 200
        start = 0
        if "Range" in self.headers and self.server.resumes:
            status = 206
            start = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
            headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
        headers["Content-Length"] = len(content) - start
        end = len(content) // 2 if mishap == "break" else len(content)
        self.reply(status, headers, content[start:end])

    def reply(self, status, headers, body):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(http.server.HTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder = folder
        self.mishaps = []
        self.resumes = True
        self.ranges = []  # the Range header of each request
        self.waits = []  # the seconds that the client would have slept

    def handle_error(self, request, client_address):
        """The client hangs up on a reply that it refuses."""


@pytest.fixture
def server(tmp_path, monkeypatch):
    with Server(tmp_path / "site") as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(download, "GITHUB", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(urllib3.util.retry.time, "sleep", server.waits.append)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "cache")


@pytest.fixture
def served_file(server):
    return write(server.folder / "owner/repo/raw/c0ffee/sounds/a.mp3", "noise")


def listed(root):
    """Two of the three clips."""
    suffix = ".flac" if (root / "zero/a.flac").exists() else ".wav"
    return [root / (name + suffix) for name in CLIP_NAMES[:2]]


@pytest.fixture
def archive(server, tmp_path):
    """Like the publisher's, with a clip that is not listed and members that try to leave their folder."""
    for seed, name in enumerate(CLIP_NAMES):
        samples = np.random.default_rng(seed).integers(-999, 999, 16000, np.int16)
        for path in (tmp_path / f"unpacked/{name}.wav", tmp_path / f"mirror/speech_commands/{name}.flac"):
            soundfile.write(write(path, ""), samples, 16000)
    link = tarfile.TarInfo("zero/a.wav")
    link.type = tarfile.SYMTYPE
    link.linkname = "../../../x"
    with tarfile.open(write(server.folder / "all.tar.gz", ""), "w:gz") as members:
        for member in (link, tarfile.TarInfo("../x"), tarfile.TarInfo(str(tmp_path / "x"))):
            members.addfile(member, io.BytesIO())
        members.add(tmp_path / "unpacked", ".")
    digest = content_digest(listed(tmp_path / "unpacked"), decoded=True)
    return Archive("speech_commands", f"{download.GITHUB}/all.tar.gz", 1.5, digest)


@pytest.mark.parametrize("folder", ["mirror", "unpacked"])
def test_a_flac_mirror_and_an_unpacked_folder_are_the_archives_data(archive, tmp_path, folder):
    store = Store(tmp_path / "cache", tmp_path / folder)
    assert store.locate(archive, listed).digest == archive.sha256
    assert store.altered == []


def test_only_the_listed_clips_of_an_archive_are_kept(archive, store, tmp_path, caplog):
    caplog.set_level("INFO", "aurora_bench")
    assert store.locate(archive, listed).digest == archive.sha256
    kept = [path.name for path in store.downloads.rglob("*") if path.is_file() and path.stat().st_size]
    assert sorted(kept) == ["a.wav", "b.wav"]
    assert not list(tmp_path.rglob("x"))
    assert "1.5 GB" in caplog.text
    assert str(store.downloads) in caplog.text


@pytest.mark.parametrize("algorithm", ["md5", "sha256"])
def test_an_archive_with_its_published_checksum_is_kept_though_it_misses_the_pin(
    archive, server, tmp_path, caplog, algorithm
):
    checksum = hashlib.new(algorithm, (server.folder / "all.tar.gz").read_bytes()).hexdigest()
    mispinned = replace(archive, sha256="0" * 64, published=f"{algorithm}:{checksum}")
    for _ in range(2):
        store = Store(tmp_path / "cache")
        assert store.locate(mispinned, listed).digest == archive.sha256
        assert store.altered == ["speech_commands"]
    assert len(server.ranges) == 1
    assert "differs from the pinned data" in caplog.text

    soundfile.write(store.downloads / "speech_commands/zero/a.wav", np.zeros(9), 8000)
    assert store.locate(mispinned, listed).digest == archive.sha256
    assert len(server.ranges) == 2


def test_speech_commands_with_a_differing_clip_is_downloaded_once(server, archive, tmp_path, monkeypatch):
    checksum = hashlib.sha256((server.folder / "all.tar.gz").read_bytes()).hexdigest()
    monkeypatch.setattr(speech_commands, "ARCHIVE_CHECKSUM", f"sha256:{checksum}")
    monkeypatch.setattr(speech_commands, "clips", lambda: {("train", "ann"): ["zero/a"], ("test", "bob"): ["zero/b"]})
    monkeypatch.setenv(speech_commands.URL_VARIABLE, archive.url)
    for _ in range(2):
        store = Store(tmp_path / "cache")
        speech_commands.speech(store, isolated=True, development=False)
        assert store.altered == ["speech_commands"]
    assert len(server.ranges) == 1


def test_an_archive_that_misses_both_checksums_is_refused(archive, store):
    with pytest.raises(InputError, match="does not match its pinned checksum"):
        store.locate(replace(archive, sha256="0" * 64, published="md5:0"), listed)


def test_librispeech_is_taken_from_an_archive_of_the_publishers_shape(server, store, tmp_path, shared, monkeypatch):
    chapter = "LibriSpeech/dev-clean/1272/128104"
    with tarfile.open(write(server.folder / "dev-clean.tar.gz", ""), "w:gz", compresslevel=0) as members:
        members.add(shared / "corpora/librispeech/dev-clean", "LibriSpeech/dev-clean")
        for name in ("LibriSpeech/BOOKS.TXT", f"{chapter}/1272-128104-0000.flac", f"{chapter}/../../../1-1.trans.txt"):
            members.addfile(tarfile.TarInfo(name), io.BytesIO())
    local = replace(read_sentences.HELD_OUT, url=f"{download.GITHUB}/dev-clean.tar.gz")
    monkeypatch.setattr(read_sentences, "HELD_OUT", local)
    utterances, _ = read_sentences.held_out(store)
    assert store.altered == []
    assert sorted(store.downloads.rglob("*.flac")) == sorted(utterance.clip.path for utterance in utterances)
    assert not list(tmp_path.rglob("BOOKS.TXT")) + list(tmp_path.rglob("1-1.trans.txt"))


@pytest.mark.parametrize("resumes", [True, False])
@pytest.mark.parametrize(
    ("mishap", "cause"),
    [(403, "HTTP 403"), ("login page", "login"), ("unlabelled page", "login"), ("short notice", "shorter")],
)
def test_a_broken_download_goes_on_where_it_stopped_in_a_later_run(server, archive, store, resumes, mishap, cause):
    server.mishaps = ["break", mishap]
    server.resumes = resumes
    with pytest.raises(InputError, match=cause):
        store.locate(archive, listed)
    assert store.locate(archive, listed).digest == archive.sha256
    half = (server.folder / "all.tar.gz").stat().st_size // 2
    assert server.ranges == [None, f"bytes={half}-", f"bytes={half}-"]


@pytest.mark.parametrize("mishap", ["hang up", "break", 408])
def test_a_download_that_fails_at_its_very_start_is_tried_again(server, served_file, store, mishap):
    server.mishaps = [mishap]
    assert store.locate(FILE).path.read_text() == "noise"


def test_a_busy_server_is_asked_again_after_longer_and_longer_waits(server, served_file, store):
    server.mishaps = [429, 500, 503, 502]
    assert store.locate(FILE).path.read_text() == "noise"
    assert server.waits == [2, 4, 8]


@pytest.mark.parametrize(("status", "request_count"), [(503, 6), (404, 1), (511, 1)])
def test_a_failure_names_the_status(server, store, status, request_count):
    server.mishaps = [status] * 9
    with pytest.raises(InputError, match=f"HTTP {status}"):
        store.locate(FILE)
    assert len(server.ranges) == request_count


@pytest.mark.parametrize("mishap", ["gzip label", "gzip"])
def test_a_gzip_encoded_archive_is_the_archive(server, archive, store, mishap):
    server.mishaps = [mishap]
    assert store.locate(archive, listed).digest == archive.sha256


def test_a_gzip_encoded_file_is_the_file(server, served_file, store):
    server.mishaps = ["gzip"]
    assert store.locate(FILE).path.read_text() == "noise"


def test_a_failed_handshake_names_its_cause(server, store, monkeypatch):
    monkeypatch.setattr(Handler, "handle", lambda self: self.wfile.write(b"HTTP/1.0 400 No TLS here\r\n\r\n"))
    monkeypatch.setattr(download, "GITHUB", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(InputError, match=r"TLS: \[SSL"):
        store.locate(FILE)


def test_an_untrusted_certificate_names_its_cause_and_the_remedy(server, store, monkeypatch):
    def distrust(*_, **__):
        raise ssl.SSLCertVerificationError(1, "certificate verify failed: self-signed certificate")

    monkeypatch.setattr(urllib3.connection, "ssl_wrap_socket", distrust)
    monkeypatch.setattr(download, "GITHUB", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(InputError, match=r"self-signed certificate.*REQUESTS_CA_BUNDLE"):
        store.locate(FILE)
    assert server.waits == []


def test_a_download_is_kept_and_repaired(server, served_file, store):
    path = store.locate(FILE).path
    store.locate(FILE)
    assert len(server.ranges) == 1
    path.write_text("damaged")
    assert store.locate(FILE).path.read_text() == "noise"


def test_a_download_is_verified(served_file, store):
    served_file.write_text("swapped")
    with pytest.raises(InputError, match="checksum"):
        store.locate(FILE)


def test_the_real_tree_is_unpacked_and_matches_its_pin(server, store, tmp_path, shared):
    source = shared / "corpora/an4"
    archive = write(server.folder / f"{an4.PIN.repository}/archive/{an4.PIN.commit}.zip", "")
    with zipfile.ZipFile(archive, "w") as members:
        for path in an4.files(source):
            members.write(path, f"an4-top/{path.relative_to(source)}")
        members.writestr("an4-top/../outside.wav", "x")
    root = store.locate(an4.PIN, an4.files).path
    assert len(an4.utterances(root)) == 204
    assert not list(tmp_path.rglob("outside.wav"))


def test_of_the_meetings_only_the_listed_recordings_are_kept(server, store):
    archive = write(server.folder / f"{meetings.PIN.repository}/archive/{meetings.PIN.commit}.zip", "")
    listed_name = meetings.strings()[0].file_name("E")
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr(f"top/{listed_name}", "audio")
        members.writestr(f"top/{listed_name.replace('-E-', '-9-')}", "other audio")
    server.mishaps = ["break"]
    pin = replace(meetings.PIN, sha256=hashlib.sha256(hashlib.sha256(b"audio").hexdigest().encode()).hexdigest())
    root = store.locate(pin, lambda root: [root / listed_name]).path
    assert list(root.rglob("*.wav")) == [root / listed_name]
    assert server.ranges == [None, None]  # a tree is packed anew, so it cannot be resumed


def test_a_reply_that_always_breaks_at_one_place_is_given_up(server, archive, store):
    server.mishaps = ["break"] * 20
    server.resumes = False
    with pytest.raises(InputError, match="broke 6 times"):
        store.locate(archive, listed)


def test_offline_the_message_comes_at_once_and_says_what_to_do(server, cli, own_cache):
    server.shutdown()
    server.server_close()
    message = cli("run", "baseline_mfcc", "--protocol", "open", code=2).err
    assert "AURORA_BENCH_MIRROR" in message
    assert "synth" in message
    assert server.waits == []


def test_a_mirror_that_differs_is_marked(tmp_path):
    store = Store(tmp_path / "cache", tmp_path)
    with pytest.raises(InputError, match="missing from the mirror"):
        store.locate(FILE)
    write(tmp_path / FILE.local, "other")
    assert store.locate(FILE).digest != FILE.sha256
    assert store.altered == [FILE.local]
