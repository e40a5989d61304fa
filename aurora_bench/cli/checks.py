"""Regression checks: check, regress."""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, reuse_notice, say, show_table
from aurora_bench.errors import NotComparable, require

if TYPE_CHECKING:
    from aurora_bench.results.analysis import Comparison
    from aurora_bench.results.result import Result


app = Typer()


def _report_losses(comparison: "Comparison", margin: float) -> bool:
    """Say where WER is worse. Returns whether it is anywhere."""
    from aurora_bench.studies.regression import largest_losses, losses

    lost = losses(comparison, margin)
    for row in lost:
        place = "overall" if row.kind == "overall" else f"set {row.name}"
        say(f"  worse in {row.training} training, {place}: {row.first:.2f} -> {row.second:.2f} % (p = {row.p:.2g})")
    for row in largest_losses(comparison):
        if any(loss.training == row.training for loss in lost):
            say(f"  largest loss by {row.kind} in {row.training} training: {row.name}, {row.change.value:+.2f} points")
    return bool(lost)


def _protocols_hmm_settings(old: "Result", new: "Result") -> tuple[set[str], set[str]]:
    """Each result's settings of the back end, without those that either gave with --set, which are the system's."""
    set_by_hand = {
        word.partition("=")[0].lower().removeprefix("hmm.") for word in f"{old.variant} {new.variant}".split()
    }

    def from_protocol(result: "Result") -> set[str]:
        return {word for word in result.backend_settings.split() if word.partition("=")[0] not in set_by_hand}

    return from_protocol(old), from_protocol(new)


def _comparison(old: "Result", new: "Result") -> "Comparison":
    """Raises `NotComparable` unless the two differ in the system alone."""
    from aurora_bench.results.analysis import Comparison

    old_settings, new_settings = _protocols_hmm_settings(old, new)
    if old.backend != new.backend or old_settings != new_settings:
        raise NotComparable(f"it was the {old.back_end_label}, and is now the {new.back_end_label}")
    return Comparison(old, new)


@app.command()
def check(
    system: o.SystemName,
    against: Annotated[Path, Option(metavar="RESULT.json", help="The earlier result.")],
    margin: o.Margin = 0.5,
    protocol: Annotated[str | None, Option(metavar="NAME|FILE", help="By default the result's, if built in.")] = None,
    data: o.Data = None,
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    byte_order: o.Order = None,
    fresh: o.Fresh = False,
    then: o.Then = None,
    test_only: o.TestOnly = False,
) -> None:
    """Rerun a system. Exit 1 if its WER is significantly worse than an earlier result's, 3 if not comparable."""
    from aurora_bench.backends import registry
    from aurora_bench.data.protocol import load_protocol, protocol_files
    from aurora_bench.engine.bench import Bench
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin
    from aurora_bench.report.tables import difference_table
    from aurora_bench.results.analysis import check_same_data
    from aurora_bench.results.result import load_result
    from aurora_bench.studies.regression import changed_stage

    old = load_result(against)
    plugin = find_plugin(system, parse_settings(settings or []), then, test_only)
    if protocol is None and old.protocol not in protocol_files():
        raise NotComparable(
            f"{against} is from the protocol {old.protocol}, which is not built in. Give --protocol FILE"
        )
    with Bench(jobs, scheduler, progress) as bench:
        dataset = bench.dataset(load_protocol(protocol or old.protocol), data, byte_order)
        check_same_data(old, dataset.protocol.name, dataset.identity())
        new = bench.measure(plugin, dataset, old.only_mode, registry.choice_behind(old.backend), fresh)
    comparison = _comparison(old, new)
    if new.reused:
        say(reuse_notice(new.label))
    show_table(difference_table(comparison, comparison.differences(["overall", "set"])))
    if old.variant != new.variant:
        say(f"Note: the earlier result has --set {shlex.quote(old.variant)}, and this run {shlex.quote(new.variant)}.")
    if change := changed_stage(old, new):
        say(f"Note: {change}.")
    if _report_losses(comparison, margin):
        say(f"Regression: worse significantly, and by more than {margin:g} points.")
        raise Exit(1)
    say(f"No regression (margin {margin:g} points; {comparison.jackknife.method}).")


def _check_pin(old: "Result", new: "Result", margin: float, tolerance: float) -> str:
    """Say how a system fares against its pin. Returns "unchanged", "changed" or "not comparable"."""
    from aurora_bench.studies.regression import changed_stage

    try:
        comparison = _comparison(old, new)
    except NotComparable as error:
        say(f"{new.system}: not comparable: {error}")
        return "not comparable"
    figures = [
        f"{mode} training {old.wer[mode]['overall']:.2f} -> {new.wer[mode]['overall']:.2f}" for mode in comparison.modes
    ]
    say(f"{new.system}: {', '.join(figures)}")
    change = changed_stage(old, new, tolerance)
    if change:
        say(f"  {change}")
    is_worse = _report_losses(comparison, margin)
    return "changed" if change or is_worse else "unchanged"


@app.command()
def regress(
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds pins.toml and the pinned results.")] = Path("regress"),
    accept: Annotated[bool, Option("--accept", help="Pin the present results.")] = False,
    only: Annotated[list[str] | None, Option(metavar="SYSTEM", help="Only these systems.")] = None,
    margin: o.Margin = 0.5,
    tolerance: Annotated[float, Option(min=0, help="For a stage's output, relative to its RMS.")] = 2e-4,
    data: o.Data = None,
    jobs: o.Jobs = None,
) -> None:
    """Check every pinned system: its WER, and the output of each of its stages."""
    from aurora_bench.results.result import load_result
    from aurora_bench.studies.regression import measure_pins, read_pins

    pins = read_pins(folder, only)
    for pin in pins:
        require(accept or pin.path.is_file(), f"{pin.path}: not pinned yet. Run this command with --accept")
    results = measure_pins(pins, data, jobs, progress)
    if accept:
        for pin, result in zip(pins, results, strict=True):
            result.save(pin.path)
        say(f"Pinned {len(pins)} results in {folder}.")
        return
    verdicts = Counter(
        _check_pin(load_result(pin.path), result, margin, tolerance) for pin, result in zip(pins, results, strict=True)
    )
    say(", ".join(f"{verdicts[verdict]} {verdict}" for verdict in ("unchanged", "changed", "not comparable")) + ".")
    if verdicts["unchanged"] < len(pins):
        say("If the change is meant, accept it with --accept (make regress ACCEPT=1).")
        raise Exit(1 if verdicts["changed"] else 3)
