"""From a protocol to its chunks and its data id."""

from collections import Counter

import numpy as np
import pytest

from aurora_bench import InputError
from aurora_bench.acoustics.codecs import Codec
from aurora_bench.acoustics.rooms import Room
from aurora_bench.corpus import registry
from aurora_bench.corpus.base import Corpus, Utterance
from aurora_bench.corpus.clips import File
from aurora_bench.data import chunks
from aurora_bench.data.division import divide_training_set
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio

from support import TINY, response, speech, write

# 4 noises × 5 SNRs with clean speech × 2 rooms × 3 codecs = 120 conditions
MANY_CONDITIONS = """extends = "smoke"
[training]
rooms = ["dry", "hall"]
codec = ["none", "alaw", "gsm"]
"""

FEW_FILES = """snrs = [10]
[speech]
train = "train.csv"
test = "test.csv"
[noises]
hum = "noise.wav"
[training]
snrs = [5]
"""


@pytest.fixture
def dataset(tmp_path):
    return lambda text: Bench(jobs=1).dataset(load_protocol(write(tmp_path / "p.toml", text)))


@pytest.fixture
def few_files(tmp_path):
    """Three training utterances, one test utterance and a noise, whose bytes are the same on every machine."""
    for number in range(4):
        write_audio(tmp_path / f"{number}.wav", np.arange(4000) % (20 + number) * 300)
    write_audio(tmp_path / "noise.wav", np.arange(9000) % 7 * 300)
    write(tmp_path / "train.csv", "path,text\n0.wav,fünf\n1.wav,one\n2.wav,one fünf\n")
    write(tmp_path / "test.csv", "path,text\n3.wav,fünf\n")


def division(tmp_path, utterances):
    protocol = load_protocol(write(tmp_path / "p.toml", MANY_CONDITIONS))
    return divide_training_set(protocol, "multi", [f"u{number}" for number in range(utterances)])


def test_with_enough_utterances_every_condition_gets_an_equal_part(tmp_path):
    conditions, note = division(tmp_path, 240)
    noisy = Counter(condition for condition in conditions.values() if condition.noise)
    assert len(noisy) == 4 * 4 * 2 * 3
    assert set(noisy.values()) == {2}
    assert note is None


@pytest.mark.parametrize("utterances", [7, 60, 119])
@pytest.mark.parametrize(("kind", "choices"), [("codec", 3), ("room", 2), ("snr", 5), ("noise", 4)])
def test_with_too_few_utterances_each_kind_of_condition_is_spread_evenly(tmp_path, utterances, kind, choices):
    conditions, _ = division(tmp_path, utterances)
    shares = Counter(getattr(condition, kind) for condition in conditions.values())
    if kind == "noise":
        del shares[None]  # clean speech, which is one of the SNRs
    assert len(shares) == choices
    assert max(shares.values()) - min(shares.values()) <= 1


def test_spreading_does_not_tie_a_room_to_a_noise(tmp_path):
    conditions, _ = division(tmp_path, 100)
    assert len({(condition.room, condition.noise) for condition in conditions.values()}) == 2 * 5


def test_what_no_utterance_is_left_for_is_named(tmp_path):
    assert "gsm" in division(tmp_path, 2).note


# The ids in the next two tests are those that the first release gave.
def test_a_users_protocol_keeps_its_released_id(dataset, few_files):
    assert dataset("sample = 1\n" + FEW_FILES).identity() == "221d42a885f9974b"


def test_spreading_is_reported_and_changes_the_id(dataset, few_files, caplog):
    spread = dataset(FEW_FILES + 'codec = ["none", "alaw", "gsm"]')
    [chunk] = spread.training["multi"]
    assert {str(condition.codec) for condition in chunk.mixing.conditions} == {"None", "alaw", "gsm"}
    assert spread.identity() != "9fe5e64ab160811a"
    [note] = spread.notes
    assert "6 conditions" in note
    assert note in caplog.text


def test_a_lexicon_counts_in_the_id_by_its_content(dataset, tmp_path):
    def identity(name, text):
        write(tmp_path / name, text)
        return dataset(f'lexicon = "{name}"' + TINY).identity()

    first = identity("a/words.dic", "one W AH N\ntwo T UW\n")
    assert first != dataset(TINY).identity()
    assert identity("elsewhere.txt", "one\tW AH N\r\n\r\ntwo\tT UW") == first
    assert identity("b/words.dic", "one W AA N\ntwo T UW\n") != first
    assert identity("a/words.dic", "one W AH N\ntwo T UH\n") != first


def test_a_chunk_gives_tracks_at_the_protocols_rate_and_the_parts_of_each_mixture(dataset, few_files):
    data = dataset(FEW_FILES)
    data.prepare(Bench(jobs=1).pool)
    chunk = data.tests[-1].chunk
    [track] = chunk.tracks(with_noise=True)
    assert track.rate == 8000
    assert track.extras["noise"].any()
    np.testing.assert_allclose(chunk.mixture(0).clean + track.extras["noise"], track.values, atol=0.51)


def test_a_new_source_needs_only_its_entry_in_the_registry(dataset, tmp_path, monkeypatch):
    write_audio(tmp_path / "word.wav", speech())
    write_audio(tmp_path / "noise.wav", speech(1))

    def find(request):
        clip = File(request.folder / "word.wav")
        return Corpus([Utterance("a", "ann", ("one",), clip)], [Utterance("b", "bob", ("one",), clip)], "new 1")

    monkeypatch.setitem(registry.SOURCES, "new", registry.Source(find=find, for_tuning=False))
    data = dataset('[speech]\nsource = "new"\n[noises]\nhum = "noise.wav"')
    data.prepare(Bench(jobs=1).pool)
    assert not data.protocol.is_for_tuning
    assert len(data.tests[0].chunk.tracks()[0].values) == len(speech())


def test_the_default_snrs_and_the_same_written_out_give_one_id_and_one_audio(dataset):
    lossy = "sample = 3" + TINY.replace("snrs = [20, 10]", "").replace("weight = 0.8", "packet_loss = 0.3")
    by_default = dataset(lossy)
    written = dataset("snrs = [20, 15, 10, 5, 0, -5]\n" + lossy)
    assert by_default.identity() == written.identity()
    written.prepare(Bench(jobs=1).pool)
    for one, other in zip(by_default.tests, written.tests, strict=True):
        assert one.chunk.ids == other.chunk.ids
        np.testing.assert_array_equal(one.chunk.mixture(0).samples, other.chunk.mixture(0).samples)


def test_a_folder_of_noise_stands_for_its_audio_files(dataset, few_files, tmp_path):
    for name in ("hum/b/1.WAV", "hum/a.flac", "hum/.hidden/2.wav"):
        write_audio(tmp_path / name, np.arange(9000) % len(name) * 300)
    write_audio(tmp_path / "hum/c.wav", np.zeros(99))
    write(tmp_path / "hum/LICENSE", "")
    folder = dataset(FEW_FILES.replace('"noise.wav"', '"hum"'))
    listed = dataset(FEW_FILES.replace('"noise.wav"', '["hum/a.flac", "hum/b/1.WAV", "hum/c.wav"]'))
    assert folder.identity() == listed.identity()
    folder.prepare(Bench(jobs=1).pool)  # one silent file among a folder's does no harm
    with pytest.raises(InputError, match="empty: holds no audio"):
        dataset(FEW_FILES.replace('"noise.wav"', f'"{write(tmp_path / "empty/notes.txt", "").parent.name}"'))


def test_an_snr_over_the_whole_band_is_the_ratio_of_the_energies(dataset):
    data = dataset('snr_band = "whole"' + TINY)
    assert data.identity() != dataset(TINY).identity()
    bench = Bench(jobs=1)
    data.prepare(bench.pool)
    for test in data.tests:
        if (snr := test.cells[0].snr) is not None:
            mixture = test.chunk.mixture(0)
            noise = mixture.samples - mixture.clean
            assert 10 * np.log10(np.sum(mixture.clean**2) / np.sum(noise**2)) == pytest.approx(snr, abs=0.01)


@pytest.mark.parametrize("keys", ['rooms = ["hall"]', 'codec = "gsm"\npacket_loss = 0.1'])
def test_slow_audio_is_made_once_and_comes_back_the_same(dataset, few_files, tmp_path, monkeypatch, keys):
    write_audio(tmp_path / "hall.wav", 9000 * response(0.2))
    data = dataset(f'{FEW_FILES}[rooms]\nhall = "hall.wav"\n[sets.A]\nnoises = ["hum"]\n{keys}')
    data.prepare(Bench(jobs=1).pool)
    expected = [test.chunk.mixture(0).samples for test in data.tests]
    for _ in range(2):
        np.testing.assert_array_equal([test.chunk.tracks()[0].values for test in data.tests], expected)
        chunks._kept_filtered_speech.cache_clear()
        monkeypatch.setattr(Room, "apply", None)
        monkeypatch.setattr(Codec, "apply", None)
