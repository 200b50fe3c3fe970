"""The options of a fit as flags."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from recapture.cli.shared import flag, pairs
from recapture.options import OPTIONS

Command = Callable[..., None]
_REPEATED = {"priors": list[str] | None, "quantiles": list[float] | None, "random": list[str] | None}
Covariates = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Multiplies a trap's catch, such as its lure or the day's rain. Repeatable."),
]
DistanceCovariates = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Multiplies the distances: of a release, or from the weather. Repeatable."),
]
MortalityCovariates = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN", help="Multiplies the risk of death: of a release, or from the weather. Repeatable."),
]


def _parameter(name: str) -> inspect.Parameter:
    annotation: Any = Annotated[_REPEATED.get(name, OPTIONS[name].type), flag(name)]
    default = None if name in _REPEATED else OPTIONS[name].default
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def takes_fit_options(*left_out: str) -> Callable[[Command], Command]:
    """Show Typer the options of a fit in the place of a command's parameter `options`, which gets their values."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        names = [name for name in OPTIONS if name not in (*own, *left_out)]

        @wraps(command)
        def with_options(data: Any, **values: Any) -> None:
            options = {name: values.pop(name) for name in names}
            options["priors"] = pairs(options["priors"], "--prior", "NAME=SPEC")
            command(data, options=options, **values)

        shown = [x for name, each in own.items() for x in (map(_parameter, names) if name == "options" else [each])]
        with_options.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        return with_options

    return decorate
