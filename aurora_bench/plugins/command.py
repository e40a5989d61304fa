"""A front end or an enhancer in another language: a program that reads audio files."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from aurora_bench import limits
from aurora_bench.arrays import NARROWBAND_RATE, Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import ByteOrder, read_audio, write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded
from aurora_bench.runtime.pool import kill_descendants

_STDERR_BYTES = 4000
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def commands_in(folder: Path) -> Iterator[None]:
    """Commands that are made inside the block run in `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def _last_output(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _STDERR_BYTES))
        return file.read().decode(errors="replace").strip()


@dataclass(frozen=True)
class Command(Stage):
    """A program as a stage. It runs without a shell, in the system file's folder.

    Parameters
    ----------
    arguments : the program and its arguments
        `{audio}` stands for a 16-bit file, and `{rate}` for its rate in Hz; `{features}` for the HTK file to write,
        or `{enhanced}` for the audio. With `{list}` in place of the files, one call handles many utterances: each line
        of that file has an input path, a tab and an output path.
    audio : "wav", "raw-big" or "raw-little"
    timeout : seconds for each utterance
    returns : "features" or "audio"
        What is written for a `{list}`.
    rate : Hz
        Of the audio that the program gets, and of any headerless audio that it writes. By default the protocol's.
    keep_level : bool
        An enhancer changes the level on purpose, so its output is not brought back to its input's.

    >>> Command(["denoise", "{audio}", "{enhanced}"]).gives
    'samples'
    """

    takes = "samples"
    batch_frames = 10**6

    arguments: Sequence[str]
    audio: Literal["wav", "raw-big", "raw-little"] = "wav"
    timeout: float = bounded(60.0, 0.01, 86400)
    returns: Literal["features", "audio"] = "features"
    rate: int | None = bounded(None, NARROWBAND_RATE, limits.SAMPLE_RATE)
    folder: Path = field(default_factory=lambda: _folder.get() or Path.cwd(), compare=False, repr=False, kw_only=True)
    keep_level: bool = field(default=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        words = shlex.split(self.arguments) if isinstance(self.arguments, str) else self.arguments
        object.__setattr__(self, "arguments", tuple(map(str, words)))
        if self.returns == "audio" or self._has("{enhanced}"):
            object.__setattr__(self, "gives", "samples")
        if not self._has("{list}"):
            output_place = "{enhanced}" if self.gives == "samples" else "{features}"
            for place in ("{audio}", output_place):
                require(self._has(place), f"the Command's arguments lack {place}")

    def _has(self, place: str) -> bool:
        return any(place in word for word in self.arguments)

    @property
    def program(self) -> Path:
        beside = self.folder / self.arguments[0]
        return beside if beside.is_file() else Path(shutil.which(self.arguments[0]) or beside).absolute()

    def files(self) -> list[Path]:
        """The program, and the files that its arguments name."""
        named = [self.folder / word.rpartition("=")[2] for word in self.arguments[1:]]
        return [self.program, *(path for path in named if os.path.isfile(path))]

    def transform(self, values: Array) -> Array:
        return self([Track(values)])[0].values

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        audio_rate = batch[0].rate
        rate = audio_rate if self.rate is None else self.rate
        signals = [resample(track.values, audio_rate, rate) for track in batch]
        if self._has("{list}"):
            outputs = self._process(signals, rate)
        else:
            outputs = [self._process([signal], rate)[0] for signal in signals]
        if self.gives == "samples":
            outputs = [resample(output, rate, audio_rate) for output in outputs]
        return [track.with_values(output) for track, output in zip(batch, outputs, strict=True)]

    def _process(self, signals: Sequence[Array], rate: int) -> list[Array]:
        """One call of the program, and what it wrote for each signal."""
        order: ByteOrder = "little" if self.audio == "raw-little" else "big"
        input_suffix = ".wav" if self.audio == "wav" else ".raw"
        output_suffix = input_suffix if self.gives == "samples" else ".htk"
        with tempfile.TemporaryDirectory(prefix="aurora-bench-") as name:
            scratch = Path(name)
            file_rate = rate if self.audio == "wav" else NARROWBAND_RATE  # at which headerless samples pass unchanged
            inputs = [scratch / f"audio{index}{input_suffix}" for index in range(len(signals))]
            outputs = [scratch / f"out{index}{output_suffix}" for index in range(len(signals))]
            for path, signal in zip(inputs, signals, strict=True):
                write_audio(path, signal, order, file_rate)
            try:
                words = self._command_line(inputs, outputs, rate, scratch)
                self._run(words, scratch / "stderr", self.timeout * len(signals))
                return [self._read(path, order, file_rate) for path in outputs]
            except InputError as error:
                message = f"{self.arguments[0]} {error}"
                if stderr := _last_output(scratch / "stderr"):
                    message += f". Its stderr:\n{stderr}"
                raise InputError(message) from None

    def _command_line(self, inputs: Sequence[Path], outputs: Sequence[Path], rate: int, scratch: Path) -> list[str]:
        listing = scratch / "list.txt"
        listing.write_text("".join(f"{source}\t{target}\n" for source, target in zip(inputs, outputs, strict=True)))
        files = {"{audio}": inputs[0], "{features}": outputs[0], "{enhanced}": outputs[0], "{list}": listing}
        places = {**files, "{rate}": rate}

        def filled(match: re.Match[str]) -> str:
            return str(places.get(match[0], match[0]))

        return [str(self.program), *(re.sub(r"\{\w+\}", filled, word) for word in self.arguments[1:])]

    def _run(self, words: list[str], stderr_path: Path, timeout: float) -> None:
        with stderr_path.open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stderr
                )
            except OSError as error:
                raise InputError(f"could not be started: {error.strerror}") from None
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise InputError(f"was stopped at its time limit of {timeout:g} s") from None
        finally:
            if process.poll() is None:
                kill_descendants(process.pid)
                process.kill()
                process.wait()
        require(status == 0, f"failed with exit status {status}")

    def _read(self, path: Path, order: ByteOrder, rate: int) -> Array:
        try:
            return read_audio(path, order, rate=rate) if self.gives == "samples" else read_features(path)
        except InputError as error:
            wanted = "audio" if self.gives == "samples" else "features"
            raise InputError(f"wrote no usable {wanted} ({error})") from None
