"""The public recordings: their pins, their splits, and the strings that are joined from them."""

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.corpus import an4, fsdd, public, speech_commands
from aurora_bench.corpus.clips import Recordings
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.joining import Joined, word_span
from aurora_bench.corpus.rooms import ROOMS
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio

from support import ROOT, tone


@pytest.fixture
def dataset(shared):
    return lambda name: Bench().dataset(load_protocol(name), shared / "corpora")


def speakers(utterances):
    return {u.speaker for u in utterances}


def test_the_pins_are_those_of_the_sources(shared):
    listed = [line.split("\t") for line in (shared / "corpora/SOURCES.tsv").read_text().splitlines()[1:]]
    named = [(name, p) for name, pins in public.NOISES.items() for p in pins] + [("room", p) for p in ROOMS.values()]
    pins = [(name, p.local, p.repository, p.commit, p.upstream, p.sha256) for name, p in named]
    assert pins == [tuple(row[:6]) for row in listed if row[0] != "speech"]
    assert [(p.repository, p.commit) for p in (an4.PIN, fsdd.PIN)] == [tuple(row[2:4]) for row in listed[:2]]
    clips = {f"{name}\t{split}" for (split, _), names in speech_commands.clips().items() for name in names}
    assert clips == set((shared / "corpora/speech_commands/clips.tsv").read_text().splitlines()[1:])


@pytest.mark.parametrize("name", ["open", "open-large", "hands-free", "isolated"])
def test_the_data_is_that_of_the_published_results(dataset, name):
    assert dataset(name).identity() == load_result(ROOT / f"reports/published/{name}/baseline_mfcc.json").data.id


def test_open_and_its_development_set_keep_speakers_and_recordings_apart(dataset):
    whole, dev = dataset("open"), dataset("open-dev")
    train, test = whole.utterances("clean"), whole.test
    assert (whole.identity(), whole.notes, dev.notes) == ("a99a0fd230d991ee", [], [])
    assert (len(speakers(train)), len(speakers(test)), len(speakers(train) & speakers(test))) == (46, 44, 0)
    assert [sum(u.speaker == name for u in test) for name in ("theo", "lucas")] == [50, 50]
    assert speakers(dev.utterances("clean")) ^ speakers(dev.test) == speakers(train)
    recordings = [path for u in [*train, *test] for path in getattr(u.clip, "paths", ())]
    assert len(recordings) == len(set(recordings))


def test_the_large_protocols_share_their_training_and_no_speaker(dataset):
    whole, dev, sample = map(dataset, ["open-large", "open-large-dev", "open-large-sample"])
    groups = whole.utterances("clean"), dev.test, whole.test
    assert [len(speakers(group)) for group in groups] == [767, 204, 448]
    assert len(set().union(*map(speakers, groups))) == 1419
    clips = [
        (u.speaker, word, path) for g in groups for u in g for word, path in zip(u.words, u.clip.paths, strict=True)
    ]
    assert len(set(clips)) == len(clips) == 9162
    assert all((path.parent.name, path.name[:8]) == (word, speaker) for speaker, word, path in clips)
    assert len({tuple(chunk.key for chunk in own.training["multi"]) for own in (whole, dev, sample)}) == 1
    draws = {frozenset(test.chunk.ids) for test in sample.tests}
    assert (len(draws), set(map(len, draws)), len({own.identity() for own in (whole, dev, sample)})) == (70, {50}, 3)


def test_training_development_and_test_share_no_room_response(dataset):
    whole, dev = dataset("hands-free"), dataset("hands-free-dev")
    trained = {c.room for chunk in whole.training["multi"] for c in chunk.mixing.conditions} - {None}
    tested, tuned = ({cell.room for cell in own.cells} - {None} for own in (whole, dev))
    assert len(trained) + len(tested) + len(tuned) == len(trained | tested | tuned) == len(ROOMS)
    assert {c[1:] for chunk in whole.training["clean"] for c in chunk.mixing.conditions} == {(None,) * 4}


def test_development_noise_is_never_that_of_the_test(shared, tmp_path):
    paths = public.noise(Store(tmp_path, shared / "corpora"), "babble")[0]
    (train, _), dev = (Recordings(paths, development=own).halves() for own in (False, True))
    np.testing.assert_array_equal(np.concatenate(dev), train[: sum(map(len, dev))])
    (train, test), (same, dev) = (Recordings(paths, development=own, thirds=True).halves() for own in (False, True))
    np.testing.assert_array_equal(train, same)
    np.testing.assert_array_equal(np.concatenate([train, dev, test]), np.concatenate(Recordings(paths).halves()))


def test_a_cut_keeps_a_faint_consonant_beyond_a_closure_and_drops_a_far_click():
    rng = np.random.default_rng(0)
    clip = rng.normal(0, 5, 8000)
    clip[2000:3600] += 5000 * tone(900, 0.2)
    clip[4400:5200] += rng.normal(0, 150, 800)
    clip[7500:7520] += 2000
    span = word_span(clip)
    assert (1600 < span.start < 1900, 5300 < span.stop < 5600) == (True, True)


def test_joins_have_no_click_and_the_floor_varies(tmp_path):
    write_audio(tmp_path / "a.wav", 8000 * np.cos(2 * np.pi * np.arange(2400) / 400))
    plain = Joined((tmp_path / "a.wav",) * 3, "").load().astype(float)
    assert np.abs(np.diff(plain)).max() < 0.1 * plain.max()  # though each word starts and ends at its peak
    strings = [Joined((tmp_path / "a.wav",) * 3, str(n), varied_floor=True).load() for n in range(100)]
    floors = np.array([[own[:1500].std() / own.std(), np.diff(own[:1500]).std() / own[:1500].std()] for own in strings])
    assert (floors.max(axis=0) > [3, 1.5] * floors.min(axis=0)).all()
