"""Which of a repository's files are fetched. A stand-in takes the hub's place."""

import json
import logging
from fnmatch import fnmatch

import pytest

from aurora_bench import InputError
from aurora_bench.backends.pretrained import model_files

from support import write

huggingface_hub = pytest.importorskip("huggingface_hub", reason="needs the extra 'neural'")

SHARDS = ["model-00001-of-00002.safetensors", "model-00002-of-00002.safetensors"]
SMALL = ["config.json", "tokenizer.json"]
NEVER_NEEDED = ["model.fp32-00001-of-00001.safetensors", "language_model/unigrams.txt", "flax_model.msgpack"]


def find_among(files, folder, monkeypatch, model_type="whisper"):
    """The model's files, and the names of those that were fetched while progress bars were shown."""
    shown = []
    content = json.dumps({"model_type": model_type, "weight_map": dict(zip("ab", SHARDS, strict=True))})

    def snapshot_download(name, revision, allow_patterns, ignore_patterns):
        for file in files:
            if any(fnmatch(file, pattern) for pattern in allow_patterns) and not fnmatch(file, ignore_patterns):
                write(folder / file, content)
                if not huggingface_hub.utils.are_progress_bars_disabled():
                    shown.append(file)
        return folder

    monkeypatch.setattr(huggingface_hub, "snapshot_download", snapshot_download)
    model_files._hub_folder.cache_clear()
    return model_files.ModelFiles.find("stand-in/model"), shown


@pytest.mark.parametrize(
    ("offered", "weights"),
    [
        (["model.safetensors", "pytorch_model.bin"], ["model.safetensors"]),
        (["model.safetensors", "model.safetensors.index.json", *SHARDS], ["model.safetensors"]),
        (["model.safetensors.index.json", *SHARDS, "pytorch_model.bin"], SHARDS),
        (["pytorch_model.bin"], ["pytorch_model.bin"]),
    ],
)
def test_one_copy_of_the_weights_is_fetched_once_with_progress(tmp_path, monkeypatch, caplog, offered, weights):
    caplog.set_level(logging.INFO, "aurora_bench")
    repository = [*SMALL, *NEVER_NEEDED, *offered]
    files, shown = find_among(repository, tmp_path, monkeypatch)
    assert shown == weights
    assert sorted(path.name for path in tmp_path.rglob("*") if path.suffix != ".json") == weights
    assert files.weight_bytes() == sum((tmp_path / name).stat().st_size for name in weights)
    assert find_among(repository, tmp_path, monkeypatch)[1] == []
    assert caplog.text.count("Downloading the weights of stand-in/model") == 1


def test_a_repository_without_weights_for_torch_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="stand-in/model: holds no weights"):
        find_among([*SMALL, *NEVER_NEEDED], tmp_path, monkeypatch)


def test_no_weights_are_fetched_for_a_model_that_cannot_run(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="a t5 recognises no speech"):
        find_among([*SMALL, "model.safetensors"], tmp_path, monkeypatch, "t5")
    assert not (tmp_path / "model.safetensors").exists()
