"""Commands that work through a protocol: run, sweep, export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say, show_table

if TYPE_CHECKING:
    from aurora_bench.results.analysis import Summary
    from aurora_bench.results.result import Result


def _save(result: "Result", out: Path, binomial: bool = False) -> "Summary":
    from aurora_bench.formats.files import write_file
    from aurora_bench.report.result_page import result_page
    from aurora_bench.results.analysis import Summary

    summary = Summary(result, binomial)
    result.save(out / result.relative_path)
    write_file(out / result.relative_path.with_suffix(".html"), result_page(summary))
    return summary


def run(
    system: o.SystemName,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    training: o.Training = None,
    backend: o.Backend = "standard",
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="For aurora2: fujimoto-ariki (default), hirsch-pearce or baseline.")
    ] = None,
    byte_order: o.Order = None,
    binomial: o.Binomial = False,
    fresh: o.Fresh = False,
) -> None:
    """Train and test a system, and write its result and report."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin
    from aurora_bench.report.tables import improvement_table, wer_table

    plugin, chosen = find_plugin(system, parse_settings(settings or [])), load_protocol(protocol)
    plugin.load()
    check_writable(out)
    with Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(chosen, data, byte_order)
        result, baseline = bench.run(plugin, dataset, training, backend, reference, fresh)
    if baseline and (training is None or not (out / baseline.relative_path).exists()):
        _save(baseline, out)
    summary = _save(result, out, binomial)
    say()
    show_table(wer_table(summary))
    if baseline != result:
        show_table(improvement_table(summary))
    say(f"Intervals: {summary.method}.")
    if chosen.recipe.references and not result.data.comparable_with_published:
        say("The copy is incomplete: not comparable with published figures.")
    say(f"Result: {out / result.relative_path}\nReport: {out / result.relative_path.with_suffix('.html')}")


def sweep(
    systems: Annotated[list[str] | None, Argument(help="By default, every built-in system that fits.")] = None,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    backend: o.Backend = "standard",
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
) -> None:
    """Run many systems on one protocol."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.engine.runner import why_unsuited
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import builtin_systems, find_plugin

    chosen = load_protocol(protocol)
    plugins = [find_plugin(name, parse_settings(settings or [])) for name in systems or builtin_systems()]
    plugins = [plugin for plugin in plugins if not why_unsuited(plugin, chosen, backend) or systems]
    with Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(chosen, data)
        for plugin in plugins:
            result, _ = bench.run(plugin, dataset, backend=backend)
            _save(result, out)
            say(f"{result.label}: " + ", ".join(f"{mode} {row['overall']:.2f} %" for mode, row in result.wer.items()))


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    jobs: o.Jobs = None,
) -> None:
    """Write a protocol's mixed audio in the Aurora-2 layout and as Kaldi data folders."""
    from aurora_bench.data.export import export
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench

    with Bench(jobs, None, progress) as bench:
        count = export(bench.dataset(load_protocol(protocol), data), folder, bench.pool)
    say(f"Wrote {count:,} mixtures to {folder}; its README.txt describes them.")
