"""The back ends that `--backend` chooses among. No other module lists their names.

A system may bring a back end of its own instead, as `System(recogniser=…)`. Its name then says which that is.
The classes are imported when they are chosen, so that commands which only need their names start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from aurora_bench.errors import unknown

if TYPE_CHECKING:
    from aurora_bench.backends.word_hmms import WordHmms


class Choice(NamedTuple):
    module: str  # in this package
    class_name: str
    summary: str


CHOICES = {
    "standard": Choice("word_hmms", "WordHmms", "word models with 3 Gaussians a state"),
    "complex": Choice("word_hmms", "ComplexHmms", "word models with 20"),
    "triphone": Choice("triphones", "Triphones", "tied triphones"),
}
DEFAULT = "standard"
EXTERNAL = "external"  # what results call every back end that is not trained here


def chosen(name: str | None) -> "type[WordHmms]":
    """The back end of that name; the default one for None."""
    if name is None:
        name = DEFAULT
    if name not in CHOICES:
        raise unknown("back end", name, CHOICES)
    choice = CHOICES[name]
    return getattr(import_module(f"{__package__}.{choice.module}"), choice.class_name)


def describe_choices() -> str:
    return "; ".join(f"{name}: {choice.summary}" for name, choice in CHOICES.items())


def choice_behind(name: str) -> str | None:
    """The value of `--backend` that repeats a result whose back end has this name; None for a system's own."""
    return name if name in CHOICES else None


def file_name_part(name: str, default: str = DEFAULT) -> str:
    """What a back end adds to a result's file name. It is empty for the protocol's `default` and a system's own."""
    return "" if choice_behind(name) in (None, default) else name


def is_trained_elsewhere(name: str) -> bool:
    return name == EXTERNAL
