"""The papers' claims, which claims.toml lists, put to paired tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aurora_bench.data.protocol import Mode, load_protocol
from aurora_bench.engine.bench import Bench
from aurora_bench.errors import unknown
from aurora_bench.formats.documents import TomlTable, read_toml, validate
from aurora_bench.plugins.overrides import parse_settings
from aurora_bench.plugins.plugin import Plugin, find_plugin
from aurora_bench.results.analysis import Comparison, Difference, group_weights
from aurora_bench.results.result import Result

CLAIMS = Path(__file__).with_suffix(".toml")


@dataclass(frozen=True)
class Finding:
    claim: str
    difference: Difference  # from the run that should be worse to the one that should be better

    @property
    def verdict(self) -> str:
        return {"better": "holds", "worse": "fails"}.get(self.difference.verdict, self.difference.verdict)


class Experiment(TomlTable):
    paper: str
    title: str
    protocol: str
    training: Mode = "clean"
    common: str = ""  # settings of all its runs
    runs: dict[str, str]
    claims: list[list[str]]

    def plugin(self, label: str) -> tuple[Plugin, str]:
        """With its back end."""
        system, *words = f"{self.runs[label]} {self.common}".split()
        settings = parse_settings(words)
        backend = settings.pop("backend", "standard")
        return find_plugin(system, settings), backend

    def measure(self, bench: Bench, data: Path | None) -> dict[str, Result]:
        dataset, results = bench.dataset(load_protocol(self.protocol), data), {}
        for label in self.runs:
            plugin, backend = self.plugin(label)
            results[label] = bench.measure(plugin, dataset, self.training, backend)
        return results

    def findings(self, results: Mapping[str, Result]) -> Iterator[Finding]:
        for claim, better, worse, *snr in self.claims:
            rows = Comparison(results[worse], results[better]).differences(["snr" if snr else "overall"])
            yield Finding(claim, next(row for row in rows if row.name in (snr or ["overall"])))


class _Claims(TomlTable):
    experiment: list[Experiment]


def experiments(papers: Sequence[str] = ()) -> list[Experiment]:
    """By default, those of every paper."""
    listed = validate(_Claims, read_toml(CLAIMS), CLAIMS).experiment
    if strangers := set(papers) - (known := {own.paper for own in listed}):
        raise unknown("paper", min(strangers), known)
    return [own for own in listed if not papers or own.paper in papers]


def wer_by_snr(results: Mapping[str, Result]) -> dict[str, dict[str, float]]:
    """With overall WER. Of a system with several seeds, also those of its best one."""
    rows: dict[str, dict[str, float]] = {}
    for label, result in results.items():
        [mode], rates = result.wer, {label: result.cell_wer}
        columns = group_weights(result, mode, "snr") | {"Overall": result.weights(mode)["overall"]}
        if result.runs > 1:
            by_run = np.array([cell.by_run for cell in result.cells])
            rates[f"{label}, best seed"] = by_run[:, (columns["Overall"] @ by_run).argmin()]
        rows |= {name: {column: float(w @ own) for column, w in columns.items()} for name, own in rates.items()}
    return rows
