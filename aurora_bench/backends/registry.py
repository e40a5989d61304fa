"""The back ends that `--backend` chooses among. No other module lists their names.

A system may bring a back end of its own instead, as `System(recogniser=…)`. Its name then says which that is.
A user's acoustic model is a choice too, and goes by the name of its file.
The classes are imported when they are chosen, so that commands which only need their names start quickly.
"""

import re
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from aurora_bench.errors import unknown

if TYPE_CHECKING:
    from aurora_bench.parameters import Parameters


class Choice(NamedTuple):
    module: str  # in this package
    class_name: str
    summary: str
    settings_class: str | None = None  # in that module: what `--set` reaches beside `hmm`


CHOICES = {
    "standard": Choice("gaussian.word_hmms", "WordHmms", "word models with 3 Gaussians a state"),
    "tuned": Choice("gaussian.word_hmms", "TunedHmms", "the same, with the word penalty chosen for each system"),
    "complex": Choice("gaussian.word_hmms", "ComplexHmms", "word models with 20"),
    "triphone": Choice("gaussian.triphones", "Triphones", "tied triphones"),
    "neural": Choice("neural.neural_hmms", "NeuralHmms", "a small network in the Gaussians' place", "Neural"),
}
DEFAULT = "standard"
EXTERNAL = "external"  # what results call every back end that is not trained here
FILE_SUFFIX = ".py"  # in the name of a user's acoustic model, and of no other back end


def _class_in(choice: Choice, class_name: str) -> Any:
    return getattr(import_module(f"{__package__}.{choice.module}"), class_name)


def is_users_file(name: str) -> bool:
    return name.lower().endswith(FILE_SUFFIX)


def chosen(name: str | None) -> Any:
    """The class of the back end of that name; the default one for None.

    It takes `hmm`, `adaptation`, and each of its `own_settings` by name.
    """
    if name is None:
        name = DEFAULT
    if name not in CHOICES:
        raise unknown("back end", name, CHOICES)
    return _class_in(CHOICES[name], CHOICES[name].class_name)


def own_settings(*names: str) -> "dict[str, Parameters]":
    """The usual settings that these back ends have beside `hmm`, by what `--set` calls them."""
    choices = [CHOICES[name] for name in names if name in CHOICES]
    parts = [_class_in(choice, choice.settings_class)() for choice in choices if choice.settings_class]
    return {part.key: part for part in parts}


def describe_choices() -> str:
    return "; ".join(f"{name}: {choice.summary}" for name, choice in CHOICES.items())


def is_brought(name: str) -> bool:
    """Whether a back end of this name is a system's own, which `--backend` cannot put after another front end."""
    return name not in CHOICES and not is_users_file(name)


def choice_behind(name: str) -> str | None:
    """The value of `--backend` that repeats a result whose back end has this name; None unless it is built in."""
    return name if name in CHOICES else None


def with_tuning(name: str) -> str:
    """The back end to set against a system that tunes its own, where this one would be used otherwise."""
    return "tuned" if name == DEFAULT else name


def file_name_part(name: str, default: str = DEFAULT) -> str:
    """What a back end adds to a result's file name. It is empty for the protocol's `default` and a system's own."""
    if is_users_file(name):
        return re.sub(r"[^\w.+-]+", "_", name[: -len(FILE_SUFFIX)]).lstrip(".-")[:80] + FILE_SUFFIX
    return "" if choice_behind(name) in (None, default) else name


def is_trained_elsewhere(name: str) -> bool:
    return name == EXTERNAL
