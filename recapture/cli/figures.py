"""The flags that say how figures are written, which every command that draws any shares."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recapture.errors import InputError, one_of, whole_number

if TYPE_CHECKING:
    from recapture.results.names import Format

_FLAGS: dict[str, tuple[Any, Any]] = {
    "figures": (
        Annotated[str, typer.Option(metavar="png|svg|pdf", help="The form of the figures under --out.")],
        "png",
    ),
    "figure_width": (
        Annotated[str | None, typer.Option(metavar="85mm", help="Lay them out for a journal, in mm, cm or in.")],
        None,
    ),
    "dpi": (Annotated[int | None, typer.Option(help="Their resolution. [default: 130, or 600 with a width]")], None),
}
_GIVEN: ContextVar[tuple[str, float | None, int | None]] = ContextVar("figures", default=("png", None, None))


def chosen() -> "Format":
    from recapture.results.names import Format

    return Format(*_GIVEN.get())


def _checked(figures: str, figure_width: str | None, dpi: int | None, out: Any) -> tuple[str, float | None, int | None]:
    if (figures, figure_width, dpi) == ("png", None, None):
        return figures, None, None
    from recapture.report.paper import inches
    from recapture.results.names import FORMS

    one_of(figures, FORMS, "--figures")
    if out is None or out.suffix.casefold() in (".html", ".htm"):
        flag = f"--figures {figures}" if figures != "png" else "--dpi" if figure_width is None else "--figure-width"
        raise InputError(f"{flag} writes files, and so needs --out DIR.")
    width = None if figure_width is None else inches(figure_width, "--figure-width")
    return figures, width, None if dpi is None else whole_number(dpi, "--dpi", 50, 1200)


def draws_figures(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags, after its `out`. While it runs, `chosen` has their values."""

    @wraps(command)
    def with_figures(**values: Any) -> None:
        token = _GIVEN.set(_checked(**{name: values.pop(name) for name in _FLAGS}, out=values["out"]))
        try:
            command(**values)
        finally:
            _GIVEN.reset(token)

    kind = inspect.Parameter.KEYWORD_ONLY
    own = [each.replace(kind=kind) for each in inspect.signature(command).parameters.values()]
    added = [inspect.Parameter(name, kind, default=default, annotation=x) for name, (x, default) in _FLAGS.items()]
    shown = [x for each in own for x in [each, *added * (each.name == "out")]]
    with_figures.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    with_figures.__annotations__ = {each.name: each.annotation for each in shown}
    return with_figures
