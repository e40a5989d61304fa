"""What a result's improvement is measured against."""

from collections.abc import Sequence

from aurora_bench.data.protocol import Mode, Protocol, Published
from aurora_bench.results.result import ON_THE_SAME_DATA, Reference, Result, pack_counts
from aurora_bench.scoring.averages import cell_weights


def measured_reference(baseline: Result, result: Result) -> Reference:
    """A result that sums several runs is set against the baseline counted as many times."""
    label = baseline.label + ON_THE_SAME_DATA
    errors = pack_counts(baseline.errors * result.runs)
    return Reference(label=label, published=False, wer=baseline.wer, cell_wer=None, errors=errors)


def published_figures(protocol: Protocol, figures: Published, modes: Sequence[Mode]) -> Reference:
    if not figures.accuracy:
        wer = {mode: figures.wer[mode] for mode in modes}
        return Reference(label=figures.label, published=True, wer=wer, cell_wer=None, errors=None)
    sets = {name: s.weight for name, s in protocol.sets.items()}
    weights = cell_weights([cell.set if protocol.is_scored(cell) else None for cell in protocol.cells], sets)
    cells = {m: [round(100 - a, 4) for name in sets for row in figures.accuracy[m][name] for a in row] for m in modes}
    wer = {mode: {name: float(w @ cells[mode]) for name, w in weights.items()} for mode in modes}
    cell_wer = [value for mode in modes for value in cells[mode]]
    return Reference(label=figures.label, published=True, wer=wer, cell_wer=cell_wer, errors=None)
