"""`plan`: what a trial will catch and how precise it will be, for one layout or several."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.data.reading.cells.files import Outline, Source
from recapture.data.trial import Trial
from recapture.errors import InputError, as_tuple, interval_level, number_between, whole_number
from recapture.fitting import computing, given_or_fresh, quietly
from recapture.inference.result import Interval, Row
from recapture.names import Name
from recapture.planning.design import checking, marking
from recapture.planning.design.assumptions import CATCH_SIZES, Assumptions, checked, model_of
from recapture.planning.design.layouts import Layouts, Schedule
from recapture.planning.grounds import Grounds
from recapture.report import planning_plots
from recapture.report.tables import Origin
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.settings import Settings
from recapture.workers import Workers

if TYPE_CHECKING:
    from recapture.planning.design.scenario import Scenario

log = logging.getLogger(__name__)

_FACTORS = 10 ** np.linspace(-1, 1, 5)


def _profiles(
    trial: Trial,
    settings: Settings,
    parameters: Mapping[str, np.ndarray],
    true: Mapping[str, float],
    number: int,
    seed: np.random.SeedSequence,
) -> list[Row]:
    """A trial that could not be fitted counts as one with open intervals."""
    from recapture.inference.bayes.effect_checks import for_new_trials
    from recapture.inference.bayes.predictive import simulator
    from recapture.inference.fitter import Fitter, only

    names, found = checking.judged(settings.definition), []
    with computing(), quietly():
        fitter = Fitter(trial, settings, only(*names))
        for counts in simulator(fitter.spec)(for_new_trials(fitter.spec, parameters, number, seed), seed).catch:
            intervals, row = dict[Name, Interval](), dict[str, Any]()
            if counts.any():
                fitter.load(counts)
                intervals = fitter.profiled[1]
            for name, prefix in names.items():
                row |= checking.outcome(prefix, true[name], intervals.get(name, (None, None)))
            found.append(row)
    return found


def _case(scenario: "Scenario", level: float) -> tuple[Any, ...]:
    """The expected counts give the searches their starts."""
    counts = np.maximum(np.floor(scenario.expected).astype(np.int64), scenario.data["count"])
    trial = replace(scenario.data.trial, catches=scenario.data.rows.assign(count=counts))
    return trial, replace(scenario.settings, level=level), scenario.parameters, scenario.quantities


def _of_dispersal(
    assumptions: Assumptions,
    trials: Mapping[str, Trial],
    wanted: float | None,
    level: float,
    check: Any,
    analysis: AnalysisBuilder,
) -> None:
    from recapture.planning.design import expected
    from recapture.planning.design.expected import Forecast
    from recapture.planning.design.scenario import truths

    found, rows, curves = truths(assumptions, trials, analysis), [], {}
    quantity = next(iter(checking.judged(assumptions.settings.definition)))
    for name, scenario in found.items():
        log.info("Weighing %s.", name)
        forecast = Forecast(scenario, level)
        expected.describe(scenario, analysis)
        rows.append(expected.summary(name, scenario, forecast, analysis))
        numbers = forecast.released * _FACTORS
        if wanted:
            caption = f"The number in each release for a precision of {100 * wanted:g}%, and the best that any gives"
            analysis.add("needed", caption, row := expected.needed(name, quantity, forecast, 100 * wanted, analysis))
            numbers = np.union1d(numbers, row["released"] or numbers)
        curves[name] = numbers, np.array([forecast.precision(quantity, each) for each in numbers])
    if check:
        simulated = checking.run(_profiles, [_case(scenario, level) for scenario in found.values()], *check)
        caption = f"The same in {check[0]:,} simulated trials{checking.CAPTION}"
        analysis.add(
            "simulated", caption, *({"layout": name} | row for name, row in zip(found, simulated, strict=True))
        )
    caption = (
        f"What to expect. precision is half the width of the {level * 100:g}% interval of {quantity}, in percent of "
        "it; likewise for the others. recaptured and beyond_traps are percent of those released"
    )
    analysis.add("layouts", caption, *rows)
    analysis.rows = {"layouts": analysis.rows.pop("layouts"), **analysis.rows}
    axis, subject = "Insects in each release", quantity.replace("_", " ")
    analysis.plots["precision"] = partial(
        planning_plots.precision, curves=curves, wanted=wanted, axis=axis, subject=subject
    )
    maps = {name: scenario.data.rows.assign(count=scenario.expected) for name, scenario in found.items()}
    r95 = next(iter(found.values())).quantities["r95"]
    analysis.plots["layouts"] = partial(planning_plots.layouts, maps=maps, r95=r95)


def plan(
    fit: Fit | None = None,
    *,
    model: str | type | None = None,
    values: Mapping[str, float] | None = None,
    layouts: Layouts = None,
    released: int | None = None,
    repeats: int | None = None,
    days: float | Iterable[float] = (),
    dates: str | None = None,
    release_at: tuple[float, float] | None = None,
    weather: Source | None = None,
    land: Outline | None = None,
    habitat: Outline | None = None,
    edge: str | None = None,
    counts: str | None = None,
    random: str | Iterable[str] = (),
    drift: bool | None = None,
    removal: str | None = None,
    trap_radius: float | None = None,
    dimension: int | None = None,
    group: str | None = None,
    alpha: float | Iterable[float] = (),
    beta: float | Iterable[float] = (),
    caught_share: float | Iterable[float] = (),
    precision: float | None = None,
    level: float = 0.95,
    trials: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Analysis:
    """Say what a trial will catch, and how precise it will be.

    Parameters
    ----------
    fit, model, values, released, repeats, days, dates, release_at, weather, land, habitat, edge
        As in `simulate`. The one value of the model population is population.
    counts, random, drift, removal, trap_radius, dimension, group
        As in `simulate`.
    layouts : str, list or dict
        One layout as in `simulate`, several, or a mapping from names to them.
    alpha, beta, caught_share : list of float
        For the model population, the schemes to compare.
    precision, level : float
        Half the interval's width over the estimate, such as 0.1, for which to find the number to release or the share
        to trap; and the level of that interval.
    trials, seed, jobs, scheduler
        Check the answer with this many simulated trials of each design, run as in `compare`.

    Returns
    -------
    Analysis
        With the table `layouts`, or for the model population `schemes`.

    Examples
    --------
    >>> insect = {"mean_distance": 100, "trap_area": 30}
    >>> rc.plan(model="k0", values=insect, layouts="grid:4:50", released=5000).tables["layouts"]["traps"].item()
    16
    """
    chosen, given, level = model_of(fit, model), checked(values), interval_level(level)
    name = str(chosen.model)
    if precision is not None:
        precision = number_between(precision, "`precision`", 0.001, 1, "a share: 0.1 is plus or minus 10%")
    analysis, check = AnalysisBuilder(f"A plan under {name}. Its figures are expectations, not results."), None
    analysis.is_of(fit.result if fit else Origin("supposed values"))
    analysis.figures.update(model=name, level=level)
    if trials is None:
        marking.refuse({"seed": seed, "jobs": jobs, "scheduler": scheduler}, "without `trials`")
    else:
        analysis.figures["seed"] = seed = whole_number(given_or_fresh(seed), "`seed`", 0, 2**63 - 1)
        check = whole_number(trials, "`trials`", 2, 10**5), seed, Workers.from_options(jobs, scheduler)
    choices: dict[str, Any] = {"alpha": alpha, "beta": beta, "caught_share": caught_share}
    if not chosen.definition.is_dispersal:
        others: dict[str, Any] = {"layout": layouts, "released": released, "days": days, "dates": dates, "group": group}
        others |= {"weather": weather, "land": land, "habitat": habitat, "edge": edge}
        marking.refuse(
            others | {"counts": counts, "removal": removal, "dimension": dimension, "random": random, "drift": drift}
        )
        marking.plan(fit, given, list(choices.values()), precision, level, check, analysis)
        return analysis.finished()
    marking.refuse(choices, f"for `model='{name}'`")
    wanted = replace(
        chosen, counts=counts, removal=removal or "", trap_radius=trap_radius, random=as_tuple(random), drift=drift
    )
    assumptions = Assumptions.from_options(fit, wanted, given, dimension, group)
    if assumptions.pilot and not (getattr(fit and fit.trial, "released", None) or {*given} & {*CATCH_SIZES}):
        raise InputError(
            "The fit has no number released, so it does not say how well the traps catch. Fit it with `released`. Or "
            "give this plan `released=N`, and `values={'recapture_rate': SHARE}` for the share that you expect to "
            "catch."
        )
    try:
        assumptions, designs = assumptions.trials(
            layouts,
            Schedule(
                released, repeats, days, dates, release_at, weather, Grounds.from_options(land, habitat, edge, fit)
            ),
            analysis,
        )
    except InputError as error:  # the other functions take one layout
        raise InputError(error.args[0].replace("`layout`", "`layouts`")) from None
    if any(each.released is None for each in designs.values()):
        raise InputError("A plan needs the number in each release. Give it with `released=N`.")
    with computing():
        _of_dispersal(assumptions, designs, precision, level, check, analysis)
    return analysis.finished()
