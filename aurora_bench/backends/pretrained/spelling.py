"""Holding a pretrained model to a vocabulary: the tokens that spell a word, and which token may follow which."""

import re
from collections.abc import Sequence
from typing import Any

from aurora_bench.backends.base import Language
from aurora_bench.errors import require
from aurora_bench.formats.words import DIGITS

Tokens = tuple[int, ...]


def _spellings(tokenizer: Any, forms: Sequence[str], is_first: bool) -> list[Tokens]:
    spellings = []
    for form in forms:
        tokens = tokenizer.encode(form, add_special_tokens=False)
        if not is_first:
            tokens = tokenizer.encode(f"{form} {form}", add_special_tokens=False)[len(tokens) :]
        if tokens and tokenizer.unk_token_id not in tokens:
            spellings.append(tuple(tokens))
    return list(dict.fromkeys(spellings))


def spellings_of(tokenizer: Any, word: str, is_first: bool) -> list[Tokens]:
    """The tokens of the word in lower case, with a capital, in capitals and as a numeral, as far as the model has them.

    Some tokenizers mark the space before a word, except before the first of a text.
    """
    forms = [word, word.capitalize(), word.upper()]
    if word in DIGITS:
        forms.append(str(DIGITS.index(word)))
    spellings = _spellings(tokenizer, forms, is_first)
    require(spellings, f"the model cannot spell {word!r}. With --set decoding=free it is not held to the vocabulary")
    return spellings


def _followers(words: set[Tokens]) -> dict[Tokens, set[int]]:
    """The tokens that can come next, by the start of a word."""
    followers: dict[Tokens, set[int]] = {}
    for word in words:
        for length in range(len(word)):
            followers.setdefault(word[:length], set()).add(word[length])
    return followers


class Speller:
    """The token sequences that spell the vocabulary's words, with numerals for digits and with punctuation between.

    `end` is the token that ends a transcript. A model that `starts_with_a_space` writes its first word as any other.
    """

    def __init__(self, tokenizer: Any, language: Language, end: int, starts_with_a_space: bool) -> None:
        def spelt(is_first: bool) -> set[Tokens]:
            return {tokens for word in language.vocabulary for tokens in spellings_of(tokenizer, word, is_first)}

        later_words = spelt(is_first=False)
        first_words = later_words if starts_with_a_space else later_words | spelt(is_first=True)
        token_of = tokenizer.get_vocab()
        self.words = first_words
        self.longest = max(map(len, self.words))  # in tokens
        self.followers = _followers(self.words)
        self.numerals = _numeral_tokens(token_of, language)
        self.first_starts = self.followers[()] | self.numerals
        self.later_starts = {tokens[0] for tokens in later_words} | self.numerals
        self.marks = {token_of[mark] for mark in ",.-" if mark in token_of}
        self.end = end
        self.connected = language.connected
        self.may_be_silent = language.may_be_silent

    def allowed(self, written: Sequence[int]) -> list[int]:
        """The tokens that may follow. As with the HMMs, at least one word is said unless the language may be silent."""
        if not written:
            return sorted({*self.first_starts, self.end} if self.may_be_silent else self.first_starts)
        allowed = self._continuations(written)
        word_is_whole = self._ends_with_a_word(written)
        if word_is_whole:
            allowed |= self.marks
        if word_is_whole or written[-1] in self.marks:
            allowed.add(self.end)
            if self.connected:
                allowed |= self.later_starts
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
    numeral = re.compile(f"[Ġ▁]?[{digits}]{repetition}")  # Ġ and ▁ are a leading space
    return {token for text, token in token_of.items() if numeral.fullmatch(text)}
