"""An Aurora-2-style benchmark for noise-robust speech recognition.

The public interface is the names below and those of `aurora_bench.stages`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aurora_bench.engine.api import run
    from aurora_bench.errors import InputError
    from aurora_bench.frontend.stage import FittedStage, Stage, Track
    from aurora_bench.plugins.command import Command
    from aurora_bench.plugins.system import System
    from aurora_bench.results.result import Result, load_result

__all__ = ["Command", "FittedStage", "InputError", "Result", "Stage", "System", "Track", "load_result", "run"]

# Imported on first use, so that commands which need no SciPy start quickly.
_HOMES = {
    "Command": "plugins.command",
    "FittedStage": "frontend.stage",
    "InputError": "errors",
    "Result": "results.result",
    "Stage": "frontend.stage",
    "System": "plugins.system",
    "Track": "frontend.stage",
    "load_result": "results.result",
    "run": "engine.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aurora_bench' has no attribute {name!r}")
    return getattr(import_module(f"aurora_bench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
