"""What tables and pages call things."""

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


def circumstances(result: Result, protocol: str | None = None) -> str:
    """Such as "on smoke (synthetic speech), standard back end". `protocol` stands in for the protocol's name."""
    if protocol is None:
        protocol = result.protocol
    if result.data.synthetic:
        protocol += " (synthetic speech)"
    return f"on {protocol}, {result.back_end_label}"


def latex_label(kind: str, *results: Result) -> str:
    """For LaTeX, such as "wer synth cms"."""
    names = [result.relative_path.stem for result in results]
    return " ".join([kind, results[0].protocol, *names])


def who_is_compared(comparison: Comparison) -> str:
    first = comparison.first
    second = comparison.second
    return (
        f"on {first.protocol}. "
        f"A is {first.label} ({first.back_end_label}); B is {second.label} ({second.back_end_label})"
    )
