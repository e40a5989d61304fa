"""Running a benchmark from a script or a notebook."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.plugins.plugin import find_plugin, unload
from aurora_bench.plugins.system import System
from aurora_bench.results.result import Result


def _as_text(value: object) -> str:
    """A setting as it would be written after `--set`."""
    return ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


def run(
    system: str | Path | System | Callable[..., Any],
    protocol: str | Path = "synth",
    *,
    data: str | Path | None = None,
    training: str | None = None,
    backend: str | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    then: str | Path | System | Callable[..., Any] | None = None,
    test_only: bool = False,
    fresh: bool = False,
) -> Result:
    """What `aurora-bench run` computes. Nothing is printed, and nothing written outside the cache.

    Parameters
    ----------
    system : a name, a file, a `System` or a function
        A function is taken for `features`, unless it is named `enhance` or `transcribe`. The results of a
        function or a `System` are computed anew on every call.
    protocol : a name or a TOML file
    data : the folder that holds the protocol's corpus
    training : "clean" or "multi"; by default both
    backend : a name, as for `--backend`; by default the protocol's
    settings : parameters, as for `--set`
    jobs, scheduler : how many local workers to use, or a Dask scheduler's address
    then, test_only : what follows an enhancer, and whether to keep the enhancer from the training set
    fresh : whether to replace what the cache holds for the system

    Raises `InputError` for bad input.

    >>> result = run("cms", "smoke", training="clean", jobs=1)
    >>> sorted(result.wer["clean"])
    ['A', 'B', 'C', 'overall']
    """
    texts = {key: _as_text(value) for key, value in (settings or {}).items()}
    plugin = find_plugin(system, texts, then, test_only)
    try:
        plugin.load()  # so that a fault in it is found before any audio is read
        with Bench(jobs, scheduler) as bench:
            dataset = bench.dataset(load_protocol(protocol), None if data is None else Path(data))
            return bench.run(plugin, dataset, training, backend, fresh=fresh).result
    finally:
        unload()
