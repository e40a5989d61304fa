"""The command `run`: one system on one protocol."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.finishing import show_result, store_with_report
from aurora_bench.cli.output import progress, say

if TYPE_CHECKING:
    from aurora_bench.results.result import Result

app = Typer()


@app.command()
def run(
    system: o.SystemName,
    protocol: o.ProtocolName = "synth",
    data: o.Data = None,
    training: o.Training = None,
    backend: o.BackendOrFile = None,
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = o.RUNS,
    reference: o.Reference = None,
    byte_order: o.Order = None,
    binomial: o.Binomial = False,
    fresh: o.Fresh = False,
    reuse: o.Reuse = False,
    rehearse: Annotated[
        bool, Option("--rehearse", help="Only try the system on a few utterances, and store nothing.")
    ] = False,
    then: o.Then = None,
    test_only: o.TestOnly = False,
    hypotheses: Annotated[
        Path | None, Option(metavar="DIR", help="Also write the words, as `import` reads them.")
    ] = None,
) -> None:
    """Train and test a system, and write its result and report."""
    from aurora_bench.data.protocol import load_protocol
    from aurora_bench.engine.bench import Bench
    from aurora_bench.engine.names import Names
    from aurora_bench.engine.references import NONE, choose_reference
    from aurora_bench.exchange.hypotheses import write_hypotheses
    from aurora_bench.formats.files import check_writable
    from aurora_bench.plugins.acoustic_model import read_choice
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import Plugin, find_plugin

    plugin = find_plugin(system, parse_settings(settings or []), then, test_only)
    chosen = load_protocol(protocol)
    plugin.load()  # so that a fault in it is found before any audio is read
    choice = read_choice(backend)
    if rehearse:
        with Bench(jobs, scheduler, progress) as bench:
            bench.rehearse(plugin, bench.dataset(chosen, data, byte_order), training, choice)
        say(f"The rehearsal of {plugin.name} went through every step. Nothing was stored.")
        return
    check_writable(out)
    if hypotheses:
        check_writable(hypotheses)
    with Names(out) as names, Bench(jobs, scheduler, progress, reuse) as bench:
        plugin = names.plugin(plugin)
        choice = names.back_end(choice)
        dataset = bench.dataset(names.protocol(chosen), data, byte_order)
        compared_with = choose_reference(plugin, dataset, choice, reference)
        if isinstance(compared_with, Plugin):
            compared_with = names.plugin(compared_with)

        write_words = partial(write_hypotheses, hypotheses, plugin.name, dataset) if hypotheses else None

        def store_at_once(result: "Result") -> None:
            store_with_report(result, out, binomial, by_product=True)
            names.keep()

        result, reference_run = bench.run(
            plugin, dataset, training, choice, compared_with or NONE, fresh, write_words, on_measured=store_at_once
        )
        store_with_report(result, out, binomial)
        names.keep()
        if reference_run:
            store_with_report(reference_run, out, by_product=True)
    show_result(result, out, binomial)
    if chosen.recipe.references and not result.data.comparable_with_published:
        say("The copy is incomplete: not comparable with published figures.")
