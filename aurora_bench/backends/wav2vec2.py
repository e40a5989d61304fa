"""wav2vec 2.0 (Baevski and others 2020), and other models that spell by CTC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Language
from aurora_bench.backends.pretrained import Pretrained
from aurora_bench.errors import require


def best_words(
    scores: Array, spellings: Mapping[str, Sequence[int]], blank: int, space: int, connected: bool
) -> list[str]:
    """The words on the best CTC path through (frames, tokens) log `scores` that spells one or more of them."""
    # Blanks and spaces before the first word, then those after a word; then the letters with blanks between.
    tokens, arcs, starts, ends = [blank, space, blank, space], [(0, 1), (1, 0), (2, 3), (3, 2)], {}, [2, 3]
    for word, letters in spellings.items():
        first = len(tokens)
        tokens += [token for letter in letters for token in (letter, blank)][:-1]
        arcs += pairwise(range(first, len(tokens)))
        arcs += [(i, i + 2) for i in range(first, len(tokens) - 2, 2) if tokens[i] != tokens[i + 2]]
        arcs += [(gap, first) for gap in range(4 if connected else 2)] + [(len(tokens) - 1, gap) for gap in (2, 3)]
        starts[first] = word
        ends.append(len(tokens) - 1)
    steps = np.where(np.eye(len(tokens)), 0, -np.inf).astype(np.float32)  # [to, from]
    steps[[b for _, b in arcs], [a for a, _ in arcs]] = 0
    best, origins = np.where(np.arange(len(tokens)) == 0, 0, -np.inf), []
    for row in scores[:, tokens]:
        options = steps + best
        origins.append(options.argmax(axis=1))
        best = options.max(axis=1) + row
    path = [ends[int(best[ends].argmax())]]
    if best[path[0]] == -np.inf:
        return []
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return [starts[state] for before, state in pairwise(reversed(path)) if state != before and state in starts]


@dataclass(frozen=True)
class Wav2vec2(Pretrained):
    """A CTC model over letters as a system's `recogniser`.

    Parameters
    ----------
    model : a name on Hugging Face, or a folder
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

    def transcribe(self, network: Any, processor: Any, signals: list[Array], language: Language) -> list[str]:
        extractor, tokenizer, scores = processor.feature_extractor, processor.tokenizer, []
        for group in [signals] if extractor.return_attention_mask else [[signal] for signal in signals]:
            inputs = extractor(group, sampling_rate=extractor.sampling_rate, padding=True, return_tensors="pt")
            logits, longest = network(**inputs.to(network.device)).logits.cpu().numpy(), max(map(len, group))
            scores += [own[: len(own) * len(signal) // longest] for own, signal in zip(logits, group, strict=True)]
        if self.decoding == "free":
            return [tokenizer.decode(own.argmax(axis=1)) for own in scores]
        letters = {text.lower(): number for text, number in tokenizer.get_vocab().items()}
        for word in language.vocabulary:
            require(set(word) <= set(letters), f"the model {self.model} cannot spell {word!r}")
        spellings = {word: [letters[letter] for letter in word] for word in language.vocabulary}
        blank, space = tokenizer.pad_token_id, tokenizer.word_delimiter_token_id
        return [" ".join(best_words(own, spellings, blank, space, language.connected)) for own in scores]
