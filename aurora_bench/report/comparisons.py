"""What `compare` shows of two results: its tables, the notes under them, and its JSON."""

import json
from dataclasses import asdict

from aurora_bench.data.protocol import Mode
from aurora_bench.errors import require
from aurora_bench.report.invention_tables import NO_INVENTION, invention_comparison
from aurora_bench.report.subgroup_tables import subgroup_comparison
from aurora_bench.report.table_formats import Table
from aurora_bench.report.tables import NO_SNR, difference_table, half_accuracy_comparison
from aurora_bench.report.wording import edit_notes
from aurora_bench.results.analysis import Comparison, Difference, has_noise
from aurora_bench.results.invention import invention
from aurora_bench.results.seed_spread import lacks_seed_spread, seed_notes
from aurora_bench.results.subgroups import find_column, keeper_of_columns, subgroup_differences

KINDS = ("wer", "snr50", "invented")


class ComparisonReport:
    """The paired tests overall and by set, noise and SNR or, with `by`, for each value of that column."""

    def __init__(self, comparison: Comparison, by: str | None) -> None:
        self.comparison = comparison
        self.column = None if by is None else find_column(keeper_of_columns(comparison.first, comparison.second), by)
        self.differences = [difference for mode in comparison.modes for difference in self._differences(mode)]

    def _differences(self, mode: Mode) -> list[Difference]:
        comparison = self.comparison
        if self.column is not None:
            return subgroup_differences(comparison.first, comparison.second, self.column, mode)
        return [difference for kind in comparison.kinds for difference in comparison.differences([kind], [mode])]

    def _table_of_every_mode(self, kind: str) -> Table:
        comparison = self.comparison
        if kind == "invented":
            return invention_comparison(comparison)
        if kind == "snr50":
            return half_accuracy_comparison(comparison)
        if self.column is not None:
            return subgroup_comparison(comparison, self.column, self.differences)
        return difference_table(comparison, self.differences)

    def _table(self, kind: str) -> Table:
        table = self._table_of_every_mode(kind)
        return table if self.comparison.depends_on_training else table.first_group()

    def table(self, kind: str) -> Table:
        """One of the `KINDS`, with all the notes that it needs to stand alone."""
        first = self.comparison.first
        second = self.comparison.second
        table = self._table(kind)
        require(table.rows, NO_INVENTION if kind == "invented" else NO_SNR)
        if kind == "snr50":
            table = table.with_notes(seed_notes([first, second]))
        return table.with_notes(edit_notes({f"A, {first.label},": first, f"B, {second.label},": second}))

    def _snr_gains(self) -> list[str]:
        comparison = self.comparison
        lines = []
        for mode in comparison.modes if comparison.depends_on_training else comparison.modes[:1]:
            gain = comparison.snr_gain(mode)
            amount = "cannot be told: the curves share no WER" if gain is None else f"{gain:+.1f} dB"
            training = f", {mode} training" if comparison.depends_on_training else ""
            lines.append(f"Gain of B in SNR at equal WER{training}: {amount}")
        return lines

    def text(self, kind: str | None) -> str:
        """For a terminal. Without a `kind`, every table that has rows."""
        if kind not in (None, "wer"):
            return self.table(kind).text()
        parts = [self.table("wer").text()]
        if self.column is not None:
            return f"{parts[0]}p allows for the number of rows (Holm); the intervals do not.\n"
        if kind is None:
            further_tables = [self._table("snr50"), self._table("invented")]
            parts += [table.text() for table in further_tables if table.rows]
        if has_noise(self.comparison.first):
            parts += self._snr_gains()
        parts.append(f"Paired {self.comparison.jackknife.method}.")
        if len(self.comparison.kinds) > 1:
            parts.append("p allows for the number of rows of its kind (Holm); the intervals do not.")
        return "\n".join(parts) + "\n"

    def _half_accuracy_fields(self, mode: Mode) -> dict[str, object]:
        """An SNR is an estimate, a text such as "below -5", or null."""
        content: dict[str, object] = {}
        for name, snr in self.comparison.half_accuracy_snrs(mode)._asdict().items():
            if not snr:
                content[name] = None
            else:
                content[name] = snr if isinstance(snr, str) else asdict(snr)
        return content

    def _invention_fields(self, mode: Mode) -> dict[str, object] | None:
        first = invention(self.comparison.first, mode)
        second = invention(self.comparison.second, mode)
        if first is None or second is None:
            return None
        estimates = {"first": first.overall(), "second": second.overall(), "change": first.change_to(second)}
        return {name: asdict(estimate) for name, estimate in estimates.items()}

    def json(self) -> str:
        """The end of an endless interval is null, since JSON has no infinity."""
        comparison = self.comparison
        results = {"first": comparison.first, "second": comparison.second}
        content = {
            "unit": comparison.jackknife.unit,
            "seed_spread_unknown": any(map(lacks_seed_spread, results.values())),
            "edited": [name for name, result in results.items() if result.was_edited],
            "snr_gain_db": {mode: comparison.snr_gain(mode) for mode in comparison.modes},
            "snr50_db": {mode: self._half_accuracy_fields(mode) for mode in comparison.modes},
            "invented_a_minute": {mode: self._invention_fields(mode) for mode in comparison.modes},
            "differences": [asdict(difference) | {"verdict": difference.verdict} for difference in self.differences],
        }
        finite_content = json.loads(json.dumps(content), parse_constant=lambda _: None)
        return json.dumps(finite_content, indent=1) + "\n"
