"""Which plots suit a fit."""

from collections.abc import Callable, Iterable

import xarray as xr
from matplotlib import rc_context
from matplotlib.figure import Figure

from recapture.errors import InputError, printable
from recapture.inference.result import Result
from recapture.report import (
    effects_plot,
    estimate_plots,
    fonts,
    predictive_plots,
    trial_plots,
    weather_plots,
)
from recapture.report.tables import Origin

KINDS: dict[str, Callable[[Figure, Result, xr.DataTree], None]] = {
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
        figure.suptitle(f"Simulated data ({printable(origin.source)})\n{figure.get_suptitle()}".strip())


def draw(
    result: Result, idata: xr.DataTree, new_figure: Callable[..., Figure], only: str | None = None
) -> dict[str, Figure]:
    kinds = suitable(result, idata)
    if only is not None and only not in kinds:
        raise InputError(f"This fit has no plot named {only}. Choose from: {', '.join(kinds)}.")
    return of_kinds(result, idata, new_figure, kinds if only is None else [only])


def of_kinds(
    result: Result, idata: xr.DataTree, new_figure: Callable[..., Figure], kinds: Iterable[str]
) -> dict[str, Figure]:
    figures = {kind: new_figure(figsize=(7, 4.8), layout="constrained") for kind in kinds}
    for kind, figure in figures.items():
        with rc_context({"text.parse_math": False}):  # a trap's or a group's name may hold dollar signs
            KINDS[kind](figure, result, idata)
            say_if_simulated(figure, result)
    fonts.supply_letters(figures.values())
    return figures
