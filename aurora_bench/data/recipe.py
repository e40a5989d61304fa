"""The keys of a protocol file, and the values that they may have. docs/own-data.md describes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from aurora_bench import limits
from aurora_bench.acoustics.channels import WIDEBAND_CHANNELS, WIDEBAND_RATE, Channel
from aurora_bench.acoustics.codecs import Codec, CodecName
from aurora_bench.acoustics.mixing import SnrBand
from aurora_bench.backends import registry
from aurora_bench.corpus.registry import Count, SpeechTable
from aurora_bench.errors import unknown
from aurora_bench.formats.documents import TomlTable

Mode = Literal["clean", "multi"]
Snr = Annotated[float, Field(ge=-50, le=100)]
NO_NOISE = "none"
NO_ROOM = "dry"
_DICTATION_BACK_END = "triphone"
_UNIT_BACK_END = "tuned"  # a free loop of short units inserts many, and the more the larger the features are
_UNIT_STATES = 3


class NoiseTable(TomlTable):
    files: list[str] = []
    scene: str | None = None
    recording: str | None = None
    seconds: float = Field(60, ge=4, le=limits.NOISE_SECONDS)  # of a scene

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_paths(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"files": [value]}
        if isinstance(value, list):
            return {"files": value}
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [origin for origin in (self.files, self.scene, self.recording) if origin]
        if len(given) != 1:
            raise ValueError("needs exactly one of files, scene and recording")
        return self


class RoomsAndPackets(TomlTable):
    """The keys that test sets and training modes share: the rooms before the noise, and the loss after the codec."""

    rooms: list[str] = Field(default=[], max_length=100)
    packet_loss: float = Field(default=0, ge=0, le=0.5)
    burst: float = Field(default=2, ge=1, le=100)  # packets lost in a row, on average

    @property
    def room_choices(self) -> list[str | None]:
        """At least one room's name, with None for speech that passes no room."""
        if not self.rooms:
            return [None]
        return [None if name == NO_ROOM else name for name in self.rooms]

    def link(self, codec: CodecName) -> Codec | None:
        """The codec together with this table's loss of packets, or None if audio passes unchanged."""
        if codec == "none" and not self.packet_loss:
            return None
        return Codec(codec, float(self.packet_loss), float(self.burst))


class TestSet(RoomsAndPackets):
    noises: list[str] = []
    channel: Channel = "g712"
    codec: CodecName = "none"
    weight: float = Field(default=1, gt=0)
    microphone: str | None = None  # where the corpus has each test utterance from several

    @property
    def rooms_with_noises(self) -> list[tuple[str | None, str]]:
        """Every pair of a room and a noise."""
        noises = self.noises if self.noises else [NO_NOISE]
        return [(room, noise) for room in self.room_choices for noise in noises]


class TrainingMode(RoomsAndPackets):
    codec: list[CodecName] = Field(default=["none"], min_length=1)

    @field_validator("codec", mode="before")
    @classmethod
    def _accept_one_name(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class Training(TrainingMode):
    """The table `[training]`. Its rooms and codecs are those of multi-condition training."""

    modes: list[Mode] = Field(default=["clean", "multi"], min_length=1)
    channel: Channel | None = None  # by default, the first set's
    noises: list[str] | None = None  # by default, those of the first set that has any
    snrs: list[Snr] = [20, 15, 10, 5]
    clean: TrainingMode = TrainingMode()
    utterances: Count | None = None  # drawn from the training set; by default, all

    def table(self, mode: Mode) -> TrainingMode:
        """The table that has the mode's rooms and codecs."""
        return self.clean if mode == "clean" else self


class LanguageModelTable(TomlTable):
    """The table `[language_model]`: where the bigram comes from, and which of its words may be recognised."""

    file: str | None = None  # in ARPA's form, or the name "pocketsphinx"
    text: str | None = None  # a file with a sentence on each line, or the name "training" for the training transcripts
    dev_file: str | None = None  # an export's bigram for tuning, where its own has learnt the development sentences
    words: int = Field(default=limits.LANGUAGE_MODEL_WORDS, ge=1, le=limits.LANGUAGE_MODEL_WORDS)
    closed: bool = False  # whether the test set's words are kept before the likeliest others

    @model_validator(mode="before")
    @classmethod
    def _accept_a_bare_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.file) == bool(self.text):
            raise ValueError("needs exactly one of file and text")
        return self


class Published(TomlTable):
    """WER by mode and set, or word accuracy by mode, set, noise and condition (clean first)."""

    label: str
    wer: dict[Mode, dict[str, float]] = {}
    accuracy: dict[Mode, dict[str, list[list[float]]]] = {}


class Recipe(TomlTable):
    """The content of a protocol file, with what it inherits."""

    extends: str | None = None
    description: str = ""
    notes: list[str] = []
    synthetic: bool = False  # for exported synthetic speech
    seed: int = 0
    rate: Literal[8000, 16000] = 8000  # Hz
    grammar: Literal["loop", "single"] = "loop"
    snrs: list[Snr] = Field([20, 15, 10, 5, 0, -5], min_length=1, max_length=50)
    scored_snrs: list[Snr] = []  # by default, those from 0 to 20 dB
    snr_band: SnrBand = "telephone"
    speech: SpeechTable
    noises: dict[str, NoiseTable] = Field({}, max_length=100)
    sets: dict[str, TestSet] = Field({}, max_length=26)  # by default, a set A of all noises
    rooms: dict[str, str] = Field({}, max_length=100)  # files, beside the built-in ones
    training: Training = Training()
    sample: Count | None = None  # test utterances drawn for each cell; by default, all
    without_speech: bool = False  # whether each scored mixture is also played with its speech left out
    lexicon: str | None = None  # a file, or the name "pocketsphinx"
    language_model: LanguageModelTable | None = None
    units: Literal["words", "lexicon"] = "words"  # what is recognised and scored
    backend: str = registry.DEFAULT  # the one that is used without --backend
    hmm: dict[Literal["states", "gaussians", "penalty", "lm_weight"], int | float] = {}
    references: dict[str, Published] = {}  # the first is the default
    published: dict[str, Published] = {}  # shown as context only

    @model_validator(mode="before")
    @classmethod
    def _suit_the_back_end(cls, content: Any) -> Any:
        """The defaults for a lexicon's units are short, tuned models, and those for a language model are triphones."""
        if not isinstance(content, dict):
            return content
        if content.get("units") == "lexicon":
            content = {"backend": _UNIT_BACK_END} | content
            hmm = content.get("hmm", {})
            return content | {"hmm": {"states": _UNIT_STATES} | hmm} if isinstance(hmm, dict) else content
        if "language_model" in content:
            return {"backend": _DICTATION_BACK_END} | content
        return content

    @model_validator(mode="before")
    @classmethod
    def _take_the_audio_as_it_is(cls, content: Any) -> Any:
        """Where neither noises nor sets are named, no default cuts the band, and training has one mode."""
        if not isinstance(content, dict) or content.get("noises") or content.get("sets"):
            return content
        defaults: dict[str, Any] = {}
        speech = content.get("speech")
        if isinstance(speech, dict) and speech.get("source", "files") == "files":
            defaults["rate"] = WIDEBAND_RATE
        training = content.get("training", {})
        if isinstance(training, dict) and training.keys().isdisjoint(TrainingMode.model_fields):
            content = content | {"training": {"modes": ["clean"]} | training}
        return defaults | content | {"sets": {"A": {"channel": "none"}}}

    @property
    def in_units(self) -> bool:
        """Whether a lexicon's units stand in place of words. Then no language model is used."""
        return self.units == "lexicon"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.speech.mixed:
            self._check_nothing_is_drawn_or_rewritten()
        if self.grammar == "single" and (self.language_model or self.in_units):
            raise ValueError("grammar = 'single' allows one word, so it goes with neither language_model nor units")
        if self.grammar == "single" and self.without_speech:
            raise ValueError("grammar = 'single' always gives one word, so it does not go with without_speech")
        channels = {self.training.channel, *(test_set.channel for test_set in self.sets.values())}
        for channel in WIDEBAND_CHANNELS:
            if channel in channels and self.rate != WIDEBAND_RATE:
                raise ValueError(f"the channel {channel} needs rate = {WIDEBAND_RATE}")
        if self.backend not in registry.CHOICES:
            raise ValueError(str(unknown("back end", self.backend[:80], registry.CHOICES)))
        if "overall" in self.sets:
            raise ValueError("a set cannot be named overall")
        if not self.speech.mixed:
            self._check_noises_are_defined()
        self._check_nothing_is_repeated()
        if not set(self.scored_snrs) <= set(self.snrs):
            raise ValueError("scored_snrs must be among snrs")
        for name, figures in (self.references | self.published).items():
            if not self._has_the_shape_of(figures):
                raise ValueError(f"the figures of {name} do not fit the sets, noises, SNRs and training modes")
        return self

    def _check_nothing_is_drawn_or_rewritten(self) -> None:
        uses = {
            "sample": self.sample,
            "training.utterances": self.training.utterances,
            "units": self.in_units,
            "without_speech": self.without_speech,
        }
        for key, is_used in uses.items():
            if is_used:
                raise ValueError(f"{key} does not apply to audio that is already mixed")

    def _noise_lists(self) -> dict[str, list[str]]:
        """Each list of noises, by its key."""
        lists = {f"sets.{name}.noises": test_set.noises for name, test_set in self.sets.items()}
        if self.training.noises:
            lists["training.noises"] = self.training.noises
        return lists

    def _check_noises_are_defined(self) -> None:
        for key, names in self._noise_lists().items():
            for name in names:
                if name not in self.noises:
                    raise ValueError(f"{key}: {unknown('noise', name, self.noises)}")

    def _check_nothing_is_repeated(self) -> None:
        lists: dict[str, list[Any]] = {
            **self._noise_lists(),
            **{f"sets.{name}.rooms": test_set.rooms for name, test_set in self.sets.items()},
            "snrs": self.snrs,
            "training.snrs": self.training.snrs,
            "training.modes": self.training.modes,
        }
        for key, values in lists.items():
            if len(set(values)) < len(values):
                raise ValueError(f"{key}: a value is repeated")

    def _has_the_shape_of(self, figures: Published) -> bool:
        row_length = 1 + len(self.snrs)  # clean speech comes first
        expected_shape = {name: [row_length] * len(test_set.noises) for name, test_set in self.sets.items()}
        for tables in figures.accuracy.values():
            shape = {name: [len(row) for row in rows] for name, rows in tables.items()}
            if shape != expected_shape:
                return False
        for row in figures.wer.values():
            if set(row) != {*self.sets, "overall"}:
                return False
        modes = set(figures.wer) if figures.wer else set(figures.accuracy)
        return modes >= set(self.training.modes)
