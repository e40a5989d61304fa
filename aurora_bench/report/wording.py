"""What tables and pages call things."""

from collections.abc import Mapping

from aurora_bench.results.analysis import AVERAGE, Comparison
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL


def heading(name: str) -> str:
    """The name of a row or column of the Aurora tables, capitalised unless it is a set's."""
    return name.capitalize() if name in ("multi", "clean", AVERAGE, OVERALL) else name


def training_name(row: str) -> str:
    """Such as "clean training"."""
    names = {"clean": "clean training", "multi": "multi-condition training", AVERAGE: "mean of both trainings"}
    return names[row]


def figure_heading(figure: str, row: str) -> str:
    """Such as "WER after clean training". "Clean WER" would read as the WER on clean speech."""
    if row == AVERAGE:
        return f"Average {figure}"
    return f"{figure} after {row} training"


def system_with_back_end(result: Result) -> str:
    """Such as "mva (triphone back end)". A recogniser that is not trained here has no back end to name."""
    return result.label if result.has_untrained_back_end else f"{result.label} ({result.back_end_label})"


def protocol_name(result: Result, name: str | None = None) -> str:
    """Such as "smoke (synthetic speech)". `name` stands in for the protocol's."""
    if name is None:
        name = result.protocol
    return f"{name} (synthetic speech)" if result.data.synthetic else name


def circumstances(result: Result, protocol: str | None = None) -> str:
    """Such as "on smoke (synthetic speech), standard back end". `protocol` stands in for the protocol's name."""
    where = f"on {protocol_name(result, protocol)}"
    return where if result.has_untrained_back_end else f"{where}, {result.back_end_label}"


def edit_notes(results: Mapping[str, Result]) -> list[str]:
    """A sentence for each of the results, by their names, whose file is not as its run left it."""
    return [f"{name} was edited after its run." for name, result in results.items() if result.was_edited]


def latex_label(kind: str, *results: Result) -> str:
    """For LaTeX, such as "wer synth cms"."""
    names = [result.relative_path.stem for result in results]
    return " ".join([kind, results[0].protocol, *names])


def who_is_compared(comparison: Comparison) -> str:
    first = system_with_back_end(comparison.first)
    second = system_with_back_end(comparison.second)
    return f"on {comparison.first.protocol}. A is {first}; B is {second}"
