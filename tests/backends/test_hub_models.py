"""Other architectures than Whisper, as tiny random networks in folders, against transformers' own pipeline."""

import json
import string
from types import SimpleNamespace

import numpy as np
import pytest

import aurora_bench
from aurora_bench import InputError
from aurora_bench.backends.base import Batch, Language
from aurora_bench.backends.pretrained import ctc, generation, recognisers
from aurora_bench.backends.pretrained.loading import load
from aurora_bench.formats.resampling import resample
from aurora_bench.formats.words import DIGIT_WORDS
from aurora_bench.runtime.pool import Pool
from aurora_bench.stages import Pretrained

from support import counts, speech, write

transformers = pytest.importorskip("transformers", reason="needs the extra 'neural'")
torch = pytest.importorskip("torch", reason="needs the extra 'neural'")

SPECIAL = {"pad_token": "<pad>", "bos_token": "<s>", "eos_token": "</s>", "unk_token": "<unk>"}
PIECES = [*SPECIAL.values(), "▁", "▁one", "▁t", "▁s", "▁f", "ee", *string.ascii_lowercase]
TOKEN_IDS = {"pad_token_id": 0, "bos_token_id": 1, "eos_token_id": 2}
LAYERS = {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 32}
WAVEFORM = LAYERS | {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 16, "num_conv_pos_embedding_groups": 2}
CONFORMER = LAYERS | {"subsampling_conv_channels": 8, "num_key_value_heads": 2, "num_mel_bins": 80}
SIGNALS = [resample(speech(number), 8000, 16000)[: 9000 + 2345 * number] for number in (2, 0, 1)]


def piece_tokenizer(kind=None):
    import tokenizers

    backend = tokenizers.Tokenizer(tokenizers.models.Unigram([(piece, -1.0) for piece in PIECES], unk_id=3))
    backend.pre_tokenizer = tokenizers.pre_tokenizers.Metaspace()
    backend.decoder = tokenizers.decoders.Metaspace()
    return (kind or transformers.PreTrainedTokenizerFast)(tokenizer_object=backend, **SPECIAL)


def letter_model(folder, model_type, **settings):
    letters = [*SPECIAL.values(), "|", *string.ascii_uppercase]
    vocabulary = write(folder / "vocab.json", json.dumps({letter: token for token, letter in enumerate(letters)}))
    config = transformers.AutoConfig.for_model(model_type, vocab_size=len(letters), **WAVEFORM, **settings)
    extractor = transformers.Wav2Vec2FeatureExtractor(return_attention_mask=True)
    return transformers.AutoModelForCTC.from_config(config), extractor, transformers.Wav2Vec2CTCTokenizer(vocabulary)


def parakeet(folder):
    config = transformers.ParakeetCTCConfig(vocab_size=len(PIECES), pad_token_id=0, encoder_config=CONFORMER)
    tokenizer = piece_tokenizer(transformers.ParakeetTokenizer)
    return transformers.ParakeetForCTC(config), transformers.ParakeetFeatureExtractor(), tokenizer


def transducer(folder):
    config = transformers.ParakeetTDTConfig(
        vocab_size=len(PIECES), blank_token_id=0, pad_token_id=0, decoder_hidden_size=16, encoder_config=CONFORMER
    )
    network = transformers.ParakeetForTDT(config)
    network.generation_config.decoder_start_token_id = 0
    network.generation_config.suppress_tokens = [len(PIECES) + index for index in range(len(config.durations))]
    return network, transformers.ParakeetFeatureExtractor(), piece_tokenizer(transformers.ParakeetTokenizer)


def with_short_texts(network):
    network.generation_config.max_new_tokens = 12
    return network


def moonshine(folder):
    layers = {
        f"{side}_num_{part}": 2 for side in ("encoder", "decoder") for part in ("hidden_layers", "attention_heads")
    }
    config = transformers.MoonshineConfig(
        vocab_size=len(PIECES), hidden_size=32, intermediate_size=32, initializer_range=0.5, **layers, **TOKEN_IDS
    )
    network = transformers.MoonshineForConditionalGeneration(config)
    return with_short_texts(network), transformers.Wav2Vec2FeatureExtractor(), piece_tokenizer()


def sizes(*names):
    return {f"{side}_{name}": 2 for side in ("encoder", "decoder") for name in names}


def speech_to_text(folder):
    layers = sizes("layers", "attention_heads", "ffn_dim")
    config = transformers.Speech2TextConfig(
        vocab_size=len(PIECES), d_model=32, conv_channels=16, init_std=0.5, **layers, **TOKEN_IDS
    )
    network = transformers.Speech2TextForConditionalGeneration(config)
    return with_short_texts(network), transformers.Speech2TextFeatureExtractor(), piece_tokenizer()


def seamless(folder):
    speech_encoder = {f"speech_encoder_{name}": 2 for name in ("layers", "attention_heads", "intermediate_size")}
    layers = sizes("layers", "attention_heads", "ffn_dim") | speech_encoder
    config = transformers.SeamlessM4Tv2Config(
        vocab_size=len(PIECES), hidden_size=32, initializer_range=0.5, decoder_start_token_id=2, **layers, **TOKEN_IDS
    )
    network = transformers.SeamlessM4Tv2ForSpeechToText(config)
    network.generation_config.text_decoder_lang_to_code_id = {"eng": 1}
    network.generation_config._from_model_config = False
    return with_short_texts(network), transformers.SeamlessM4TFeatureExtractor(), piece_tokenizer()


def canary(folder):
    """Its prompt is the name of the language, and the text that follows has only the piece "▁one"."""
    decoder = LAYERS | {"vocab_size": len(PIECES), "num_key_value_heads": 2, "head_dim": 16}
    config = transformers.CanaryConfig(
        vocab_size=len(PIECES),
        encoder_config=CONFORMER | {"model_type": "parakeet_encoder"},
        decoder_config=decoder,
        decoder_start_token_id=1,
        **TOKEN_IDS,
    )
    network = transformers.CanaryForConditionalGeneration(config)
    network.generation_config.sequence_bias = [[[PIECES.index("e"), 5], 100.0], [[5, 2], 100.0]]
    template = "<s>{{ messages[0].content[1].source_language }}"
    return network, transformers.CanaryProcessor(transformers.ParakeetFeatureExtractor(), piece_tokenizer(), template)


CTC_MODELS = {
    "wav2vec2": lambda folder: letter_model(folder, "wav2vec2"),
    "wav2vec2 with a mask": lambda folder: letter_model(folder, "wav2vec2", feat_extract_norm="layer"),
    "hubert": lambda folder: letter_model(folder, "hubert", feat_extract_norm="layer", do_stable_layer_norm=True),
    "wavlm": lambda folder: letter_model(folder, "wavlm", feat_extract_norm="layer"),
    "conformer": lambda folder: letter_model(folder, "wav2vec2-conformer", feat_extract_norm="layer"),
    "parakeet": parakeet,
}
MODELS = CTC_MODELS | {"moonshine": moonshine, "speech_to_text": speech_to_text, "seamless": seamless}


def saved(make, folder):
    torch.manual_seed(0)
    for part in make(folder):
        part.save_pretrained(folder)
    return str(folder)


def hypotheses(recogniser, vocabulary=DIGIT_WORDS):
    return recogniser.decode({}, Batch(["a", "b", "c"], SIGNALS, 16000), Language(vocabulary))


def words_of_the_pipeline(folder, **options):
    pipeline = transformers.pipeline("automatic-speech-recognition", folder, device="cpu")
    return [pipeline(signal / 32768, **options)["text"].split() for signal in SIGNALS]


@pytest.mark.parametrize("name", MODELS)
def test_free_words_are_the_pipelines_and_held_ones_are_digits(tmp_path, name):
    folder = saved(MODELS[name], tmp_path)
    expected = words_of_the_pipeline(folder, **({"tgt_lang": "eng"} if name == "seamless" else {}))
    assert any(expected)
    assert [hypothesis.words for hypothesis in hypotheses(Pretrained(folder, decoding="free"))] == expected
    for hypothesis in hypotheses(Pretrained(folder)):
        *whole_words, last = hypothesis.words  # the limit on tokens may cut the last one short
        assert set(whole_words) <= set(DIGIT_WORDS)
        assert any(word.startswith(last) for word in DIGIT_WORDS)


@pytest.mark.parametrize("name", CTC_MODELS)
def test_scores_do_not_depend_on_the_batch(tmp_path, name):
    model = load(Pretrained(saved(CTC_MODELS[name], tmp_path)).files)
    signals = [signal / 32768 for signal in SIGNALS]
    with torch.inference_mode():
        for signal, together in zip(signals, ctc.token_scores(model, signals), strict=True):
            np.testing.assert_allclose(together, ctc.token_scores(model, [signal])[0], atol=1e-4)


def test_a_transducer_is_decoded_freely_and_says_so(tmp_path):
    folder = saved(transducer, tmp_path)
    held = hypotheses(Pretrained(folder))
    assert [hypothesis.words for hypothesis in held] == words_of_the_pipeline(folder)
    assert held[0].remark == generation.NOT_HELD


def test_a_prompted_model_is_told_the_language_and_its_prompt_is_no_word(tmp_path):
    folder = saved(canary, tmp_path)
    assert hypotheses(Pretrained(folder, decoding="free", language="de"))[0].words == ["one"]


def test_a_language_model_beside_the_weights_needs_no_kenlm(tmp_path):
    folder = saved(CTC_MODELS["wav2vec2"], tmp_path)
    expected = [hypothesis.words for hypothesis in hypotheses(Pretrained(folder))]
    for name in ("preprocessor_config.json", "tokenizer_config.json"):
        settings = json.loads((tmp_path / name).read_text())
        write(tmp_path / name, json.dumps(settings | {"processor_class": "Wav2Vec2ProcessorWithLM"}))
    write(tmp_path / "alphabet.json", "{}")
    write(tmp_path / "language_model/5gram.bin", "")
    with_one = hypotheses(Pretrained(folder))
    assert [hypothesis.words for hypothesis in with_one] == expected
    assert with_one[0].remark == ctc.WITHOUT_ITS_LANGUAGE_MODEL


def test_what_a_model_cannot_do_is_refused(tmp_path):
    folder = saved(parakeet, tmp_path)
    with pytest.raises(InputError, match=r"cannot spell 'fünf'.*decoding=free"):
        hypotheses(Pretrained(folder), ("eins", "fünf"))
    with pytest.raises(InputError, match="has only one language"):
        hypotheses(Pretrained(folder, language="de"))


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ('{"model_type": "bert"}', "a bert recognises no speech"),
        ('{"model_type": "mine", "auto_map": {"AutoConfig": "mine.Config"}}', "custom code"),
        ("{", "cannot be loaded"),
    ],
)
def test_a_folder_that_holds_no_recogniser_is_refused_and_its_code_never_runs(tmp_path, config, cause):
    folder = saved(parakeet, tmp_path)
    write(tmp_path / "config.json", config)
    write(tmp_path / "mine.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(InputError, match=cause):
        hypotheses(Pretrained(folder))
    assert not (tmp_path / "ran").exists()


@pytest.fixture
def few(tiny, tmp_path):
    """A protocol of two utterances in each cell."""
    return write(tmp_path / "few.toml", "sample = 2" + tiny.read_text().partition("C = ")[0])


def test_hf_names_a_folder_as_a_system_and_no_path_is_stored(cli, tmp_path, few):
    saved(parakeet, tmp_path / "my models/final")
    cli("run", "log_mmse", "--then", "hf:my models/final", "--protocol", few, "--jobs", 1)
    path = tmp_path / "reports/runs/few/log_mmse+hf-final.json"
    result = aurora_bench.load_result(path)
    assert result.system == "log_mmse+hf:final"
    assert result.learnt_from == "outside data"
    assert result.versions["device"] == "cpu"
    assert "my models" not in path.read_text()


def test_a_gpu_is_recorded_and_takes_no_workers_from_the_cpu(tmp_path, few, monkeypatch):
    """The GPU is a stand-in: only the recogniser believes in it."""
    system = "hf:" + saved(parakeet, tmp_path / "model")
    on_the_cpu = aurora_bench.run(system, few, jobs=1)
    monkeypatch.setattr(
        recognisers,
        "devices",
        SimpleNamespace(CPU="cpu", torch_device=lambda: "cuda", device_name=lambda: "cuda: stand-in"),
    )
    asked_for = []
    monkeypatch.setattr(Pool, "on_gpu", lambda pool, workers: asked_for.append(workers) or pool)
    on_the_gpu = aurora_bench.run(system, few, jobs=1)
    assert on_the_gpu.versions["device"] == "cuda: stand-in"
    assert asked_for == [1]  # so the CPU's words were not taken from the cache
    assert Pretrained(system.removeprefix("hf:")).most_workers() >= 1024
    assert counts(on_the_gpu) == counts(on_the_cpu)
