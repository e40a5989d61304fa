"""The HMM back ends on their own, for features that are already in HTK files."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench import limits
from aurora_bench.arrays import Array, batches
from aurora_bench.backends.base import BackEnd, Examples, Language, Trained, TrainingContext, TrainingSet
from aurora_bench.backends.gaussian.mmf import ModelFile
from aurora_bench.backends.gaussian.triphones import Triphones
from aurora_bench.backends.gaussian.word_hmms import Hmm, TunedHmms, graph_of
from aurora_bench.data.language_model import read_bigram
from aurora_bench.errors import InputError, first_few, require
from aurora_bench.formats.htk import Header, Listed, missing_derivatives
from aurora_bench.formats.labels import Segment
from aurora_bench.formats.lexicon import Lexicon
from aurora_bench.formats.words import Words, listed_words
from aurora_bench.frontend.cepstrum import regression
from aurora_bench.hmm.bigram import Bigram
from aurora_bench.hmm.forced_alignment import Transcripts, why_not_alignable
from aurora_bench.hmm.gaussian_scores import GaussianScores
from aurora_bench.hmm.model import Model
from aurora_bench.hmm.search import BestPath, Graph, search
from aurora_bench.hmm.topology import word_of
from aurora_bench.hmm.training import moments
from aurora_bench.runtime.pool import Pool

logger = logging.getLogger(__name__)

_CHUNK_FRAMES = 50_000
_KEPT_VALUES = 16_000_000  # a training set up to this size is read once, and a larger one in every pass


class Windows(NamedTuple):
    """Over ± how many frames to compute derivatives that the files lack."""

    delta: int
    acceleration: int  # and the third derivative


class _Derivatives(NamedTuple):
    """What to append to a file's features: for each window, the derivatives of the last `width` columns."""

    windows: Sequence[int]
    width: int

    def append_to(self, features: Array) -> Array:
        for window in self.windows:
            derivatives = features[:, -self.width :]
            if len(features):
                derivatives = regression(derivatives, window)
            features = np.hstack([features, derivatives])
        return features


@dataclass(frozen=True)
class Paths:
    """The best path through each utterance, by its id."""

    hypotheses: dict[str, BestPath]
    period: float  # seconds from one frame to the next

    def segments(self) -> dict[str, list[Segment]]:
        """Each utterance's words with their frames."""
        return {name: _segments(hypothesis) for name, hypothesis in self.hypotheses.items()}


def _segments(hypothesis: BestPath) -> list[Segment]:
    pairs = zip(hypothesis.spans, hypothesis.words, strict=True)
    return [(span.start, span.end, word_of(entry)) for span, entry in pairs]


def _read_headers(files: Sequence[Listed]) -> list[Header]:
    """The files must all be alike."""
    headers = [file.header() for file in files]
    first = headers[0]
    but_first = f"but {files[0].path}"
    for file, header in zip(files, headers, strict=True):
        if header.dimensions != first.dimensions:
            raise InputError(f"{file.path}: has {header.dimensions} values a frame, {but_first} has {first.dimensions}")
        if header.kind != first.kind:
            raise InputError(f"{file.path}: is of kind {header.kind}, {but_first} is {first.kind}")
        if abs(header.period / first.period - 1) >= 0.2:
            raise InputError(f"{file.path}: has frames of {header.period:g} s, {but_first} of {first.period:g} s")
    return headers


def _read(files: Sequence[Listed]) -> list[Array]:
    return [file.features() for file in files]


def _moments(chunk: Examples) -> Array:
    return moments(chunk.features())


def _chunks(files: Sequence[Listed], headers: Sequence[Header], transcripts: Sequence[Words]) -> list[Examples]:
    lengths = [header.frames for header in headers]
    fits_in_memory = sum(lengths) * headers[0].dimensions <= _KEPT_VALUES
    chunks = []
    for batch in batches(lengths, _CHUNK_FRAMES):
        chunk_files = [files[index] for index in batch]
        chunk = Examples(
            features=partial(list, _read(chunk_files)) if fits_in_memory else partial(_read, chunk_files),
            lengths=[lengths[index] for index in batch],
            transcripts=[transcripts[index] for index in batch],
            speakers=[""] * len(batch),
        )
        chunks.append(chunk)
    return chunks


def _warn_of_skipped(
    count: int, files: Sequence[Listed], headers: Sequence[Header], transcripts: Sequence[Words]
) -> None:
    def frames_a_word(index: int) -> float:
        words = len(transcripts[index])
        return headers[index].frames / words if words else 0

    example = files[min(range(len(files)), key=frames_a_word)].path.stem
    logger.warning("Skipped %d utterances that have no words or are too short for them, such as %s", count, example)


@dataclass(frozen=True)
class _GivenBigram:
    """A language model that is at hand, and that no cache needs to know."""

    bigram: Bigram
    digest: str = ""

    def load(self) -> Bigram:
        return self.bigram


def _language(transcripts: Sequence[Words], lexicon: Lexicon, bigram: Bigram | None) -> Language:
    vocabulary = {word for words in transcripts for word in words}
    if bigram is None:
        require(
            len(vocabulary) <= limits.VOCABULARY_WORDS,
            f"over the limit of {limits.VOCABULARY_WORDS} words. More need --backend triphone and --language-model",
        )
    else:
        vocabulary.update(bigram.words)
    words = tuple(sorted(vocabulary))
    pronunciations = {word: lexicon[word] for word in words if word in lexicon}
    return Language(words, lexicon=pronunciations, model=None if bigram is None else _GivenBigram(bigram))


def train_on_files(
    files: Sequence[Listed],
    transcripts: Sequence[Words],
    back_end: BackEnd,
    lexicon: Lexicon,
    pool: Pool,
    bigram: Bigram | None = None,
) -> Trained:
    """With a `bigram`, triphones are trained for dictation, and its words get models too."""
    language = _language(transcripts, lexicon, bigram)
    back_end = back_end.for_language(language)
    if reason := back_end.why_unsuited(language):
        raise InputError(f"training {reason}")

    headers = _read_headers(files)
    chunks = _chunks(files, headers, transcripts)
    totals = np.sum(pool.run("Reading features", [partial(_moments, chunk) for chunk in chunks]), axis=0)
    [[trained]] = back_end.train(
        [TrainingSet(chunks, totals)], language, TrainingContext(pool, "Training", lambda: back_end)
    )
    if trained.skipped:
        _warn_of_skipped(trained.skipped, files, headers, transcripts)
    return trained


def _derivatives_for(model_file: ModelFile, file: Listed, header: Header, windows: Windows) -> _Derivatives:
    """What features like this file's lack to be of the model's kind. Any other difference is an error."""
    kind = header.kind if model_file.kind is None else model_file.kind
    lacking = missing_derivatives(header.kind, kind)
    if lacking is None:
        raise InputError(f"{file.path}: is of kind {header.kind}, but the model is for {kind}")
    present = len({"D", "A", "T"} & set(header.kind.split("_")))
    width = header.dimensions // (1 + present)
    size = header.dimensions + lacking * width
    dimensions = model_file.model.dimensions
    require(size == dimensions, f"{file.path}: has {size} values a frame as {kind}, but the model has {dimensions}")

    window_by_order = [windows.delta, windows.acceleration, windows.acceleration]
    needed = window_by_order[present : present + lacking]
    if needed:
        logger.info(
            "From %s to %s: derivatives are added over %s frames (--delta-window, --acceleration-window)",
            header.kind,
            kind,
            " and ".join(f"±{window}" for window in needed),
        )
    return _Derivatives(needed, width)


def _search(model: Model, files: Sequence[Listed], derivatives: _Derivatives, graph: Graph) -> list[BestPath]:
    features = [derivatives.append_to(values) for values in _read(files)]
    return search(GaussianScores(model, features), graph)


class _TestSet:
    """Feature files that have been checked against a model, in chunks."""

    def __init__(self, model_file: ModelFile, files: Mapping[str, Listed], windows: Windows) -> None:
        self.model = model_file.model
        self.files = files
        names = list(files)
        headers = _read_headers(list(files.values()))
        self.period = headers[0].period
        self.derivatives = _derivatives_for(model_file, files[names[0]], headers[0], windows)
        self.frames = {name: header.frames for name, header in zip(names, headers, strict=True)}
        self.chunks = []
        for batch in batches(list(self.frames.values()), _CHUNK_FRAMES):
            self.chunks.append([names[index] for index in batch])

    def search(self, graphs: Sequence[Graph], pool: Pool, label: str) -> dict[str, BestPath]:
        """With one graph for each chunk. The result is in the files' order."""
        tasks = []
        for names, graph in zip(self.chunks, graphs, strict=True):
            tasks.append(partial(_search, self.model, [self.files[name] for name in names], self.derivatives, graph))
        by_name: dict[str, BestPath] = {}
        for names, hypotheses in zip(self.chunks, pool.run(label, tasks), strict=True):
            by_name.update(zip(names, hypotheses, strict=True))
        return {name: by_name[name] for name in self.files}


def _language_of(model: Model, language_model: Path | None, encoding: str | None) -> Language:
    words = tuple(model.pronunciations)
    if language_model is None:
        require(
            len(words) <= limits.VOCABULARY_WORDS,
            f"the model is over the limit of {limits.VOCABULARY_WORDS} words. More need --language-model",
        )
        return Language(words)
    spellings = {word.lower(): word for word in words}  # a model from elsewhere may have capitals
    bigram = read_bigram(language_model, spellings, encoding)
    return Language(words, model=_GivenBigram(replace(bigram, words=tuple(spellings[word] for word in bigram.words))))


def graph_for(
    model: Model, penalty: float | None, language_model: Path | None, lm_weight: float | None, encoding: str | None
) -> Graph:
    """A weight that is not given is the one at which a run's tuning starts. Words that share states are triphones."""
    language = _language_of(model, language_model, encoding)
    has_triphones = len(model.rows) > model.speech_states
    kind = Triphones if has_triphones else TunedHmms
    back_end = kind(Hmm(penalty=penalty, lm_weight=lm_weight)).for_language(language)
    space = back_end.search_space(language, model.dimensions)
    if has_triphones and penalty is None:
        logger.info("These are triphones, so the word penalty is %g. --penalty sets another", space.start.penalty)
    if space.tunes_lm_weight:
        logger.info("The language model's weight is %g. --lm-weight sets another", space.start.lm_weight)
    return graph_of(model, language, space.start)


def decode_files(
    model_file: ModelFile, files: Mapping[str, Listed], graph: Graph, windows: Windows, pool: Pool
) -> Paths:
    """Recognise strings of the model's words."""
    test_set = _TestSet(model_file, files, windows)
    graphs = [graph] * len(test_set.chunks)
    hypotheses = test_set.search(graphs, pool, "Decoding")
    too_short = [name for name, hypothesis in hypotheses.items() if not hypothesis.has_path]
    if too_short:
        logger.warning("%d utterances are too short for any word, such as %s", len(too_short), too_short[0])
    return Paths(hypotheses, test_set.period)


def spelt_as_in(model: Model, transcripts: Mapping[str, Words], source: object) -> dict[str, Words]:
    """Transcripts are read in lower case and with numerals as words; a model from elsewhere may have ONE or 1.

    A word that the model lacks is an error, which names the `source` of the transcripts.
    """
    spellings = {word: spelling for spelling, word in listed_words(model.pronunciations).items()}
    spellings |= {word: word for word in model.pronunciations}
    unknown: dict[str, str] = {}  # each such word, with the first utterance that has it
    for name, words in transcripts.items():
        for word in words:
            if word not in spellings:
                unknown.setdefault(word, name)
    examples = first_few(f"{word!r} (in {name})" for word, name in unknown.items())
    require(not unknown, f"{source}: has words that the model lacks: {examples}")
    return {name: tuple(spellings[word] for word in words) for name, words in transcripts.items()}


def align_files(
    model_file: ModelFile, files: Mapping[str, Listed], transcripts: Mapping[str, Words], windows: Windows, pool: Pool
) -> Paths:
    """Find the times of each utterance's words. Utterances that cannot be aligned are left out, with a warning."""
    model = model_file.model
    test_set = _TestSet(model_file, files, windows)
    graphs = [Transcripts(model, [transcripts[name] for name in names]) for names in test_set.chunks]
    aligned = {}
    failures = []
    for name, hypothesis in test_set.search(graphs, pool, "Aligning").items():
        if hypothesis.has_path:
            aligned[name] = hypothesis
            continue
        reason = why_not_alignable(model, transcripts[name], test_set.frames[name])
        if reason is None:
            reason = "has no path that the model's transitions allow"
        failures.append(f"{name} ({reason})")
    require(aligned, f"no utterance can be aligned: {first_few(failures)}")
    if failures:
        logger.warning("Left out %d utterances that cannot be aligned: %s", len(failures), first_few(failures))
    return Paths(aligned, test_set.period)
