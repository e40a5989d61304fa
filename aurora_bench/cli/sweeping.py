"""The command that runs many systems, back ends or settings on one protocol: sweep."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from aurora_bench.backends import registry
from aurora_bench.cli import options as o
from aurora_bench.cli.finishing import store_with_report
from aurora_bench.cli.output import progress, say, show_table
from aurora_bench.errors import require

if TYPE_CHECKING:
    from aurora_bench.data.protocol import Protocol
    from aurora_bench.results.result import Result


app = Typer()


def _show_grid(labels: list[str], results: list["Result"], keys: list[str], out: Path) -> None:
    from aurora_bench.data.protocol import safe_name
    from aurora_bench.report.figures import plot_grid
    from aurora_bench.report.tables import grid_table

    first = results[0]
    name_parts = ["grid", first.protocol, first.system, *keys]
    if back_end := registry.file_name_part(first.backend, first.data.backend):
        name_parts.append(back_end)
    chart_name = safe_name("-".join(name_parts))
    chart = out / "studies" / f"{chart_name}.png"
    say()
    show_table(grid_table(labels, results))
    plot_grid(labels, results, chart)
    say("Each p is of a paired test against the row with the lowest WER.")
    say(f"Chart: {chart}")


def _one_line(result: "Result", with_back_end: bool) -> str:
    figures = ", ".join(f"{mode} training {by_set['overall']:.2f} %" for mode, by_set in result.wer.items())
    label = f"{result.label}, {result.back_end_label}" if with_back_end else result.label
    line = f"{label}: {figures}"
    return f"{line} (reused from the cache)" if result.reused else line


def _back_ends(options: list[str], protocol: "Protocol") -> list[str]:
    """The values of a sweep's `--backend`: the built-in ones, and then users' files."""
    from aurora_bench.studies.grid import parse_back_ends

    values = [
        value.strip() for option in options for value in ([option] if os.path.exists(option) else option.split(","))
    ]
    files = [value for value in dict.fromkeys(values) if registry.is_users_file(value)]
    names = [value for value in values if value not in files]
    if files and not names:
        return files
    return [*parse_back_ends(names, protocol), *files]


@app.command()
def sweep(
    systems: Annotated[
        list[str] | None, Argument(help="By default, every built-in system that fits and needs no torch.")
    ] = None,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    backends: o.Backends = None,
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
    """Run many systems and back ends on one protocol, or a system with many settings."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.engine.names import Names
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.model_file import read_choice
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.studies import grid as grids

    require(systems or not (grid or then), "--grid and --then need a system")
    chosen = load_protocol(protocol)
    axes = grids.parse_grid(grid or [])
    common_settings = parse_settings(settings or [])
    back_ends = _back_ends(backends or [], chosen)
    choices = {back_end: read_choice(back_end) for back_end in back_ends}
    system_names = systems or grids.systems_without_extras()
    plugins = {}
    for back_end in back_ends:
        applicable = grids.settings_for(back_end, back_ends, common_settings)
        plugins[back_end] = grids.combinations(system_names, applicable, axes, then, test_only)
    check_writable(out)
    if axes:
        grids.warn_unless_for_tuning(chosen)
    with Names(out) as names, Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(names.protocol(chosen), data)
        runs, skipped = grids.suited(plugins, dataset, were_named=bool(systems))
        for skip in skipped:
            say(f"Skipped with the {skip.back_end} back end: {skip.system} {skip.reason}")
        for back_end, suited_plugins in runs.items():
            named_plugins = [names.plugin(plugin) for plugin in suited_plugins]
            choice = names.back_end(choices[back_end])
            if any(key.endswith(("penalty", "lm_weight")) for key in axes):
                bench.share_scores(named_plugins, dataset, training, choice)
            results = []
            for plugin in named_plugins:
                result = bench.run(plugin, dataset, training, choice).result
                results.append(result)
                store_with_report(result, out)
                names.keep()
                say(_one_line(result, with_back_end=len(back_ends) > 1))
            if axes and results:
                _show_grid(grids.labels(named_plugins, axes), results, list(axes), out)
