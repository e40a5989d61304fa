"""The template environment. Every value is escaped, and a page loads nothing from elsewhere."""

import math
from functools import cache

import jinja2

from aurora_bench.report.tables import heading


def _number(value: float | None, digits: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{round(value, digits) + 0:.{digits}f}".replace("-", "−")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aurora_bench.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, heading=heading)
    return environment


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)
