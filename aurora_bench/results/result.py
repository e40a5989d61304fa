"""The result file, format 1. docs/results.md describes it."""

import base64
import json
import zlib
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from aurora_bench import limits
from aurora_bench.arrays import Array
from aurora_bench.data.protocol import NO_NOISE, Mode, is_scored, safe_name
from aurora_bench.errors import InputError
from aurora_bench.formats.documents import validate
from aurora_bench.formats.files import write_file
from aurora_bench.formats.text import read_text
from aurora_bench.scoring.averages import cell_weights

if TYPE_CHECKING:
    import pandas

FORMAT = 1
ON_THE_SAME_DATA = " on the same data"
Count = Annotated[int, Field(ge=0, lt=2**53)]
Amount = Annotated[float, Field(ge=0, le=1e15)]


def pack_counts(counts: Array) -> str:
    """Little-endian uint32, all first bytes first, deflated, in base 64."""
    planes = counts.astype("<u4").ravel().view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 9)).decode()


def unpack_counts(text: str, rows: int, columns: int) -> Array:
    size = 4 * rows * columns
    if size > 4 * limits.RESULT_COUNTS:
        raise ValueError(f"over the limit of {limits.RESULT_COUNTS:,} counts")
    try:
        inflater = zlib.decompressobj()
        raw = inflater.decompress(base64.b64decode(text, validate=True), size + 1)
    except (zlib.error, ValueError):
        raw = b""
    if len(raw) != size or not inflater.eof:
        raise ValueError("the packed counts of the utterances are damaged")
    return np.frombuffer(raw, np.uint8).reshape(4, -1).T.copy().view("<u4").reshape(rows, columns).astype(int)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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

    def scores(self, cell: CellCounts) -> bool:
        """Whether the cell is part of the averages."""
        return is_scored(cell.set, cell.snr, self.scored_snrs, self.noiseless_sets)


class Utterances(Record):
    """`words` and `errors` are packed (cells, utterances) counts."""

    count: Annotated[int, Field(gt=0, le=limits.UTTERANCES)]
    speakers: list[str]
    speaker_of: str
    words: str
    errors: str


class Reference(Record):
    """What improvement is measured against: the baseline on the same data, or published figures."""

    label: str
    published: bool
    wer: dict[Mode, dict[str, Amount]]
    cell_wer: list[Amount] | None  # parallel to Result.cells; for the baseline it follows from `errors`
    errors: str | None

    @property
    def system(self) -> str | None:
        """The label of the result that was measured, unless the figures are published ones."""
        return None if self.published else self.label.removesuffix(ON_THE_SAME_DATA)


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
    words, errors : (cells, utterances) counts
    reused : whether the run found all of it in the cache

    >>> result = load_result("reports/published/open/baseline_mfcc.json")
    >>> len(result.cells), result.errors.shape
    (140, (140, 203))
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
    utterances: Utterances
    reference: Reference | None
    backend_settings: str = ""  # where they are not the back end's own
    outside_data: bool = False
    reused: bool = Field(False, exclude=True)  # whether all of it came from the cache; not saved

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = [(c.training, c.set, c.room, c.noise, c.snr) for c in self.cells]
        sets, modes = set(self.data.sets) & set(self.data.channels), {c.training for c in self.cells}
        if len(set(keys)) < len(keys) or not {c.set for c in self.cells} <= sets:
            raise ValueError("a cell is repeated, or belongs to no set")
        if not set(self.wer) == modes == {c.training for c in self.cells if self.data.scores(c)}:
            raise ValueError("wer and cells name different training modes")
        if [[c.words, c.errors] for c in self.cells] != np.column_stack(
            [self.words.sum(1), self.errors.sum(1)]
        ).tolist():
            raise ValueError("the cells do not agree with the counts of the utterances")
        for mode, row in self.wer.items():
            expected = {name: float(w @ self.cell_wer) for name, w in self.weights(mode).items()}
            if set(row) != set(expected) or any(abs(row[name] - expected[name]) > 0.01 for name in row):
                raise ValueError("wer does not agree with the cells")
        if len(self.speakers) != self.utterances.count:
            raise ValueError("the speakers do not agree with the utterances")
        if reference := self.reference:
            cells = self.reference_cell_wer
            if any(set(reference.wer.get(mode, ())) != set(row) for mode, row in self.wer.items()) or (
                cells is not None and len(cells) != len(self.cells)
            ):
                raise ValueError("the reference does not fit the cells")
        return self

    @cached_property
    def words(self) -> Array:
        return unpack_counts(self.utterances.words, len(self.cells), self.utterances.count)

    @cached_property
    def errors(self) -> Array:
        return unpack_counts(self.utterances.errors, len(self.cells), self.utterances.count)

    @property
    def speakers(self) -> list[str]:
        names, indices = self.utterances.speakers, unpack_counts(self.utterances.speaker_of, 1, self.utterances.count)
        return [names[index] for index in indices[0] if index < len(names)]

    @property
    def cell_wer(self) -> Array:
        return np.array([cell.wer for cell in self.cells])

    @property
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

    @property
    def label(self) -> str:
        return f"{self.system} ({self.variant})" if self.variant else self.system

    @property
    def back_end_label(self) -> str:
        return f"{self.backend} back end" + (f" with {self.backend_settings}" if self.backend_settings else "")

    @property
    def has_standard_back_end(self) -> bool:
        return self.backend == "standard" and not self.backend_settings

    @property
    def uses_outside_data(self) -> bool:
        return self.outside_data or self.backend == "external"

    def signal_measure(self, name: str) -> float | None:
        """A cell's `stoi`, `si_sdr` or their unprocessed twins, averaged as overall WER is."""
        values = np.array([getattr(cell, name) for cell in self.cells], float)
        weights = self.weights(next(iter(self.wer)))["overall"] * np.isfinite(values)
        return float(np.nan_to_num(values) @ weights / weights.sum()) if weights.any() else None

    def _repr_html_(self) -> str:
        """For notebooks. Reports lie above results, so they are imported only here."""
        return str(import_module("aurora_bench.report.result_page").notebook_view(self))

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [("system", self.label), ("protocol", self.protocol), ("wer", self.wer)]

    @property
    def relative_path(self) -> Path:
        """Where `run` puts the file inside its output folder."""
        parts = [safe_name(self.system), *[self.backend] * (self.backend in ("complex", "triphone"))]
        if self.variant:
            settings = json.dumps([self.variant, self.parameters]).encode()
            parts.append(f"{safe_name(self.variant)[:40]}-{zlib.crc32(settings):08x}")
        return Path(safe_name(self.protocol), ".".join([*parts, "json"]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.model_dump() == other.model_dump()

    def to_frame(self) -> "pandas.DataFrame":
        """One row a cell, with its counts and WER. `snr` is NaN for clean speech."""
        import pandas

        common = {"system": self.label, "protocol": self.protocol, "backend": self.backend}
        rows = [
            common | c.model_dump(exclude={"deviation", "by_run"}, exclude_defaults=True) | {"wer": c.wer}
            for c in self.cells
        ]
        return pandas.DataFrame(rows).astype({"snr": float})

    def save(self, path: str | Path) -> None:
        """One line a key, cell and stage, so that two results can be compared with diff."""

        def lines(value: Any) -> str:
            if isinstance(value, list) and value:
                return "[\n" + ",\n".join(map(lines, value)) + "\n]"
            return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

        content = self.model_dump(exclude_defaults=True)
        write_file(
            Path(path), "{\n" + ",\n".join(f'"{key}": {lines(value)}' for key, value in content.items()) + "\n}\n"
        )


def mode_weights(cells: Sequence[CellCounts], mode: Mode, data: Data) -> dict[str, Array]:
    return cell_weights([c.set if c.training == mode and data.scores(c) else None for c in cells], data.sets)


def load_result(path: str | Path) -> Result:
    """Read a file that `run` wrote, in this release or an earlier one.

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
    return validate(Result, content, path)
