"""What an alignment costs in HTK's HResults, and which words match."""

from collections.abc import Mapping, Sequence

SUBSTITUTION = 10
DELETION = 7
INSERTION = 7

Equivalents = Mapping[str, Sequence[str]]
"""For a word, the other words that match it."""
