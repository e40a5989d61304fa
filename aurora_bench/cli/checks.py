"""Holding a run to a stored result: check, verify, regress."""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, reuse_notice, say, show_table
from aurora_bench.errors import InputError, NotComparable, require

if TYPE_CHECKING:
    from aurora_bench.results.analysis import Comparison
    from aurora_bench.results.result import Result


app = Typer()

ResultsProtocol = Annotated[str | None, Option(metavar="NAME|FILE", help="By default the result's, if built in.")]
ResultsBackend = Annotated[str | None, Option(metavar="FILE", help="The result's back end, if it is not built in.")]


def _report_losses(comparison: "Comparison", margin: float) -> bool:
    """Say where WER is worse. Returns whether it is anywhere."""
    from aurora_bench.report.values import PValue, text_of
    from aurora_bench.studies.regression import largest_losses, losses

    lost = losses(comparison, margin)
    for row in lost:
        place = "overall" if row.kind == "overall" else f"set {row.name}"
        p = text_of(PValue(row.p))
        say(f"  worse in {row.training} training, {place}: {row.first:.2f} -> {row.second:.2f} % (p: {p})")
    for row in largest_losses(comparison):
        if any(loss.training == row.training for loss in lost):
            say(f"  largest loss by {row.kind} in {row.training} training: {row.name}, {row.change.value:+.2f} points")
    return bool(lost)


def _protocols_hmm_settings(old: "Result", new: "Result") -> tuple[set[str], set[str]]:
    """Each result's settings of the back end, without those that either gave with --set, which are the system's."""
    set_by_hand = {word.partition("=")[0].lower().rpartition(".")[2] for word in f"{old.variant} {new.variant}".split()}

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


def _load_to_check(path: Path) -> "Result":
    """A file whose figures contradict each other is a mismatch, and not merely bad input."""
    from aurora_bench.results.result import Contradictory, load_result

    try:
        return load_result(path)
    except Contradictory as error:
        say(f"Mismatch: {error}.")
        raise Exit(1) from None


def _report_editing(result: "Result") -> bool:
    """Say what shows that the file was edited. Returns whether anything does."""
    from aurora_bench.results.discrepancies import signs_of_editing

    signs = signs_of_editing(result)
    for sign in signs:
        say(f"Mismatch: {sign}.")
    return bool(signs)


def _warn_of_unexplained_counts(old: "Result", new: "Result", against: Path) -> None:
    """For a system that is the same in all that a result records, and yet has other counts."""
    from aurora_bench.results.discrepancies import discrepancies
    from aurora_bench.studies.regression import changed_stage
    from aurora_bench.studies.verifying import compare_counts

    if discrepancies(old, new) or changed_stage(old, new):
        return
    if differing := sum(cell.verdict == "differs" for cell in compare_counts(old, new)):
        say(
            f"Warning: nothing that {against} records of the system has changed, yet {differing} of its "
            f"{len(old.cells)} cells have other counts, beyond rounding. Either training or decoding has changed, "
            "or those counts are not this system's: `aurora-bench verify` shows the cells."
        )


@app.command()
def check(
    system: o.SystemName,
    against: Annotated[Path, Option(metavar="RESULT.json", help="The earlier result.")],
    margin: o.Margin = 0.5,
    protocol: ResultsProtocol = None,
    data: o.Data = None,
    settings: o.Settings = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    byte_order: o.Order = None,
    fresh: o.Fresh = False,
    then: o.Then = None,
    test_only: o.TestOnly = False,
    backend: ResultsBackend = None,
) -> None:
    """Rerun a system. Exit 1 if its WER is significantly worse than an earlier result's, 3 if not comparable."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.plugins.plugin import find_plugin
    from aurora_bench.report.tables import difference_table
    from aurora_bench.studies.regression import changed_stage
    from aurora_bench.studies.repeating import Repetition, backend_of, protocol_of

    old = _load_to_check(against)
    if _report_editing(old):
        say(f"{against} is not a sound result to check against. Run its system again, or see `aurora-bench verify`.")
        raise Exit(1)
    plugin = find_plugin(system, parse_settings(settings or []), then, test_only)
    repetition = Repetition(old, plugin, protocol_of(old, protocol), backend_of(old, backend))
    with Bench(jobs, scheduler, progress) as bench:
        dataset = repetition.dataset(bench, data, byte_order)
        new = bench.measure(plugin, dataset, repetition.training, repetition.backend, fresh)
    comparison = _comparison(old, new)
    if new.reused:
        say(reuse_notice(new.label))
    show_table(difference_table(comparison, comparison.differences(["overall", "set"])))
    if old.variant != new.variant:
        say(f"Note: the earlier result has --set {shlex.quote(old.variant)}, and this run {shlex.quote(new.variant)}.")
    if change := changed_stage(old, new):
        say(f"Note: {change}.")
    _warn_of_unexplained_counts(old, new, against)
    if _report_losses(comparison, margin):
        say(f"Regression: worse significantly, and by more than {margin:g} points.")
        raise Exit(1)
    say(f"No regression (margin {margin:g} points; {comparison.jackknife.method}).")


@app.command()
def verify(
    result: Annotated[Path, Argument(metavar="RESULT.json")],
    system: Annotated[
        str | None, Argument(metavar="SYSTEM", help="Its file, if it is not built in; or the folder of an import.")
    ] = None,
    cells: Annotated[
        int | None, Option(min=1, metavar="N", help="Test only N conditions, drawn at random. By default all.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Repeat an earlier draw of --cells.")] = None,
    protocol: ResultsProtocol = None,
    data: o.Data = None,
    backend: ResultsBackend = None,
    then: Annotated[str | None, Option(metavar="FILE", help="What followed an enhancer, if not built in.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=PATH", help="A setting whose path the result does not hold.")
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    byte_order: o.Order = None,
) -> None:
    """Train and test a result's system afresh. Exit 1 if its counts or labels differ, 3 if the data does."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.report.verification import conclusion, findings, verification_table
    from aurora_bench.studies import verifying
    from aurora_bench.studies.repeating import dataset_of, protocol_of, repetition_of

    sample = verifying.Sample.of(cells, seed)
    given = parse_settings(settings or [])
    stored = _load_to_check(result)
    was_edited = _report_editing(stored)
    try:
        with Bench(jobs, scheduler, progress) as bench:
            if stored.is_imported:
                require(system, f"{result} scores transcripts made elsewhere. Give their folder as SYSTEM")
                dataset = dataset_of(stored, protocol_of(stored, protocol), bench, data, byte_order)
                verification = verifying.verify_transcripts(stored, Path(str(system)), dataset, bench)
            else:
                repeat = repetition_of(stored, system, protocol=protocol, then=then, settings=given, backend=backend)
                verification = verifying.verify(repeat, bench, sample, data, byte_order)
    except (InputError, NotComparable) as error:
        if not was_edited:
            raise
        say(f"Not verified: the file was edited, and cannot be run again as it stands: {error}")
        raise Exit(1) from None
    show_table(verification_table(verification))
    for line in findings(verification):
        say(line)
    say(conclusion(verification, sample, was_edited))
    if was_edited or verification.verdict == "differs":
        raise Exit(1)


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
