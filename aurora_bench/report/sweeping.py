"""`sweep`, for a script or a notebook. The command of that name calls it."""

import tempfile
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aurora_bench.data.protocol import load_protocol, safe_name
from aurora_bench.engine.bench import Bench
from aurora_bench.engine.names import Names
from aurora_bench.formats.files import check_writable
from aurora_bench.plugins.overrides import setting_texts
from aurora_bench.plugins.plugin import unload
from aurora_bench.progress import Progress, silent
from aurora_bench.report.result_page import store_with_report
from aurora_bench.report.sweep_results import SweepResults
from aurora_bench.report.sweep_tables import sweep_frame, sweep_tables
from aurora_bench.results.methods import tuning_sentences
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL
from aurora_bench.studies.sweeps import Sweep, SweepRequest, SweptRun, separate_values

if TYPE_CHECKING:
    import pandas

_LONGEST_NAME = 100  # of a chart's file, before its checksum


def _as_list(values: Any) -> list[Any]:
    """From nothing, one value or several."""
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _one_line(result: Result, names_back_end: bool) -> str:
    wers = {mode: f"{by_set[OVERALL]:.2f} %" for mode, by_set in result.wer.items()}
    if result.is_untrained:
        figures = next(iter(wers.values()))
    else:
        figures = ", ".join(f"{mode} training {wer}" for mode, wer in wers.items())
    is_named = names_back_end and not result.has_untrained_back_end
    line = f"{result.label}, {result.backend} back end: {figures}" if is_named else f"{result.label}: {figures}"
    return f"{line} (reused from the cache)" if result.reused else line


def _write_chart(results: SweepResults, runs: Sequence[SweptRun], out: Path) -> Path:
    """A checksum in its name keeps it apart from the chart of any other sweep."""
    from aurora_bench.report.chart_figures import save_figure
    from aurora_bench.report.sweep_chart import sweep_figure

    name = safe_name("-".join(["grid", runs[0].result.protocol, *results.names, *results.axes]))
    rows = [row for recogniser in results.recognisers for row in recogniser.rows]
    content = [(row.result.relative_path.as_posix(), list(row.result.wer)) for row in rows]
    path = out / "studies" / f"{name[:_LONGEST_NAME]}-{zlib.crc32(repr(content).encode()):08x}.png"
    save_figure(sweep_figure(results), path, dpi=150)
    return path


def _say_nothing(text: str) -> None:
    """What becomes of the command's output in a script."""


def sweep(
    systems: Any = None,
    protocol: Any = "synth",
    *,
    data: str | Path | None = None,
    backend: str | Path | Sequence[str | Path] | None = None,
    settings: Mapping[str, object] | None = None,
    grid: Mapping[str, Iterable[object]] | None = None,
    training: str | None = None,
    then: Any = None,
    test_only: bool = False,
    reference: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    reuse: bool = False,
    out: str | Path | None = None,
    show: Callable[[str], None] = _say_nothing,
    progress: Progress = silent,
) -> "pandas.DataFrame":
    """Run every system with every recogniser, back end and point of the grid, beside their references.

    Parameters
    ----------
    systems, then, backend : each one, or a list, of what `run` takes; by default every built-in system that suits
    grid : the values to try, by the parameter's key
    out : a folder for the results, their reports and the grid's chart; by default nothing is written
    show : it gets each line and table that the command prints; `print` will do
    progress : it shows how far each step is, as the command does

    The other parameters are those of `run`.

    Returns
    -------
    A row for each result and training mode, references included: `enhancer`, `system`, `backend`, a column for each
    key of the grid, `training`, the overall `wer` with `wer_low` and `wer_high`, and against the reference
    `improvement`, `p` and `verdict`. With `out`, `file` has the result's path.

    >>> frame = sweep("cms", "smoke", grid={"penalty": [0, -40]}, reference="none", training="clean", jobs=1)
    >>> frame.penalty.tolist()
    [0, -40]
    """
    axes = {
        key: [setting_texts({key: value})[key] for value in _as_list(values)] for key, values in (grid or {}).items()
    }
    request = SweepRequest(
        systems=separate_values(_as_list(systems)),
        then=separate_values(_as_list(then)),
        back_ends=separate_values([str(value) for value in _as_list(backend)]),
        settings=setting_texts(settings or {}),
        axes=axes,
        test_only=test_only,
        training=training,
        reference=reference,
        fresh=fresh,
    )
    folder = None if out is None else Path(out)
    runs = []
    with ExitStack() as stack:
        stack.callback(unload)
        chosen_protocol = load_protocol(protocol)
        planned = Sweep(request, chosen_protocol)
        if folder is not None:
            check_writable(folder)
        names = stack.enter_context(Names(folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        bench = stack.enter_context(Bench(jobs, scheduler, progress, reuse))
        dataset = bench.dataset(names.protocol(chosen_protocol), None if data is None else Path(data))
        for sentence in planned.leave_out_unsuited(dataset):
            show(sentence)

        def store(result: Result, by_product: bool = True) -> None:
            if folder is not None:
                store_with_report(result, folder, by_product=by_product)
                names.keep()

        for run in planned.runs(bench, dataset, names, on_measured=store):
            store(run.result, by_product=False)
            if run.reference_run:
                store(run.reference_run)
            show(_one_line(run.result, names_back_end=len(planned.back_ends) > 1))
            for sentence in tuning_sentences(run.result):
                show(f"  {sentence}")
            runs.append(run)

    results = SweepResults(runs)
    show("")
    for table in sweep_tables(results):
        show(table.text())
    if folder is not None:
        show(f"Results: {(folder / runs[0].result.relative_path).parent}")
        if axes:
            show(f"Chart: {_write_chart(results, runs, folder)}")
    return sweep_frame(results, folder)
