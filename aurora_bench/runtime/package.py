"""The package's own files: built-in protocols and systems, and digests of its source."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parent.parent


def digest(*parts: object) -> str:
    """A digest of values whose repr says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def builtin(kind: str, suffix: str) -> dict[str, Path]:
    """The files of "protocols" or "systems" by name: inside the package in a wheel, beside it in a checkout."""
    folder = ROOT / "builtin" / kind if (ROOT / "builtin").is_dir() else ROOT.parent / kind
    return {path.stem: path for path in sorted(folder.glob(f"[!_]*{suffix}"))}


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("aurora-bench", "numpy", "scipy", "soundfile", "espeakng-loader")}


@cache
def source_digest(*packages: str) -> str:
    """Covers every file of aurora-bench or, if `packages` are named, theirs and the top-level modules."""
    places = {path: path.relative_to(ROOT) for path in ROOT.rglob("*") if path.is_file()}
    files = sorted(
        (place.as_posix(), hashlib.sha256(path.read_bytes()).digest())
        for path, place in places.items()
        if "__pycache__" not in place.parts and (not packages or len(place.parts) == 1 or place.parts[0] in packages)
    )
    return digest(versions(), files)
