"""A pretrained model's files: in a folder of the user's, or fetched from Hugging Face into its cache."""

import hashlib
import json
import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from aurora_bench import extras
from aurora_bench.backends.pretrained.families import family_and_class, first_line, refusing_what_fails
from aurora_bench.errors import InputError, require

logger = logging.getLogger(__name__)

_SMALL_FILES = ["*.json", "*.txt", "*.model", "*.jinja"]  # the settings and the tokenizer
_WEIGHT_FILES = ("model.safetensors", "pytorch_model.bin")  # in transformers' order. Each may be in shards instead
_TOKENIZER_FILES = ("tokenizer.json", "vocab.json", "*.model")


def require_extra() -> None:
    extras.require("neural", "pretrained recognisers")


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    require(isinstance(content, dict), f"{path}: is not a JSON object")
    return content


def _copies_of_the_weights(folder: Path) -> list[list[str]]:
    """The names of the files of each form that the weights may have, in the order in which transformers tries them.

    A repository often holds several copies: whole and in shards, in two formats, at two precisions.
    """
    copies = []
    for name in _WEIGHT_FILES:
        copies.append([name])
        index = folder / f"{name}.index.json"
        if index.is_file():
            shard_of_weight = _read_json(index).get("weight_map", {})
            require(shard_of_weight, f"{index}: lists no shards")
            return [*copies, sorted(set(shard_of_weight.values()))]
    return copies


def _weight_files(folder: Path) -> list[Path]:
    """Those of the first copy that is whole; none if there is no such copy."""
    for names in _copies_of_the_weights(folder):
        paths = [folder / name for name in names]
        if all(path.is_file() for path in paths):
            return paths
    return []


def _fetch(name: str, revision: str | None, patterns: list[str]) -> Path:
    """The folder in the hub's cache, with those files of the repository's top level. It is named after the commit."""
    from huggingface_hub import snapshot_download

    try:
        return Path(snapshot_download(name, revision=revision, allow_patterns=patterns, ignore_patterns="*/*"))
    except Exception as error:  # the hub's client has errors of many kinds
        raise InputError(
            f"the model {name} is not a folder, and cannot be fetched from Hugging Face: {first_line(error)}"
        ) from None


@lru_cache
def _hub_folder(model: str) -> Path:
    """It holds the small files and, if they are a speech recogniser's, one copy of the weights."""
    from huggingface_hub.utils import disable_progress_bars

    name, at_sign, revision = model.partition("@")
    require(revision or not at_sign, f"the model {model} has no revision after the @")
    with disable_progress_bars():
        folder = _fetch(name, revision or None, _SMALL_FILES)
    if _weight_files(folder):
        return folder
    with refusing_what_fails(model):
        family_and_class(folder)
    logger.info("Downloading the weights of %s from Hugging Face", name)
    for file_names in _copies_of_the_weights(folder):
        _fetch(name, folder.name, file_names)
        if _weight_files(folder):
            break
    return folder


@dataclass(frozen=True)
class ModelFiles:
    """Two are equal until a file is written, so what is cached for one is never stale."""

    model: str  # as the user named it
    folder: Path
    downloaded: bool
    file_times: tuple[tuple[str, int], ...]  # each file's name, and when it last changed

    @classmethod
    def find(cls, model: str) -> "ModelFiles":
        """`model` is a folder, a name on Hugging Face, or `name@revision` with a commit, tag or branch."""
        require_extra()
        local = Path(model).expanduser()
        downloaded = not local.is_dir()
        folder = _hub_folder(model) if downloaded else local.absolute()
        require((folder / "config.json").is_file(), f"{model}: holds no config.json, so it is no model of transformers")
        require(_weight_files(folder), f"{model}: holds no weights ({' or '.join(_WEIGHT_FILES)}, or all its shards)")
        require(
            any(list(folder.glob(pattern)) for pattern in _TOKENIZER_FILES),
            f"{model}: holds no tokenizer ({', '.join(_TOKENIZER_FILES)}). "
            "Save it beside the weights with processor.save_pretrained(folder)",
        )
        file_times = tuple((path.name, path.stat().st_ctime_ns) for path in sorted(folder.iterdir()) if path.is_file())
        return cls(model, folder, downloaded, file_times)

    @property
    def is_whisper(self) -> bool:
        return _read_json(self.folder / "config.json").get("model_type") == "whisper"

    @property
    def has_language_model(self) -> bool:
        """Whether a CTC model comes with an n-gram for pyctcdecode, whose alphabet lies in this file."""
        return (self.folder / "alphabet.json").is_file()

    def weight_bytes(self) -> int:
        return sum(path.stat().st_size for path in _weight_files(self.folder))

    def revision(self) -> str:
        """The commit on Hugging Face, or a digest of the folder's files."""
        return self.folder.name if self.downloaded else _folder_digest(self)


@lru_cache
def _folder_digest(files: ModelFiles) -> str:
    digest = hashlib.sha256()
    for name, _ in files.file_times:
        with (files.folder / name).open("rb") as file:
            digest.update(name.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:40]
