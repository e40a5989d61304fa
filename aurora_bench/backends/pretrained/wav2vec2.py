"""wav2vec 2.0 (Baevski and others 2020), and other models that spell by CTC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Hypothesis, Language
from aurora_bench.backends.pretrained.hub_model import Pretrained
from aurora_bench.errors import require

_GAPS_AT_START = [0, 1]  # the states of a blank and a space before any word


@dataclass(frozen=True)
class _Graph:
    """The CTC paths that spell words. State 0 is where they start."""

    tokens: list[int]  # that each state emits
    arcs: list[tuple[int, int]]  # (from, to), besides the loop that every state has
    word_at: dict[int, str]  # by the state of its first letter
    finals: list[int]


def _graph(spellings: Mapping[str, Sequence[int]], blank: int, space: int, connected: bool) -> _Graph:
    gaps_after_word = [2, 3]
    gaps_before_word = _GAPS_AT_START + gaps_after_word if connected else _GAPS_AT_START
    graph = _Graph([blank, space, blank, space], [(0, 1), (1, 0), (2, 3), (3, 2)], {}, list(gaps_after_word))
    for word, letters in spellings.items():
        first = len(graph.tokens)
        graph.tokens.append(letters[0])
        for previous, letter in pairwise(letters):
            state = len(graph.tokens) - 1
            graph.tokens.extend([blank, letter])
            graph.arcs.extend([(state, state + 1), (state + 1, state + 2)])
            if letter != previous:  # only equal letters need the blank between them
                graph.arcs.append((state, state + 2))
        last = len(graph.tokens) - 1
        graph.arcs.extend((gap, first) for gap in gaps_before_word)
        graph.arcs.extend((last, gap) for gap in gaps_after_word)
        graph.word_at[first] = word
        graph.finals.append(last)
    return graph


def best_words(
    scores: Array,
    spellings: Mapping[str, Sequence[int]],
    blank: int,
    space: int,
    connected: bool,
    may_be_silent: bool = False,
) -> list[str]:
    """The words on the best CTC path through (frames, tokens) log `scores` that spells one or more of them.

    If the utterance `may_be_silent`, a path without words is allowed too.
    """
    graph = _graph(spellings, blank, space, connected)
    if may_be_silent:
        graph.finals.extend(_GAPS_AT_START)
    states = np.arange(len(graph.tokens))
    arcs = np.concatenate([np.column_stack([states, states]), graph.arcs])
    sources, targets = arcs[np.lexsort(arcs.T)].T  # sorted by target, and then by source
    edges = np.searchsorted(targets, np.append(states, len(states)))  # of the arcs into each state

    tokens = np.array(graph.tokens)
    best = [np.where(states == 0, 0, -np.inf)]  # before each frame, and after the last
    for frame in scores:
        best.append(np.maximum.reduceat(best[-1][sources], edges[:-1]) + frame[tokens])
    path = [graph.finals[int(best[-1][graph.finals].argmax())]]
    if best[-1][path[0]] == -np.inf:
        return []
    for before in reversed(best[:-1]):
        origins = sources[edges[path[-1]] : edges[path[-1] + 1]]
        path.append(int(origins[before[origins].argmax()]))
    entered = [state for before, state in pairwise(reversed(path)) if state != before]
    return [graph.word_at[state] for state in entered if state in graph.word_at]


@dataclass(frozen=True)
class Wav2vec2(Pretrained):
    """A CTC model over letters as a system's `recogniser`.

    Parameters
    ----------
    model : a name on Hugging Face, `name@revision`, or a folder
    decoding : "vocabulary" or "free"
        The best path that spells the protocol's words, or each frame's best letter.
    batch : utterances
        For models that take an attention mask. Padding changes the others' output, so they get one at a time.

    >>> Wav2vec2().decoding
    'vocabulary'
    """

    architecture = "AutoModelForCTC"
    seconds_a_gigabyte = 1.0

    model: str = "facebook/wav2vec2-base-960h"

    def transcribe(self, network: Any, processor: Any, batch: Batch, language: Language) -> list[Hypothesis]:
        tokenizer = processor.tokenizer
        utterance_scores = _letter_scores(network, processor.feature_extractor, batch.values)
        if self.decoding == "free":
            return [Hypothesis(tokenizer.decode(scores.argmax(axis=1)).split()) for scores in utterance_scores]
        token_of = {text.lower(): token for text, token in tokenizer.get_vocab().items()}
        for word in language.vocabulary:
            require(set(word) <= set(token_of), f"the model {self.model} cannot spell {word!r}")
        spellings = {word: [token_of[letter] for letter in word] for word in language.vocabulary}
        blank = tokenizer.pad_token_id
        space = tokenizer.word_delimiter_token_id
        return [
            Hypothesis(best_words(scores, spellings, blank, space, language.connected, language.may_be_silent))
            for scores in utterance_scores
        ]


def _letter_scores(network: Any, extractor: Any, signals: Sequence[Array]) -> list[Array]:
    """Each signal's (frames, tokens) logits."""
    groups = [list(signals)] if extractor.return_attention_mask else [[signal] for signal in signals]
    scores = []
    for group in groups:
        inputs = extractor(group, sampling_rate=extractor.sampling_rate, padding=True, return_tensors="pt")
        padded_logits = network(**inputs.to(network.device)).logits.cpu().numpy()
        longest = max(map(len, group))
        for logits, signal in zip(padded_logits, group, strict=True):
            scores.append(logits[: len(logits) * len(signal) // longest])
    return scores
