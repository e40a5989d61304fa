"""Commands that work through a protocol: run, sweep, export, import."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, reuse_notice, say, show_table
from aurora_bench.errors import require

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


def _report(
    result: "Result", baseline: "Result | None", out: Path, binomial: bool = False, keep_baseline: bool = False
) -> None:
    """`keep_baseline` spares a stored baseline, which may have more training modes."""
    from aurora_bench.report.tables import headline_tables

    if baseline and not (keep_baseline and (out / baseline.relative_path).exists()):
        _save(baseline, out)
    summary = _save(result, out, binomial)
    say()
    for table in headline_tables(summary):
        show_table(table)
    say(f"Intervals: {summary.method}.")
    for note in result.data.notes:
        say(note)
    if result.reused:
        say(reuse_notice(result.label))
    say(f"Result: {out / result.relative_path}\nReport: {out / result.relative_path.with_suffix('.html')}")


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
    then: o.Then = None,
    test_only: o.TestOnly = False,
    hypotheses: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the words, as `import` reads them.")
    ] = None,
) -> None:
    """Train and test a system, and write its result and report."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin

    plugin, chosen = find_plugin(system, parse_settings(settings or []), then, test_only), load_protocol(protocol)
    plugin.load()
    for folder in filter(None, [out, hypotheses]):
        check_writable(folder)
    with Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(chosen, data, byte_order)
        result, baseline = bench.run(plugin, dataset, training, backend, reference, fresh, hypotheses)
    _report(result, baseline, out, binomial, keep_baseline=training is not None)
    if chosen.recipe.references and not result.data.comparable_with_published:
        say("The copy is incomplete: not comparable with published figures.")


def sweep(
    systems: Annotated[
        list[str] | None, Argument(help="By default, every built-in system that fits and is trained here.")
    ] = None,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    backend: o.Backend = "standard",
    settings: o.Settings = None,
    grid: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Try each value, with those of every other --grid.")
    ] = None,
    training: o.Training = None,
    then: o.Then = None,
    test_only: o.TestOnly = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
) -> None:
    """Run many systems on one protocol, or a system with many settings."""
    from aurora_bench.data.protocol import load_protocol, safe_name
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.studies import grid as grids

    require(systems or not (grid or then), "--grid and --then need a system")
    chosen, axes = load_protocol(protocol), grids.parse_grid(grid or [])
    plugins = grids.combinations(systems or [], parse_settings(settings or []), axes, then, test_only)
    check_writable(out)
    if axes:
        grids.warn_unless_for_tuning(chosen)
    results = []
    with Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(chosen, data)
        for plugin in plugins or grids.suited_systems(dataset, backend, parse_settings(settings or [])):
            results.append(result := bench.run(plugin, dataset, training, backend)[0])
            _save(result, out)
            figures = ", ".join(f"{mode} {row['overall']:.2f} %" for mode, row in result.wer.items())
            say(f"{result.label}: {figures}" + " (reused from the cache)" * result.reused)
    if axes:
        from aurora_bench.report.figures import plot_grid
        from aurora_bench.report.tables import grid_table

        chart = out / "studies" / (safe_name(f"grid-{chosen.name}-{plugins[0].name}-{'-'.join(axes)}") + ".png")
        labels = grids.labels(plugins, axes)
        say()
        show_table(grid_table(labels, results))
        plot_grid(labels, results, chart)
        say(f"Each p is of a paired test against the row with the lowest WER.\nChart: {chart}")


def import_transcripts(
    name: Annotated[str, Argument(metavar="NAME", help="What to call the system.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A file for each test folder of `export`.")],
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    training: o.Training = None,
    jobs: o.Jobs = None,
    out: o.Out = o.RUNS,
    encoding: o.Encoding = None,
) -> None:
    """Turn transcripts of a protocol's exported audio into a result and a report."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.plugin import BASELINE

    require(name != BASELINE, f"{BASELINE} is the reference's name: choose another")
    check_writable(out)
    with Bench(jobs, None, progress) as bench:
        result, baseline = bench.score_folder(
            name, folder, bench.dataset(load_protocol(protocol), data), training, encoding
        )
    _report(result, baseline, out, keep_baseline=len(result.wer) == 1)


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
