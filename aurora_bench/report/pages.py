"""The template environment. Every value is escaped, and a page loads nothing from elsewhere."""

import math
from functools import cache

import jinja2

from aurora_bench.report.values import decimals, significant
from aurora_bench.report.wording import figure_heading, heading, training_name


def _number(value: float | None, digits: int = 2) -> str:
    """The value with a true minus sign, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    return decimals(value, digits).replace("-", "−")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aurora_bench.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, heading=heading, significant=significant, training_name=training_name)
    environment.globals.update(figure_heading=figure_heading)
    return environment


def render(template: str, **values: object) -> str:
    """The text of a file in templates/, filled with the values."""
    return _environment().get_template(template).render(**values)
