"""Studies: experiments made of many runs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say, show_table
from aurora_bench.errors import InputError

app = Typer(help="Experiments made of many runs.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def modulation(
    features: Annotated[Literal["fbank", "mfcc", "plp"], Option()] = "plp",
    recogniser: Annotated[Literal["hmm", "dtw"], Option()] = "hmm",
    method: Annotated[Literal["fir", "dft"], Option("--filter", help="511 taps, or components of a DFT.")] = "fir",
    edges: Annotated[str, Option(metavar="HZ,HZ,...", help="The grid of cut-offs.")] = "0,1,2,4,8,16,50",
    snr: Annotated[float, Option(metavar="DB", help="Of the noisy condition.")] = 10,
    protocol: Annotated[
        str | None, Option(metavar="NAME|FILE", help="By default open-dev; for DTW, isolated-dev.")
    ] = None,
    data: o.Data = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
) -> None:
    """What each band of modulation frequencies contributes to recognition."""
    from aurora_bench.data.protocol import load_protocol, safe_name
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import write_file
    from aurora_bench.report.figures import plot_contributions
    from aurora_bench.report.tables import Table, bounds
    from aurora_bench.studies.modulation import modulation_study

    try:
        grid = [float(edge) for edge in edges.split(",")]
    except ValueError:
        raise InputError(f"--edges {edges}: expected numbers with commas between them") from None
    chosen = load_protocol(protocol or ("isolated-dev" if recogniser == "dtw" else "open-dev"))
    with Bench(jobs, scheduler, progress) as bench:
        conditions, intervals = modulation_study(bench, chosen, data, features, recogniser, method, grid, snr)
    synthetic = " (synthetic speech)" * (chosen.recipe.speech.source == "synth")
    title = f"Modulation bands on {chosen.name}{synthetic}: {features}, {recogniser}, {method}; noisy is {snr:g} dB"
    rows = [
        [name, f"{band.low:g}-{band.high:g}", *bounds(band.points), *bounds(band.factor)]
        for name, condition in conditions.items()
        for band in condition.bands
    ]
    show_table(Table(title, ["Speech", "Hz", "Points", "from", "to", "Factor", "from", "to"], rows))
    stem = out / "studies" / safe_name(f"modulation-{chosen.name}-{features}-{recogniser}-{method}-{snr:g}dB")
    content = {
        name: {"wer": [[*pair, wer] for pair, wer in c.wer.items()], "bands": [asdict(band) for band in c.bands]}
        for name, c in conditions.items()
    }
    record = {"study": "modulation", "format": 1, "title": title, "intervals": intervals, "conditions": content}
    write_file(Path(f"{stem}.json"), json.dumps(record) + "\n")
    plot_contributions(title, conditions, Path(f"{stem}.png"))
    say(f"Intervals: {intervals}.\nFigures: {stem}.json\nChart: {stem}.png")


@app.command()
def claims(
    papers: Annotated[list[str] | None, Argument(metavar="[PAPER]...", help="By default all five.")] = None,
    data: o.Data = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
) -> None:
    """Test what the papers behind the built-in systems claim, each under its own conditions."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.report.claims import claim_tables
    from aurora_bench.studies.claims import experiments

    chosen, texts = experiments(papers or ()), dict[str, list[str]]()
    check_writable(out)
    with Bench(jobs, scheduler, progress) as bench:
        for experiment in chosen:
            for table in claim_tables(experiment, experiment.measure(bench, data)):
                show_table(table)
                texts.setdefault(experiment.paper, []).append(table.markdown())
            write_file(out / "studies" / f"claims-{experiment.paper}.md", "\n".join(texts[experiment.paper]))
    say(f"Tables: {out / 'studies'}")


@app.command()
def agreement(
    first: Annotated[Path, Argument(metavar="DIR", help="Results on one protocol.")],
    second: Annotated[Path, Argument(metavar="DIR", help="Results of the same systems on another.")],
) -> None:
    """How well one protocol predicts another: the rank correlation of WER over the systems."""
    from aurora_bench.results.analysis import rank_correlations
    from aurora_bench.results.folders import find_results

    for mode, (rho, count) in rank_correlations(find_results([first]), find_results([second])).items():
        say(f"{mode} training: Spearman's rho {rho:.3f} over {count} systems")
