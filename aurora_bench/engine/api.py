"""Running a benchmark from a script."""

from collections.abc import Mapping
from pathlib import Path

from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import require
from aurora_bench.plugins.plugin import find_plugin
from aurora_bench.results.result import Result


def run(
    system: str | Path,
    protocol: str | Path = "synth",
    *,
    data: str | Path | None = None,
    training: str | None = None,
    backend: str = "standard",
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """What `aurora-bench run` computes. Nothing is printed, and nothing written outside the cache."""
    require(isinstance(system, str | Path), "give a system's name or file: the cache goes by its source")
    texts = {k: ",".join(map(str, v)) if isinstance(v, tuple | list) else str(v) for k, v in (settings or {}).items()}
    plugin = find_plugin(system, texts)
    with Bench(jobs, scheduler) as bench:
        dataset = bench.dataset(load_protocol(protocol), None if data is None else Path(data))
        return bench.run(plugin, dataset, training, backend)[0]
