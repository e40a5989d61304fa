import json

import numpy as np
import pytest

import aurora_bench
from aurora_bench.backends.mmf import read_model
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.lexicon import read_lexicon
from aurora_bench.hmm.triphones import pooled_log_likelihood

from support import tone, write

PHONES = {"AA": 400, "IY": 1100, "S": 2300, "K": 3000}
LEXICON = "ask AA S K\nsee S IY\nsee(2) S IY AA\nkey K IY\nski S K IY\n"


@pytest.fixture
def protocol(tmp_path):
    """Tones stand for phones. Half of the speakers say "see" in the second way, and none says "ski" in training."""
    rng, spoken = np.random.default_rng(0), {line.split()[0]: line.split()[1:] for line in LEXICON.splitlines()}
    write_audio(tmp_path / "noise.wav", rng.normal(0, 1000, 20000))
    for half, entries in (("train", ["ask", "see", "see(2)", "key"] * 10), ("test", ["ski", "see(2)", "see", "key"])):
        rows = ["path,text\n"]
        for number, entry in enumerate(entries):
            samples = np.pad(
                np.concatenate([5000 * tone(PHONES[p], rng.uniform(0.1, 0.2)) for p in spoken[entry]]), 2000
            )
            write_audio(tmp_path / f"{half}{number}.wav", samples + rng.normal(0, 200, len(samples)))
            rows.append(f"{half}{number}.wav,{entry[:3]}\n")
        write(tmp_path / f"{half}.csv", "".join(rows))
    write(tmp_path / "words.dic", LEXICON)
    text = 'lexicon = "words.dic"\nsnrs = [40]\n[speech]\ntrain = "train.csv"\ntest = "test.csv"\n'
    return write(tmp_path / "phones.toml", text + '[noises]\nhiss = "noise.wav"\n')


@pytest.mark.parametrize("system", ["baseline_mfcc", "mfcc_mllr"])
def test_a_word_that_training_lacks_is_recognised_from_its_phones(protocol, system):
    result = aurora_bench.run(system, protocol, training="clean", backend="triphone", settings={"gaussians": 1}, jobs=1)
    assert result.confusions["clean"] == {"key": {"key": 1}, "see": {"see": 2}, "ski": {"ski": 1}}
    assert result.back_end_label == "triphone back end with gaussians=1"


def test_a_word_without_a_pronunciation_is_named(protocol, cli, tmp_path):
    write(tmp_path / "words.dic", LEXICON.replace("ski", "sky"))
    message = cli("run", "baseline_mfcc", "--protocol", protocol, "--backend", "triphone", code=2).err
    assert "a pronunciation for 'ski'" in message


@pytest.mark.parametrize(
    "text",
    [
        "ZERO  [zero] 0.7 Z IH R OW sp\nZERO  [zero] 0.3 Z IY R OW sp\n",
        "zero 1.0 Z_B IH_I R_I OW_E\nzero\t1.0\tZ_B IY_I R_I OW_E\n<sil> SIL\n",
        ";;; a comment\nZERO  Z IH1 R OW0\nZERO(2)  Z IY1 R OW0 # rare\n",
    ],
    ids=["HTK", "Kaldi", "CMUdict"],
)
def test_each_form_of_lexicon(tmp_path, text):
    assert read_lexicon(write(tmp_path / "a", text)) == {"zero": (("Z", "IH", "R", "OW"), ("Z", "IY", "R", "OW"))}


def test_the_gain_of_a_split_is_that_of_the_frames_own_gaussians():
    frames = np.random.default_rng(0).normal([0, 3], [1, 2], (2, 50, 2)) + np.array([[[0]], [[2]]])
    groups = [*frames, np.vstack(frames)]
    ours = pooled_log_likelihood(np.array([[*g.sum(0), *(g * g).sum(0), len(g)] for g in groups]), np.zeros(2))
    plain = [(-0.5 * (np.log(2 * np.pi * g.var(0)) + (g - g.mean(0)) ** 2 / g.var(0))).sum() for g in groups]
    assert ours @ [1, 1, -1] == pytest.approx(np.dot(plain, [1, 1, -1]))


def test_real_digits_through_a_model_file(reference, cli, tmp_path):
    htk = reference / "htk"
    options = ["--backend", "triphone", "--set", "gaussians=2", "--jobs", 1]
    cli("train", "--scp", htk / "train.scp", "--text", htk / "train.txt", "--out", "m.mmf", *options)
    model = read_model(tmp_path / "m.mmf")
    assert (len(model.rows), 60 < len(model.stay) < 111) == (111, True)  # more states than monophones have, but tied
    cli("decode", "--model", "m.mmf", "--scp", htk / "test.scp", "--out", "hyp", "--penalty", -80, "--jobs", 1)
    assert json.loads(cli("score", htk / "test_ref.mlf", "hyp", "--json").out)["wer"] < 20  # word models have 15 %
