"""The file of a user's acoustic model, which `--backend` names in place of a built-in back end."""

import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from aurora_bench.backends import registry
from aurora_bench.errors import require
from aurora_bench.frontend.stage import LearntFrom
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.forms import declarations_of, names_read
from aurora_bench.plugins.importing import execute_model, is_current
from aurora_bench.plugins.origins import Origin, find_origin
from aurora_bench.runtime.cache import Cache

_MOST_FRAMES_A_ROW = 16

_lock = threading.Lock()
_loaded: dict[tuple[str, str], "ModelCode"] = {}  # one at a time


@dataclass(frozen=True)
class ModelCode:
    """What the file defines. It has either `scores` or `recognise`."""

    module: ModuleType
    train: Callable[..., Any]
    scores: Callable[..., Any] | None
    recognise: Callable[..., Any] | None
    frame_step: int  # frames of features to a row of scores
    learnt_from: LearntFrom
    files: list[Path]  # its `depends`


def _function(module: ModuleType, name: str) -> Callable[..., Any] | None:
    value = vars(module).get(name)
    return value if callable(value) else None


def _read(origin: Origin) -> ModelCode:
    assert origin.sources is not None
    with reporting_failures(str(origin)):
        module = execute_model(origin.sources)
        train, scores, recognise = (_function(module, name) for name in ("train", "scores", "recognise"))
        require(
            train and (scores or recognise),
            "is not an acoustic model, which defines train(examples), and either scores(state, features) or "
            "recognise(state, features)",
        )
        assert train is not None
        require(
            not (scores and recognise) or "scores" in names_read(module),
            "defines both scores and recognise, of which only one can be used. Rename the other",
        )
        frame_step = getattr(module, "frame_step", 1)
        require(
            recognise or (isinstance(frame_step, int) and 1 <= frame_step <= _MOST_FRAMES_A_ROW),
            f"frame_step must be a whole number from 1 to {_MOST_FRAMES_A_ROW}, not {frame_step!r:.60}",
        )
        declared = declarations_of(module)
    learnt_from = declared.learnt_from or "not stated"
    return ModelCode(module, train, None if recognise else scores, recognise, frame_step, learnt_from, declared.depends)


@dataclass(frozen=True)
class SearchCache:
    """Where our searches of a model's scores are kept."""

    store: Cache
    key: str  # of the search's own code, and of what may be said


@dataclass(frozen=True)
class ModelFile:
    """All that a worker needs to load the model."""

    origin: Origin
    searches: SearchCache | None = None
    is_rehearsal: bool = False
    # Each ModelFile object is loaded anew, once in a process.
    occasion: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False)

    @property
    def name(self) -> str:
        """What results call it. The suffix tells it from any built-in back end."""
        return self.origin.name + registry.FILE_SUFFIX

    def afresh(self) -> "ModelFile":
        """A copy whose `load` runs the file again, and whose changes to it no other copy sees."""
        return replace(self, occasion=uuid.uuid4().hex)

    def load(self) -> ModelCode:
        key = self.origin.digest, self.occasion
        with _lock:
            if key not in _loaded or not is_current(_loaded[key].module):
                _loaded.clear()
                _loaded[key] = _read(self.origin)
            return _loaded[key]


Choice = str | ModelFile | None  # the value of --backend; None for the protocol's


def read_choice(choice: Choice | Path) -> Choice:
    """The choice with any file read, so that an edit during a run cannot mix two versions."""
    if choice is None or isinstance(choice, ModelFile):
        return choice
    if registry.is_users_file(str(choice)):
        return ModelFile(find_origin(choice))
    require(
        choice in registry.CHOICES or not Path(choice).is_file(), f"{choice}: a back end's file name must end in .py"
    )
    return str(choice)
