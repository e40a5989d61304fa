"""What every back end that trains must do, on made-up features in which each word is a track of its own."""

from functools import partial

import numpy as np
import pytest

from aurora_bench.backends import registry
from aurora_bench.backends.base import Batch, Examples, Language, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian.word_hmms import Hmm
from aurora_bench.backends.neural.neural_hmms import Neural
from aurora_bench.backends.single_words import SingleWords
from aurora_bench.hmm.training import moments
from aurora_bench.plugins.acoustic_model import AcousticModel, read_choice
from aurora_bench.runtime import cache
from aurora_bench.runtime.pool import Pool
from aurora_bench.stages import ConvHybrid, Dtw, Ffnn

from plugins.trainees import RECOGNISING_MODEL, SCORING_MODEL
from support import write

LEXICON = {"up": (("a", "b"),), "down": (("c", "d"),)}
LANGUAGE = Language(("down", "up"), connected=False, lexicon=LEXICON)
SMALL = {"neural": {"neural": Neural(width=32, layers=2, epochs=8)}}
BACK_ENDS = [
    *(registry.chosen(name)(Hmm(gaussians=2), **SMALL.get(name, {})) for name in registry.CHOICES),
    ConvHybrid(networks=2, width=32, layers=2, epochs=8, masking=0.3),
    SingleWords(Dtw()),
    SingleWords(Ffnn("gabor", 8, 60)),
]
USERS_FILES = {"scoring.py": SCORING_MODEL, "recognising.py": RECOGNISING_MODEL}


def sweep(word, rng):
    """(frames, 19) bands in which a peak moves up or down, between two silences."""
    path = np.linspace(0, 18, rng.integers(40, 50))
    if word == "down":
        path = path[::-1]
    bands = np.pad(np.exp(-((path[:, None] - np.arange(19)) ** 2) / 4), ((8, 8), (0, 0)))
    return np.float32(bands + rng.uniform(0, 0.02, bands.shape))


def train(back_end, extra_features=()):
    rng = np.random.default_rng(0)
    words = ["up", "down"] * 20
    features = [*(sweep(word, rng) for word in words), *extra_features]
    transcripts = [(word,) for word in words] + [("up",)] * len(extra_features)
    speakers = [f"speaker-{index % 5}" for index in range(len(features))]
    examples = Examples(partial(list, features), [len(values) for values in features], transcripts, speakers)
    context = TrainingContext(Pool(jobs=1), "training", lambda: back_end)
    [runs] = back_end.train([TrainingSet([examples], moments(features))], LANGUAGE, context)
    assert len(runs) == back_end.runs
    return runs[0]


def decode(back_end, model, features):
    batch = Batch([f"utterance-{index}" for index in range(len(features))], features, 8000)
    return [list(heard.words) for heard in back_end.decode(model, batch, LANGUAGE)]


@pytest.fixture(scope="module", params=[*BACK_ENDS, *USERS_FILES], ids=lambda given: getattr(given, "name", given))
def back_end(request, tmp_path_factory):
    if isinstance(request.param, str):
        path = write(tmp_path_factory.mktemp("model") / request.param, USERS_FILES[request.param])
        return AcousticModel(Hmm(gaussians=2), file=read_choice(path)).for_language(LANGUAGE)
    if request.param.name in ("neural", "conv_hybrid"):
        pytest.importorskip("torch", reason="needs the extra neural")
    return request.param.for_language(LANGUAGE)


@pytest.fixture(scope="module")
def trained(back_end):
    return train(back_end)


@pytest.fixture(scope="module")
def unseen():
    rng = np.random.default_rng(1)
    return [sweep(word, rng) for word in ("down", "up", "up", "down")]


def test_it_recognises_unseen_utterances(back_end, trained, unseen):
    assert decode(back_end, trained.arrays, unseen) == [["down"], ["up"], ["up"], ["down"]]


def test_an_utterance_gives_the_same_alone_as_in_a_batch(back_end, trained, unseen):
    alone = [decode(back_end, trained.arrays, [features])[0] for features in unseen]
    assert alone == decode(back_end, trained.arrays, unseen)


def test_it_leaves_its_input_unchanged(back_end, trained, unseen):
    given = [features.copy() for features in unseen]
    decode(back_end, trained.arrays, given)
    np.testing.assert_equal(given, unseen)


def test_a_single_frame_is_no_error(back_end, trained, unseen):
    [words] = decode(back_end, trained.arrays, [unseen[0][:1]])
    assert words in ([], ["up"], ["down"])


def test_its_model_survives_the_cache(back_end, trained, unseen, tmp_path):
    cache.store(tmp_path / "model.npz", trained)
    stored = cache.load(tmp_path / "model.npz", type(trained))
    assert decode(back_end, stored.arrays, unseen) == decode(back_end, trained.arrays, unseen)


def test_training_is_repeatable_and_skips_an_utterance_without_frames(back_end, trained):
    again = train(back_end, [np.zeros((0, 19), np.float32)])
    assert again.skipped == 1
    np.testing.assert_equal(again.arrays, trained.arrays)


@pytest.mark.parametrize("name", registry.CHOICES)
def test_a_choice_is_known_by_its_name_and_has_a_file_name_of_its_own(name):
    assert registry.chosen(name)().name == name
    assert registry.file_name_part(name) not in [
        registry.file_name_part(other) for other in registry.CHOICES.keys() - {name}
    ]


@pytest.mark.parametrize("stem", [*registry.CHOICES, registry.EXTERNAL, "../mine"])
def test_a_users_file_is_never_taken_for_a_built_in_back_end(stem):
    name = f"{stem}.py"
    assert registry.file_name_part(name) not in map(registry.file_name_part, registry.CHOICES)
    assert "/" not in registry.file_name_part(name)
    assert not registry.is_trained_elsewhere(name)
