"""The public recordings: their pins, their splits, and the strings that are joined from them."""

import numpy as np
import pytest

from aurora_bench import load_result
from aurora_bench.corpus import an4, fsdd, public, speech_commands
from aurora_bench.corpus.clips import Recordings
from aurora_bench.corpus.download import Store
from aurora_bench.corpus.joining import Joined, word_span
from aurora_bench.corpus.rooms import ROOMS
from aurora_bench.data.protocol import Condition, load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import write_audio

from support import ROOT, tone


@pytest.fixture
def dataset(shared):
    return lambda name: Bench().dataset(load_protocol(name), shared / "corpora")


@pytest.fixture
def sources(shared):
    """The rows of the mirror's own list: a name, then local path, repository, commit, upstream path and checksum."""
    _heading, *lines = (shared / "corpora/SOURCES.tsv").read_text().splitlines()
    return [tuple(line.split("\t")[:6]) for line in lines]


def speakers(utterances):
    return {utterance.speaker for utterance in utterances}


def training_conditions(dataset, mode):
    return {condition for chunk in dataset.training[mode] for condition in chunk.mixing.conditions}


def test_the_pins_of_noises_and_rooms_are_those_of_the_sources(sources):
    named_pins = [(name, pin) for name, pins in public.NOISES.items() for pin in pins]
    named_pins += [("room", pin) for pin in ROOMS.values()]
    rows = [(name, pin.local, pin.repository, pin.commit, pin.upstream, pin.sha256) for name, pin in named_pins]
    assert rows == [row for row in sources if row[0] not in ("speech", "enhancer")]


def test_the_pins_of_speech_are_those_of_the_sources(sources):
    assert [(pin.repository, pin.commit) for pin in (an4.PIN, fsdd.PIN)] == [row[2:4] for row in sources[:2]]


def test_the_clips_of_speech_commands_are_the_listed_ones(shared):
    _heading, *listed = (shared / "corpora/speech_commands/clips.tsv").read_text().splitlines()
    clips = {f"{name}\t{split}" for (split, _), names in speech_commands.clips().items() for name in names}
    assert clips == set(listed)


@pytest.mark.parametrize("name", ["open", "open-large", "hands-free", "isolated"])
def test_the_data_is_that_of_the_published_results(dataset, name):
    assert dataset(name).identity() == load_result(ROOT / f"reports/published/{name}/baseline_mfcc.json").data.id


def test_open_keeps_speakers_and_recordings_apart(dataset):
    full = dataset("open")
    train = full.utterances("clean")
    assert full.identity() == "a99a0fd230d991ee"
    assert full.notes == []
    assert len(speakers(train)) == 46
    assert len(speakers(full.test)) == 44
    assert speakers(train).isdisjoint(speakers(full.test))
    for name in ("theo", "lucas"):
        assert sum(utterance.speaker == name for utterance in full.test) == 50
    joined = [utterance.clip for utterance in [*train, *full.test] if isinstance(utterance.clip, Joined)]
    recordings = [path for clip in joined for path in clip.paths]
    assert len(recordings) == len(set(recordings))


def test_the_development_set_of_open_divides_the_training_speakers(dataset):
    development = dataset("open-dev")
    trainers = speakers(development.utterances("clean"))
    testers = speakers(development.test)
    assert development.notes == []
    assert trainers.isdisjoint(testers)
    assert trainers | testers == speakers(dataset("open").utterances("clean"))


def test_the_large_sets_share_no_speaker_and_no_clip(dataset):
    full = dataset("open-large")
    groups = [full.utterances("clean"), dataset("open-large-dev").test, full.test]
    utterances = [utterance for group in groups for utterance in group]
    assert [len(speakers(group)) for group in groups] == [767, 204, 448]
    assert len(speakers(utterances)) == 767 + 204 + 448
    clips = [path for utterance in utterances for path in utterance.clip.paths]
    assert len(clips) == 9162
    assert len(set(clips)) == 9162
    for utterance in utterances:
        assert tuple(path.parent.name for path in utterance.clip.paths) == utterance.words
        assert {path.name[:8] for path in utterance.clip.paths} == {utterance.speaker}


def test_the_large_protocols_share_their_training_and_differ_in_their_tests(dataset):
    large = [dataset(name) for name in ("open-large", "open-large-dev", "open-large-sample")]
    training_keys = {tuple(chunk.key for chunk in each.training["multi"]) for each in large}
    assert len(training_keys) == 1
    assert len({each.identity() for each in large}) == 3
    sampled_draws = {frozenset(test.chunk.ids) for test in large[-1].tests}
    assert len(sampled_draws) == 70
    assert {len(draw) for draw in sampled_draws} == {50}


def test_the_natural_strings_are_tested_on_open_larges_models(dataset):
    development = dataset("open-natural-dev")
    full = dataset("open-natural")
    for natural, size in ((development, (40, 79, 446)), (full, (38, 76, 443))):
        words = sum(len(utterance.words) for utterance in natural.test)
        assert (len(speakers(natural.test)), len(natural.test), words) == size
        assert [chunk.key for chunk in natural.training["multi"]] == [
            chunk.key for chunk in dataset("open-large").training["multi"]
        ]
    assert speakers(full.test) < speakers(dataset("open").test)
    assert speakers(development.test).isdisjoint(speakers(dataset("open").test))
    assert development.protocol.is_for_tuning
    assert not full.protocol.is_for_tuning


def test_training_development_and_test_share_no_room_response(dataset):
    full = dataset("hands-free")
    trained = {condition.room for condition in training_conditions(full, "multi") if condition.room}
    tested = {cell.room for cell in full.cells if cell.room}
    tuned = {cell.room for cell in dataset("hands-free-dev").cells if cell.room}
    assert sorted([*trained, *tested, *tuned]) == sorted(ROOMS)
    [clean] = training_conditions(full, "clean")
    assert clean == Condition(clean.channel)


@pytest.fixture
def babble(shared, tmp_path):
    paths, _ = public.noise(Store(tmp_path, shared / "corpora"), "babble")
    return paths


def test_development_halves_of_a_noise_lie_in_its_training_half(babble):
    train, _ = Recordings(babble).halves()
    development = np.concatenate(Recordings(babble, development=True).halves())
    np.testing.assert_array_equal(development, train[: len(development)])


def test_thirds_of_a_noise_are_for_training_development_and_test(babble):
    train, test = Recordings(babble, thirds=True).halves()
    development_train, development_test = Recordings(babble, development=True, thirds=True).halves()
    np.testing.assert_array_equal(development_train, train)
    whole = np.concatenate(Recordings(babble).halves())
    np.testing.assert_array_equal(np.concatenate([train, development_test, test]), whole)


def test_a_cut_keeps_a_faint_consonant_beyond_a_closure_and_drops_a_far_click():
    rng = np.random.default_rng(0)
    clip = rng.normal(0, 5, 8000)
    clip[2000:3600] += 5000 * tone(900, 0.2)
    clip[4400:5200] += rng.normal(0, 150, 800)
    clip[7500:7520] += 2000
    span = word_span(clip)
    assert 1600 < span.start < 1900
    assert 5300 < span.stop < 5600


@pytest.fixture
def three_words(tmp_path):
    """Each starts and ends at its peak."""
    write_audio(tmp_path / "a.wav", 8000 * np.cos(2 * np.pi * np.arange(2400) / 400))
    return (tmp_path / "a.wav",) * 3


def test_joins_have_no_click(three_words):
    string = Joined(three_words, "").load().astype(float)
    assert np.abs(np.diff(string)).max() < 0.1 * string.max()


def test_the_floor_varies_in_level_and_colour(three_words):
    levels = []
    brightnesses = []
    for seed in range(100):
        string = Joined(three_words, str(seed), varied_floor=True).load()
        floor = string[:1500]
        levels.append(floor.std() / string.std())
        brightnesses.append(np.diff(floor).std() / floor.std())
    assert max(levels) > 3 * min(levels)
    assert max(brightnesses) > 1.5 * min(brightnesses)
