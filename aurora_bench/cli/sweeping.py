"""The command that runs many systems, back ends or settings on one protocol: sweep."""

from typing import Annotated

from typer import Argument, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, say

app = Typer()


@app.command()
def sweep(
    systems: Annotated[
        list[str] | None, Argument(help="By default, every built-in system that fits and needs no extra.")
    ] = None,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    backends: o.Backends = None,
    settings: o.Settings = None,
    grid: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Try each value, with those of every other --grid.")
    ] = None,
    training: o.Training = None,
    then: Annotated[
        list[str] | None,
        Option(metavar="SYSTEM", help="What follows the enhancers, once for each. By default baseline_mfcc."),
    ] = None,
    test_only: o.TestOnly = False,
    reference: o.Reference = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    reuse: o.Reuse = False,
    out: o.Out = o.RUNS,
) -> None:
    """Run many systems, recognisers, back ends or settings on one protocol, and set them beside their reference."""
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.report import sweeping
    from aurora_bench.studies.grid import parse_grid

    sweeping.sweep(
        systems,
        protocol,
        data=data,
        backend=backends,
        settings=parse_settings(settings or []),
        grid=parse_grid(grid or []),
        training=training,
        then=then,
        test_only=test_only,
        reference=reference,
        jobs=jobs,
        scheduler=scheduler,
        fresh=fresh,
        reuse=reuse,
        out=out,
        show=say,
        progress=progress,
    )
