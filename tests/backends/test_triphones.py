import json

import numpy as np
import pytest
from scipy import stats

import aurora_bench
from aurora_bench.backends.gaussian.mmf import read_mmf
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.lexicon import read_lexicon
from aurora_bench.formats.transcripts import read_transcripts
from aurora_bench.hmm.trees import pooled_log_likelihood

from support import tone, write

PHONES = {"AA": 400, "IY": 1100, "S": 2300, "K": 3000}
LEXICON = "ask AA S K\nsee S IY\nsee(2) S IY AA\nkey K IY\nski S K IY\n"


def say(entry, rng):
    """Tones stand for phones."""
    [phones] = [line.split()[1:] for line in LEXICON.splitlines() if line.split()[0] == entry]
    tones = [5000 * tone(PHONES[phone], rng.uniform(0.1, 0.2)) for phone in phones]
    samples = np.pad(np.concatenate(tones), 2000)
    return samples + rng.normal(0, 200, len(samples))


@pytest.fixture
def protocol(tmp_path):
    """Half of the speakers say "see" in the second way, and none says "ski" in training."""
    rng = np.random.default_rng(0)
    write_audio(tmp_path / "noise.wav", rng.normal(0, 1000, 20000))
    spoken = {"train": ["ask", "see", "see(2)", "key"] * 10, "test": ["ski", "see(2)", "see", "key"]}
    for half, entries in spoken.items():
        rows = ["path,text\n"]
        for number, entry in enumerate(entries):
            write_audio(tmp_path / f"{half}{number}.wav", say(entry, rng))
            rows.append(f"{half}{number}.wav,{entry.removesuffix('(2)')}\n")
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
    def pooled(frames):
        sums = np.array([*frames.sum(axis=0), *(frames * frames).sum(axis=0), len(frames)])
        return pooled_log_likelihood(sums, np.zeros(2))

    def plain(frames):
        return stats.norm.logpdf(frames, frames.mean(axis=0), frames.std(axis=0)).sum()

    rng = np.random.default_rng(0)
    yes = rng.normal([0, 3], [1, 2], (50, 2))
    no = rng.normal([2, 5], [1, 2], (50, 2))
    both = np.vstack([yes, no])
    assert pooled(yes) + pooled(no) - pooled(both) == pytest.approx(plain(yes) + plain(no) - plain(both))


def test_real_digits_through_a_model_file(reference, cli, tmp_path):
    htk = reference / "htk"
    options = ["--backend", "triphone", "--set", "gaussians=2", "--jobs", 1]
    cli("train", "--scp", htk / "train.scp", "--text", htk / "train.txt", "--out", "m.mmf", *options)
    model = read_mmf(tmp_path / "m.mmf").model
    assert len(model.rows) == 111
    assert 60 < model.speech_states < 111  # more states than monophones have, but tied

    inputs = ["--model", "m.mmf", "--scp", htk / "test.scp", "--jobs", 1]
    assert "triphones, so the word penalty is -80" in cli("decode", *inputs, "--out", "hyp").err
    assert json.loads(cli("score", htk / "test_ref.mlf", "hyp", "--json").out)["wer"] < 20  # word models have 15 %
    cli("align", *inputs, "--text", htk / "test.txt", "--out", "aligned.mlf")
    assert read_transcripts(tmp_path / "aligned.mlf") == read_transcripts(htk / "test.txt")
