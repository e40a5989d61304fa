"""What tables and pages call things."""

from collections.abc import Iterable, Mapping

from aurora_bench.backends import registry
from aurora_bench.results.analysis import AVERAGE, Comparison
from aurora_bench.results.labels import distinct_back_ends, distinct_labels
from aurora_bench.results.provenance import settings_text
from aurora_bench.results.result import Result
from aurora_bench.scoring.averages import OVERALL


def listed(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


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


def protocol_name(result: Result, name: str | None = None) -> str:
    """Such as "smoke (synthetic speech)". `name` stands in for the protocol's."""
    if name is None:
        name = result.protocol
    return f"{name} (synthetic speech)" if result.data.synthetic else name


def circumstances(result: Result, protocol: str | None = None) -> str:
    """Such as "on smoke (synthetic speech), standard back end". `protocol` stands in for the protocol's name."""
    where = f"on {protocol_name(result, protocol)}"
    return where if result.has_untrained_back_end else f"{where}, {result.back_end_label}"


def reference_name(result: Result, unless_shared: bool = False) -> str:
    """Such as "baseline_mfcc on the same data, standard back end"; "none" if the result has no reference.

    With `unless_shared` the back end is named only if it is not the result's.
    """
    reference = result.reference
    if reference is None:
        return "none"
    if reference.identity is None:
        return reference.label
    back_end = reference.identity.backend
    if registry.is_trained_elsewhere(back_end.name) or (unless_shared and back_end == result.identity.backend):
        return reference.label
    settings = f" with {settings_text(dict(back_end.settings))}" if back_end.settings else ""
    return f"{reference.label}, {back_end.prefix}{back_end.name} back end{settings}"


def edit_notes(results: Mapping[str, Result]) -> list[str]:
    """A sentence for each of the results, by their names, whose file is not as its run left it."""
    return [f"{name} was edited after its run." for name, result in results.items() if result.was_edited]


def latex_label(kind: str, *results: Result) -> str:
    """For LaTeX, such as "wer synth cms"."""
    names = [result.relative_path.stem for result in results]
    return " ".join([kind, results[0].protocol, *names])


def who_is_compared(comparison: Comparison) -> str:
    """Such as "on smoke. A is cms (standard back end); B is whisper_tiny"."""
    results = [comparison.first, comparison.second]
    first, second = (
        label if result.has_untrained_back_end else f"{label} ({back_end})"
        for result, label, back_end in zip(results, distinct_labels(results), distinct_back_ends(results), strict=True)
    )
    return f"on {comparison.first.protocol}. A is {first}; B is {second}"
