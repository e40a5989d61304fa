"""An Aurora-2-style benchmark for noise-robust speech recognition.

The public interface is the names below and those of `aurora_bench.stages`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aurora_bench.bench.api import run
    from aurora_bench.bench.command import Command
    from aurora_bench.bench.result import Result, load_result
    from aurora_bench.bench.system import System
    from aurora_bench.errors import InputError
    from aurora_bench.frontend.stage import FittedStage, Stage, Track

__all__ = ["Command", "FittedStage", "InputError", "Result", "Stage", "System", "Track", "load_result", "run"]

# Imported on first use, so that commands which need no SciPy start quickly.
_HOMES = {
    "Command": "bench.command",
    "FittedStage": "frontend.stage",
    "InputError": "errors",
    "Result": "bench.result",
    "Stage": "frontend.stage",
    "System": "bench.system",
    "Track": "frontend.stage",
    "load_result": "bench.result",
    "run": "bench.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aurora_bench' has no attribute {name!r}")
    return getattr(import_module(f"aurora_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
