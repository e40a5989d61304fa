"""The batched recursions against textbook ones on a full transition matrix."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import special, stats

from aurora_bench.hmm import chains, emissions
from aurora_bench.hmm.decoding import decode
from aurora_bench.hmm.forward_backward import accumulate
from aurora_bench.hmm.model import Mixtures
from aurora_bench.hmm.training import passes, reestimate


def component_scores(model, features):
    """For each state of the words and then of sil: (frames, components)."""
    return [
        np.log(weights) + stats.norm.logpdf(features[:, None], means, np.sqrt(variances)).sum(axis=2)
        for group in (model.speech, model.silence)
        for weights, means, variances in zip(group.weights, group.means, group.variances, strict=True)
    ]


class Graph:
    def __init__(self, model):
        self.model, self.states, self.arcs = model, [], np.zeros((60, 60))

    def add(self, name):
        """Returns the unit's first node, its last node, and the probability of leaving that."""
        model, first = self.model, len(self.states)
        if name == "sil":
            states, rows = [12, 13, 14], model.sil_transitions
        elif name == "sp":
            states, rows = [13], np.array([[model.sp_stay, 1 - model.sp_stay]])
        else:
            states = list(range(4 * model.words.index(name), 4 * model.words.index(name) + 4))
            rows = model.stay[states, None] * np.eye(4, 5) + (1 - model.stay[states, None]) * np.eye(4, 5, 1)
        self.states += states
        self.arcs[first : len(self.states), first : len(self.states)] = rows[:, :-1]
        return first, len(self.states) - 1, rows[-1, -1]

    def join(self, source, target, probability=1):
        self.arcs[source[1], target[0]] = source[2] * probability

    def logs(self, features):
        emissions = np.array([special.logsumexp(s, axis=1) for s in component_scores(self.model, features)])
        with np.errstate(divide="ignore"):
            return np.log(self.arcs[: len(self.states), : len(self.states)]), emissions[self.states].T


def plain_viterbi(model, features):
    graph = Graph(model)
    lead, sp, trail, *words = map(graph.add, ["sil", "sp", "sil", *model.words])
    for word in words:
        for source in [lead, sp, *words] if model.connected else [lead]:
            graph.join(source, word)
        graph.join(word, sp, 1 - model.sp_skip)
        graph.join(word, trail)
    graph.join(sp, trail)
    arcs, emissions = graph.logs(features)
    scores, paths = np.full(len(arcs), -np.inf), [[node] for node in range(len(arcs))]
    for first, *_ in [lead, *words]:
        scores[first] = emissions[0, first]
    for row in emissions[1:]:
        best = (scores[:, None] + arcs).argmax(axis=0)
        scores, paths = (scores[:, None] + arcs).max(axis=0) + row, [[*paths[b], n] for n, b in enumerate(best)]
    score, path = max((scores[last] + np.log(leave), paths[last]) for _, last, leave in [sp, trail, *words])
    starts = {word[0]: name for word, name in zip(words, model.words, strict=True)}
    return (
        score,
        [graph.states[n] for n in path],
        [starts[b] for a, b in pairwise([-1, *path]) if a != b and b in starts],
    )


def plain_forward_backward(model, features, names):
    graph = Graph(model)
    previous, words, pauses = graph.add("sil"), [], []
    for name in names:
        words.append(graph.add(name))
        graph.join(previous, words[-1], model.sp_skip if len(words) > 1 else 1)
        if len(words) > 1:
            pauses.append(graph.add("sp"))
            graph.join(previous, pauses[-1], 1 - model.sp_skip)
            graph.join(pauses[-1], words[-1])
        previous = words[-1]
    graph.join(previous, trail := graph.add("sil"))
    arcs, emissions = graph.logs(features)
    alpha, beta = np.full((2, *emissions.shape), -np.inf)
    alpha[0, 0], beta[-1, trail[1]] = emissions[0, 0], np.log(trail[2])
    for t in range(1, len(features)):
        alpha[t] = np.logaddexp.reduce(alpha[t - 1][:, None] + arcs, axis=0) + emissions[t]
        beta[-t - 1] = np.logaddexp.reduce(arcs + emissions[-t] + beta[-t], axis=1)
    total = alpha[-1, trail[1]] + np.log(trail[2])
    uses = np.exp(alpha[:-1, :, None] + arcs + (emissions + beta)[1:, None] - total).sum(axis=0)
    sil = uses[:3, :3] + uses[trail[0] :, trail[0] :]
    sp = [sum(uses[a[1], b[0]] for a, b in pairwise(words)), sum(uses[p[0], p[0]] for p in pauses)]
    return total, np.exp(alpha + beta - total) @ np.eye(15)[graph.states], sil, sp


def utterances(*lengths):
    rng = np.random.default_rng(2)
    return [rng.normal(4, 2.5, (length, 2)).astype(np.float32) for length in lengths]


@pytest.mark.parametrize("connected", [True, False])
def test_the_decoder_finds_the_best_path(model, connected):
    model, features = replace(model, connected=connected), utterances(4, 40, 5, 23, 60, 23, 9, 31)
    for found, exact, own in zip(decode(model, features), decode(model, features, exact=True), features, strict=True):
        score, states, words = plain_viterbi(model, own)
        assert (list(found.words), found.states.tolist()) == (words, states)
        assert exact.log_likelihood == pytest.approx(score, rel=1e-5)


@pytest.mark.parametrize("components", [1, 2, 3, 6, 20, 36])
def test_the_rough_sum_of_components_is_close_to_the_exact_one(components):
    rng = np.random.default_rng(0)
    scores = rng.normal(-50, np.geomspace(0.01, 100, 5000), (components, 5000))
    scores[1:, ::7], found = emissions.IMPOSSIBLE, np.empty(5000, np.float32)
    emissions.mix_roughly((emissions.UNIT * scores).astype(np.float32), found)
    additions = np.ceil(np.log2(components))  # on the way from any one component to the sum
    np.testing.assert_allclose(found / emissions.UNIT, special.logsumexp(scores, axis=0), atol=0.003 * additions + 5e-5)


def test_an_utterance_too_short_for_any_word_gets_no_words(model):
    assert [len(h.words) for h in decode(model, utterances(0, 3, 4))] == [0, 0, 1]


def test_reestimation_equals_textbook_baum_welch(model):
    features, transcripts = utterances(30, 45, 12, 45), ["ab", "cabb", "c", "aca"]
    statistics = accumulate(model, features, transcripts)
    new = reestimate(model, statistics)
    totals, occupancies, sil, sp = zip(*map(plain_forward_backward, [model] * 4, features, transcripts), strict=True)
    assert statistics.log_likelihood == pytest.approx(sum(totals), rel=1e-6)
    frames, occupancy = np.concatenate(features), np.concatenate(occupancies)
    for state, scores in enumerate(component_scores(model, frames)):
        shares = special.softmax(scores, axis=1) * occupancy[:, [state]]
        means = shares.T @ frames / shares.sum(axis=0)[:, None]
        variances = np.maximum(shares.T @ frames**2 / shares.sum(axis=0)[:, None] - means**2, 0.01)
        group, row = (new.speech, state) if state < 12 else (new.silence, state - 12)
        np.testing.assert_allclose(group.weights[row], shares.sum(axis=0) / shares.sum(), atol=1e-4)
        np.testing.assert_allclose(group.means[row], means, atol=2e-3)
        np.testing.assert_allclose(group.variances[row], variances, atol=5e-3)
    counts = np.column_stack([sum(sil), [0, 0, 8]])
    np.testing.assert_allclose(new.sil_transitions, counts / counts.sum(axis=1, keepdims=True), atol=1e-4)
    np.testing.assert_allclose(new.stay, 1 - np.repeat([4, 3, 3], 4) / occupancy.sum(axis=0)[:12], atol=1e-4)
    skips, stays = np.sum(sp, axis=0)
    assert (new.sp_skip, new.sp_stay) == pytest.approx((skips / 6, stays / (stays + 6 - skips)), abs=1e-4)


@pytest.mark.parametrize("beam", [None, 250.0])
def test_no_utterance_is_lost_however_unlikely(model, beam):
    features = utterances(40, 40)
    features[1][10:30] *= 100  # about 100,000 nats a frame away from every state
    statistics = accumulate(model, features, ["ab", "bca"], beam)
    assert (statistics.utterances, statistics.frames) == (2, 80)
    assert statistics.speech[..., -1].sum() + statistics.silence[..., -1].sum() == pytest.approx(80, rel=1e-4)


def test_an_utterance_that_the_beam_cuts_off_is_tried_again_without(model, monkeypatch):
    features, exact = utterances(40), accumulate(model, utterances(40), ["abc"])
    monkeypatch.setattr(chains._Beam, "prune", lambda self, scores, frame: scores.fill(-1e30))
    pruned = accumulate(model, features, ["abc"], 250.0)
    assert (pruned.utterances, pruned.log_likelihood) == (1, pytest.approx(exact.log_likelihood))
    np.testing.assert_allclose(pruned.speech, exact.speech, atol=1e-6)


def test_a_word_without_data_keeps_its_parameters(model):
    new = reestimate(model, accumulate(model, utterances(40, 9), ["ab", "c"]))  # 9 frames are too few
    for name in ("weights", "means", "variances"):
        np.testing.assert_array_equal(getattr(new.speech, name)[8:], getattr(model.speech, name)[8:])
    np.testing.assert_array_equal(new.stay[8:], model.stay[8:])


@pytest.mark.parametrize(("size", "count", "components"), [(3, 16, (3, 6)), (20, 31, (20, 36))])
def test_a_constant_feature_and_starved_gaussians_give_no_nan(size, count, components):
    features = [np.column_stack([f, np.full(len(f), 3.7), np.zeros(len(f))]) for f in utterances(50, 60)]
    models = [model for model, _ in passes(features, ["a", "ab"], size)]
    assert len(models) == count
    assert (models[-1].speech.weights.shape[1], models[-1].silence.weights.shape[1]) == components
    assert all(np.isfinite(a).all() for name, a in models[-1].to_arrays().items() if name != "words")
    assert (models[-1].speech.variances >= models[-1].variance_floor).all()
    assert [h.words for h in decode(models[-1], features)] == [("a",), ("a", "b")]


def test_a_split_prefers_components_not_yet_split():
    grown = Mixtures(np.array([[0.9, 0.1]]), np.array([[[0.0], [10.0]]]), np.full((1, 2, 1), 4.0)).split(4)
    np.testing.assert_allclose(grown.weights, [[0.45, 0.05, 0.45, 0.05]])
    np.testing.assert_allclose(grown.means.ravel(), [0.4, 10.4, -0.4, 9.6])
