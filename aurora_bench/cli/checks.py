"""Holding a run to a stored result: check, verify, regress."""

import json
import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

from typer import Argument, Exit, Option, Typer

from aurora_bench.cli import options as o
from aurora_bench.cli.output import progress, reuse_notice, say, show_table
from aurora_bench.errors import InputError, NotComparable, require

if TYPE_CHECKING:
    from aurora_bench.results.result import Result
    from aurora_bench.studies.regression import Check


app = Typer()

ResultsProtocol = Annotated[str | None, Option(metavar="NAME|FILE", help="By default the result's, if built in.")]
ResultsBackend = Annotated[str | None, Option(metavar="FILE", help="The result's back end, if it is not built in.")]

_MISMATCH = 1
_NOT_COMPARABLE = 3
_EXIT_OF_CHECK = {"worse": _MISMATCH, "edited": _MISMATCH, "not comparable": _NOT_COMPARABLE}


def _load_to_check(path: Path, as_json: bool = False) -> "Result":
    """A file whose figures contradict each other is a mismatch, and not merely bad input."""
    from aurora_bench.results.result import Contradictory, load_result

    try:
        return load_result(path)
    except Contradictory as error:
        say(json.dumps({"finding": "edited", "reason": str(error)}, indent=1) if as_json else f"Mismatch: {error}.")
        raise Exit(_MISMATCH) from None


def _show_check(check: "Check", margin: float) -> None:
    from aurora_bench.report.tables import difference_table
    from aurora_bench.report.verification import count_line, loss_lines
    from aurora_bench.studies.regression import checked_differences

    if check.finding == "not comparable":
        raise NotComparable(check.reason)
    if check.rerun is None or check.comparison is None:
        say(f"Mismatch: {check.reason}. Run its system again, or see `aurora-bench verify`.")
        return
    old = check.old
    new = check.rerun.new
    if new.reused:
        say(reuse_notice(new.label))
    table = difference_table(check.comparison, checked_differences(check.comparison))
    show_table(table if check.comparison.depends_on_training else table.first_group())
    if old.variant != new.variant:
        say(f"Note: the earlier result has --set {shlex.quote(old.variant)}, and this run {shlex.quote(new.variant)}.")
    if check.changed_stage:
        say(f"Note: {check.changed_stage}.")
    say(count_line(check.rerun))
    for line in loss_lines(check):
        say(line)
    if check.losses:
        say(f"Regression: worse significantly, and by more than {margin:g} points.")
    else:
        say(f"No regression (margin {margin:g} points; {check.comparison.jackknife.method}).")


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
    as_json: o.Json = False,
) -> None:
    """Rerun a system. Exit 1 if its WER is significantly worse than an earlier result's, 3 if not comparable."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.report.verification import check_json
    from aurora_bench.studies import regression
    from aurora_bench.studies.repeating import backend_of, dataset_of, plugin_to_check, protocol_of

    old = _load_to_check(against, as_json)

    def measure() -> "Result":
        plugin = plugin_to_check(old, system, then, parse_settings(settings or []), test_only)
        chosen = protocol_of(old, protocol)
        choice = backend_of(old, backend)
        with Bench(jobs, scheduler, progress) as bench:
            return bench.measure(plugin, dataset_of(old, chosen, bench, data, byte_order), old.only_mode, choice, fresh)

    try:
        outcome = regression.edited(old) if old.was_edited else regression.check(old, measure(), margin)
    except NotComparable as error:
        outcome = regression.Check(old, "not comparable", str(error))
    if as_json:
        say(json.dumps(check_json(outcome), indent=1))
    else:
        _show_check(outcome, margin)
    raise Exit(_EXIT_OF_CHECK.get(outcome.finding, 0))


@app.command()
def verify(
    result: Annotated[Path, Argument(metavar="RESULT.json")],
    system: Annotated[
        str | None, Argument(metavar="SYSTEM", help="Its file, if it is not built in; or the folder of an import.")
    ] = None,
    protocol: ResultsProtocol = None,
    data: o.Data = None,
    backend: ResultsBackend = None,
    then: Annotated[str | None, Option(metavar="FILE", help="What followed an enhancer, if not built in.")] = None,
    reference: Annotated[str | None, Option(metavar="FILE", help="The result's reference, if not built in.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=PATH", help="A setting whose path the result does not hold.")
    ] = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    byte_order: o.Order = None,
) -> None:
    """Run a result afresh, and compare the whole file. Exit 1 if it differs, 3 if the data does."""
    from aurora_bench.engine.bench import Bench
    from aurora_bench.plugins.overrides import parse_settings
    from aurora_bench.report.verification import verification_lines, verification_table
    from aurora_bench.studies import verifying
    from aurora_bench.studies.repeating import dataset_of, protocol_of, repetition_of

    given = parse_settings(settings or [])
    stored = _load_to_check(result)
    try:
        with Bench(jobs, scheduler, progress) as bench:
            if stored.is_imported:
                require(system, f"{result} scores transcripts made elsewhere. Give their folder as SYSTEM")
                dataset = dataset_of(stored, protocol_of(stored, protocol), bench, data, byte_order)
                rerun = verifying.verify_transcripts(stored, Path(str(system)), dataset, bench)
            else:
                repeat = repetition_of(stored, system, protocol=protocol, then=then, settings=given, backend=backend)
                dataset = dataset_of(stored, repeat.protocol, bench, data, byte_order)
                rerun = verifying.verify(repeat, dataset, bench, reference)
    except (InputError, NotComparable) as error:
        if not stored.was_edited:
            raise
        say(f"Not verified: the file was edited, and cannot be run again as it stands: {error}")
        raise Exit(_MISMATCH) from None
    show_table(verification_table(rerun))
    for line in verification_lines(rerun):
        say(line)
    if rerun.verdict == "differs":
        raise Exit(_MISMATCH)


def _show_pins(checks: dict[str, "Check"]) -> None:
    from aurora_bench.report.verification import pin_lines
    from aurora_bench.studies.regression import Finding

    for name, check in checks.items():
        for line in pin_lines(name, check):
            say(line)
    findings = Counter(check.finding for check in checks.values())
    identical = sum(check.rerun is not None and check.rerun.count_verdict == "identical" for check in checks.values())
    tally = ", ".join(f"{findings[finding]} {finding}" for finding in get_args(Finding))
    say(f"{tally}. The counts of {identical} are identical.")
    if findings["unchanged"] < len(checks):
        say("If the change is meant, accept it with --accept (make regress ACCEPT=1).")


@app.command()
def regress(
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds pins.toml and the pinned results.")] = Path("regress"),
    accept: Annotated[bool, Option("--accept", help="Pin the present results.")] = False,
    only: Annotated[list[str] | None, Option(metavar="SYSTEM", help="Only these systems.")] = None,
    margin: o.Margin = 0.5,
    tolerance: Annotated[float, Option(min=0, help="For a stage's output, relative to its RMS.")] = 2e-4,
    exact: Annotated[bool, Option("--exact", help="Fail if any count differs. For pins made on this machine.")] = False,
    data: o.Data = None,
    jobs: o.Jobs = None,
    as_json: o.Json = False,
) -> None:
    """Check every pinned system: its WER, and the output of each of its stages."""
    from aurora_bench.report.verification import check_json
    from aurora_bench.studies import regression
    from aurora_bench.studies.pins import measure_pins, read_pins

    require(not (accept and as_json), "--accept checks nothing, so --json has nothing to write")
    pins = read_pins(folder, only)
    if accept:
        for pin, result in zip(pins, measure_pins(pins, data, jobs, progress), strict=True):
            result.save(pin.path)
        say(f"Pinned {len(pins)} results in {folder}.")
        return
    for pin in pins:
        require(pin.path.is_file(), f"{pin.path}: not pinned yet. Run this command with --accept")
    pinned = [_load_to_check(pin.path, as_json) for pin in pins]
    checks = {
        pin.name: regression.check(old, new, margin, tolerance, exact)
        for pin, old, new in zip(pins, pinned, measure_pins(pins, data, jobs, progress), strict=True)
    }
    failures = {check.finding for check in checks.values()} - {"unchanged"}
    if as_json:
        content = {"passed": not failures, "pins": {name: check_json(check) for name, check in checks.items()}}
        say(json.dumps(content, indent=1))
    else:
        _show_pins(checks)
    if failures:
        raise Exit(_NOT_COMPARABLE if failures == {"not comparable"} else _MISMATCH)
