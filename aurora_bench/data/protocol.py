"""Protocol files: which speech, which noises, and which conditions to train and test in."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from aurora_bench import limits
from aurora_bench.acoustics.channels import Channel
from aurora_bench.acoustics.codecs import Codec, CodecName
from aurora_bench.errors import InputError, unknown
from aurora_bench.formats.audio import ByteOrder
from aurora_bench.formats.documents import TomlTable, read_toml, validate
from aurora_bench.runtime import package

Mode = Literal["clean", "multi"]
Snr = Annotated[float, Field(ge=-50, le=100)]
Count = Annotated[int, Field(ge=1, le=limits.UTTERANCES)]
NO_NOISE, NO_ROOM = "none", "dry"

_SYNTH_KEYS = {"train_speakers", "train_utterances", "test_voices", "test_utterances", "lengths"}
_SPEECH_KEYS = {
    "files": {"train", "test", "test_speakers", "encoding", "byte_order"},
    "synth": _SYNTH_KEYS,
    "open": {"development"},
    "speech-commands": {"development"},
    "an4": set(),
    "aurora2": {"folder", "byte_order", "licensed"},
    "kaldi-export": {"folder"},
}


class Condition(NamedTuple):
    """What speech passes through, in the order room, noise, channel, codec."""

    channel: Channel
    noise: str | None = None
    snr: float | None = None
    room: str | None = None
    codec: Codec | None = None


class Cell(NamedTuple):
    set: str
    noise: str
    snr: float | None  # None for speech without noise
    room: str | None = None


class SpeechTable(TomlTable):
    source: Literal["files", "synth", "open", "speech-commands", "an4", "aurora2", "kaldi-export"] = "files"
    train: str | None = None
    test: str | None = None
    test_speakers: list[str] = []
    encoding: str | None = None
    byte_order: ByteOrder | None = None
    folder: str | None = None
    licensed: bool = False
    development: bool = False
    train_speakers: Count = 76
    train_utterances: Count = 760
    test_voices: Count = 25
    test_utterances: Count = 200
    lengths: list[Annotated[int, Field(ge=1, le=30)]] = Field([1, 2, 3, 4, 5, 7], min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if stray := self.model_fields_set - _SPEECH_KEYS[self.source] - {"source"}:
            raise ValueError(f"{min(stray)} does not apply to source = {self.source!r}")
        if self.source == "files" and not (self.train and (self.test or self.test_speakers)):
            raise ValueError("needs train, and either test or test_speakers")
        return self

    @property
    def mixed(self) -> bool:
        return self.source in ("aurora2", "kaldi-export")


class NoiseTable(TomlTable):
    files: list[str] = []
    scene: str | None = None
    recording: str | None = None
    seconds: float = Field(60, ge=4, le=limits.NOISE_SECONDS)

    @model_validator(mode="before")
    @classmethod
    def _from_paths(cls, value: Any) -> Any:
        return {"files": [value]} if isinstance(value, str) else {"files": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.files, self.scene, self.recording))) != 1:
            raise ValueError("needs exactly one of files, scene and recording")
        return self


class Surroundings(TomlTable):
    """The rooms before the noise, and the loss of packets after the codec."""

    rooms: list[str] = Field(default=[], max_length=100)
    packet_loss: float = Field(default=0, ge=0, le=0.5)
    burst: float = Field(default=2, ge=1, le=100)  # packets lost in a row, on average

    @property
    def places(self) -> list[str | None]:
        return [None if name == NO_ROOM else name for name in self.rooms or [NO_ROOM]]

    def link(self, codec: CodecName) -> Codec | None:
        return Codec(codec, float(self.packet_loss), float(self.burst)) if codec != "none" or self.packet_loss else None


class TestSet(Surroundings):
    noises: list[str] = []
    channel: Channel = "g712"
    codec: CodecName = "none"
    weight: float = Field(default=1, gt=0)

    @property
    def scenes(self) -> list[tuple[str | None, str]]:
        """Every room with every noise."""
        return [(room, noise) for room in self.places for noise in self.noises or [NO_NOISE]]


class TrainingMode(Surroundings):
    codec: list[CodecName] = Field(default=["none"], min_length=1)

    @field_validator("codec", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class Training(TrainingMode):
    """Its own rooms and codecs are those of multi-condition training."""

    modes: list[Mode] = Field(default=["clean", "multi"], min_length=1)
    channel: Channel | None = None  # by default, the first set's
    noises: list[str] | None = None  # by default, those of the first set that has any
    snrs: list[Snr] = [20, 15, 10, 5]
    clean: TrainingMode = TrainingMode()


class Published(TomlTable):
    """WER by mode and set, or word accuracy by mode, set, noise and condition (clean first)."""

    label: str
    wer: dict[Mode, dict[str, float]] = {}
    accuracy: dict[Mode, dict[str, list[list[float]]]] = {}


class Recipe(TomlTable):
    """The content of a protocol file."""

    extends: str | None = None
    description: str = ""
    notes: list[str] = []
    synthetic: bool = False  # for exported synthetic speech
    seed: int = 0
    grammar: Literal["loop", "single"] = "loop"
    snrs: list[Snr] = Field([20, 15, 10, 5, 0, -5], min_length=1, max_length=50)
    scored_snrs: list[Snr] = []  # by default, those from 0 to 20 dB
    speech: SpeechTable
    noises: dict[str, NoiseTable] = Field({}, max_length=100)
    sets: dict[str, TestSet] = Field({}, max_length=26)  # by default, a set A of all noises
    rooms: dict[str, str] = Field({}, max_length=100)  # files, beside the built-in ones
    training: Training = Training()
    sample: Count | None = None  # test utterances drawn for each cell; by default, all
    lexicon: str | None = None
    hmm: dict[Literal["states", "gaussians", "penalty"], int | float] = {}
    references: dict[str, Published] = {}  # the first is the default
    published: dict[str, Published] = {}  # shown as context only

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.noises and not self.sets:
            raise ValueError("names no noise: add a [noises] table")
        if self.sample and self.speech.mixed:
            raise ValueError("sample does not apply to audio that is already mixed")
        if "overall" in self.sets:
            raise ValueError("a set cannot be named overall")
        lists: dict[str, list[Any]] = {f"sets.{name}.noises": s.noises for name, s in self.sets.items()}
        lists["training.noises"] = self.training.noises or []
        for where, names in lists.items():
            if not self.speech.mixed and (missing := [n for n in names if n not in self.noises]):
                raise ValueError(f"{where}: {unknown('noise', missing[0], self.noises)}")
        lists |= {f"sets.{name}.rooms": s.rooms for name, s in self.sets.items()}
        lists |= {"snrs": self.snrs, "training.snrs": self.training.snrs, "training.modes": self.training.modes}
        for where, values in lists.items():
            if len(set(values)) < len(values):
                raise ValueError(f"{where}: a value is repeated")
        if not set(self.scored_snrs) <= set(self.snrs):
            raise ValueError("scored_snrs must be among snrs")
        for name, reference in (self.references | self.published).items():
            shapes = {s: [len(self.snrs) + 1] * len(t.noises) for s, t in self.sets.items()}
            cells_fit = all({s: list(map(len, r)) for s, r in t.items()} == shapes for t in reference.accuracy.values())
            sets_fit = all(set(row) == {*self.sets, "overall"} for row in reference.wer.values())
            if not (cells_fit and sets_fit and set(reference.wer or reference.accuracy) >= set(self.training.modes)):
                raise ValueError(f"the figures of {name} do not fit the sets, noises, SNRs and training modes")
        return self


@dataclass(frozen=True)
class Protocol:
    name: str
    recipe: Recipe
    path: Path

    @property
    def sets(self) -> dict[str, TestSet]:
        return self.recipe.sets or {"A": TestSet(noises=list(self.recipe.noises))}

    @property
    def scored_snrs(self) -> list[float]:
        return self.recipe.scored_snrs or [snr for snr in self.recipe.snrs if 0 <= snr <= 20] or self.recipe.snrs

    @property
    def cells(self) -> list[Cell]:
        return [
            Cell(name, noise, snr, room)
            for name, own in self.sets.items()
            for room, noise in own.scenes
            for snr in [None, *(self.recipe.snrs if own.noises else ())]
        ]

    def is_scored(self, cell: Cell) -> bool:
        return cell.snr in self.scored_snrs or not self.sets[cell.set].noises

    @property
    def is_for_tuning(self) -> bool:
        """Whether its speakers are not those that results are reported on. Of users' own data we cannot tell."""
        speech = self.recipe.speech
        return speech.development or not (speech.licensed or speech.source in ("open", "speech-commands", "an4"))

    def condition(self, cell: Cell) -> Condition:
        own = self.sets[cell.set]
        return Condition(
            own.channel, None if cell.snr is None else cell.noise, cell.snr, cell.room, own.link(own.codec)
        )

    @property
    def training_noises(self) -> list[str]:
        return self.recipe.training.noises or next((own.noises for own in self.sets.values() if own.noises), [])

    def training_conditions(self, mode: Mode) -> list[Condition]:
        """One for each equal part of the training set."""
        training = self.recipe.training
        channel = training.channel or next(iter(self.sets.values())).channel
        own = training.clean if mode == "clean" else training
        noises = [(None if s is None else n, s) for n in self.training_noises for s in [None, *training.snrs]]
        return [
            Condition(channel, noise, snr, room, own.link(codec))
            for codec in own.codec
            for room in own.places
            for noise, snr in (noises if mode == "multi" and noises else [(None, None)])
        ]

    def modes(self, wanted: str | None = None) -> list[Mode]:
        modes = self.recipe.training.modes
        if wanted is not None and wanted not in modes:
            raise unknown(f"training mode of the protocol {self.name},", wanted, modes)
        return [mode for mode in modes if wanted in (None, mode)]


def safe_name(name: str) -> str:
    """`name` as a file name that stays in its folder and needs no quoting."""
    return re.sub(r"[^\w.+-]+", "_", name).lstrip(".-")[:80] or "_"


def protocol_files() -> dict[str, Path]:
    return package.builtin("protocols", ".toml")


def _content(path: Path) -> dict[str, Any]:
    """The file's keys over those of the built-in protocol it extends."""
    content = read_toml(path)
    if "extends" not in content:
        return content
    if (parent := str(content["extends"])) not in protocol_files():
        raise InputError(f"{path}: extends: {unknown('protocol', parent, protocol_files())}")
    base = _content(protocol_files()[parent])
    for key in ("speech", "training", "hmm"):
        if isinstance(own := content.get(key), dict) and not {"source", "train"} & set(own):
            content[key] = base.get(key, {}) | own
    changed = set(content) - {"extends", "description", "notes"}
    # Published figures and notes describe the parent's data, not whatever this file makes of it.
    own_only = {"description", "notes", "references"} if changed else set()
    return {key: value for key, value in base.items() if key not in own_only} | content


def load_protocol(name: str | Path) -> Protocol:
    """A built-in protocol by name, or a TOML file."""
    path = protocol_files().get(str(name), Path(name).expanduser())
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise unknown("protocol", str(name), protocol_files())
    return Protocol(path.stem, validate(Recipe, _content(path), path), path.absolute())
