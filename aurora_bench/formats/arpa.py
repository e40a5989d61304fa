"""Back-off language models in ARPA's text form, plain or gzipped. Orders above the second are not read."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.files import write_file
from aurora_bench.formats.ngrams import Ngrams
from aurora_bench.formats.text import BLOCK_BYTES, TextLine, count_lines, decode_text, numbered_lines, unpacked_blocks

_OTHER_FORMS = {  # by the bytes that such a file starts with
    rb"mmap lm http://kheafield": "is in KenLM's binary form. Give the ARPA file that it was built from",
    rb"\s*[iq]ARPA\s": "is in IRSTLM's form iARPA or qARPA, with other numbers. Convert it: compile-lm --text=yes",
    rb"Q?blmt": "is in IRSTLM's binary form. Convert it: compile-lm --text=yes",
}
_DATA = re.compile(rb"(?:^|[\r\n])[ \t]*\\data\\[ \t]*[\r\n]", re.IGNORECASE)
_TRIGRAMS = re.compile(rb"\\3-grams:[ \t]*[\r\n]")
_SPARE_LINES = 100_000  # for a preamble, titles and blank lines
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,15})", re.IGNORECASE)
_NEVER = -99.0  # the logarithm to base 10 that stands for a probability of 0
_ROUNDING = 1e-3  # by which a logarithm of a probability may pass 0
_NATS_PER_UNIT = 2.302585092994046  # ln 10


class _Parser:
    """Reads the sections in turn. `line` is the first line that has not been used."""

    def __init__(self, path: Path, lines: Iterator[TextLine]) -> None:
        self.path = path
        self.lines = lines
        for line in lines:
            if line.text.lower() == "\\data\\":
                self.line = line
                return
        raise InputError(f"{path}: has no line \\data\\, so it is not an ARPA file. A text goes in language_model.text")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line.number}: {cause}")

    def advance(self) -> str:
        line = next(self.lines, None)
        if line is None:
            raise self.error("the file ends here, before \\end\\")
        self.line = line
        return line.text

    def counts(self) -> dict[int, int]:
        """How many n-grams the header announces for each order."""
        counts = {}
        while match := _COUNT.fullmatch(self.advance()):
            counts[int(match[1])] = int(match[2])
        if not counts.get(1):
            raise self.error("expected a count of unigrams, such as 'ngram 1=5000'")
        if counts[1] + counts.get(2, 0) > limits.LANGUAGE_MODEL_NGRAMS:
            raise self.error(
                f"over the limit of {limits.LANGUAGE_MODEL_NGRAMS:,} unigrams and bigrams. Prune the model"
            )
        return counts

    def logarithm(self, field: str, highest: float) -> float:
        try:
            value = float(field)
        except ValueError:
            value = math.nan
        if math.isnan(value):
            raise self.error(f"expected a logarithm, not {field[:40]!r}")
        if value > highest:
            raise self.error(f"{field[:40]} is too large for a logarithm to base 10 here")
        return max(value, _NEVER)

    def section(self, order: int, count: int) -> Iterator[tuple[float, list[str], float]]:
        """Each line's probability, words and back-off weight. An empty section need not have its title."""
        if self.line.text.lower() != f"\\{order}-grams:":
            if count:
                raise self.error(f"expected \\{order}-grams:")
            return
        listed = 0
        while not (text := self.advance()).startswith("\\"):
            fields = text.split() if text.isascii() else re.split("[ \t]+", text)  # a word may hold a no-break space
            if not order < len(fields) <= order + 2:
                raise self.error(
                    f"expected a probability, {order} word{'s' * (order - 1)} and perhaps a back-off weight"
                )
            listed += 1
            if listed > count:
                raise self.error(f"the header announces only {count:,} {order}-grams")
            backoff = self.logarithm(fields[-1], -_NEVER) if len(fields) == order + 2 else 0.0
            yield self.logarithm(fields[0], _ROUNDING), fields[1 : order + 1], backoff
        if listed < count:
            raise self.error(f"the header announces {count:,} {order}-grams, but there are {listed:,}")

    def unigrams(self, count: int) -> dict[str, tuple[float, float]]:
        """Each word's probability and back-off weight."""
        unigrams = {}
        for probability, (word,), backoff in self.section(1, count):
            if word in unigrams:
                raise self.error(f"the word {word[:40]!r} is repeated")
            unigrams[word] = probability, backoff
        return unigrams

    def bigrams(self, count: int, index_of: Mapping[str, int]) -> tuple[Array, Array]:
        """The (bigrams, 2) indices of their words, and their probabilities."""
        indices = array("i")
        probabilities = array("d")
        line_numbers = array("i")
        for probability, words, _ in self.section(2, count):
            for word in words:
                if word not in index_of:
                    raise self.error(f"the word {word[:40]!r} is not among the unigrams")
                indices.append(index_of[word])
            probabilities.append(probability)
            line_numbers.append(self.line.number)
        pairs = np.array(indices, np.int32).reshape(-1, 2)
        _, firsts = np.unique(pairs[:, 0] * np.int64(len(index_of)) + pairs[:, 1], return_index=True)
        if len(firsts) < len(pairs):
            repeats = np.delete(line_numbers, firsts)
            raise InputError(f"{self.path}, line {repeats[0]}: the bigram is repeated")
        return pairs, np.array(probabilities)


def _announced_ngrams(path: Path, start: bytes) -> int:
    """How many unigrams and bigrams the header has, which is in the `start` of the file."""
    in_ascii = start.translate(None, b"\0" + bytes(range(128, 256)))  # that is all of a header, in any encoding
    for signature, cause in _OTHER_FORMS.items():
        require(not re.match(signature, in_ascii), f"{path}: {cause}")
    counts = _Parser(path, numbered_lines(re.sub("\r+\n|\r", "\n", in_ascii.decode()))).counts()
    return counts[1] + counts.get(2, 0)


def _up_to_trigrams(path: Path) -> bytes:
    """The file's content, unpacked, as far as the title of its third section.

    The limits are checked as the blocks come, so that a file beyond them is never decoded or parsed.
    """
    blocks = unpacked_blocks(path)
    content = bytearray(next(blocks, b""))
    announced = _announced_ngrams(path, bytes(content))
    most_lines = announced + _SPARE_LINES
    lines = 0
    data = _DATA.search(content)  # a preamble may describe the sections, under their own titles
    unsearched = data.end() if data else 0
    while not (title := _TRIGRAMS.search(content, unsearched)):
        require(
            len(content) <= limits.LANGUAGE_MODEL_BYTES,
            f"{path}: its unigrams and bigrams are over the limit of {limits.LANGUAGE_MODEL_BYTES >> 20} MiB",
        )
        require(lines <= most_lines, f"{path}: has over {most_lines:,} lines, but announces {announced:,} n-grams")
        block = next(blocks, None)
        if block is None:
            return bytes(content)
        require(len(block) < BLOCK_BYTES or count_lines(block), f"{path}: has a line over the limit of 1 MiB")
        lines += count_lines(block)
        unsearched = max(unsearched, len(content) - 100)  # a title may lie across two blocks
        content += block
    return bytes(content[: title.end()])


def read_arpa(path: Path, encoding: str | None = None) -> Ngrams:
    """The words are spelt as in the file: `Ngrams.folded` gives them as transcripts have them."""
    parser = _Parser(path, numbered_lines(decode_text(path, _up_to_trigrams(path), encoding)))
    counts = parser.counts()
    unigrams = parser.unigrams(counts[1])
    pairs, probabilities = parser.bigrams(counts.get(2, 0), {word: index for index, word in enumerate(unigrams)})
    if parser.line.text.lower() not in ("\\end\\", "\\3-grams:"):
        raise parser.error("expected \\end\\")
    unigram_probabilities, backoffs = np.array(list(unigrams.values())).T * _NATS_PER_UNIT
    order = max(order for order, count in counts.items() if count)
    return Ngrams(
        tuple(unigrams),
        unigram_probabilities,
        backoffs,
        pairs[:, 0],
        pairs[:, 1],
        probabilities * _NATS_PER_UNIT,
        order,
    )


def _in_base_10(logarithms: Array) -> list[float]:
    return (logarithms / _NATS_PER_UNIT).clip(_NEVER).tolist()


def write_arpa(path: Path, ngrams: Ngrams) -> None:
    words = ngrams.words
    lines = ["\\data\\", f"ngram 1={len(words)}", f"ngram 2={len(ngrams.histories)}", "", "\\1-grams:"]
    unigrams = zip(_in_base_10(ngrams.unigrams), words, _in_base_10(ngrams.backoffs), strict=True)
    lines += [f"{probability:.7f}\t{word}\t{backoff:.7f}" for probability, word, backoff in unigrams]
    lines += ["", "\\2-grams:"]
    probabilities = _in_base_10(ngrams.log_probabilities)
    bigrams = zip(probabilities, ngrams.histories.tolist(), ngrams.successors.tolist(), strict=True)
    lines += [f"{probability:.7f}\t{words[history]} {words[successor]}" for probability, history, successor in bigrams]
    write_file(path, "\n".join([*lines, "", "\\end\\", ""]))
