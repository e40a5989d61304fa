"""The pairs of noisy and clean training speech: as a call, as a torch `Dataset`, and exported."""

import csv

import numpy as np
import pytest

from aurora_bench import InputError, training_pairs
from aurora_bench.acoustics.level import active_level, rms_level
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.formats.audio import read_audio
from aurora_bench.runtime.cache import Cache

from plugins.trainees import MINUTE, edited
from support import write


@pytest.fixture(scope="module")
def protocol(tmp_path_factory):
    text = edited(MINUTE, "[training]", 'street = { scene = "street", seconds = 4 }\n[training]')
    return write(tmp_path_factory.mktemp("protocol") / "two.toml", text)


@pytest.fixture(scope="module")
def pairs(protocol):
    return training_pairs(protocol, jobs=1)


def training_set(protocol, mode):
    with Bench(jobs=1) as bench:
        dataset = bench.dataset(load_protocol(protocol))
        dataset.prepare(bench.pool)
    chunks = dataset.training[mode]
    return {name: track.values for chunk in chunks for name, track in zip(chunk.ids, chunk.tracks(), strict=True)}


def test_the_clean_signals_are_the_clean_training_set(protocol, pairs):
    expected = training_set(protocol, "clean")
    assert sorted(pairs.ids) == sorted(expected)
    for name, pair in zip(pairs.ids, pairs, strict=True):
        assert np.abs(pair.clean - expected[name]).max() <= 0.5


def test_the_difference_is_noise_at_the_stated_snr(pairs):
    """That holds only if the two signals are aligned. Levels are set after G.712, which these have passed."""
    for index, (noisy, clean) in enumerate(pairs):
        assert noisy.dtype == clean.dtype == np.float32
        snr = active_level(clean, 8000) - rms_level(noisy - clean)
        assert snr == pytest.approx(pairs.condition(index).snr, abs=0.05)


def test_every_training_noise_and_snr_occurs(pairs):
    conditions = {pairs.condition(index)[1:3] for index in range(len(pairs))}
    assert conditions == {(noise, snr) for noise in ("car", "street") for snr in (10, 5)}


def test_a_draw_depends_on_its_seed_alone(pairs):
    assert np.array_equal(pairs.draw(1)[5].noisy, pairs.draw(2)[3:].draw(np.int64(1))[2].noisy)
    assert np.array_equal(pairs.draw(0)[-1].noisy, pairs[len(pairs) - 1].noisy)
    assert not any(np.array_equal(old.noisy, new.noisy) for old, new in zip(pairs, pairs.draw(1), strict=True))


def test_no_pair_is_in_the_multi_condition_set(protocol, pairs):
    multi = training_set(protocol, "multi")
    assert not any(np.array_equal(pair.noisy, multi[name]) for name, pair in zip(pairs.ids, pairs, strict=True))


def test_writing_into_a_pair_changes_no_other(pairs):
    before = np.array(pairs[0])
    for signal in pairs[0]:
        signal[:] = 0
    assert np.array_equal(pairs[0], before)


def test_a_data_loader_with_workers_gives_the_same(pairs):
    torch = pytest.importorskip("torch", reason="needs the extra neural")
    loaded = list(torch.utils.data.DataLoader(pairs[:4], num_workers=2))
    assert len(loaded) == 4
    for batch, pair in zip(loaded, pairs, strict=False):
        assert np.array_equal(batch.noisy[0], pair.noisy)
        assert np.array_equal(batch.clean[0], pair.clean)


def test_pairs_whose_audio_is_gone_say_so(protocol, own_cache):
    pairs = training_pairs(protocol, jobs=1)
    Cache().clear(["audio"])
    with pytest.raises(InputError, match="Ask for the pairs again"):
        list(pairs)


def test_the_export_holds_the_same_pairs(cli, tmp_path, protocol, pairs):
    arguments = ["export", "--pairs", "out", "--protocol", protocol, "--jobs", 1]
    assert "44 pairs" in cli(*arguments, "--draws", 2).out
    with (tmp_path / "out/pairs.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) == len(list(tmp_path.glob("out/noisy/*"))) == 44
    for row in rows:
        index = pairs.ids.index(row["id"])
        drawn = pairs.draw(int(row["draw"]))
        assert np.array_equal(read_audio(tmp_path / "out" / row["noisy"]), drawn[index].noisy)
        assert np.abs(read_audio(tmp_path / "out" / row["clean"]) - drawn[index].clean).max() <= 0.5
        assert (row["noise"], float(row["snr"])) == drawn.condition(index)[1:3]
    assert "is not empty" in cli(*arguments, code=2).err
