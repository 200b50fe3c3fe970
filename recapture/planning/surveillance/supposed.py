"""The insect and trap of a survey: a fit's posterior draws, or one set of given values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from recapture.catalog import ModelRecord
from recapture.data.factors import DAY, TRAP
from recapture.errors import InputError, listed, number_between
from recapture.inference.result import figure
from recapture.models.building.names import SD, base_of, labelled
from recapture.planning.design.assumptions import CATCH_SIZES, DRIFT, SCATTER, USUAL_SD, Assumptions
from recapture.planning.design.layouts import Schedule
from recapture.planning.design.scenario import truths
from recapture.planning.fitted import Fitted, Insects
from recapture.planning.surveillance.chances import Scatter
from recapture.results.analysis import AnalysisBuilder

_DRAWS = 200
_OF_TRAPS = ("trap_area", "negbin_shape", "phi", SD)


@dataclass(frozen=True)
class Draws(Insects):
    record: ModelRecord
    dimension: int
    values: Mapping[str, np.ndarray]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]


def _scatter_names(assumptions: Assumptions) -> dict[str, float]:
    """Return those in force, with their usual values."""
    spreads = {labelled(SD, name): USUAL_SD for name in assumptions.settings.random if name in (TRAP, DAY)}
    return SCATTER.get(str(assumptions.settings.counts), {}) | spreads


def _of_fit(fitted: Fitted, assumptions: Assumptions) -> dict[str, np.ndarray]:
    if others := [name for name in assumptions.given if base_of(name) not in _OF_TRAPS]:
        raise InputError(
            f"With a saved fit, --value can change the trap ({', '.join(_OF_TRAPS)}) but not {listed(others)}. "
            "For another insect, give a --model and all its values."
        )
    size = fitted["trap_area"].size
    kept = np.linspace(1, size - 1, min(_DRAWS, size - 1)).astype(int) if size > 1 else np.zeros(1, int)
    names = {name if base_of(name) == SD else base_of(name) for name in fitted.fit.result.quantities}
    whole = replace(fitted, group=None)  # the scatter is that of all the groups
    return {name: each[name][kept] for name in names for each in (whole, fitted) if name in each}


def _of_guess(assumptions: Assumptions) -> dict[str, np.ndarray]:
    """The movement is solved for on a trial that stands in for any, since it does not depend on the traps."""
    if "trap_area" not in assumptions.values or {*assumptions.values} & {*CATCH_SIZES[1:]}:
        raise InputError(
            "detect needs --value trap_area: the ground that one trap samples, in square metres, and with time a day. "
            "A share recaptured belongs to one trial's layout; `recapture plan` or `simulate` turns it into an area."
        )
    movement = {name: value for name, value in assumptions.values.items() if base_of(name) not in _OF_TRAPS}
    settings = replace(assumptions.settings, counts="poisson", random=(), removal="none", trap_radius=None)
    lengths = [value for name, value in movement.items() if "distance" in name or "scale" in name or name[1:].isdigit()]
    length = min(max(lengths[0] if lengths else 100.0, 0.1), 1e6)
    layout = f"{'cross' if assumptions.dimension == 2 else 'line'}:{length / 2},{length},{3 * length}"
    days = sorted({1.0, *(float(name.rpartition("_")[2]) for name in movement if "_day_" in name)})
    trial = Schedule(10**6, days=days if settings.record.has_time else ()).on(
        layout, settings.record.has_time, assumptions.dimension
    )
    stand_in = replace(assumptions, settings=settings, values=movement | {"recapture_rate": 1e-3})
    [scenario] = truths(stand_in, {"": trial}, AnalysisBuilder("")).values()
    return {name: np.array([value]) for name, value in scenario.quantities.items()}


def draws_of(assumptions: Assumptions, fitted: Fitted | None, analysis: AnalysisBuilder) -> Draws:
    values = _of_fit(fitted, assumptions) if fitted else _of_guess(assumptions)
    size, usual = values["median_distance"].size, _scatter_names(assumptions)
    if fitted and assumptions.settings.counts != fitted.fit.settings.counts:
        values = {name: each for name, each in values.items() if name not in SCATTER["negbin-both"]}
    given = {name: assumptions.values[name] for name in assumptions.given if base_of(name) in _OF_TRAPS}
    for name, value in given.items():
        if name != "trap_area" and name not in usual:
            raise InputError(
                f"--value names {name}, which --counts {assumptions.settings.counts} and these --random effects lack."
            )
        number_between(
            value, f"--value {name}", 1 if name == "phi" else 1e-9, 20 if base_of(name) == SD else 1e12, "a number"
        )
    for name in usual.keys() - values.keys() - given.keys():
        analysis.note(f"{name} was not given, so it is {usual[name]:g}.")
        given[name] = usual[name]
    values = {name: each for name, each in values.items() if name in usual or base_of(name) not in _OF_TRAPS[1:]}
    values |= {name: np.full(size, value) for name, value in given.items()}
    if not all(np.isfinite(values[name]).all() for name in ("trap_area", *assumptions.settings.record.movement)):
        raise InputError("The fit has no single MLE of its movement. Fit it with the posterior, or a simpler model.")
    if not fitted:
        shown = (f"{name} {figure(value)}" for name, value in assumptions.values.items() if value or name not in DRIFT)
        analysis.note(f"Supposed: {assumptions.settings.model}; {', '.join(shown)}.")
    if not usual:
        analysis.note(
            "Traps are taken to be alike. Real ones differ, which lowers the chance: give --value "
            f"{labelled(SD, TRAP)}=0.5, or a fit with --random trap."
        )
    return Draws(assumptions.settings.record, assumptions.dimension, values)


def scatters(draws: Draws, collections: np.ndarray) -> list[Scatter]:
    """Return each draw's. What differs afresh at each collection averages out over so many, by draw."""

    def of(name: str, otherwise: float) -> np.ndarray:
        return draws[name] if name in draws else np.full(collections.size, otherwise)

    days = np.sqrt(np.log1p(np.expm1(of(labelled(SD, DAY), 0.0) ** 2) / collections))
    parts = of("phi", 1.0) - 1, 1 / of("negbin_shape", np.inf) / collections, of(labelled(SD, TRAP), 0.0), days
    return [Scatter(*each) for each in zip(*parts, strict=True)]
