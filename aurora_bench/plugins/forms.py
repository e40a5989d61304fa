"""The forms in which users write a system, and the `System` that each stands for."""

import ast
import inspect
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from aurora_bench.errors import InputError, require
from aurora_bench.frontend.enhancers import Remix
from aurora_bench.frontend.stage import LearntFrom, widest
from aurora_bench.plugins.failures import reporting_failures
from aurora_bench.plugins.functions import Enhance
from aurora_bench.plugins.origins import Origin, summary
from aurora_bench.plugins.system import System, as_paths
from aurora_bench.plugins.trainable import takes_pairs, trained_enhancers, with_training

_FORMS = ("system", "transcribe", "features", "enhance")  # of those that a file has, the first counts
_HOW_TO_USE_BOTH = {
    ("features", "enhance"): "system = System(enhance, features)",
    ("transcribe", "enhance"): "system = System(enhance, recogniser=transcribe)",
}


class Definition(NamedTuple):
    system: System
    description: str
    warnings: list[str]


def _forms(target: Any) -> dict[str, Any]:
    """Those of `_FORMS` that a module, function or `System` offers, in their order."""
    if isinstance(target, System):
        return {"system": target}
    if callable(target):
        name = getattr(target, "__name__", "")
        return {name if name in ("transcribe", "enhance") else "features": target}
    forms = {}
    for name in _FORMS:
        value = vars(target).get(name)
        if isinstance(value, System) if name == "system" else callable(value):
            forms[name] = value
    return forms


def _system_of(form: str, value: Any) -> System:
    """A new `System`, which may be changed without changing the user's."""
    if form == "system":
        return value.with_parts(list(value.parts.values()))
    if form == "transcribe":
        return System(recogniser=value)
    return System(Enhance(value) if form == "enhance" else value)


def names_read(module: ModuleType) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
    except (OSError, TypeError, SyntaxError):
        return set()
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}


def _unused_forms(name: str, forms: Iterable[str], module: ModuleType) -> list[str]:
    """A warning for each function that looks like a system, and that neither we nor its file will call."""
    used, *others = forms
    warnings = []
    for unused in others:
        if unused not in names_read(module):
            warning = f"The function {unused} of {name} never runs, because the file also defines {used}."
            if (used, unused) in _HOW_TO_USE_BOTH:
                warning += f" To run both, add {_HOW_TO_USE_BOTH[used, unused]}."
            warnings.append(warning)
    return warnings


def _unused_training(name: str, system: System, module: ModuleType) -> list[str]:
    if trained_enhancers(system.stages) or not takes_pairs(getattr(module, "train", None)):
        return []
    if "train" in names_read(module):
        return []
    return [f"The function train of {name} never runs, because no enhance(signal, rate, state) takes what it returns."]


class Declarations(NamedTuple):
    depends: list[Path]
    learnt_from: LearntFrom


def declarations_of(module: ModuleType | None, more_depends: Iterable[Path] = ()) -> Declarations:
    """What the module's `depends`, `outside_data` and `learnt_from` say. Paths start from its folder."""
    file = getattr(module, "__file__", None)
    folder = Path(file).parent if file else Path.cwd()
    depends = list(more_depends)
    declared = getattr(module, "depends", ())
    if isinstance(declared, str | Path | Iterable):
        depends += as_paths(declared)
    depends = [folder / path.expanduser() for path in depends]
    for path in depends:
        require(path.exists(), f"depends: there is no file or folder {path}")
    sources: list[Any] = [getattr(module, "learnt_from", "training set")]
    if getattr(module, "outside_data", False) is True:
        sources.append("outside data")
    return Declarations(depends, widest(sources))


def _add_declarations(system: System, module: ModuleType | None) -> None:
    declared = declarations_of(module, system.depends)
    system.depends = declared.depends
    system.declared_learning = widest([system.declared_learning, declared.learnt_from])
    system.outside_data = system.learnt_from == "outside data"


def read_definition(origin: Origin, beside: bool = False) -> Definition:
    """Run the origin's code, and see what it defines. Every enhancer is made to end in `Remix`."""
    with reporting_failures(str(origin)):
        target, module = origin.open(beside)
        forms = _forms(target)
        if not forms:
            is_acoustic_model = any(hasattr(module, name) for name in ("scores", "recognise"))
            require(not is_acoustic_model, "is an acoustic model, not a system. Give it to --backend")
            raise InputError(
                "defines none of features, enhance and transcribe, which take (signal, rate), nor system = System(...)"
            )
        system = _system_of(*next(iter(forms.items())))
        system.stages = with_training(system.stages, getattr(module, "train", None), origin.digest)
        if system.is_enhancer and not any(isinstance(stage, Remix) for stage in system.stages):
            system.stages.append(Remix())
        _add_declarations(system, module)
    description = "" if isinstance(target, System) else summary(target.__doc__)
    if module is None:
        return Definition(system, description, [])
    warnings = _unused_forms(origin.name, forms, module) + _unused_training(origin.name, system, module)
    return Definition(system, description, warnings)
