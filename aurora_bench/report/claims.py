"""The tables of the claims study."""

from collections.abc import Mapping

from aurora_bench.report.tables import Table, Value
from aurora_bench.results.result import Result
from aurora_bench.studies.claims import Experiment, wer_by_snr


def claim_tables(experiment: Experiment, results: Mapping[str, Result]) -> list[Table]:
    """Each run's WER, and the verdicts."""
    rates = wer_by_snr(results)
    runs: list[list[Value]] = [[label, *row.values()] for label, row in rates.items()]
    verdicts: list[list[Value]] = [
        [f.claim, f.difference.second, f.difference.first, f"{f.difference.p:.3f}", f.verdict]
        for f in experiment.findings(results)
    ]
    return [
        Table(f"{experiment.title}. WER (%) on {experiment.protocol}", ["Run", *next(iter(rates.values()))], runs),
        Table(f"{experiment.title}. Claims", ["Claim", "WER", "Against", "p", "Verdict"], verdicts),
    ]
