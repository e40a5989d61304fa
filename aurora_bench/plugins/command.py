"""A front end or an enhancer in another language: a program that reads audio files."""

import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from aurora_bench.arrays import Array
from aurora_bench.errors import InputError, require
from aurora_bench.formats.audio import ByteOrder, read_audio, write_audio
from aurora_bench.formats.htk import read_features
from aurora_bench.frontend.conventions import Convention
from aurora_bench.frontend.stage import Stage, Track
from aurora_bench.parameters import bounded
from aurora_bench.plugins.functions import restored
from aurora_bench.plugins.sources import Sources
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


@dataclass(frozen=True)
class Command(Stage):
    """A program as a stage. It runs without a shell, in the system file's folder.

    Parameters
    ----------
    arguments : the program and its arguments
        `{audio}` stands for a 16-bit file at 8 kHz; `{features}` for the HTK file to write, or `{enhanced}` for
        the audio. With `{list}` in their place, one call handles many utterances: each line of that file has
        an input path, a tab and an output path.
    audio : "wav", "raw-big" or "raw-little"
    timeout : seconds for each utterance
    returns : "features" or "audio"
        What is written for a `{list}`.

    >>> Command(["denoise", "{audio}", "{enhanced}"]).gives
    'samples'
    """

    takes = "samples"
    batch_frames = 10**6

    arguments: Sequence[str]
    audio: Literal["wav", "raw-big", "raw-little"] = "wav"
    timeout: float = bounded(60.0, 0.01, 86400)
    returns: Literal["features", "audio"] = "features"
    folder: Path = field(default_factory=lambda: _folder.get() or Path.cwd(), compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        words = shlex.split(self.arguments) if isinstance(self.arguments, str) else self.arguments
        object.__setattr__(self, "arguments", tuple(map(str, words)))
        if self.returns == "audio" or self._has("{enhanced}"):
            object.__setattr__(self, "gives", "samples")
        for place in (
            () if self._has("{list}") else ("{audio}", "{enhanced}" if self.gives == "samples" else "{features}")
        ):
            require(self._has(place), f"the Command's arguments lack {place}")

    def _has(self, place: str) -> bool:
        return any(place in word for word in self.arguments)

    @property
    def program(self) -> Path:
        own = self.folder / self.arguments[0]
        return own if own.is_file() else Path(shutil.which(self.arguments[0]) or own).absolute()

    def files(self) -> list[Path]:
        """The program, every argument that names a file, and what a Python script imports from its folder."""
        named = [self.folder / word.rpartition("=")[2] for word in self.arguments[1:] if len(word) < 250]
        files = [self.program, *(path for path in named if path.is_file())]
        for script in [path for path in files if path.suffix == ".py"]:
            with suppress(InputError):
                files += [script.parent / name for name in Sources.read(script).texts]
        return files

    def transform(self, values: Array) -> Array:
        return self._process([values])[0]

    def __call__(self, batch: Sequence[Track]) -> list[Track]:
        if not self._has("{list}"):
            return super().__call__(batch)
        return [t.with_values(out) for t, out in zip(batch, self._process([t.values for t in batch]), strict=True)]

    def _read(self, path: Path, original: Array, order: ByteOrder) -> Array:
        return (
            restored(original, read_audio(path, order), Convention())
            if self.gives == "samples"
            else read_features(path)
        )

    def _process(self, signals: Sequence[Array]) -> list[Array]:
        order: ByteOrder = "little" if self.audio == "raw-little" else "big"
        suffix = ".wav" if self.audio == "wav" else ".raw"
        with tempfile.TemporaryDirectory(prefix="aurora-bench-") as name:
            inputs = [Path(name, f"audio{index}{suffix}") for index in range(len(signals))]
            outputs = [
                Path(name, f"out{n}{suffix if self.gives == 'samples' else '.htk'}") for n in range(len(signals))
            ]
            for path, signal in zip(inputs, signals, strict=True):
                write_audio(path, signal, order)
            listing, errors = Path(name, "list.txt"), Path(name, "stderr")
            listing.write_text("".join(f"{a}\t{b}\n" for a, b in zip(inputs, outputs, strict=True)))
            places = {"audio": inputs[0], "features": outputs[0], "enhanced": outputs[0], "list": listing}
            words = [re.sub(r"\{(\w+)\}", lambda m: str(places.get(m[1], m[0])), word) for word in self.arguments[1:]]
            failure = self._run([str(self.program), *words], errors, self.timeout * len(signals))
            if not failure:
                try:
                    return [self._read(path, signal, order) for path, signal in zip(outputs, signals, strict=True)]
                except InputError as error:
                    failure = f"wrote no usable {'audio' if self.gives == 'samples' else 'features'} ({error})"
            with errors.open("rb") as file:
                file.seek(max(0, errors.stat().st_size - _STDERR_BYTES))
                said = file.read().decode(errors="replace").strip()
            raise InputError(f"{self.arguments[0]} {failure}" + (f". Its stderr:\n{said}" if said else ""))

    def _run(self, words: list[str], errors: Path, timeout: float) -> str:
        """What went wrong, if anything."""
        with errors.open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=stderr
                )
            except OSError as error:
                return f"could not be started: {error.strerror}"
        try:
            return f"failed with exit status {process.returncode}" if process.wait(timeout) else ""
        except subprocess.TimeoutExpired:
            return f"was stopped at its time limit of {timeout:g} s"
        finally:
            if process.poll() is None:
                kill_descendants(process.pid)
                process.kill()
                process.wait()
