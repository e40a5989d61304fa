"""The tables of the studies."""

from collections.abc import Mapping

from aurora_bench.report.table_formats import Table
from aurora_bench.report.values import PValue, Value, with_interval
from aurora_bench.results.result import Result
from aurora_bench.studies.claims import Experiment, wer_by_snr
from aurora_bench.studies.modulation import Findings


def _run_table(experiment: Experiment, results: Mapping[str, Result]) -> Table:
    wers_by_run = wer_by_snr(results)
    columns = list(next(iter(wers_by_run.values())))
    rows: list[list[Value]] = [[label, *wers.values()] for label, wers in wers_by_run.items()]
    return Table(f"{experiment.title}. WER (%) on {experiment.protocol}", ["Run", *columns], rows)


def _verdict_table(experiment: Experiment, results: Mapping[str, Result]) -> Table:
    rows: list[list[Value]] = []
    for finding in experiment.findings(results):
        difference = finding.difference
        rows.append([finding.claim, difference.second, difference.first, PValue(difference.p), finding.verdict])
    return Table(f"{experiment.title}. Claims", ["Claim", "WER", "Against", "p", "Verdict"], rows)


def claim_tables(experiment: Experiment, results: Mapping[str, Result]) -> list[Table]:
    """Each run's WER at each SNR, and the verdict on each claim."""
    return [_run_table(experiment, results), _verdict_table(experiment, results)]


def contribution_table(title: str, conditions: Mapping[str, Findings]) -> Table:
    """What each band of modulation frequencies contributes, on clean and on noisy speech."""
    rows: list[list[Value]] = []
    for speech, findings in conditions.items():
        for band in findings.bands:
            hertz = f"{band.low:g}-{band.high:g}"
            rows.append([speech, hertz, with_interval(band.points), with_interval(band.factor)])
    table = Table(title, ["Speech", "Hz", "Points", "Factor"], rows)
    return table.flattened()  # in brackets, a factor's interval would have one decimal, which is too few
