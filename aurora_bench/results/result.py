"""The result file, format 1. docs/results.md describes it."""

import hashlib
import json
import logging
import zlib
from collections.abc import Hashable, Mapping, Sequence, Set
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from aurora_bench import limits
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.backends import registry
from aurora_bench.backends.pretrained.names import PREFIX as HUB_PREFIX
from aurora_bench.data.protocol import Mode, is_scored, safe_name
from aurora_bench.data.recipe import NO_NOISE
from aurora_bench.errors import InputError
from aurora_bench.formats.documents import validate
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import read_text
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.results.identity import Identity, identity_of
from aurora_bench.results.packing import unpack_counts, unpack_ids
from aurora_bench.results.provenance import Code, Provenance
from aurora_bench.results.record import Amount, Count, Record
from aurora_bench.results.tuning import Tuning
from aurora_bench.results.upgrade import upgraded
from aurora_bench.scoring.averages import cell_weights

if TYPE_CHECKING:
    import pandas

logger = logging.getLogger(__name__)

FORMAT = 1
WEIGHTS = "model"  # among the versions, the key of pretrained weights
_UNRECORDED = Provenance(system=Code(name="", kind="object"))  # what the oldest files have until they are upgraded


class CellCounts(Record):
    training: Mode
    set: str
    noise: str
    snr: int | float | None
    words: Annotated[int, Field(gt=0, lt=2**53)]
    substitutions: Count
    deletions: Count
    insertions: Count
    deviation: Amount | None = Field(None)  # of the WER over runs, for a recogniser trained with several seeds
    by_run: list[Amount] | None = None  # the WER of each of those runs
    room: str | None = None
    stoi: float | None = None  # of an enhancer's output
    si_sdr: float | None = None  # dB
    unprocessed_stoi: float | None = None
    unprocessed_si_sdr: float | None = None
    speechless_seconds: Amount = 0  # for which its noise was also played without the speech, summed over runs
    invented: Count = 0  # the words that were recognised in that time

    @property
    def room_and_noise(self) -> str:
        """Such as "office_2, babble". A cell that has only one of the two names that one."""
        if not self.room:
            return self.noise
        if self.noise == NO_NOISE:
            return self.room
        return f"{self.room}, {self.noise}"

    @property
    def snr_label(self) -> str:
        return "clean" if self.snr is None else f"{self.snr:g} dB"

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return 100 * self.errors / self.words


class RoomFigures(Record):
    reverberation_time: Amount  # s
    direct_ratio: float  # dB


class Data(Record):
    id: str
    description: str
    synthetic: bool
    notes: list[str]
    comparable_with_published: bool
    sets: dict[str, Annotated[float, Field(gt=0, le=1e15)]]  # their weights
    channels: dict[str, str]
    scored_snrs: list[float]
    training_utterances: dict[Mode, Count]
    noiseless_sets: list[str] = []
    codecs: dict[str, str] = {}  # by set
    rooms: dict[str, RoomFigures] = {}
    rate: Count = NARROWBAND_RATE  # of the audio, in Hz
    backend: str = registry.DEFAULT  # the protocol's default one
    credits: list[str] = []  # a sentence for each public source
    snr_band: Literal["telephone", "whole"] = "telephone"  # over which the SNR is measured
    microphones: dict[str, str] = {}  # by set

    def scores(self, cell: CellCounts) -> bool:
        """Whether the cell is part of the averages."""
        return is_scored(cell.set, cell.snr, self.scored_snrs, self.noiseless_sets)


class ListColumn(Record):
    """A column of a corpus's list, such as the speakers' accents."""

    values: list[str]
    value_of: str  # packed: each utterance's index into `values`


class UtteranceCounts(Record):
    """`words` and `errors` are packed (cells, utterances) counts."""

    count: Annotated[int, Field(gt=0, le=limits.UTTERANCES)]
    speakers: list[str]
    speaker_of: str
    words: str
    errors: str
    ids: str = ""  # packed; older results lack them, and so do those whose ids would take too much room
    columns: dict[str, ListColumn] = {}
    unique_columns: list[str] = []  # the titles of those that are left out, for having too many different values

    def each(self, values: Sequence[str], packed_indices: str) -> list[str]:
        """Each utterance's value. Raises `ValueError` if the indices do not fit."""
        [indices] = unpack_counts(packed_indices, 1, self.count)
        if indices.max() >= len(values):
            raise ValueError("the speakers or a column do not agree with the utterances")
        return [values[index] for index in indices]


class Reference(Record):
    """What improvement is measured against: another system on the same data, or published figures."""

    label: str
    published: bool
    wer: dict[Mode, dict[str, Amount]]
    cell_wer: list[Amount] | None  # parallel to Result.cells; for the baseline it follows from `errors`
    errors: str | None
    real_time_factor: Amount | None = None  # of the measured system, on the machine that made this result
    system: str | None = None  # the label of the result that was measured
    identity: Identity | None = None  # likewise; published figures have neither
    random_training: bool = False
    by_run: list[list[Amount]] | None = None  # each cell's WER in each training run, if there were several


class StageDigest(Record):
    name: str
    shape: list[int]
    rms: float
    projections: list[float]


class Cost(Record):
    real_time_factor: Amount
    dimensions: Count | None


class Result(Record):
    """A system's counts on a protocol, as `run` returns and `load_result` reads them.

    Attributes
    ----------
    wer : `wer[training][set or "overall"]`, in percent: 100 (S + D + I) / N, averaged over the scored cells
    cells : the counts for each training mode, set, noise and SNR in dB
    words, errors : (cells, utterances) counts; `utterance_frame` gives them as a table
    identity : what it is of: its system, enhancer, back end, settings and data
    columns : the other columns of the corpus's list, with a value for each test utterance
    learnt_from : "training set", "made-up interference", "training noises", "not stated" or "outside data"
    random_training : whether another seed would give other counts
    was_edited : whether the file is no longer as its run left it
    reused : whether the run found all of it in the cache

    >>> result = load_result("reports/published/open/baseline_mfcc.json")
    >>> len(result.cells), result.errors.shape
    (140, (140, 203))
    >>> result.utterance_frame().groupby("speaker").errors.sum().size
    44
    """

    format: Literal[1]
    system: str
    protocol: str
    backend: str
    variant: str  # the --set values, if any
    description: str
    oracle: bool
    runs: Annotated[int, Field(gt=0)]
    wer: dict[Mode, dict[str, Amount]]
    cost: Cost
    data: Data
    parameters: dict[str, dict[str, Any]]
    versions: dict[str, str]
    seconds: dict[Mode, dict[str, Amount]]
    skipped_training_utterances: dict[Mode, Count]
    cells: list[CellCounts] = Field(min_length=1)
    confusions: dict[Mode, dict[str, dict[str, Count]]]  # said → heard → count; "" is no word
    stages: list[StageDigest]
    utterances: UtteranceCounts
    reference: Reference | None
    backend_settings: str = ""  # where they are not the back end's own
    outside_data: bool = False  # whether `learnt_from` is that
    system_rate: Count = NARROWBAND_RATE  # Hz: the audio's, or the lower rate to which it was converted for the system
    learnt_from: LearntFrom = "not stated"
    provenance: Provenance = _UNRECORDED
    tuning: dict[Mode, Tuning] = Field({})  # empty if no weight of the search was chosen
    checksum: str = ""  # `content_checksum` as the run left it
    reused: bool = Field(False, exclude=True)  # whether all of it came from the cache; not saved

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_cells()
        self._check_figures()
        speakers = self.speakers
        if self.utterances.ids:
            unpack_ids(self.utterances.ids, speakers)  # so that damaged ones are refused now
        for column in self.utterances.columns.values():
            self.utterances.each(column.values, column.value_of)
        if self.reference and not self._reference_fits(self.reference):
            raise ValueError("the reference does not fit the cells")
        return self

    def _check_cells(self) -> None:
        conditions = {(cell.training, cell.set, cell.room, cell.noise, cell.snr) for cell in self.cells}
        known_sets = set(self.data.sets) & set(self.data.channels)
        if len(conditions) < len(self.cells) or any(cell.set not in known_sets for cell in self.cells):
            raise ValueError("a cell is repeated, or belongs to no set")
        modes = {cell.training for cell in self.cells}
        scored_modes = {cell.training for cell in self.cells if self.data.scores(cell)}
        if not set(self.wer) == modes == scored_modes:
            raise ValueError("wer and cells name different training modes")

    def _check_figures(self) -> None:
        same_words = [cell.words for cell in self.cells] == self.words.sum(axis=1).tolist()
        same_errors = [cell.errors for cell in self.cells] == self.errors.sum(axis=1).tolist()
        if not (same_words and same_errors):
            raise ValueError("the cells do not agree with the counts of the utterances")
        for mode, stated in self.wer.items():
            expected = average_wers(self.cells, mode, self.data)
            if set(stated) != set(expected) or any(abs(stated[name] - expected[name]) > 0.01 for name in stated):
                raise ValueError("wer does not agree with the cells")

    def _reference_fits(self, reference: Reference) -> bool:
        cell_wers = self.reference_cell_wer
        if cell_wers is not None and len(cell_wers) != len(self.cells):
            return False
        if reference.by_run is not None:
            run_counts = {len(wers) for wers in reference.by_run}
            if len(reference.by_run) != len(self.cells) or len(run_counts) > 1 or min(run_counts) < 2:
                return False
        return all(set(reference.wer.get(mode, ())) == set(by_set) for mode, by_set in self.wer.items())

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """The copy computes its cached properties anew."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    def with_reference(self, reference: Reference | None) -> Self:
        result = self.model_copy(update={"reference": reference})
        return result if self.was_edited else result.sealed()

    @property
    def only_mode(self) -> Mode | None:
        """The training mode of a result that has just one."""
        return next(iter(self.wer)) if len(self.wer) == 1 else None

    @cached_property
    def words(self) -> Array:
        return unpack_counts(self.utterances.words, len(self.cells), self.utterances.count)

    @cached_property
    def errors(self) -> Array:
        return unpack_counts(self.utterances.errors, len(self.cells), self.utterances.count)

    @property
    def speakers(self) -> list[str]:
        return self.utterances.each(self.utterances.speakers, self.utterances.speaker_of)

    @property
    def columns(self) -> dict[str, list[str]]:
        """By title, in the order of the columns of `errors`. An utterance without a value has an empty one."""
        columns = self.utterances.columns
        return {title: self.utterances.each(column.values, column.value_of) for title, column in columns.items()}

    @property
    def utterance_ids(self) -> list[str] | None:
        """In the order of the columns of `errors`, if the result holds them."""
        return unpack_ids(self.utterances.ids, self.speakers) if self.utterances.ids else None

    @property
    def cell_wer(self) -> Array:
        return np.array([cell.wer for cell in self.cells])

    @cached_property
    def reference_errors(self) -> Array | None:
        packed = self.reference.errors if self.reference else None
        return None if packed is None else unpack_counts(packed, len(self.cells), self.utterances.count)

    @property
    def reference_cell_wer(self) -> Array | None:
        if (errors := self.reference_errors) is not None:
            return 100 * errors.sum(axis=1) / self.words.sum(axis=1)
        return np.array(self.reference.cell_wer) if self.reference and self.reference.cell_wer else None

    def weights(self, mode: Mode) -> dict[str, Array]:
        """Over all `cells`, for each set and overall."""
        return mode_weights(self.cells, mode, self.data)

    @cached_property
    def identity(self) -> Identity:
        return identity_of(self.provenance, self.backend, self.data.id, self.runs, self.versions.get(WEIGHTS))

    @property
    def distinction(self) -> Hashable:
        """What tells it from other results: its identity and, where that cannot tell or be trusted, its content."""
        identity = self.identity
        if identity.is_known and not self.was_edited:
            return identity
        return identity, self.label, self.was_edited, self.utterances.errors

    @property
    def label(self) -> str:
        return f"{self.system} ({self.variant})" if self.variant else self.system

    @property
    def back_end_label(self) -> str:
        if self.has_untrained_back_end:
            return "recogniser trained elsewhere"
        if self.backend_settings:
            return f"{self.backend} back end with {self.backend_settings}"
        return f"{self.backend} back end"

    @property
    def has_standard_back_end(self) -> bool:
        return self.backend == self.data.backend and not self.backend_settings

    @property
    def brings_its_back_end(self) -> bool:
        return registry.is_brought(self.backend)

    @property
    def has_untrained_back_end(self) -> bool:
        return registry.is_trained_elsewhere(self.backend)

    @property
    def is_untrained(self) -> bool:
        """Whether nothing was trained on the protocol's training sets, so that a training mode means nothing."""
        return self.provenance.untrained

    @property
    def is_imported(self) -> bool:
        """Whether it scores transcripts that were made elsewhere."""
        return self.provenance.system.kind == "imported"

    @property
    def uses_outside_data(self) -> bool:
        """A recogniser that is not trained here has learnt elsewhere, whatever it declares."""
        return self.learnt_from == "outside data" or self.has_untrained_back_end

    @property
    def random_training(self) -> bool:
        """Whether training draws random numbers, so that another seed or another processor gives other counts."""
        return self.provenance.random_training

    def content_checksum(self, without: Set[str] = frozenset()) -> str:
        """Of all that is saved. It shows an edit, and is no signature."""
        content = self.model_dump(exclude={"checksum", *without}, exclude_defaults=True)
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    def sealed(self) -> Self:
        """With the checksum of its present content."""
        return self.model_copy(update={"checksum": self.content_checksum()})

    @cached_property
    def was_edited(self) -> bool:
        return self.checksum != self.content_checksum()

    def signal_measure(self, name: str) -> float | None:
        """A cell's `stoi`, `si_sdr` or their unprocessed twins, averaged as overall WER is."""
        values = np.array([getattr(cell, name) for cell in self.cells], float)
        weights = self.weights(next(iter(self.wer)))["overall"] * np.isfinite(values)
        return float(np.nan_to_num(values) @ weights / weights.sum()) if weights.any() else None

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [("system", self.label), ("protocol", self.protocol), ("wer", self.wer)]

    @property
    def relative_path(self) -> Path:
        """Where `run` puts the file inside its output folder."""
        name = self.system
        if HUB_PREFIX in name:
            name = name.replace(":", "-").replace("/", "--")
        parts = [safe_name(name)]
        if back_end := registry.file_name_part(self.backend, self.data.backend):
            parts.append(back_end)
        if self.variant:
            settings = json.dumps([self.variant, self.parameters]).encode()
            parts.append(f"{safe_name(self.variant)[:40]}-{zlib.crc32(settings):08x}")
        return Path(safe_name(self.protocol), ".".join([*parts, "json"]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.model_dump() == other.model_dump()

    def to_frame(self) -> "pandas.DataFrame":
        """One row a cell, with its counts and WER. `snr` is NaN for clean speech."""
        from aurora_bench.results.frames import cell_frame

        return cell_frame(self)

    def utterance_frame(self) -> "pandas.DataFrame":
        """One row for each utterance in each cell that tested it.

        Beside the cell's `training`, `set`, `noise`, `snr` and any `room`, the columns are `scored` (whether the cell
        is in the averages), `utterance`, `speaker`, `words`, `errors` and, against a measured reference,
        `reference_errors`. Counts are summed over `runs`. A result that holds no ids numbers its utterances "#0",
        "#1" and so on.
        """
        from aurora_bench.results.frames import utterance_frame

        return utterance_frame(self)

    def save(self, path: str | Path) -> None:
        """One line a key, cell and stage, so that two results can be compared with diff."""

        def lines(value: Any) -> str:
            if isinstance(value, list) and value:
                return "[\n" + ",\n".join(map(lines, value)) + "\n]"
            return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

        content = self.model_dump(exclude_defaults=True) | {"learnt_from": self.learnt_from}
        members = [f'"{key}": {lines(value)}' for key, value in content.items()]
        write_file(Path(path), "{\n" + ",\n".join(members) + "\n}\n")


def mode_weights(cells: Sequence[CellCounts], mode: Mode, data: Data) -> dict[str, Array]:
    """Over all the cells, for each set and overall."""
    scored_sets = [cell.set if cell.training == mode and data.scores(cell) else None for cell in cells]
    return cell_weights(scored_sets, data.sets)


def average_wers(cells: Sequence[CellCounts], mode: Mode, data: Data) -> dict[str, float]:
    """In percent, for each set and overall."""
    cell_wers = np.array([cell.wer for cell in cells])
    return {name: float(weights @ cell_wers) for name, weights in mode_weights(cells, mode, data).items()}


class Contradictory(InputError):
    """A file has all the parts of a result, and they do not agree with each other."""


def load_result(path: str | Path) -> Result:
    """Read a file that `run` wrote, in this release or an earlier one. A warning says if it was edited since.

    Parameters
    ----------
    path : of the .json file

    >>> load_result("reports/published/open/baseline_mfcc.json").protocol
    'open'
    """
    path = Path(path)
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path}: not a result file of aurora-bench")
    if content["format"] != FORMAT:
        raise InputError(
            f"{path}: has format {content['format']}, and this version reads format {FORMAT}. Upgrade aurora-bench"
        )
    try:
        result = upgraded(validate(Result, content, path))
    except InputError as error:
        raise (Contradictory(error) if _has_every_part(content) else error) from None
    if result.was_edited:
        logger.warning("%s was edited after its run: its checksum or its reference contradicts its content", path)
    return result


def _has_every_part(content: dict[str, Any]) -> bool:
    """Whether each field is sound by itself. Only then does pydantic check the whole, in an error without a place."""
    try:
        Result.model_validate(content)
    except ValidationError as failure:
        return not any(error["loc"] for error in failure.errors())
    return True
