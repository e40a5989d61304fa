"""Running a benchmark, and getting its training pairs, from a script or a notebook."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aurora_bench.arrays import FULL_SCALE
from aurora_bench.data.pairs import Pairs, pairs_of
from aurora_bench.data.protocol import load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.frontend.conventions import checked_expectation
from aurora_bench.plugins.acoustic_model import read_choice
from aurora_bench.plugins.overrides import setting_texts
from aurora_bench.plugins.plugin import find_plugin, unload
from aurora_bench.plugins.system import System
from aurora_bench.results.result import Result
from aurora_bench.runtime.cache import retry_lost_entries


def run(
    system: str | Path | System | Callable[..., Any],
    protocol: str | Path | Mapping[str, Any] = "synth",
    *,
    data: str | Path | None = None,
    training: str | None = None,
    backend: str | Path | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    then: str | Path | System | Callable[..., Any] | None = None,
    test_only: bool = False,
    reference: str | Path | System | Callable[..., Any] | None = None,
    fresh: bool = False,
    reuse: bool = False,
    rehearse: bool = False,
) -> Result:
    """What `aurora-bench run` computes. Nothing is printed, and nothing written outside the cache.

    Parameters
    ----------
    system : a name, `"hf:NAME"`, a file, a `System` or a function
        A function of any name takes `(signal, rate)`, and returns features, enhanced samples or a transcript.
    protocol : a name, a TOML file, or a dict with such a file's content
    data : the folder that holds the protocol's corpus
    training : "clean" or "multi"; by default both
    backend : a name or a file, as for `--backend`; by default the protocol's
    settings : parameters, as for `--set`
    jobs, scheduler : how many local workers to use, or a Dask scheduler's address
    then, test_only : what follows an enhancer, and whether to keep the enhancer from the training set
    reference : the system that improvement is measured against, or "none"; by default the baseline, or `then`
    fresh : whether to replace what the cache holds for the system and its reference
    reuse : whether to trust that your files give what they gave last time, while they and their `depends` are the same
    rehearse : whether only to try the system on a few utterances; the result's figures then mean nothing

    Raises `InputError` for bad input.

    >>> result = run("cms", "smoke", training="clean", jobs=1)
    >>> sorted(result.wer["clean"])
    ['A', 'B', 'C', 'overall']
    """
    plugin = find_plugin(system, setting_texts(settings or {}), then, test_only)
    try:
        plugin.load()  # so that a fault in it is found before any audio is read
        with Bench(jobs, scheduler, reuse=reuse) as bench:
            dataset = bench.dataset(load_protocol(protocol), None if data is None else Path(data))
            if rehearse:
                return bench.rehearse(plugin, dataset, training, read_choice(backend))
            return bench.run(plugin, dataset, training, read_choice(backend), reference, fresh).result
    finally:
        unload()


def training_pairs(
    protocol: str | Path | Mapping[str, Any] = "synth",
    *,
    data: str | Path | None = None,
    rate: int | None = None,
    scale: float = FULL_SCALE,
    jobs: int | None = None,
) -> Pairs:
    """What an enhancer's `train` gets: a noisy and a clean signal for each of the protocol's training utterances.

    Parameters
    ----------
    protocol : a name, a TOML file, or a dict with such a file's content
    data : the folder that holds the protocol's corpus
    rate : Hz; by default the protocol's
    scale : full scale: 1 for samples within ±1, or 32768
    jobs : how many local workers prepare the speech

    Returns
    -------
    A sequence of items with `.noisy` and `.clean`, each (samples,) float32, which are mixed when they are asked for.
    It serves as a torch `Dataset`, and its `draw(seed)` mixes the same speech with the training noises afresh.

    >>> pairs = training_pairs("smoke", jobs=1)
    >>> len(pairs), pairs.rate
    (120, 8000)
    >>> pairs.draw(1)[0].noisy.shape == pairs[0].clean.shape
    True
    """
    chosen = load_protocol(protocol)
    convention = checked_expectation("training_pairs", rate, scale).convention(chosen.rate)
    with Bench(jobs) as bench:
        dataset = bench.dataset(chosen, None if data is None else Path(data))
        return retry_lost_entries(lambda: pairs_of(dataset, bench.cache, bench.pool, convention))
