"""The insect and trap of a survey: a fit's posterior draws, or one set of given values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from recapture.catalog import Dispersal
from recapture.data.factors import DAY, TRAP, USUAL_SD
from recapture.errors import InputError, listed, number_between
from recapture.inference.result import figure
from recapture.names import HABITAT_FACTOR, ON_OPEN_GROUND, SD, Name
from recapture.planning.design.assumptions import CATCH_SIZES, DRIFT, SCATTER, Assumptions
from recapture.planning.design.layouts import Schedule
from recapture.planning.design.scenario import truths
from recapture.planning.fitted import Draws, Fitted
from recapture.planning.surveillance.survey import Scatter
from recapture.results.analysis import AnalysisBuilder
from recapture.wording import option

_DRAWS = 200
_LENGTH = re.compile(r"distance|scale|^r\d")  # only to size the layout that stands in for any
_OF_TRAPS = ("trap_area", "negbin_shape", "phi", SD)


@dataclass(frozen=True)
class Given(Draws):
    definition: Dispersal
    dimension: int
    values: Mapping[Name, np.ndarray]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[Name.parse(name)]


def _scatter_names(assumptions: Assumptions) -> dict[Name, float]:
    """Return the parameters of the scatter in force, with their usual values."""
    spreads = {Name(SD, name): USUAL_SD for name in assumptions.settings.random if name in (TRAP, DAY)}
    return {Name(name): each for name, each in SCATTER.get(str(assumptions.settings.counts), {}).items()} | spreads


def _of_fit(fitted: Fitted, assumptions: Assumptions) -> dict[Name, np.ndarray]:
    if others := [name for name in assumptions.given if name.base not in (*_OF_TRAPS, HABITAT_FACTOR)]:
        raise InputError(
            f"With a saved fit, `values` can change the trap ({', '.join(_OF_TRAPS)}) but not {listed(others)}. For "
            "another insect, give a `model` and all its values."
        )
    size = fitted["trap_area"].size
    kept = np.linspace(1, size - 1, min(_DRAWS, size - 1)).astype(int) if size > 1 else np.zeros(1, int)
    names = {name if name.base in (SD, HABITAT_FACTOR) else name.base for name in fitted.fit.result.quantities}
    whole = replace(fitted, group=None)  # the scatter is that of all the groups
    return {name: each[name][kept] for name in names for each in (whole, fitted) if name in each} | (
        {}
        if (drift := fitted.velocity) is None
        else dict(zip(DRIFT, (drift.real[kept], drift.imag[kept]), strict=True))
    )


def _of_guess(assumptions: Assumptions) -> dict[Name, np.ndarray]:
    """The movement is solved for on a trial that stands in for any, since it does not depend on the traps."""
    if "trap_area" not in assumptions.values or {*assumptions.values} & {*CATCH_SIZES[1:]}:
        raise InputError(
            "detect needs `values={'trap_area': AREA}`: the ground that one trap samples, in square metres, and with "
            "time a day. A share recaptured belongs to one trial's layout; a plan or a simulation turns it "
            "into an area."
        )
    movement = {
        Name("mean_distance") if name == ON_OPEN_GROUND else name: value
        for name, value in assumptions.values.items()
        if name.base not in (*_OF_TRAPS, HABITAT_FACTOR)
    }
    settings = replace(assumptions.settings, counts="poisson", random=(), removal="none", trap_radius=None)
    lengths = [value for name, value in movement.items() if _LENGTH.search(name.measure)]
    length = min(max(lengths[0] if lengths else 100.0, 0.1), 1e6)
    layout = f"{'cross' if assumptions.dimension == 2 else 'line'}:{length / 2},{length},{3 * length}"
    days = sorted({1.0, *(name.day for name in movement if name.day)})
    timed = settings.definition.has_time
    trial = Schedule(10**6, days=days if timed else ()).on(layout, timed, assumptions.dimension)
    stand_in = replace(assumptions, settings=settings, values=movement | {Name("recapture_rate"): 1e-3})
    [scenario] = truths(stand_in, {"": trial}, AnalysisBuilder("")).values()
    return {Name.parse(name): np.array([value]) for name, value in (DRIFT | scenario.quantities).items()}


def draws_of(assumptions: Assumptions, fitted: Fitted | None, analysis: AnalysisBuilder) -> Draws:
    values = _of_fit(fitted, assumptions) if fitted else _of_guess(assumptions)
    size, usual = values[Name("median_distance")].size, _scatter_names(assumptions)
    if fitted and assumptions.settings.counts != fitted.fit.settings.counts:
        values = {name: each for name, each in values.items() if name not in SCATTER["negbin-both"]}
    given = {name: assumptions.values[name] for name in assumptions.given if name.base in _OF_TRAPS}
    for name, value in given.items():
        if name != "trap_area" and name not in usual:
            raise InputError(
                f"`values` names {name}, which `counts='{assumptions.settings.counts}'` and these `random` effects "
                "lack."
            )
        number_between(
            value, f"`values` {name}", 1 if name == "phi" else 1e-9, 20 if name.base == SD else 1e12, "a number"
        )
    given |= {name: assumptions.values[name] for name in assumptions.given if name.base == HABITAT_FACTOR}
    for name in usual.keys() - values.keys() - given.keys():
        analysis.note(f"{name} was not given, so it is {usual[name]:g}.")
        given[name] = usual[name]
    values = {name: each for name, each in values.items() if name in usual or name.base not in _OF_TRAPS[1:]}
    values |= {name: np.full(size, value) for name, value in given.items()}
    if not all(
        np.isfinite(values[Name(name)]).all()
        for name in ("trap_area", *assumptions.settings.definition.defining_quantities)
    ):
        raise InputError("The fit has no single MLE of its movement. Fit it with the posterior, or a simpler model.")
    if not fitted:
        shown = (f"{name} {figure(value)}" for name, value in assumptions.values.items() if value or name not in DRIFT)
        analysis.note(f"Supposed: {assumptions.settings.model}; {', '.join(shown)}.")
    if not usual:
        analysis.note(
            "Traps are taken to be alike. Real ones differ, which lowers the chance: give "
            f"{option('values', {Name(SD, TRAP): 0.5})}, or a fit with `random='trap'`."
        )
    return Given(assumptions.settings.definition, assumptions.dimension, values)


def scatters(draws: Draws, collections: np.ndarray) -> list[Scatter]:
    """Return each draw's scatter. What differs afresh at each collection averages out over so many, by draw."""

    def drawn(name: str, otherwise: float) -> np.ndarray:
        return draws[name] if name in draws else np.full(collections.size, otherwise)

    days = np.sqrt(np.log1p(np.expm1(drawn(Name(SD, DAY), 0.0) ** 2) / collections))
    parts = drawn("phi", 1.0) - 1, 1 / drawn("negbin_shape", np.inf) / collections, drawn(Name(SD, TRAP), 0.0), days
    return [Scatter(*each) for each in zip(*parts, strict=True)]
