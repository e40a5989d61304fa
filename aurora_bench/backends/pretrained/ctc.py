"""Models that spell by CTC, in letters (wav2vec 2.0) or in word pieces (Parakeet).

Free decoding takes each frame's best token. Held to a vocabulary, it takes the best path that spells those words.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Batch, Hypothesis
from aurora_bench.backends.pretrained.loading import HubModel
from aurora_bench.backends.pretrained.request import Request
from aurora_bench.backends.pretrained.spelling import Tokens, spellings_of

WITHOUT_ITS_LANGUAGE_MODEL = "were decoded without the n-gram language model that comes with the weights"
_GAPS_AT_START = [0, 1]  # the states of a blank and a space before any word


@dataclass(frozen=True)
class _Graph:
    """The CTC paths that spell words. State 0 is where they start."""

    tokens: list[int]  # that each state emits
    arcs: list[tuple[int, int]]  # (from, to), besides the loop that every state has
    word_at: dict[int, str]  # by the state of its first token
    finals: list[int]


def _add_word(graph: _Graph, word: str, spelling: Tokens, blank: int) -> tuple[int, int]:
    """Returns its first and its last state."""
    first = len(graph.tokens)
    graph.tokens.append(spelling[0])
    for previous, token in pairwise(spelling):
        state = len(graph.tokens) - 1
        graph.tokens.extend([blank, token])
        graph.arcs.extend([(state, state + 1), (state + 1, state + 2)])
        if token != previous:  # only equal tokens need the blank between them
            graph.arcs.append((state, state + 2))
    graph.word_at[first] = word
    return first, len(graph.tokens) - 1


def _graph(words: Mapping[Tokens, str], blank: int, space: int | None, connected: bool) -> _Graph:
    gaps_after_word = [2, 3]
    gaps_before_word = _GAPS_AT_START + gaps_after_word if connected else _GAPS_AT_START
    gap_tokens = [blank, blank if space is None else space]
    graph = _Graph(2 * gap_tokens, [(0, 1), (1, 0), (2, 3), (3, 2)], {}, list(gaps_after_word))
    firsts, lasts = zip(*[_add_word(graph, word, spelling, blank) for spelling, word in words.items()], strict=True)
    graph.arcs.extend(product(gaps_before_word, firsts))
    graph.arcs.extend(product(lasts, gaps_after_word))
    if connected and space is None:  # a word's first piece holds the space, so no gap is needed
        graph.arcs.extend(arc for arc in product(lasts, firsts) if graph.tokens[arc[0]] != graph.tokens[arc[1]])
    graph.finals.extend(lasts)
    return graph


def best_words(
    scores: Array,
    words: Mapping[Tokens, str],
    blank: int,
    space: int | None,
    connected: bool,
    may_be_silent: bool = False,
) -> list[str]:
    """The words on the best CTC path through (frames, tokens) log `scores` that spells one or more of them.

    `words` are by their spellings. A model of word pieces has no token for the `space`. If the utterance
    `may_be_silent`, a path without words is allowed too.
    """
    graph = _graph(words, blank, space, connected)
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


def _space_token(tokenizer: Any) -> int | None:
    return getattr(tokenizer, "word_delimiter_token_id", None)


@lru_cache(maxsize=1)
def _words_by_spelling(tokenizer: Any, vocabulary: tuple[str, ...]) -> dict[Tokens, str]:
    words: dict[Tokens, str] = {}
    for word in vocabulary:
        spellings = spellings_of(tokenizer, word, is_first=True)
        if _space_token(tokenizer) is None:
            spellings += spellings_of(tokenizer, word, is_first=False)
        words |= dict.fromkeys(spellings, word)
    return words


def transcribe(model: HubModel, batch: Batch, request: Request) -> list[Hypothesis]:
    """The batch's signals are at the model's rate, and within ±1."""
    request.require_no_choice_of_language(model.name)
    tokenizer = model.tokenizer
    language = request.language
    remark = WITHOUT_ITS_LANGUAGE_MODEL if model.files.has_language_model else ""
    hypotheses = []
    for scores in token_scores(model, batch.values):
        if request.is_held:
            spelt = _words_by_spelling(tokenizer, language.vocabulary)
            blank = tokenizer.pad_token_id
            words = best_words(
                scores, spelt, blank, _space_token(tokenizer), language.connected, language.may_be_silent
            )
        else:
            words = tokenizer.decode(scores.argmax(axis=1)).split()
        hypotheses.append(Hypothesis(words, remark))
    return hypotheses


def _frame_counter(model: HubModel) -> Callable[[Any], Any] | None:
    """What turns an input's length into its frames of scores, for the networks whose output padding cannot change."""
    config = model.network.config
    if config.model_type == "parakeet_ctc":
        # Its extractor adds one masked frame to every input, and the pipeline reads the scores of that too.
        return lambda lengths: model.network._get_subsampling_output_length(lengths + 1)
    masks_padding = config.model_type in ("wav2vec2", "hubert", "wavlm") and config.feat_extract_norm == "layer"
    if masks_padding and not getattr(config, "add_adapter", False):
        return model.network._get_feat_extract_output_lengths
    return None


def _padded_scores(model: HubModel, signals: Sequence[Array]) -> tuple[Array, Any]:
    """The (utterances, frames, tokens) logits, and the lengths of the inputs without their padding."""
    inputs = model.extractor(
        list(signals), sampling_rate=model.rate, padding=True, return_attention_mask=True, return_tensors="pt"
    )
    inputs = inputs.to(model.network.device)
    output = model.network(inputs[model.network.main_input_name], attention_mask=inputs.attention_mask)
    return output.logits.cpu().numpy(), inputs.attention_mask.sum(dim=-1)


def token_scores(model: HubModel, signals: Sequence[Array]) -> list[Array]:
    """Each signal's (frames, tokens) logits. They do not depend on the other signals."""
    count_frames = _frame_counter(model)
    if count_frames is None:
        return [_padded_scores(model, [signal])[0][0] for signal in signals]
    padded, input_lengths = _padded_scores(model, signals)
    return [scores[:frames] for scores, frames in zip(padded, count_frames(input_lengths).tolist(), strict=True)]
