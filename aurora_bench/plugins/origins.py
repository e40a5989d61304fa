"""Where a system comes from: a file, an installed package, a model on a hub, or an object of the running program."""

import ast
import importlib
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from aurora_bench.arrays import NARROWBAND_RATE
from aurora_bench.backends.external import is_transcript
from aurora_bench.backends.pretrained import names as hub_names
from aurora_bench.errors import InputError, require, unknown
from aurora_bench.formats.resampling import resample
from aurora_bench.frontend.conventions import call
from aurora_bench.plugins.checks import reporting_failures
from aurora_bench.plugins.command import commands_in
from aurora_bench.plugins.sources import Sources, execute, execute_built_in, module_signature
from aurora_bench.plugins.stage_digests import probe_audio
from aurora_bench.plugins.system import System
from aurora_bench.runtime import package

ENTRY_POINTS = "aurora_bench.systems"


class Opened(NamedTuple):
    target: Any  # a module, a function or a `System`
    module: ModuleType | None  # that it is in


@dataclass(frozen=True)
class Origin:
    """It has either `sources`, an `entry_point`, a `pickled` object or a `hub_model`."""

    name: str
    digest: str  # changes with its code
    sources: Sources | None = None
    entry_point: str = ""
    pickled: bytes = field(default=b"", repr=False)
    form: str = ""  # of a pickled function: "features", "enhance" or "transcribe"
    hub_model: str = ""  # a name on Hugging Face, or a folder
    is_built_in: bool = False  # whether it has only the package's own code

    @property
    def path(self) -> Path | None:
        return self.sources.folder / self.sources.entry if self.sources else None

    def __str__(self) -> str:
        return str(self.path or self.entry_point or self.name)

    def open(self, follows: bool = False) -> Opened:
        """Run its code afresh. It `follows` an enhancer that was opened just before, or is a system's first file."""
        if self.sources and self.is_built_in:
            module = execute_built_in(self.sources)
            return Opened(module, module)
        if self.sources:
            with commands_in(self.sources.folder):
                module = execute(self.sources, follows)
            return Opened(module, module)
        if self.pickled:
            return Opened(cloudpickle.loads(self.pickled), None)
        if self.hub_model:
            from aurora_bench.backends.pretrained.recognisers import Pretrained

            return Opened(System(recogniser=Pretrained(self.hub_model)), None)
        module_name, _, attributes = self.entry_point.partition(":")
        module = importlib.import_module(module_name.strip())
        target: Any = module
        for attribute in attributes.replace(".", " ").split():
            target = getattr(target, attribute)
        return Opened(target, module)


def summary(docstring: str | None) -> str:
    """A docstring's first paragraph, on one line."""
    first_paragraph = (docstring or "").strip().split("\n\n")[0]
    return " ".join(first_paragraph.split())


def builtin_systems() -> dict[str, Path]:
    return package.builtin("systems", ".py")


def describe_systems() -> dict[str, str]:
    """Every named system with its summary. None of them is run for it."""
    descriptions = {}
    for entry in metadata.entry_points(group=ENTRY_POINTS):
        descriptions[entry.name] = f"From the package {entry.dist.name if entry.dist else '?'}."
    for name, path in builtin_systems().items():
        descriptions[name] = summary(ast.get_docstring(ast.parse(path.read_bytes())))
    return dict(sorted(descriptions.items()))


def _form_of(function: Any) -> str:
    """A function's name if that is one of the three, and otherwise what it returns for one utterance.

    A failure is left to the run, which can name a real utterance.
    """
    name = getattr(function, "__name__", "")
    if name in ("features", "enhance", "transcribe"):
        return name
    speech, noise = probe_audio()[0]
    for rate in (NARROWBAND_RATE, 2 * NARROWBAND_RATE):
        with suppress(InputError), reporting_failures(name):
            [output] = call(function, [resample(speech + noise, NARROWBAND_RATE, rate)], rate)
            if is_transcript(output):
                return "transcribe"
            is_signal = np.squeeze(output).ndim == 1 and np.size(output) > len(speech) / 2
            return "enhance" if is_signal else "features"
    return "features"


def _of_object(target: Any) -> Origin:
    """What an object refers to cannot be known, so its results are never reused."""
    require(
        isinstance(target, System) or callable(target),
        f"{target!r:.60} is not a system's name or file, a System or a function",
    )
    try:
        pickled = cloudpickle.dumps(target)
    except Exception as error:  # an object can refuse in any way
        raise InputError(f"the system cannot be sent to the workers ({error}). Put it in a file") from None
    name = getattr(target, "__name__", "system").strip("<>")
    return Origin(name, uuid.uuid4().hex, pickled=pickled, form=_form_of(target) if callable(target) else "")


def _of_entry_point(entry: metadata.EntryPoint) -> Origin:
    target = f"{entry.module}:{entry.attr or ''}"
    top_level_package = entry.module.partition(".")[0]
    return Origin(entry.name, package.digest(target, module_signature(top_level_package)), entry_point=target)


def is_named_system(text: str) -> bool:
    """Whether the text is a system's name, or stands for a file or a model that may be one."""
    return hub_names.is_hub_system(text) or text.lower().endswith(".py") or text in describe_systems()


def find_origin(system: Any) -> Origin:
    """A built-in system, one that an installed package registers, `hf:NAME`, a Python file, or an object."""
    if not isinstance(system, str | Path):
        return _of_object(system)
    if isinstance(system, str) and hub_names.is_hub_system(system):
        model = hub_names.model_of(system)
        return Origin(hub_names.result_name(system), package.digest(model), hub_model=model, is_built_in=True)
    path = builtin_systems().get(str(system), Path(system).expanduser())
    if path.suffix.lower() == ".py":
        sources = Sources.read(path)
        return Origin(path.stem, package.digest(sources), sources, is_built_in=str(system) in builtin_systems())
    registered = list(metadata.entry_points(group=ENTRY_POINTS, name=str(system)))
    if registered:
        return _of_entry_point(registered[0])
    require(not path.is_file(), f"{path}: a system file's name must end in .py")
    raise unknown("system", str(system), describe_systems())
