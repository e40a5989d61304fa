"""The forms in which users write a system, and the `System` that each stands for."""

import ast
import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from aurora_bench.errors import InputError, require
from aurora_bench.frontend.enhancers import Remix
from aurora_bench.frontend.stage import LearntFrom, Stage, widest
from aurora_bench.plugins.checks import reporting_failures
from aurora_bench.plugins.functions import Enhance, Features, takes_pairs, trained_enhancers, with_training
from aurora_bench.plugins.origins import Origin, summary
from aurora_bench.plugins.system import System, as_paths

_FORMS = ("system", "transcribe", "features", "enhance")  # of those that a file has, the first counts


class SystemDefinition(NamedTuple):
    system: System
    description: str
    warnings: list[str]


def _forms(target: Any, form: str) -> dict[str, Any]:
    """Those of `_FORMS` that a module, function or `System` offers, in order. `form` is a function's, if known."""
    if isinstance(target, System):
        return {"system": target}
    if callable(target):
        name = form or getattr(target, "__name__", "")
        return {name if name in ("transcribe", "enhance") else "features": target}
    forms = {}
    for name in _FORMS:
        value = vars(target).get(name)
        if isinstance(value, System) if name == "system" else callable(value):
            forms[name] = value
    return forms


def _syntax_of(module: ModuleType | None) -> ast.Module:
    try:
        return ast.parse(inspect.getsource(module))  # type: ignore[arg-type]
    except (OSError, TypeError, SyntaxError):
        return ast.parse("")


def _names_in(code: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(code) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}


def names_read(module: ModuleType) -> set[str]:
    return _names_in(_syntax_of(module))


def _names_used_by(function: str, module: ModuleType | None) -> set[str]:
    """Those that a function of the file uses, itself or through the file's other functions and classes."""
    definitions = [node for node in _syntax_of(module).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names = {function}
    for _ in definitions:  # no chain of calls is longer
        names = names.union(*(_names_in(node) for node in definitions if node.name in names))
    return names


def _system_of(forms: Mapping[str, Any], module: ModuleType | None) -> System:
    """A new `System`, which may be changed without changing the user's.

    An `enhance` runs before `features` or `transcribe`, unless that function calls it itself.
    """
    form, value = next(iter(forms.items()))
    if form == "system":
        return value.with_parts(list(value.parts.values()))
    enhancer: list[Stage] = []
    if form == "enhance" or ("enhance" in forms and "enhance" not in _names_used_by(form, module)):
        enhancer = [Enhance(forms["enhance"]), Remix()]
    if form == "transcribe":
        return System(*enhancer, recogniser=value)
    if form == "features":
        return System(*enhancer, Features(value))
    return System(*enhancer)


def _unused_forms(name: str, forms: Iterable[str], module: ModuleType) -> list[str]:
    """A warning for each function that looks like a system, and that neither we nor its file will call."""
    used, *others = forms
    if used != "system":
        others = [form for form in others if form != "enhance"]
    return [
        f"The function {unused} of {name} never runs, because the file also defines {used}."
        for unused in others
        if unused not in names_read(module)
    ]


def _unused_training(name: str, system: System, module: ModuleType) -> list[str]:
    if trained_enhancers(system.stages) or not takes_pairs(getattr(module, "train", None)):
        return []
    if "train" in names_read(module):
        return []
    return [f"The function train of {name} never runs, because no enhance(signal, rate, state) takes what it returns."]


class Declarations(NamedTuple):
    depends: list[Path]
    learnt_from: LearntFrom | None


def declarations_of(module: ModuleType | None, more_depends: Iterable[Path] = ()) -> Declarations:
    """What the module's `depends` and `learnt_from` say. Paths start from its folder."""
    file = getattr(module, "__file__", None)
    folder = Path(file).parent if file else Path.cwd()
    depends = list(more_depends)
    declared = getattr(module, "depends", ())
    if isinstance(declared, str | Path | Iterable):
        depends += as_paths(declared)
    depends = [folder / path.expanduser() for path in depends]
    for path in depends:
        require(path.exists(), f"depends: there is no file or folder {path}")
    require(
        getattr(module, "outside_data", None) is not True,
        'in place of outside_data = True, write learnt_from = "outside data"',
    )
    learnt_from = getattr(module, "learnt_from", None)
    return Declarations(depends, None if learnt_from is None else widest([learnt_from]))


def _add_declarations(system: System, module: ModuleType | None) -> None:
    declared = declarations_of(module, system.depends)
    system.depends = declared.depends
    if declared.learnt_from:
        system.declared_learning = widest([declared.learnt_from, system.declared_learning or "training set"])


def read_definition(origin: Origin, follows: bool = False) -> SystemDefinition:
    """Run the origin's code, and see what it defines. Every enhancer is made to end in `Remix`."""
    with reporting_failures(str(origin)):
        target, module = origin.open(follows)
        forms = _forms(target, origin.form)
        if not forms:
            is_acoustic_model = any(hasattr(module, name) for name in ("scores", "recognise"))
            require(not is_acoustic_model, "is an acoustic model, not a system. Give it to --backend")
            raise InputError(
                "defines none of features, enhance and transcribe, which take (signal, rate), nor system = System(...)"
            )
        system = _system_of(forms, module)
        system.stages = with_training(system.stages, getattr(module, "train", None), origin.digest)
        if system.is_enhancer and not any(isinstance(stage, Remix) for stage in system.stages):
            system.stages.append(Remix())
        _add_declarations(system, module)
    description = "" if isinstance(target, System) else summary(target.__doc__)
    if origin.hub_model:
        description = f"The pretrained recogniser {origin.name.removeprefix('hf:')}."
    if module is None:
        return SystemDefinition(system, description, [])
    warnings = _unused_forms(origin.name, forms, module) + _unused_training(origin.name, system, module)
    return SystemDefinition(system, description, warnings)
