"""Importing this module makes a notebook show a result as its headline tables."""

from aurora_bench.results.result import Result


def _as_html(result: Result) -> str:
    from aurora_bench.report.result_page import notebook_view

    return notebook_view(result)


Result._repr_html_ = _as_html  # type: ignore[attr-defined]
