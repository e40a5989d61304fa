"""What a command knows, or a user says, about a file of transcripts."""

from dataclasses import dataclass
from typing import Literal

from aurora_bench.errors import unknown

FORMATS = ("kaldi", "trn", "lines", "table", "manifest", "ljspeech", "stm", "ctm", "mlf")


@dataclass(frozen=True)
class FileOptions:
    side: Literal["reference", "hypothesis"] = "reference"
    format: str | None = None  # one of `FORMATS`; by default the file's suffix or header says
    column: str | None = None  # the title of the column that has the words
    id_column: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise unknown("format", self.format, FORMATS)

    def flag(self, name: str) -> str:
        """The option of the command line for this side, such as `--hyp-column`."""
        return f"--{self.side[:3]}-{name}"
