"""What recognisers with weights from Hugging Face share. They need the extra `neural`."""

import hashlib
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Literal

import psutil

from aurora_bench.arrays import Array
from aurora_bench.backends.base import BackEnd, Language
from aurora_bench.errors import InputError, require
from aurora_bench.frontend.conventions import Convention
from aurora_bench.parameters import bounded

_WEIGHTS = ("*.safetensors", "pytorch_model*.bin")
_OVERHEAD = 1.5e9  # bytes that a worker needs beside the weights


def require_extra() -> None:
    require(
        all(importlib.util.find_spec(name) for name in ("torch", "transformers")),
        "pretrained recognisers need the extra 'neural': pip install 'aurora-bench[neural]' "
        "(in a clone: .venv/bin/pip install -e '.[neural]')",
    )


@lru_cache
def _download(name: str) -> Path:
    from huggingface_hub import snapshot_download
    from huggingface_hub.utils import disable_progress_bars

    disable_progress_bars()
    try:
        for pattern in _WEIGHTS:
            folder = Path(snapshot_download(name, allow_patterns=["*.json", "*.txt", pattern]))
            if any(folder.glob(pattern)):
                return folder
    except Exception as error:  # the hub's client has errors of many kinds
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"the model {name} is not a folder, and cannot be fetched from Hugging Face: {cause}"
        ) from None
    raise InputError(f"the model {name} has no weights for PyTorch")


@lru_cache(maxsize=1)
def _load(kind: str, folder: Path, revision: str) -> tuple[Any, Any]:
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    network = getattr(transformers, kind).from_pretrained(folder, dtype=torch.float32)
    device = "cuda" if torch.cuda.is_available() else "cpu"
    return network.to(device).eval(), transformers.AutoProcessor.from_pretrained(folder)


@dataclass(frozen=True)
class Pretrained(BackEnd):
    trains = False
    task_utterances = 50
    architecture: ClassVar[str]  # the class in `transformers`
    seconds_a_gigabyte: ClassVar[float]  # of weights, for one utterance on one core

    model: str  # a name on Hugging Face, or a folder
    decoding: Literal["vocabulary", "free"] = "vocabulary"
    batch: int = bounded(8, 1, 1024)  # utterances that pass through the network together

    @property
    def _folder(self) -> Path:
        require_extra()
        own = Path(self.model).expanduser()
        return own.absolute() if own.is_dir() else _download(self.model)

    @property
    def _bytes(self) -> int:
        return max(sum(path.stat().st_size for path in self._folder.glob(pattern)) for pattern in _WEIGHTS)

    def why_unsuited(self, language: Language) -> str | None:
        try:
            require_extra()
        except InputError as error:
            return f"cannot run: {error}"
        return None

    def revision(self) -> str:
        """The commit on Hugging Face, or a digest of the folder's files."""
        if not Path(self.model).expanduser().is_dir():
            return self._folder.name
        require(self._bytes, f"{self.model}: holds no weights ({' or '.join(_WEIGHTS)})")
        digest = hashlib.sha256()
        for path in sorted(path for path in self._folder.iterdir() if path.is_file()):
            with path.open("rb") as file:
                digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:40]

    def most_workers(self) -> int:
        import torch

        fitting = int(psutil.virtual_memory().available / (_OVERHEAD + 2 * self._bytes))
        return 1 if torch.cuda.is_available() else fitting

    def expected_seconds(self, utterances: int) -> float:
        return utterances * self.seconds_a_gigabyte * self._bytes / 1e9

    def transcribe(self, network: Any, processor: Any, signals: list[Array], language: Language) -> list[str]:
        """The text of each signal, which is at the model's rate and within ±1."""
        raise NotImplementedError

    def decode(
        self, model: Mapping[str, Array], batch: Sequence[Array], language: Language, threads: int = 1
    ) -> Sequence[Sequence[str]]:
        import torch

        written = str([(path.name, path.stat().st_ctime_ns) for path in sorted(self._folder.iterdir())])
        network, processor = _load(self.architecture, self._folder, written)
        convention, texts = Convention(processor.feature_extractor.sampling_rate, 1.0), []
        torch.set_num_threads(threads)
        with torch.inference_mode():
            for start in range(0, len(batch), self.batch):
                signals = [convention.convert(signal) for signal in batch[start : start + self.batch]]
                texts += self.transcribe(network, processor, signals, language)
        return [text.split() for text in texts]
