"""A front end in another language: a program that reads audio and writes an HTK file."""

import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.frontend.stage import Stage
from aurora_bench.parameters import bounded
from aurora_bench.plugins.sources import Sources
from aurora_bench.runtime.pool import kill_descendants

_STDERR_BYTES = 4000


@dataclass(frozen=True)
class Command(Stage):
    """Runs `arguments` once for each utterance, without a shell, in the system file's folder.

    `{audio}` stands for a 16-bit file at 8 kHz, and `{features}` for the HTK file to write.
    """

    takes = "samples"
    arguments: Sequence[str]
    audio: Literal["wav", "raw-big", "raw-little"] = "wav"
    timeout: float = bounded(60.0, 0.01, 86400)  # seconds for one utterance

    def __post_init__(self) -> None:
        super().__post_init__()
        words = shlex.split(self.arguments) if isinstance(self.arguments, str) else self.arguments
        object.__setattr__(self, "arguments", tuple(map(str, words)))
        for place in ("{audio}", "{features}"):
            require(any(place in word for word in self.arguments), f"the Command's arguments lack {place}")

    @property
    def folder(self) -> Path:
        return next((f.folder for f in sys.meta_path if isinstance(f, Sources) and f.folder.is_dir()), Path.cwd())

    @property
    def program(self) -> Path:
        own = self.folder / self.arguments[0]
        return own if own.is_file() else Path(shutil.which(self.arguments[0]) or own).absolute()

    def files(self) -> list[Path]:
        """The program, and every argument that names a file."""
        named = [self.folder / word.rpartition("=")[2] for word in self.arguments[1:] if len(word) < 250]
        return [self.program, *(path for path in named if path.is_file())]

    def transform(self, values: Array) -> Array:
        with tempfile.TemporaryDirectory(prefix="aurora-bench-") as name:
            audio = Path(name, "audio.wav" if self.audio == "wav" else "audio.raw")
            features, errors = Path(name, "features.htk"), Path(name, "stderr")
            write_audio(audio, values, "little" if self.audio == "raw-little" else "big")
            words = [w.replace("{audio}", str(audio)).replace("{features}", str(features)) for w in self.arguments]
            failure = self._run([str(self.program), *words[1:]], errors)
            if not failure:
                try:
                    return read_features(features)
                except InputError as error:
                    failure = f"wrote no usable features ({error})"
            with errors.open("rb") as file:
                file.seek(max(0, errors.stat().st_size - _STDERR_BYTES))
                said = file.read().decode(errors="replace").strip()
            raise InputError(f"{self.arguments[0]} {failure}" + (f". Its stderr:\n{said}" if said else ""))

    def _run(self, words: list[str], errors: Path) -> str:
        """What went wrong, if anything."""
        with errors.open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stderr
                )
            except OSError as error:
                return f"could not be started: {error.strerror}"
        try:
            return f"failed with exit status {process.returncode}" if process.wait(self.timeout) else ""
        except subprocess.TimeoutExpired:
            return f"was stopped at its time limit of {self.timeout:g} s"
        finally:
            if process.poll() is None:
                kill_descendants(process.pid)
                process.kill()
                process.wait()
