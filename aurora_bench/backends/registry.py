"""The back ends that `--backend` chooses among. No other module lists their names.

A system may bring a back end of its own instead, as `System(recogniser=…)`. Its name then says which that is.
"""

from aurora_bench.backends.base import EXTERNAL
from aurora_bench.backends.triphones import Triphones
from aurora_bench.backends.word_hmms import ComplexHmms, WordHmms
from aurora_bench.errors import unknown

CHOICES: dict[str, type[WordHmms]] = {kind().name: kind for kind in (WordHmms, ComplexHmms, Triphones)}
DEFAULT = WordHmms().name


def chosen(name: str | None) -> type[WordHmms]:
    """The back end of that name; the default one for None."""
    if name is None:
        return CHOICES[DEFAULT]
    if name not in CHOICES:
        raise unknown("back end", name, CHOICES)
    return CHOICES[name]


def choice_behind(name: str) -> str:
    """The value of `--backend` that repeats a result whose back end has this name."""
    return name if name in CHOICES else DEFAULT


def file_name_part(name: str) -> str:
    """What a back end adds to a result's file name. It is empty if the system's name implies the back end."""
    return "" if choice_behind(name) == DEFAULT else name


def is_trained_elsewhere(name: str) -> bool:
    return name == EXTERNAL
