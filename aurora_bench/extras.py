"""The optional parts of the installation, and the error for one that is missing."""

import os
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from aurora_bench.errors import InputError

# If this variable names a file, the name of a missing extra is written to it. `make bench` then installs that extra.
REQUEST_VARIABLE = "AURORA_BENCH_MISSING_EXTRA"
_PROJECT_FILE = Path(__file__).parent.parent / "pyproject.toml"  # only a clone has it


class Extra(NamedTuple):
    modules: tuple[str, ...]
    needed_by: str


EXTRAS = {
    "cluster": Extra(("distributed",), "a Dask scheduler"),
    "neural": Extra(("torch", "transformers"), "a neural network"),
    "onnx": Extra(("onnxruntime",), "a published enhancer"),
}


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def _how_to_install(name: str) -> str:
    if _PROJECT_FILE.exists():
        return f"In aurora-bench's folder, run: pip install -e '.[{name}]'"
    # This Python's pip finds the package installed, and adds only what the extra needs.
    return "Run: " + shlex.join([sys.executable, "-m", "pip", "install", f"aurora-bench[{name}]"])


def require(name: str, needed_by: str | None = None) -> None:
    """Raise an `InputError` with the command that installs the extra, unless it is there. Nothing is imported."""
    extra = EXTRAS[name]
    missing = [module for module in extra.modules if not _is_installed(module)]
    if not missing:
        return
    if request := os.environ.get(REQUEST_VARIABLE):
        Path(request).write_text(name)
    need = f"{' and '.join(missing)} must be installed for {needed_by or extra.needed_by}"
    raise InputError(f"{need}. {_how_to_install(name)}")
