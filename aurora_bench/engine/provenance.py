"""What a run records so that it can be repeated: its arguments, digests of the user's files, and libraries."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from aurora_bench.backends.gaussian.word_hmms import WordHmms
from aurora_bench.backends.pretrained import names as hub_names
from aurora_bench.corpus.fingerprint import content_digest, file_digest
from aurora_bench.engine.setup import Setup
from aurora_bench.frontend.stage import FittedStage
from aurora_bench.parameters import Parameters
from aurora_bench.plugins.calling import runs_users_code
from aurora_bench.plugins.command import Command
from aurora_bench.plugins.functions import TrainedEnhance
from aurora_bench.plugins.origins import Origin, builtin_systems
from aurora_bench.plugins.overrides import looks_like_a_path, without_paths
from aurora_bench.plugins.plugin import Plugin
from aurora_bench.results.provenance import Code, FileDigest, Provenance, has_seeded_training
from aurora_bench.runtime.cache import Cache

_NETWORK_LIBRARIES = ("torch", "transformers")
_HUB_NAME = re.compile(r"[\w-]+/[\w.-]+(@[\w.-]+)?")
_LISTED_FILES = 20  # any more share one digest


def code_of(origin: Origin) -> Code:
    sources = origin.sources
    if origin.hub_model:
        system = hub_names.PREFIX + origin.hub_model
        name = hub_names.result_name(system)
        return Code(
            name=name, kind="file" if hub_names.is_folder(system) else "hub", prefix=origin.name.removesuffix(name)
        )
    if sources is None:
        return Code(name=origin.name, kind="package" if origin.entry_point else "object")
    name = Path(sources.entry).stem
    prefix = origin.name.removesuffix(name)
    built_in = builtin_systems().get(name)
    if built_in and built_in.resolve() == (sources.folder / sources.entry).resolve():
        return Code(name=name, kind="built-in", prefix=prefix)
    digests = [
        FileDigest(name=Path(file).name, sha256=hashlib.sha256(sources.texts[file].encode()).hexdigest())
        for file in [sources.entry, *sorted(sources.helpers)]
    ]
    return Code(name=name, kind="file", sources=digests, prefix=prefix)


def _is_shortened(text: str, has_pretrained_weights: bool) -> bool:
    """A model's name on Hugging Face looks like a path, and is kept whole."""
    if has_pretrained_weights and _HUB_NAME.fullmatch(text):
        return os.path.exists(text)
    return looks_like_a_path(text)


def _flat_settings(part: Parameters) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in part.settings().items():
        if isinstance(value, Parameters):
            flat |= _flat_settings(value)
        elif isinstance(value, str | int | float | tuple):
            flat[name] = without_paths(value)
    return flat


def _back_end_parameters(setup: Setup) -> dict[str, Any]:
    """Those of the back end that `--backend` chose, with its own values for what neither protocol nor `--set` gave."""
    system = setup.plugin.load().system
    if system.recogniser:
        return {}
    back_end = setup.back_end()
    of_adaptation = _flat_settings(system.adaptation) if system.adaptation else {}
    own = {name: value for name, value in _flat_settings(back_end).items() if name not in of_adaptation}
    used = {name: getattr(back_end, name, None) for name in back_end.from_protocol}
    if isinstance(back_end, WordHmms) and not back_end.is_tuned:
        used |= vars(back_end.hmm.weights(back_end.usual_weights, setup.language))
    return own | {name: value for name, value in used.items() if isinstance(value, int | float)}


def _installed_programs(plugin: Plugin) -> set[Path]:
    """The programs of commands that are found on the PATH, such as an interpreter."""
    commands = [stage for stage in plugin.load().system.stages if isinstance(stage, Command)]
    return {command.program for command in commands if not (command.folder / command.arguments[0]).is_file()}


def _digest(paths: Iterable[Path]) -> str:
    """Of the files, and of all files in the folders, whatever their places."""
    files = []
    for path in paths:
        members = sorted(path.rglob("*")) if path.is_dir() else [path]
        files += [file for file in members if file.is_file() and not {"__pycache__", ".git"} & set(file.parts)]
    return content_digest(files, Cache().root / "digests")


def _file_digests(paths: Iterable[Path], origins: Iterable[Origin]) -> list[FileDigest]:
    """Of the files and folders, without those that are the origins' code."""
    sources = [origin.sources for origin in origins if origin.sources]
    code_files = {(source.folder / file).resolve() for source in sources for file in source.texts}
    resolved = {path.resolve(): path.name for path in sorted(paths)}
    ordered = sorted((name, path) for path, name in resolved.items() if path not in code_files and path.exists())
    digests = [
        FileDigest(name=name, sha256=_digest([path]) if path.is_dir() else file_digest(path))
        for name, path in ordered[:_LISTED_FILES]
    ]
    if others := [path for _, path in ordered[_LISTED_FILES:]]:
        digests.append(FileDigest(name=f"{len(others)} more", sha256=_digest(others)))
    return digests


def _files_of_system(plugin: Plugin) -> list[FileDigest]:
    """Those that it declares, those of its commands, and those that `--set` names."""
    named = [Path(text).expanduser() for text in plugin.settings.values() if Path(text).suffix]
    paths = {*plugin.load().depends, *filter(os.path.isfile, named)} - _installed_programs(plugin)
    return _file_digests(paths, plugin.origins)


def _code_of_back_end(setup: Setup) -> Code | None:
    """A user's own, with the files that it declares among its sources."""
    if setup.model_file is None:
        return None
    origin = setup.model_file.origin
    code = code_of(origin)
    declared = _file_digests(setup.model_file.load().files, [origin])
    return code.model_copy(update={"sources": [*code.sources, *declared]})


def _codes_of_system(plugin: Plugin) -> list[Code]:
    """The system's, or an enhancer's and then that of what follows it. Each has the settings of its own parts."""
    loaded = plugin.load()
    parts = list(loaded.system.parts)
    boundary = loaded.enhancer_stages
    groups = [parts[:boundary], parts[boundary:]] if loaded.is_enhancer else [parts]
    codes = []
    for origin, own_parts in zip(plugin.origins, groups, strict=True):
        settings = {
            f"{part}.{name}": without_paths(text)
            for part in own_parts
            for name, text in loaded.texts.get(part, {}).items()
        }
        codes.append(code_of(origin).model_copy(update={"settings": settings}))
    return codes


def _trains_users_code(setup: Setup) -> bool:
    system = setup.plugin.load().system
    trained: list[object] = [stage for stage in system.stages if isinstance(stage, FittedStage | TrainedEnhance)]
    if system.recogniser and setup.back_end().trains:
        trained.append(system.recogniser)
    return setup.model_file is not None or any(map(runs_users_code, trained))


def _has_random_training(setup: Setup) -> bool:
    """A run's training is random if any part takes a seed. Of users' training we cannot tell, so it counts too."""
    parts = [part.settings() for part in setup.plugin.load().system.parts.values()]
    has_seeds = has_seeded_training([*parts, _back_end_parameters(setup)])
    return has_seeds or setup.back_end().runs > 1 or _trains_users_code(setup)


def provenance_of(setup: Setup, has_pretrained_weights: bool = False) -> Provenance:
    plugin = setup.plugin
    parts = setup.load()
    system, *following = _codes_of_system(plugin)
    given = dict(sorted(plugin.settings.items()))
    shortened = [key for key, text in given.items() if _is_shortened(text, has_pretrained_weights)]
    labels = {key: plugin.labels[text] for key, text in given.items() if text in plugin.labels}
    return Provenance(
        system=system,
        then=following[0] if following else None,
        backend=_code_of_back_end(setup),
        settings={key: without_paths(text) if key in shortened else text for key, text in given.items()},
        shortened=shortened,
        labels={key: label for key, label in labels.items() if label != without_paths(given[key])},
        test_only=plugin.test_only,
        backend_settings=parts.back_end.changed_settings,
        backend_parameters=_back_end_parameters(setup),
        files=_files_of_system(plugin),
        random_training=_has_random_training(setup),
        untrained=not (parts.back_end.trains or parts.learning),
    )


@cache
def _distributions_by_module() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


def _versions_behind(module_name: str) -> dict[str, str]:
    """Of the distributions that provide a top-level module. Most have its name, which spares a slow search."""
    try:
        return {module_name: metadata.version(module_name)}
    except metadata.PackageNotFoundError:
        return {name: metadata.version(name) for name in _distributions_by_module().get(module_name, [])}


def library_versions(setup: Setup, has_pretrained_weights: bool) -> dict[str, str]:
    """Of the libraries of pretrained weights, and those that the user's code imports. A program has a digest."""
    modules = set(_NETWORK_LIBRARIES) if has_pretrained_weights else set()
    for origin in setup.plugin.origins:
        if origin.sources:
            modules.update(origin.sources.other_packages)
        elif origin.entry_point:
            modules.add(re.split("[.:]", origin.entry_point)[0])
        else:  # what an object uses cannot be known, but the program has imported it
            modules.update(name for name in _NETWORK_LIBRARIES if name in sys.modules)
    versions: dict[str, str] = {}
    for module_name in sorted(modules):
        versions |= _versions_behind(module_name)
    for program in sorted(_installed_programs(setup.plugin)):
        if program.is_file():
            versions[f"program {program.name}"] = file_digest(program)[:12]
    return versions
