"""Commands that hand a protocol's audio to other tools, and take their words back."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.finishing import show_result, store_with_report
from aurora_bench.cli.output import progress, say
from aurora_bench.cli.scoring import HypColumn, HypFormat, IdColumn
from aurora_bench.errors import require

app = Typer()


@app.command("import")
def import_transcripts(
    name: Annotated[str, Argument(metavar="NAME", help="What to call the system.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A file for each test folder of `export`.")],
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    training: o.Training = None,
    jobs: o.Jobs = None,
    out: o.Out = o.RUNS,
    encoding: o.Encoding = None,
    hyp_format: HypFormat = None,
    hyp_column: HypColumn = None,
    id_column: IdColumn = None,
) -> None:
    """Turn transcripts of a protocol's exported audio into a result and a report."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.engine.names import Names
    from aurora_bench.exchange.imported_results import score_folder
    from aurora_bench.formats.file_options import FileOptions
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.plugin import BASELINE

    require(name != BASELINE, f"{BASELINE} is the reference's name: choose another")
    options = FileOptions("hypothesis", hyp_format, hyp_column, id_column)
    check_writable(out)
    with Names(out) as names, Bench(jobs, None, progress) as bench:
        dataset = bench.dataset(names.protocol(load_protocol(protocol)), data)
        result, baseline = score_folder(bench, names.imported(name), folder, dataset, training, encoding, options)
        store_with_report(result, out)
        names.keep()
        if baseline:
            store_with_report(baseline, out, by_product=True)
    show_result(result, out)


@app.command()
def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    jobs: o.Jobs = None,
    pairs: Annotated[
        bool, Option("--pairs", help="Write instead the noisy and clean pairs from which an enhancer may learn.")
    ] = False,
    draws: Annotated[
        int | None, Option(metavar="N", min=1, max=1000, help="With --pairs: mix each utterance so often, not once.")
    ] = None,
) -> None:
    """Write a protocol's mixed audio in the Aurora-2 layout and as Kaldi data folders."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.exchange.export import export
    from aurora_bench.exchange.pair_export import export_pairs

    require(pairs or draws is None, "--draws needs --pairs")
    with Bench(jobs, None, progress) as bench:
        dataset = bench.dataset(load_protocol(protocol), data)
        if pairs:
            written = f"{export_pairs(dataset, folder, draws or 1, bench.cache, bench.pool):,} pairs"
        else:
            written = f"{export(dataset, folder, bench.pool):,} mixtures"
    say(f"Wrote {written} to {folder}; its README.txt describes them.")
