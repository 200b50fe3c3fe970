"""The options of a fit, each declared once. The functions, the commands and their help are made from these."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from textwrap import fill, indent
from typing import Any, TypeVar

from recapture.catalog import AUTO, SURVIVALS, names_where, taking

Function = TypeVar("Function", bound=Callable[..., Any])
COUNTS = ("negbin", "poisson", "negbin-linear", "negbin-both", "multinomial")
REMOVALS = ("none", "exact", "lattice", "quick")
OFF = "off"  # as `removal`, it keeps `model='auto'` from correcting


def _option(
    default: Any, text: str, *, shapes_model: bool = False, repeats: bool = False, metavar: str | None = None
) -> Any:
    """`build` takes the options that shape the model. The flag of one that `repeats` is given for each value."""
    about = {"help": text, "shapes_model": shapes_model, "repeats": repeats, "metavar": metavar}
    return field(default=default, metadata=about)


def _serving(option: str) -> str:
    return ", ".join(taking(option))


@dataclass(frozen=True)
class FitOptions:
    model: str | None = _option(
        None,
        f"{AUTO} chooses the model, the counts, the random effects, and any drift, wind, ageing and background. "
        "Or one of: "
        f"{', '.join(names_where(lambda model: True))}. "
        "[default: settling with times, gamma without]",
    )
    counts: str | None = _option(None, f"One of: {', '.join(COUNTS)}. [default: negbin]", shapes_model=True)
    removal: str = _option(
        "none",
        f"Correct for what traps remove: exact on any layout, for {_serving('exact')}; or lattice or quick, for "
        f"{_serving('lattice')} and evenly spread traps. {OFF} keeps {AUTO} from doing so.",
        shapes_model=True,
    )
    trap_density: float | None = _option(
        None, "For lattice removal: traps per square metre, or per metre on a line.", shapes_model=True
    )
    trap_radius: float | None = _option(
        None,
        "For exact removal: the radius of a sink, in metres. [default: a tenth of the spacing]",
        shapes_model=True,
        metavar="M",
    )
    pool: bool = _option(False, "Let three groups or more borrow from each other in the posterior.", shapes_model=True)
    approximate: bool = _option(False, "Use the papers' far-field form of the kernel.", shapes_model=True)
    priors: Mapping[str, str] = _option(
        None,
        "Change a prior that the output lists: mean_distance, say, to LogNormal(median=100, sigma=0.5).",
        shapes_model=True,
        repeats=True,
        metavar="NAME=SPEC",
    )
    quantiles: tuple[float, ...] = _option(
        (), "Give the radius that holds this share of the insects too.", repeats=True, metavar="SHARE"
    )
    least_squares: bool = _option(False, "Give the least-squares estimates beside the MLE.")
    level: float = _option(0.95, "Level of all intervals.")
    seed: int | None = _option(None, "The same seed gives the same draws. [default: one is chosen and recorded]")
    chains: int | None = _option(None, "Number of chains. [default: 4]")
    draws: int | None = _option(None, "Draws a chain. [default: 500, and more until converged, up to 8,000]")
    mle_only: bool = _option(False, "Skip the posterior.")
    random: tuple[str, ...] = _option(
        (),
        "Let the catch differ for good between the levels of trap, day, release or a column.",
        shapes_model=True,
        repeats=True,
        metavar="COLUMN",
    )
    drift: bool | None = _option(
        None,
        f"Fit a constant drift in {_serving('drift')}. It needs coordinates. "
        "[default: only in models with time, and without wind]",
        shapes_model=True,
    )
    wind: bool | None = _option(
        None,
        f"Let the wind of the weather carry the insects, in the models that take a drift. [default: only {AUTO} tries]",
        shapes_model=True,
    )
    survival: str | None = _option(
        None,
        f"For a model with time: {' or '.join(SURVIVALS)}, whose risk of death changes with age. "
        f"[default: exponential; {AUTO} tries both]",
        shapes_model=True,
    )
    background: bool | None = _option(
        None,
        f"Add a catch that does not depend on distance, such as of stray marks. [default: only {AUTO} tries]",
        shapes_model=True,
    )


OPTIONS: dict[str, Field[Any]] = {each.name: each for each in fields(FitOptions)}
OF_THE_MODEL = [name for name, each in OPTIONS.items() if each.metadata["shapes_model"]]


def takes_options(names: Collection[str]) -> Callable[[Function], Function]:
    """Show these options in the place of a function's `**options`, in its signature and in its docstring."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        added = [OPTIONS[name] for name in names if name not in signature.parameters]
        own += [inspect.Parameter(x.name, own[-1].KEYWORD_ONLY, default=x.default, annotation=x.type) for x in added]
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        entries = (f"{each.name}\n{indent(fill(each.metadata['help'], 112), '    ')}\n" for each in added)
        function.__doc__ = (inspect.getdoc(function) or "").replace("\nReturns\n", "".join(entries) + "\nReturns\n")
        return function

    return decorate


def known_options(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """Return the options, or refuse one that the function does not show, as Python would."""
    for name in options.keys() - inspect.signature(function).parameters.keys():
        raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
    return options
