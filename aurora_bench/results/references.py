"""What a result's improvement is measured against."""

from collections.abc import Sequence

from aurora_bench.data.protocol import Mode, Protocol
from aurora_bench.data.recipe import Published
from aurora_bench.results.packing import pack_counts
from aurora_bench.results.result import Reference, Result
from aurora_bench.results.seed_spread import has_several_runs, wers_by_run
from aurora_bench.scoring.averages import cell_weights


def measured_reference(other: Result, result: Result) -> Reference:
    """`other` as the reference of `result`. Its errors are scaled to as many runs as the result sums."""
    return Reference(
        label=f"{other.label} on the same data",
        published=False,
        wer=other.wer,
        cell_wer=None,
        errors=pack_counts(other.errors * result.runs // other.runs),
        real_time_factor=other.cost.real_time_factor,
        system=other.label,
        identity=other.identity,
        random_training=other.random_training,
        by_run=wers_by_run(other).tolist() if has_several_runs(other) else None,
    )


def published_figures(protocol: Protocol, figures: Published, modes: Sequence[Mode]) -> Reference:
    if not figures.accuracy:
        wer = {mode: figures.wer[mode] for mode in modes}
        return Reference(label=figures.label, published=True, wer=wer, cell_wer=None, errors=None)
    set_weights = {name: test_set.weight for name, test_set in protocol.sets.items()}
    scored_sets = [cell.set if protocol.is_scored(cell) else None for cell in protocol.cells]
    weights_of = cell_weights(scored_sets, set_weights)
    wer = {}
    all_cell_wers = []
    for mode in modes:
        rows = [row for name in protocol.sets for row in figures.accuracy[mode][name]]
        cell_wers = [round(100 - accuracy, 4) for row in rows for accuracy in row]
        wer[mode] = {name: float(weights @ cell_wers) for name, weights in weights_of.items()}
        all_cell_wers += cell_wers
    return Reference(label=figures.label, published=True, wer=wer, cell_wer=all_cell_wers, errors=None)
