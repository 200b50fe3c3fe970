"""Which plots suit a fit."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from recapture.errors import InputError, printable
from recapture.inference.result import Result
from recapture.report import (
    effects_plot,
    estimate_plots,
    fonts,
    paper,
    predictive_plots,
    rounds,
    trial_plots,
    weather_plots,
)
from recapture.report.tables import Origin

Plot = Callable[[Figure], None]
KINDS: dict[str, Callable[..., None]] = {
    "rounds": rounds.plot,
    "map": trial_plots.trap_map,
    "distance": predictive_plots.distance,
    "within": trial_plots.within,
    "course": trial_plots.course,
    "ratio": trial_plots.ratio_of_fit,
    "residuals": predictive_plots.residuals,
    "effects": effects_plot.effects,
    "days": predictive_plots.days,
    "weather": weather_plots.weather,
    "clouds": weather_plots.clouds,
    "counts": predictive_plots.counts,
    "prior": predictive_plots.prior,
    "classes": predictive_plots.classes,
    "profile": estimate_plots.profile,
    "groups": estimate_plots.groups,
    "models": estimate_plots.models,
}


def suitable(result: Result, idata: xr.DataTree) -> list[str]:
    columns = idata["rows"].data_vars
    dispersal, counted = "distance" in columns, "catch" in idata["observed_data"]
    suits = {
        "rounds": bool(result.rounds),
        "map": "x" in columns,
        "distance": dispersal,
        "within": "within" in idata.children,
        "ratio": bool(result.wild and result.wild.ratio),
        "course": "by_day" in idata.children,
        "models": bool(result.comparison),
        "residuals": "x" in columns and counted,
        "effects": "effects" in idata.children,
        "days": "end" in columns,
        "weather": "weather" in idata.children,
        "clouds": "clouds" in idata.children,
        "counts": dispersal and counted,
        "prior": dispersal and "prior" in idata.children,
        "classes": not dispersal and result.estimate("population").mle is not None,
        "profile": bool(idata["profile"].data_vars),
        "groups": bool(result.groups),
    }
    return [kind for kind in KINDS if suits[kind]]


def say_if_simulated(figure: Figure, origin: Origin | Result) -> None:
    if origin.simulated:
        figure.suptitle(f"{paper.SIMULATED} ({printable(origin.source)})\n{figure.get_suptitle()}".strip())


def of_fit(result: Result, idata: xr.DataTree) -> dict[str, Plot]:
    return {kind: partial(KINDS[kind], result=result, idata=idata) for kind in suitable(result, idata)}


def drawn(plots: Mapping[str, Plot], origin: Origin | Result, new_figure: Callable[..., Any]) -> dict[str, Figure]:
    figures = {name: new_figure(figsize=(7, 4.8), layout="constrained") for name in plots}
    for name, figure in figures.items():
        with rc_context({"text.parse_math": False}):  # a trap's or a group's name may hold dollar signs
            plots[name](figure)
            say_if_simulated(figure, origin)
    fonts.supply_letters([each for each in figures.values() if isinstance(each, Figure)])
    return figures


def for_a_user(
    plots: Mapping[str, Plot], origin: Origin | Result, kind: str | None, ax: Any, width: str | float | None
) -> dict[str, Figure]:
    """Return pyplot's figures of all the plots or of one kind, at any width; or draw that kind on the user's axes."""
    from matplotlib import pyplot

    if kind is not None and kind not in plots:
        raise InputError(f"There is no plot named {kind} here. Choose from: {', '.join(plots) or 'none'}.")
    plots, size = (
        plots if kind is None else {kind: plots[kind]},
        None if width is None else paper.inches(width, "`width`"),
    )
    if ax is not None:
        if len(plots) != 1 or size:
            raise InputError(f"`ax` takes one plot, at its own size. Name one of {', '.join(plots)}, and no `width`.")
        drawn(plots, origin, lambda **_: paper.OnePanel(ax, *plots))
        return dict.fromkeys(plots, ax.figure)
    figures = drawn(plots, origin, partial(pyplot.figure, FigureClass=paper.Figure))
    for figure in figures.values() if size else ():
        paper.at_width(figure, size or 0.0)
    return figures
