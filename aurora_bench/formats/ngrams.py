"""The first two orders of a back-off language model, as its file has them."""

from dataclasses import dataclass

from aurora_bench.arrays import Array

START = "<s>"
END = "</s>"


@dataclass(frozen=True, eq=False)
class Ngrams:
    """Natural logarithms of probabilities. `START`, `END` and markers such as `<unk>` are words like any other."""

    words: tuple[str, ...]
    unigrams: Array  # (words,)
    backoffs: Array  # (words,)
    # The listed pairs, as parallel arrays. A word's index is its place in `words`.
    histories: Array
    successors: Array
    log_probabilities: Array
    order: int = 2  # of the file, whose higher orders are not kept
