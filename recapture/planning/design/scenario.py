"""A model on a layout, with its parameters set so that the guessed quantities hold."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from recapture.catalog import taking
from recapture.data.factors import USUAL_SD
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.quantities import Batched
from recapture.inference.result import MUCH, figure
from recapture.models.building.assembly import dispersal_model
from recapture.models.building.model_data import ModelData, observe
from recapture.models.building.spec import ModelSpec
from recapture.models.components.removal.layouts import default_radius
from recapture.names import RADIUS_SHARE, SD, Name
from recapture.planning.design.assumptions import (
    CATCH_SIZES,
    DISC,
    DRIFT,
    FACTORS,
    SCATTER,
    Assumptions,
    portable,
)
from recapture.results.analysis import AnalysisBuilder
from recapture.settings import Settings
from recapture.warning_codes import WarningCode


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: Settings
    spec: ModelSpec
    data: ModelData
    likelihood: LogLikelihood
    point: np.ndarray

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        """The model's free variables, as a batch of one."""
        return self.likelihood.natural([self.point])

    @cached_property
    def quantities(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self.likelihood.evaluate(self.parameters).items()}

    @cached_property
    def expected(self) -> np.ndarray:
        model = self.spec.model
        return Batched(model.free_RVs, [model["expected_catch"]])(self.parameters)[0][0]


def _lacking(values: Collection[str], usual: list[Name], model: str | None) -> str:
    """A value that is not one of the usual ones stands for the level of the catch, or else for the first distance."""
    others = [name for name in values if name not in {*usual, *DRIFT}]
    met = {
        *values,
        *(CATCH_SIZES if {*others} & {*CATCH_SIZES} else ()),
        *(usual[:1] if {*others} - {*CATCH_SIZES} else ()),
    }
    if missing := [name for name in usual if name not in {*met, *DRIFT}]:
        return f"`model='{model}'` still needs a value for: {', '.join(missing)}. Give each with `values`."
    return f"`model='{model}'` takes one value for each of {', '.join(usual)}, and `values` has {', '.join(values)}."


def _targets(spec: ModelSpec, size: int, values: Mapping[Name, float], settings: Settings) -> dict[Name, float]:
    """Return each value on its free scale."""
    known = {name: each.scale for kind in (spec.parameters, spec.quantities) for name, each in kind.items()}
    usual, model = portable(settings, spec.quantities), settings.model
    needs = f"`model='{model}'` needs a value for each of: {', '.join(name for name in usual if name not in DRIFT)}."
    for name, value in values.items():
        if name not in known:
            more = " It needs `released`." * (name in ("trap_area", "recapture_rate") and "trap_area" not in known)
            raise InputError(f"`values` names {name}, which is not in this model.{more} {needs}")
        low, high = known[name].domain
        if not low < value < high:
            raise InputError(f"`values` {name} is {value:g}. It must lie between {low:g} and {high:g}.")
    if len(values) != size:
        others = "recapture_rate may stand for trap_area, and" if "recapture_rate" in known else "Also,"
        raise InputError(f"{_lacking(values, usual, model)} {others} r95 or another quantity for a distance.")
    return {name: float(known[name].forward(value)) for name, value in values.items()}


def _solved(likelihood: LogLikelihood, values: Mapping[Name, float], settings: Settings) -> np.ndarray:
    spec, size = likelihood.spec, likelihood.parameter_count
    levels, rest = _targets(spec, size, values, settings), likelihood.start({})[size:]

    def gaps(free: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        for name, level in levels.items():
            if name in spec.quantities:
                gap, gradient = likelihood.constraint(name)(np.r_[free, rest], level)
                yield gap, gradient[:size]
            else:
                unit = np.eye(size)[list(spec.parameters).index(name)]
                yield unit @ free - level, unit

    for changes in [{}, *spec.starts]:
        found = optimize.least_squares(
            lambda free: np.array([gap for gap, _ in gaps(free)]),
            likelihood.start(dict([*changes.items(), *values.items()]))[:size],
            lambda free: np.array([gradient for _, gradient in gaps(free)]),
            (likelihood.lower[:size], likelihood.upper[:size]),
            **dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14),
        )
        if abs(found.fun).max() < 1e-7 and np.linalg.matrix_rank(found.jac, tol=1e-9) == size:
            return np.r_[found.x, rest]
    if "removed_share" in values and "trap_pressure" in spec.parameters:
        why = "Traps of this radius may be unable to take so many: try a larger `trap_radius`."
    elif "trap_area" in values and "recapture_rate" in spec.parameters:
        why = "Such traps may catch more insects than were released: lower trap_area, or use `removal='exact'`."
    else:
        why = "Check their units."
    said = ", ".join(f"{name}={value:g}" for name, value in values.items())
    raise InputError(f"No {settings.model} model has all of {said} on this layout, or those do not fix it. {why}")


def _scenario(trial: Trial, settings: Settings, values: Mapping[Name, float], analysis: AnalysisBuilder) -> Scenario:
    settings = settings.resolved(trial)
    spec, data = dispersal_model(trial, settings, is_planned=True)
    if "drift_x" in spec.quantities:
        values = (
            dict(values)
            if {"drift_speed", "drift_distance", "shift_x", "relative_drift_x"} & {*values}
            else DRIFT | dict(values)
        )
    elif any(values.get(name) for name in DRIFT) and "mortality" in spec.quantities:
        analysis.warn(
            WarningCode.NO_DRIFT, "Traps on one line, or without coordinates, cannot show a drift. It is left out."
        )
    values = {name: value for name, value in values.items() if name in spec.quantities or name not in DRIFT}
    spreads = {Name(SD, name): USUAL_SD for name in settings.random}
    for name, usual in (SCATTER.get(str(settings.counts), {}) | spreads).items():
        if name not in values:
            analysis.note(f"{name} was not given, so it is {usual:g}: real traps differ. It matters to the precision.")
            values[Name.parse(name)] = usual
    if RADIUS_SHARE in spec.parameters:
        values.setdefault(Name(RADIUS_SHARE), DISC)
    likelihood = LogLikelihood(spec)
    return Scenario(settings, spec, data, likelihood, _solved(likelihood, values, settings))


def truths(assumptions: Assumptions, trials: Mapping[str, Trial], analysis: AnalysisBuilder) -> dict[str, Scenario]:
    """One insect and one kind of trap on every layout. A share recaptured is that of the first."""
    settings, values, found = assumptions.settings, assumptions.values, {}
    for trial in trials.values():
        settings.resolved(trial)
    if settings.removal == "exact" and settings.trap_radius is None:
        radius = min(default_radius(observe(trial, settings, is_planned=True)) for trial in trials.values())
        settings = replace(settings, trap_radius=radius or None)
    for name, trial in trials.items():
        found[name] = scenario = _scenario(trial, settings, values, analysis)
        own = {each: scenario.quantities[each] for each in portable(settings, scenario.quantities)}
        values = {key: value for key, value in values.items() if key in DRIFT or key.measure in FACTORS} | own
        share = scenario.expected.sum() / sum(trial.released.values()) if trial.released else 0.0
        if settings.removal == "none" and share > MUCH:
            analysis.warn(
                WarningCode.REMOVAL,
                f"{name}: {share:.0%} would be recaptured. Real traps that take so many bias a fit, and this model "
                f"leaves that out. For {', '.join(taking('exact'))}, `removal='exact'` allows for it.",
            )
    shown = (f"{name} {figure(value)}" for name, value in values.items() if name not in DRIFT or abs(value) > 1e-9)
    sinks = f" and sinks of radius {settings.trap_radius:g} m" if settings.trap_radius else ""
    removal = f", {settings.removal} removal{sinks}" * (settings.removal != "none")
    analysis.note(f"Supposed: {settings.model} with {settings.counts} counts{removal}; {', '.join(shown)}.")
    if len(trials) > 1 and {*assumptions.given} & {*CATCH_SIZES[2:]}:
        analysis.note("The catch that was given is that of the first layout. The others have the same kind of trap.")
    return found
