"""CMU Sphinx's binary trigram model, `.lm.bin`, of which the unigrams and bigrams are read.

The file holds, in this order and little-endian: a title, the order, each order's count, the tables of quantised
values, the unigrams, the packed bigrams, the packed trigrams, and the words. A unigram points to the bigrams that end
in its word. Values are logarithms to base 1.0001.
"""

from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError
from aurora_bench.formats.files import read_bytes
from aurora_bench.formats.ngrams import Ngrams

TITLE = b"Trie Language Model"

_ORDER = 3
_CODE_BITS = 16  # of a quantised value
_NATS_PER_UNIT = 9.999500033330834e-05  # ln 1.0001
_HEADER = np.dtype([("title", f"S{len(TITLE)}"), ("order", "u1"), ("counts", "<u4", _ORDER), ("quantisation", "<i4")])
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("first_bigram", "<u4")])


def _packed_size(count: int, bits: int) -> int:
    """The bytes that `count` records take, with a closing record and padding."""
    return ((count + 1) * bits + 7) // 8 + 8


def _fields(packed: bytes, positions: Array, bits: int) -> Array:
    """The unsigned numbers of at most 25 bits that start at these positions, which are in bits."""
    from_each_byte: Array = np.ndarray(len(packed) - 3, "<u4", packed, strides=1)
    return (from_each_byte[positions >> 3] >> (positions & 7)) & (2**bits - 1)


def _parse(content: bytes) -> Ngrams:
    header = np.frombuffer(content, _HEADER, 1)[0]
    if header["title"] != TITLE or header["order"] != _ORDER:
        raise ValueError("another title or order")
    word_count, bigram_count, trigram_count = map(int, header["counts"])
    word_bits = word_count.bit_length()
    bigram_bits = word_bits + 2 * _CODE_BITS + trigram_count.bit_length()  # history, back-off, probability, pointer

    # The tables are the bigrams' probabilities, their back-offs, and the trigrams' probabilities.
    tables = np.frombuffer(content, "<f4", 3 * 2**_CODE_BITS, _HEADER.itemsize).reshape(3, -1)
    unigrams_start = _HEADER.itemsize + tables.nbytes
    unigrams = np.frombuffer(content, _UNIGRAM, word_count + 1, unigrams_start)
    bigrams_start = unigrams_start + unigrams.nbytes
    trigrams_start = bigrams_start + _packed_size(bigram_count, bigram_bits)
    words_start = trigrams_start + _packed_size(trigram_count, word_bits + _CODE_BITS) + 4  # after their size

    words = tuple(content[words_start:].decode().split("\0")[:-1])
    bigrams_of_word: Array = np.diff(unigrams["first_bigram"].astype(np.int64))
    if len(words) != word_count or bigrams_of_word.sum() > bigram_count:
        raise ValueError("the counts do not fit")
    successors = np.repeat(np.arange(word_count, dtype=np.int32), bigrams_of_word)
    packed = content[bigrams_start:trigrams_start]
    positions = np.arange(len(successors), dtype=np.int64) * bigram_bits
    histories = _fields(packed, positions, word_bits).astype(np.int32)
    codes = _fields(packed, positions + word_bits + _CODE_BITS, _CODE_BITS)
    if histories.max(initial=0) >= word_count:
        raise ValueError("an unknown word")
    return Ngrams(
        words,
        unigrams=unigrams["probability"][:-1].astype(float) * _NATS_PER_UNIT,
        backoffs=unigrams["backoff"][:-1].astype(float) * _NATS_PER_UNIT,
        histories=histories,
        successors=successors,
        log_probabilities=tables[0].astype(float)[codes] * _NATS_PER_UNIT,
        order=_ORDER,
    )


def read_trie(path: Path) -> Ngrams:
    try:
        return _parse(read_bytes(path, limits.LANGUAGE_MODEL_BYTES))
    except ValueError:
        raise InputError(f"{path}: not a binary trigram model of CMU Sphinx, or a damaged one") from None
