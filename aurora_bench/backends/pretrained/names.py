"""The names `hf:NAME`, by which a model on Hugging Face or in a folder is a system."""

from pathlib import Path

from aurora_bench.errors import require

PREFIX = "hf:"


def is_hub_system(system: str) -> bool:
    return system.startswith(PREFIX)


def model_of(system: str) -> str:
    """The `model` of the recogniser `Pretrained`: a folder's absolute path, or else the name as it was given.

    >>> model_of("hf:openai/whisper-tiny@main")
    'openai/whisper-tiny@main'
    """
    model = system.removeprefix(PREFIX)
    require(model, f"write a model's name or folder after {PREFIX}, as in {PREFIX}openai/whisper-tiny")
    folder = Path(model).expanduser()
    return str(folder.resolve()) if folder.is_dir() else model


def is_folder(system: str) -> bool:
    return Path(model_of(system)).is_absolute()


def result_name(system: str) -> str:
    """What results call the system. They hold no path, so a folder goes by its last part.

    >>> result_name("hf:openai/whisper-tiny")
    'hf:openai/whisper-tiny'
    """
    model = model_of(system)
    return PREFIX + (Path(model).name if is_folder(system) else model)
