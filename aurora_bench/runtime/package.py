"""The package's own files: built-in protocols and systems, and digests of its source."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from aurora_bench.arrays import Array

ROOT = Path(__file__).parent.parent
_ABOVE_THE_ENGINE = ("cli", "report", "studies")  # their code cannot change what the cache holds


def digest(*parts: object) -> str:
    """A digest for the cache's keys, of values whose repr says all about them. Seeds and ids use `seeds` instead."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def arrays_digest(arrays: Mapping[str, Array]) -> str:
    contents = [
        (name, array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest())
        for name, array in arrays.items()
    ]
    return digest(sorted(contents))


def builtin(kind: str, suffix: str) -> dict[str, Path]:
    """The files of "protocols" or "systems" by name: inside the package in a wheel, beside it in a checkout."""
    folder = ROOT / "builtin" / kind if (ROOT / "builtin").is_dir() else ROOT.parent / kind
    return {path.stem: path for path in sorted(folder.glob(f"[!_]*{suffix}"))}


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("aurora-bench", "numpy", "scipy", "soundfile", "espeakng-loader")}


def _counts(relative: Path, packages: tuple[str, ...]) -> bool:
    if "__pycache__" in relative.parts:
        return False
    if len(relative.parts) == 1:
        return True
    return relative.parts[0] in packages if packages else relative.parts[0] not in _ABOVE_THE_ENGINE


@cache
def source_digest(*packages: str) -> str:
    """Covers the top-level modules and the named `packages`: by default, the engine and all below it."""
    contents = []
    for path in sorted(ROOT.rglob("*")):
        relative = path.relative_to(ROOT)
        if _counts(relative, packages) and path.is_file():
            contents.append((relative.as_posix(), hashlib.sha256(path.read_bytes()).digest()))
    return digest(versions(), contents)
