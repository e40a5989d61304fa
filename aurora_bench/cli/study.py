"""Studies: experiments made of many runs."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from aurora_bench.cli import options
from aurora_bench.cli.output import progress, say, show_table
from aurora_bench.errors import InputError

app = Typer(help="Experiments made of many runs.", no_args_is_help=True, rich_markup_mode=None)


def _parse_edges(text: str) -> list[float]:
    try:
        return [float(edge) for edge in text.split(",")]
    except ValueError:
        raise InputError(f"--edges {text}: expected numbers with commas between them") from None


@app.command()
def modulation(
    features: Annotated[Literal["fbank", "mfcc", "plp"], Option()] = "plp",
    recogniser: Annotated[Literal["hmm", "dtw"], Option()] = "hmm",
    filter_kind: Annotated[Literal["fir", "dft"], Option("--filter", help="511 taps, or components of a DFT.")] = "fir",
    edges: Annotated[str, Option(metavar="HZ,HZ,...", help="The grid of cut-offs.")] = "0,1,2,4,8,16,50",
    snr: Annotated[float, Option(metavar="DB", help="Of the noisy condition.")] = 10,
    protocol: Annotated[
        str | None, Option(metavar="NAME|FILE", help="By default open-dev; for DTW, isolated-dev.")
    ] = None,
    data: options.Data = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = options.RUNS,
) -> None:
    """What each band of modulation frequencies contributes to recognition."""
    from aurora_bench.data.protocol import load_protocol, safe_name
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import write_file
    from aurora_bench.report.figures import plot_contributions
    from aurora_bench.report.study_tables import contribution_table
    from aurora_bench.results.storing import move_aside
    from aurora_bench.studies.modulation import BACK_ENDS, Design, modulation_study

    design = Design(features, recogniser, filter_kind, _parse_edges(edges), snr)
    if not protocol:
        protocol = BACK_ENDS[recogniser].default_protocol
    chosen_protocol = load_protocol(protocol)
    with Bench(jobs, scheduler, progress) as bench:
        study = modulation_study(bench, chosen_protocol, data, design)
    show_table(contribution_table(study.title, study.conditions))

    stem = safe_name(design.file_stem(chosen_protocol))
    figures_path = out / "studies" / f"{stem}.json"
    chart_path = out / "studies" / f"{stem}.png"
    if figures_path.is_file() and figures_path.read_bytes() != study.to_json().encode():
        move_aside(figures_path, "other figures", companion=".png")
    write_file(figures_path, study.to_json())
    plot_contributions(study.title, study.conditions, chart_path)
    say(f"Intervals: {study.intervals}.\nFigures: {figures_path}\nChart: {chart_path}")


@app.command()
def claims(
    papers: Annotated[list[str] | None, Argument(metavar="[PAPER]...", help="By default all.")] = None,
    data: options.Data = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = options.RUNS,
) -> None:
    """Test what the papers behind the built-in systems claim, each under its own conditions."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.formats.files import check_writable, write_file
    from aurora_bench.report.study_tables import claim_tables
    from aurora_bench.studies.claims import experiments

    chosen_experiments = experiments(papers)
    check_writable(out)
    folder = out / "studies"
    markdown_by_paper: dict[str, list[str]] = {}
    with Bench(jobs, scheduler, progress) as bench:
        for experiment in chosen_experiments:
            results = experiment.measure(bench, data)
            markdown = markdown_by_paper.setdefault(experiment.paper, [])
            for table in claim_tables(experiment, results):
                show_table(table)
                markdown.append(table.markdown())
            write_file(folder / f"claims-{experiment.paper}.md", "\n".join(markdown))
    say(f"Tables: {folder}")


@app.command()
def agreement(
    first: Annotated[Path, Argument(metavar="DIR", help="Results on one protocol.")],
    second: Annotated[Path, Argument(metavar="DIR", help="Results of the same systems on another.")],
) -> None:
    """How well one protocol predicts another: the rank correlation of WER over the systems."""
    from aurora_bench.results.analysis import rank_correlations
    from aurora_bench.results.folders import find_results

    correlations = rank_correlations(find_results([first]), find_results([second]))
    for mode, correlation in correlations.items():
        say(f"{mode} training: Spearman's rho {correlation.rho:.3f} over {correlation.systems} systems")
