"""Which results are ranked together, and in what order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aurora_bench.backends.base import EXTERNAL
from aurora_bench.data.protocol import Mode, safe_name
from aurora_bench.report.charts import Axis, Chart, Point, scatter, wer_axis
from aurora_bench.report.tables import SIGNAL_MEASURES, Table, Value, bounds, heading, setting
from aurora_bench.results.analysis import Figure, Summary
from aurora_bench.results.result import Result
from aurora_bench.scoring.significance import ALPHA, Estimate


@dataclass
class Standing:
    summary: Summary
    page: str = ""
    rank: int | None = None
    ties: tuple[int, ...] = ()  # the ranks that a paired test cannot tell from this one

    @property
    def result(self) -> Result:
        return self.summary.result

    @property
    def wer(self) -> float:
        """Overall, and averaged over the training modes."""
        return sum(row["overall"] for row in self.result.wer.values()) / len(self.result.wer)

    def overall(self, row: str) -> Figure | None:
        return self.summary.figures.get(row, {}).get("overall")

    @property
    def tie_text(self) -> str:
        """Such as "1, 3–5"."""
        starts = [rank for rank in self.ties if rank - 1 not in self.ties]
        ends = [rank for rank in self.ties if rank + 1 not in self.ties]
        return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True))

    def point(self, x: float) -> Point:
        return Point(x, self.wer, self.result.label, f"{'o' * self.result.uses_outside_data}{self.rank}")


def _ranked(entries: list[Standing], row: str) -> list[Standing]:
    replicates = [e.summary.weights[row]["overall"] @ e.summary.replicates for e in entries]
    for index, entry in enumerate(entries):
        tests = [entry.summary.jackknife.estimate(other - replicates[index]) for other in replicates]
        entry.rank = index + 1
        entry.ties = tuple(i + 1 for i, test in enumerate(tests) if i != index and test.p >= ALPHA)
    return entries


class Board:
    """The results that share their data and back end, best first. Those that use outside data are ranked apart."""

    def __init__(self, results: Sequence[Result], name: str) -> None:
        self.name, self.example = name, min(results, key=lambda result: result.uses_outside_data)
        self.modes: list[Mode] = sorted({mode for result in results for mode in result.wer})
        self.key = "average" if len(self.modes) > 1 else self.modes[0]
        entries = sorted((Standing(Summary(result)) for result in results), key=lambda e: (e.wer, e.result.label))
        whole = [e for e in entries if not e.result.oracle and e.overall(self.key)]
        self.ranked = _ranked([e for e in whole if not e.result.uses_outside_data], self.key)
        self.outside = _ranked([e for e in whole if e.result.uses_outside_data], self.key)
        self.partial = [e for e in entries if not e.result.oracle and not e.overall(self.key)]
        self.oracles = [e for e in entries if e.result.oracle]
        self.entries = [*self.ranked, *self.outside, *self.partial, *self.oracles]
        self.method = entries[0].summary.method
        references = Counter(e.result.reference.label for e in self.entries if e.result.reference)
        self.reference = max(references, key=references.__getitem__, default="none")
        self.axis = wer_axis(min(f.wer.high, 200) for e in entries if (f := e.overall(self.key)))

    def other_reference(self, entry: Standing) -> str | None:
        """What the entry's gain is measured over, where that is not the board's usual reference."""
        own = entry.result.reference
        return own.system or own.label if own and own.label != self.reference else None

    def charts(self) -> Iterator[Chart]:
        """WER against cost and, for enhancers and what follows them, against each signal measure."""
        groups = self.ranked, self.outside
        own, others = ([e.point(cost) for e in group if (cost := e.result.cost.real_time_factor)] for group in groups)
        if len(points := own + others) > 1:
            x = Axis.decades("Real-time factor", [point.x for point in points])
            yield Chart("WER against cost", x, Axis.around("WER (%)", (point.y for point in points)), own, others)
        for measure, label in SIGNAL_MEASURES.items():
            values = {e.result.label: e.result.signal_measure(measure) for group in groups for e in group}
            if enhanced := [e.result for group in groups for e in group if values[e.result.label] is not None]:
                alone = {r.reference.system for r in enhanced if r.reference and r.reference.system}
                unprocessed = enhanced[0].signal_measure(f"unprocessed_{measure}")
                values |= {name: unprocessed for name in alone if values.get(name) is None}
                own, others = ([e.point(v) for e in g if (v := values[e.result.label]) is not None] for g in groups)
                yield scatter("Enhancers, and their recognisers alone", label, own, others)

    def table(self) -> Table:
        header = ["Rank", "System", "Not told apart from"]
        for mode in self.modes:
            header += [f"{heading(mode)} WER", "from", "to", f"{heading(mode)} improvement"]
        rows = []
        for entry in self.entries:
            marks = " [oracle]" * entry.result.oracle + " [outside data]" * entry.result.uses_outside_data
            if other := self.other_reference(entry):
                marks += f" [improvement over {other}]"
            row: list[Value] = [entry.rank, entry.result.label + marks, entry.tie_text.replace("–", "-")]
            for mode in self.modes:
                figure = entry.overall(mode)
                row += [*bounds(figure.wer if figure else None), bounds(figure.improvement if figure else None)[0]]
            rows.append([*row, round(1e6 * entry.result.cost.real_time_factor), entry.result.cost.dimensions])
        title = f"Overall WER with 95% intervals, and relative improvement (%), {setting(self.example)}"
        return Table(f"{title}. Reference: {self.reference}", [*header, "RTF x 1e6", "Features"], rows)


def make_boards(results: Sequence[Result]) -> list[Board]:
    """Real speech comes first, and then the boards with most test words."""
    groups: dict[tuple[str, str, str], list[Result]] = {}
    for result in results:
        back_end = "standard" if result.backend == EXTERNAL else result.backend
        groups.setdefault((result.data.id, back_end, result.backend_settings), []).append(result)

    def order(key: tuple[str, str, str]) -> tuple[object, ...]:
        first = groups[key][0]
        words = int(first.words.sum()) // first.runs // len(first.wer)
        return first.data.synthetic, -words, -len(groups[key]), first.protocol, key

    boards: list[Board] = []
    for key in sorted(groups, key=order):
        name = safe_name("-".join(filter(None, [groups[key][0].protocol, *key[1:]])))
        taken = any(board.name == name for board in boards)
        boards.append(Board(groups[key], f"{name}-{len(boards)}" if taken else name))
    return boards


@dataclass(frozen=True)
class Gains:
    """One system's improvement on each of some boards."""

    clean: list[Estimate | None]
    multi: list[Estimate | None]
    other_references: list[str]

    @property
    def gains(self) -> list[Estimate | None]:
        return self.clean + self.multi

    @property
    def mixed(self) -> bool:
        """Whether it gains significantly on one board and loses on another."""
        known = ([gain for gain in own if gain] for own in (self.clean, self.multi))
        return any(any(gain.low > 0 for gain in own) and any(gain.high < 0 for gain in own) for own in known)


def across_corpora(boards: Sequence[Board]) -> tuple[list[Board], dict[str, Gains]]:
    """The standard back end's boards, and the gains of each system that is on more than one."""
    usual = [b for b in boards if b.example.has_standard_back_end and len(b.ranked) > 2]
    standings = [{e.result.label: e for e in board.ranked} for board in usual]

    def gains(label: str, mode: Mode) -> list[Estimate | None]:
        return [
            figure.improvement if label in own and (figure := own[label].overall(mode)) else None for own in standings
        ]

    def row(label: str) -> Gains:
        others = (b.other_reference(own[label]) for b, own in zip(usual, standings, strict=True) if label in own)
        return Gains(gains(label, "clean"), gains(label, "multi"), sorted(set(filter(None, others))))

    counts = Counter(label for own in standings for label in own)
    return usual, {name: row(name) for name, n in counts.items() if n > 1}
