"""Pretrained weights: finding them on Hugging Face or in a folder, and loading them whole."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from aurora_bench import extras
from aurora_bench.errors import InputError, first_few, require

_WEIGHT_FILES = ("*.safetensors", "pytorch_model*.bin")
_TOKENIZER_FILES = ("tokenizer.json", "vocab.json")
_TRAINING_ONLY_WEIGHTS = ("masked_spec_embed",)  # published wav2vec2 checkpoints lack it, and decoding never reads it


def require_extra() -> None:
    extras.require("neural", "pretrained recognisers")


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


@lru_cache
def _download(model: str) -> Path:
    """The folder of `name` or `name@revision` in the hub's cache. The folder is named after the commit."""
    from huggingface_hub import snapshot_download
    from huggingface_hub.utils import disable_progress_bars

    name, at_sign, revision = model.partition("@")
    require(revision or not at_sign, f"the model {model} has no revision after the @")
    disable_progress_bars()
    try:
        for pattern in _WEIGHT_FILES:
            wanted = ["*.json", "*.txt", pattern]
            folder = Path(snapshot_download(name, revision=revision or None, allow_patterns=wanted))
            if any(folder.glob(pattern)):
                return folder
    except Exception as error:  # the hub's client has errors of many kinds
        raise InputError(
            f"the model {model} is not a folder, and cannot be fetched from Hugging Face: {_first_line(error)}"
        ) from None
    raise InputError(f"the model {model} has no weights for PyTorch")


@dataclass(frozen=True)
class Checkpoint:
    model: str  # as the user named it
    folder: Path
    downloaded: bool

    @classmethod
    def find(cls, model: str) -> "Checkpoint":
        """`model` is a folder, a name on Hugging Face, or `name@revision` with a commit, tag or branch."""
        require_extra()
        local = Path(model).expanduser()
        if local.is_dir():
            checkpoint = cls(model, local.absolute(), downloaded=False)
        else:
            checkpoint = cls(model, _download(model), downloaded=True)
        require(checkpoint.weight_bytes(), f"{model}: holds no weights ({' or '.join(_WEIGHT_FILES)})")
        require(
            any((checkpoint.folder / name).is_file() for name in _TOKENIZER_FILES),
            f"{model}: holds no tokenizer ({' or '.join(_TOKENIZER_FILES)}). "
            "Save it beside the weights with processor.save_pretrained(folder)",
        )
        return checkpoint

    def weight_bytes(self) -> int:
        return max(sum(path.stat().st_size for path in self.folder.glob(pattern)) for pattern in _WEIGHT_FILES)

    def revision(self) -> str:
        """The commit on Hugging Face, or a digest of the folder's files."""
        if self.downloaded:
            return self.folder.name
        digest = hashlib.sha256()
        for path in sorted(path for path in self.folder.iterdir() if path.is_file()):
            with path.open("rb") as file:
                digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()[:40]

    def load(self, architecture: str) -> tuple[Any, Any]:
        """The network, as the class of `transformers` with that name, and its processor."""
        file_times = tuple((path.name, path.stat().st_ctime_ns) for path in sorted(self.folder.iterdir()))
        return _load(self, architecture, file_times)


@lru_cache(maxsize=1)
def _load(checkpoint: Checkpoint, architecture: str, file_times: object) -> tuple[Any, Any]:
    """`file_times` is here for the cache's sake, so that a rewritten folder is loaded again."""
    import torch
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        network, report = getattr(transformers, architecture).from_pretrained(
            checkpoint.folder, dtype=torch.float32, output_loading_info=True, ignore_mismatched_sizes=True
        )
        processor = transformers.AutoProcessor.from_pretrained(checkpoint.folder)
    except Exception as error:  # transformers and safetensors have errors of many kinds
        raise InputError(f"{checkpoint.model}: cannot be loaded as {architecture}: {_first_line(error)}") from None
    unfilled = _unfilled_weights(report)
    require(
        not unfilled,
        f"{checkpoint.model}: its weights do not fill the model, so these would be random: {first_few(unfilled, 3)}",
    )
    require(
        hasattr(processor, "feature_extractor") and hasattr(processor, "tokenizer"),
        f"{checkpoint.model}: needs both a tokenizer and preprocessor_config.json. "
        "Save them beside the weights with processor.save_pretrained(folder)",
    )
    device = "cuda" if torch.cuda.is_available() else "cpu"
    return network.to(device).eval(), processor


def _unfilled_weights(report: dict[str, Any]) -> list[str]:
    """The names of weights that the checkpoint lacks or has in another shape, from `transformers`' report."""
    misshapen = [entry if isinstance(entry, str) else entry[0] for entry in report["mismatched_keys"]]
    return sorted(name for name in [*report["missing_keys"], *misshapen] if not name.endswith(_TRAINING_ONLY_WEIGHTS))
