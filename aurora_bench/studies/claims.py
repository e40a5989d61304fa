"""The papers' claims, which claims.toml lists, put to paired tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aurora_bench.arrays import Array
from aurora_bench.backends import registry
from aurora_bench.data.protocol import Mode, load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import unknown
from aurora_bench.formats.documents import TomlTable, read_toml, validate
from aurora_bench.plugins.overrides import parse_settings
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.results.analysis import Comparison, Difference, group_weights
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL

CLAIMS = Path(__file__).with_suffix(".toml")


class Claim(NamedTuple):
    """That the run labelled `better` has a lower WER than the one labelled `worse`."""

    text: str
    better: str
    worse: str
    where: str = OVERALL  # or an SNR, such as "20 dB", or "clean"


class ClaimRun(NamedTuple):
    plugin: Plugin
    back_end: str  # as `--backend` names it


@dataclass(frozen=True)
class Finding:
    claim: str
    difference: Difference  # from the run that should be worse to the one that should be better

    @property
    def verdict(self) -> str:
        if self.difference.verdict == "better":
            return "holds"
        if self.difference.verdict == "worse":
            return "fails"
        return self.difference.verdict


def _test(claim: Claim, results: Mapping[str, Result]) -> Finding:
    comparison = Comparison(results[claim.worse], results[claim.better])
    kind = OVERALL if claim.where == OVERALL else "snr"
    differences = {difference.name: difference for difference in comparison.differences([kind])}
    return Finding(claim.text, differences[claim.where])


class Experiment(TomlTable):
    """Some runs on one protocol, and what a paper claims of them."""

    paper: str
    title: str
    protocol: str
    training: Mode = "clean"
    common: str = ""  # settings of all its runs
    runs: dict[str, str]  # by label: a system's name, and its settings
    claims: list[list[str]]  # each has the fields of a `Claim`

    def listed_claims(self) -> list[Claim]:
        return [Claim(*fields) for fields in self.claims]

    def run(self, label: str) -> ClaimRun:
        system, *setting_texts = f"{self.runs[label]} {self.common}".split()
        settings = parse_settings(setting_texts)
        back_end = settings.pop("backend", registry.DEFAULT)
        return ClaimRun(find_plugin(system, settings), back_end)

    def measure(self, bench: Bench, data: Path | None) -> dict[str, Result]:
        """The result of each run, by its label."""
        dataset = bench.dataset(load_protocol(self.protocol), data)
        results = {}
        for label in self.runs:
            run = self.run(label)
            results[label] = bench.measure(run.plugin, dataset, self.training, run.back_end)
        return results

    def findings(self, results: Mapping[str, Result]) -> list[Finding]:
        return [_test(claim, results) for claim in self.listed_claims()]


class _ClaimsFile(TomlTable):
    experiment: list[Experiment]


def experiments(papers: Sequence[str] | None = None) -> list[Experiment]:
    """The experiments of the named papers; by default, those of all."""
    listed = validate(_ClaimsFile, read_toml(CLAIMS), CLAIMS).experiment
    if not papers:
        return listed
    known_papers = {experiment.paper for experiment in listed}
    for paper in sorted(papers):
        if paper not in known_papers:
            raise unknown("paper", paper, known_papers)
    return [experiment for experiment in listed if experiment.paper in papers]


def _averages(columns: Mapping[str, Array], cell_wer: Array) -> dict[str, float]:
    return {column: float(weights @ cell_wer) for column, weights in columns.items()}


def wer_by_snr(results: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """For each result, which has one training mode, its WER in percent at each SNR and overall.

    A result that was trained with several seeds has a second row, for the seed with the lowest overall WER.
    """
    rows = {}
    for label, result in results.items():
        [mode] = result.wer
        overall = result.weights(mode)[OVERALL]
        columns = group_weights(result, mode, "snr") | {"Overall": overall}
        rows[label] = _averages(columns, result.cell_wer)
        if result.runs > 1:
            wer_by_seed = np.array([cell.by_run for cell in result.cells])  # (cells, seeds)
            best_seed = (overall @ wer_by_seed).argmin()
            rows[f"{label}, best seed"] = _averages(columns, wer_by_seed[:, best_seed])
    return rows
