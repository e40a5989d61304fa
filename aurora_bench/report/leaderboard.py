"""Rankings of result files, as a static site."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from aurora_bench.data.protocol import Mode, load_protocol, safe_name
from aurora_bench.errors import require
from aurora_bench.formats.files import read_start, write_file
from aurora_bench.report.pages import axis_top, render
from aurora_bench.report.result_page import result_page
from aurora_bench.report.tables import FORMATS, Table, Value, bounds, heading, setting
from aurora_bench.results.analysis import Figure, Summary
from aurora_bench.results.references import published_figures
from aurora_bench.results.result import Result, load_result
from aurora_bench.scoring.significance import ALPHA

logger = logging.getLogger(__name__)


@dataclass
class Standing:
    summary: Summary
    page: str = ""
    rank: int | None = None
    ties: tuple[int, ...] = ()  # the ranks that a paired test cannot tell from this one

    @property
    def result(self) -> Result:
        return self.summary.result

    def overall(self, row: str) -> Figure | None:
        return self.summary.figures.get(row, {}).get("overall")

    @property
    def tie_text(self) -> str:
        """Such as "1, 3–5"."""
        starts = [rank for rank in self.ties if rank - 1 not in self.ties]
        ends = [rank for rank in self.ties if rank + 1 not in self.ties]
        return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True))


class Ranking:
    """The results that share their data and back end, in order of overall WER averaged over the training modes."""

    def __init__(self, results: Sequence[Result], name: str) -> None:
        self.name, self.example = name, results[0]
        self.modes: list[Mode] = sorted({mode for result in results for mode in result.wer})
        self.key = "average" if len(self.modes) > 1 else self.modes[0]
        entries = sorted(
            (Standing(Summary(result)) for result in results),
            key=lambda e: (sum(row["overall"] for row in e.result.wer.values()) / len(e.result.wer), e.result.label),
        )
        self.ranked = [e for e in entries if not e.result.oracle and e.overall(self.key)]
        self.partial = [e for e in entries if not e.result.oracle and not e.overall(self.key)]
        self.oracles = [e for e in entries if e.result.oracle]
        self.entries, self.method = [*self.ranked, *self.partial, *self.oracles], entries[0].summary.method
        replicates = [e.summary.weights[self.key]["overall"] @ e.summary.replicates for e in self.ranked]
        for index, entry in enumerate(self.ranked):
            tests = [entry.summary.jackknife.estimate(other - replicates[index]) for other in replicates]
            entry.rank = index + 1
            entry.ties = tuple(i + 1 for i, test in enumerate(tests) if i != index and test.p >= ALPHA)
        self.top = axis_top(max((min(f.wer.high, 200) for e in entries if (f := e.overall(self.key))), default=1))

    def table(self) -> Table:
        header = ["Rank", "System", "Not told apart from"]
        for mode in self.modes:
            header += [f"{heading(mode)} WER", "from", "to", f"{heading(mode)} improvement"]
        rows = []
        for entry in self.entries:
            row: list[Value] = [
                entry.rank,
                entry.result.label + " [oracle]" * entry.result.oracle,
                entry.tie_text.replace("–", "-"),
            ]
            for mode in self.modes:
                figure = entry.overall(mode)
                row += [*bounds(figure.wer if figure else None), bounds(figure.improvement if figure else None)[0]]
            rows.append([*row, round(1e6 * entry.result.cost.real_time_factor), entry.result.cost.dimensions])
        title = f"Overall WER with 95% intervals, and relative improvement (%), {setting(self.example)}"
        return Table(title, [*header, "RTF x 1e6", "Features"], rows)


def find_results(sources: Sequence[Path]) -> list[Result]:
    """The result files in the folders. Of two for the same system, data and back end, the later one counts."""
    results: dict[tuple[str, str, str, str], Result] = {}
    for source in sources:
        require(source.exists(), f"{source}: no such folder")
        for path in sorted(source.rglob("*.json")) if source.is_dir() else [source]:
            if path.name.startswith(".") or (b'"study"' in read_start(path, 64)):
                continue
            result = load_result(path)
            key = result.data.id, result.backend, result.system, result.variant
            for other in results.values():
                if other.data.id == result.data.id:
                    require(
                        other.utterances.speaker_of == result.utterances.speaker_of,
                        f"{path}: its utterances do not fit its data id",
                    )
            if key in results and not set(result.wer) >= set(results[key].wer):
                continue
            if key in results and results[key].wer != result.wer:
                logger.info("%s takes the place of an earlier result for %s", path, result.label)
            results[key] = result
    require(results, f"{', '.join(map(str, sources))}: holds no result files")
    return list(results.values())


def rank(results: Sequence[Result]) -> list[Ranking]:
    """Real speech comes first, and then larger tables."""
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        groups.setdefault((result.data.id, result.backend), []).append(result)
    rankings: list[Ranking] = []
    for group in sorted(groups.values(), key=lambda g: (g[0].data.synthetic, -len(g), g[0].protocol, g[0].backend)):
        name = safe_name(f"{group[0].protocol}-{group[0].backend}")
        taken = any(ranking.name == name for ranking in rankings)
        rankings.append(Ranking(group, f"{name}-{len(rankings)}" if taken else name))
    return rankings


def published_table() -> Table:
    protocol = load_protocol("aurora2")
    rows: list[list[Value]] = []
    for figures in (protocol.recipe.references | protocol.recipe.published).values():
        wer = published_figures(protocol, figures, protocol.modes()).wer
        rows.append([figures.label, *(value for row in wer.values() for value in row.values())])
    header = ["System", *(f"{heading(m)} {name}" for m in protocol.modes() for name in (*protocol.sets, "overall"))]
    return Table("WER (%) published for the licensed Aurora-2 corpus; not measured here", header, rows)


def build_site(results: Sequence[Result], out: Path) -> list[Ranking]:
    rankings, published, pages = rank(results), published_table(), set()
    for ranking in rankings:
        for entry in ranking.entries:
            page = entry.result.relative_path.with_suffix(".html")
            while page in pages:
                page = page.with_stem(f"{page.stem}+")
            pages.add(page)
            entry.page = page.as_posix()
            write_file(out / page, result_page(entry.summary, "../index.html"))
    for name, table in [*((r.name, r.table()) for r in rankings), ("aurora2-published", published)]:
        for suffix, write in FORMATS.values():
            write_file(out / "tables" / f"{name}{suffix}", write(table))
    write_file(out / "index.html", render("leaderboard.html", rankings=rankings, published=published))
    return rankings
