"""An Aurora-2-style benchmark for noise-robust speech recognition.

The public interface is the names below and those of `aurora_bench.stages`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aurora_bench.acoustics.chain import mix
    from aurora_bench.engine.api import run, training_pairs
    from aurora_bench.errors import InputError, NotComparable
    from aurora_bench.frontend.conventions import expects
    from aurora_bench.frontend.stage import FittedStage, Stage, Track
    from aurora_bench.plugins.command import Command
    from aurora_bench.plugins.system import System
    from aurora_bench.report.api import compare, plot, table
    from aurora_bench.report.sweeping import sweep
    from aurora_bench.results.result import Result, load_result
    from aurora_bench.scoring.transcripts import score

__all__ = [
    "Command",
    "FittedStage",
    "InputError",
    "NotComparable",
    "Result",
    "Stage",
    "System",
    "Track",
    "compare",
    "expects",
    "load_result",
    "mix",
    "plot",
    "run",
    "score",
    "sweep",
    "table",
    "training_pairs",
]

# Imported on first use, so that commands which need no SciPy start quickly.
_HOMES = {
    "Command": "plugins.command.Command",
    "FittedStage": "frontend.stage.FittedStage",
    "InputError": "errors.InputError",
    "NotComparable": "errors.NotComparable",
    "Result": "results.result.Result",
    "Stage": "frontend.stage.Stage",
    "System": "plugins.system.System",
    "Track": "frontend.stage.Track",
    "compare": "report.api.compare",
    "expects": "frontend.conventions.expects",
    "load_result": "results.result.load_result",
    "mix": "acoustics.chain.mix",
    "plot": "report.api.plot",
    "run": "engine.api.run",
    "score": "scoring.transcripts.score",
    "sweep": "report.sweeping.sweep",
    "table": "report.api.table",
    "training_pairs": "engine.api.training_pairs",
}
_GIVE_RESULTS = ("Result", "load_result", "run", "sweep")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aurora_bench' has no attribute {name!r}")
    if name in _GIVE_RESULTS:
        import_module("aurora_bench.report.notebook")  # which lets a notebook show them as tables
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(import_module(f"aurora_bench.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
