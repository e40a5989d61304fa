"""Holding Whisper to a vocabulary: which of its tokens may follow those that it has written."""

import re
from collections.abc import Sequence
from typing import Any

from aurora_bench.backends.base import Language
from aurora_bench.formats.transcripts import DIGITS

_Tokens = tuple[int, ...]


class Speller:
    """The token sequences that spell the vocabulary's words, with numerals for digits and with punctuation between."""

    def __init__(self, tokenizer: Any, language: Language) -> None:
        spellings = {f" {form}" for word in language.vocabulary for form in (word, word.capitalize(), word.upper())}
        self.words = {tuple(tokenizer.encode(text, add_special_tokens=False)) for text in spellings}
        self.longest = max(map(len, self.words))  # in tokens
        self.followers: dict[_Tokens, set[int]] = {}  # by the start of a word
        for word in self.words:
            for length in range(len(word)):
                self.followers.setdefault(word[:length], set()).add(word[length])
        token_of = tokenizer.get_vocab()
        self.numerals = _numeral_tokens(token_of, language)
        self.marks = {token_of[mark] for mark in ",.-"}
        self.end = tokenizer.eos_token_id
        self.connected = language.connected
        self.may_be_silent = language.may_be_silent

    def allowed(self, written: Sequence[int]) -> list[int]:
        """The tokens that may follow. As with the HMMs, at least one word is said unless the language may be silent."""
        word_starts = self.followers[()] | self.numerals
        if not written:
            if self.may_be_silent:
                word_starts.add(self.end)
            return sorted(word_starts)
        allowed = self._continuations(written)
        word_is_whole = self._ends_with_a_word(written)
        if word_is_whole:
            allowed |= self.marks
        if word_is_whole or written[-1] in self.marks:
            allowed.add(self.end)
            if self.connected:
                allowed |= word_starts
        return sorted(allowed)

    def _continuations(self, written: Sequence[int]) -> set[int]:
        """The tokens that go on with a word that has been begun."""
        tokens: set[int] = set()
        for length in range(1, min(len(written), self.longest) + 1):
            tokens |= self.followers.get(tuple(written[-length:]), set())
        return tokens

    def _ends_with_a_word(self, written: Sequence[int]) -> bool:
        endings = (tuple(written[-length:]) for length in range(1, self.longest + 1))
        return written[-1] in self.numerals or not self.words.isdisjoint(endings)


def _numeral_tokens(token_of: dict[str, int], language: Language) -> set[int]:
    digits = "".join(str(value) for value, word in enumerate(DIGITS) if word in language.vocabulary)
    if not digits:
        return set()
    repetition = "+" if language.connected else ""
    numeral = re.compile(f"Ġ?[{digits}]{repetition}")  # Ġ is a leading space
    return {token for text, token in token_of.items() if numeral.fullmatch(text)}
