"""OpenAI's Whisper (Radford and others 2023), decoded greedily."""

import inspect
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends.base import Language
from aurora_bench.backends.pretrained import Pretrained
from aurora_bench.errors import require
from aurora_bench.formats.transcripts import DIGITS

_TOKENS_A_SECOND = 10  # stops a decoder that repeats itself
_Tokens = tuple[int, ...]


class Speller:
    """The token sequences that spell the vocabulary's words, with numerals for digits and with punctuation between."""

    def __init__(self, tokenizer: Any, language: Language) -> None:
        spellings = {f" {form}" for word in language.vocabulary for form in (word, word.capitalize(), word.upper())}
        self.words = {tuple(tokenizer.encode(text, add_special_tokens=False)) for text in spellings}
        self.next: dict[_Tokens, set[int]] = {}
        for word in self.words:
            for length in range(len(word)):
                self.next.setdefault(word[:length], set()).add(word[length])
        digits = "".join(str(n) for n, word in enumerate(DIGITS) if word in language.vocabulary)
        tokens = tokenizer.get_vocab()
        numeral = f"Ġ?[{digits}]{'+' * language.connected}"  # Ġ is a leading space
        self.numerals = {number for text, number in tokens.items() if digits and re.fullmatch(numeral, text)}
        self.marks = {tokens[mark] for mark in ",.-"}
        self.end, self.connected = tokenizer.eos_token_id, language.connected

    def allowed(self, said: list[int]) -> list[int]:
        """The tokens that may follow. As with the HMMs, at least one word is said."""
        inside = {token for n in range(1, min(len(said), 12) + 1) for token in self.next.get(tuple(said[-n:]), ())}
        ended = any(tuple(said[-len(word) :]) == word for word in self.words) or (said and said[-1] in self.numerals)
        if said and not ended and said[-1] not in self.marks:
            return sorted(inside)
        starts = self.next[()] | self.numerals if self.connected or not said else set()
        return sorted(inside | starts | (self.marks if ended else set()) | ({self.end} if said else set()))


@lru_cache(maxsize=1)
def _speller(tokenizer: Any, vocabulary: tuple[str, ...], connected: bool) -> Speller:
    return Speller(tokenizer, Language(vocabulary, connected))


@dataclass(frozen=True)
class Whisper(Pretrained):
    """A Whisper model as a system's `recogniser`.

    Parameters
    ----------
    model : a name on Hugging Face, or a folder
    decoding : "vocabulary" or "free"
        Whether only the protocol's words, and numerals for its digits, may be written.
    batch : utterances
    language : Whisper's code for it

    >>> Whisper("openai/whisper-base", decoding="free").name
    'external'
    """

    architecture = "WhisperForConditionalGeneration"
    seconds_a_gigabyte = 4.5

    model: str = "openai/whisper-tiny"
    language: str = "en"

    def transcribe(self, network: Any, processor: Any, signals: list[Array], language: Language) -> list[str]:
        import torch

        extractor, tokenizer, options = processor.feature_extractor, processor.tokenizer, network.generation_config
        require(max(map(len, signals)) <= extractor.n_samples, "Whisper takes at most 30 s of audio at a time")
        task = [f"<|{self.language}|>", "<|transcribe|>"] if getattr(options, "is_multilingual", True) else []
        names = ["<|startoftranscript|>", *task, "<|notimestamps|>"]
        prompt, end = tokenizer.convert_tokens_to_ids(names), tokenizer.eos_token_id
        require(end not in prompt, f"Whisper does not know the language {self.language!r}")
        features = extractor(signals, sampling_rate=extractor.sampling_rate, return_tensors="pt").input_features
        encoded = network.get_encoder()(features.to(network.device))
        speller = (
            _speller(tokenizer, language.vocabulary, language.connected) if self.decoding == "vocabulary" else None
        )
        free = np.setdiff1d(np.arange(end + 1), options.suppress_tokens or [])  # special tokens come after the end's
        limits = [10 + _TOKENS_A_SECOND * len(signal) // extractor.sampling_rate for signal in signals]
        said: list[list[int]] = [[] for _ in signals]
        # transformers has renamed this argument, and ignores a name that it does not know.
        memory = "cache" if "cache" in inspect.signature(network.forward).parameters else "past_key_values"
        step, past, going = [prompt] * len(signals), None, set(range(len(signals)))
        while going:
            tokens = torch.tensor(step, device=network.device)
            out = network(encoder_outputs=encoded, decoder_input_ids=tokens, use_cache=True, **{memory: past})
            scores, past, step = out.logits[:, -1].cpu().numpy(), out[memory], [[end]] * len(signals)
            for index in sorted(going):
                allowed = np.array(speller.allowed(said[index])) if speller else free
                token = int(allowed[scores[index, allowed].argmax()])
                if token == end or len(said[index]) == limits[index]:
                    going.remove(index)
                else:
                    said[index].append(token)
                    step[index] = [token]
        return [tokenizer.decode(tokens) for tokens in said]
