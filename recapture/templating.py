"""HTML from the templates, for reports and notebooks. Every value is escaped, so users' text stays text."""

from typing import Any, NamedTuple

import jinja2

from recapture.errors import printable
from recapture.wording import worded


class Grid(NamedTuple):
    """A table whose first `left` columns are text."""

    head: list[str]
    rows: list[list[Any]]
    left: int = 1


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("recapture", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    pages.filters["worded"] = worded
    return pages.get_template(template).render(**values)
