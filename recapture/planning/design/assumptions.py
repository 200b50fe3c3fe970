"""What is supposed of an insect and its traps: values that the user gives, or those of a pilot's fit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from recapture.catalog import AGEING, AUTO, MODELS
from recapture.data import factors
from recapture.data.ground import HABITAT, Ground
from recapture.data.trial import COVARIATES, Trial
from recapture.errors import InputError, is_number, listed, one_of, whole_number
from recapture.names import HABITAT_FACTOR, ON_OPEN_GROUND, RADIUS_SHARE, SD, Name
from recapture.planning.design.layouts import Layouts, Schedule, named
from recapture.planning.fitted import Fitted, pass_on_warnings
from recapture.results.analysis import AnalysisBuilder
from recapture.results.fit import Fit
from recapture.settings import AUTO_ELSEWHERE, INDIVIDUALS, NO_FACTORS, Settings
from recapture.warning_codes import WarningCode

CATCH_SIZES = ("trap_area", "trap_constant", "recapture_rate", "removed_share", "total_catch", "trap_pressure")
SCATTER = {
    "negbin": {"negbin_shape": 5.0},  # the borer's traps have 5.4
    "negbin-linear": {"phi": 3.0},
    "negbin-both": {"negbin_shape": 9.0, "phi": 3.0},  # those of the medfly
}
DISC = 0.78  # the radius of a sink that takes insects as a disc does, over that of the disc
DRIFT = {Name("drift_x"): 0.0, Name("drift_y"): 0.0}
WIND, BACKGROUND = Name("wind_drift"), Name("background")
FACTORS = dict(zip(("catch_factor", "distance_factor", "mortality_factor"), COVARIATES, strict=True))
DRIFTING = (*DRIFT, "drift_speed", "drift_distance", "drift_direction", "relative_drift_x", "relative_drift_y")


def portable(settings: Settings, reported: Collection[str]) -> list[Name]:
    """Return the quantities that fix a model, and that mean the same on any layout."""
    renamed = {"mean_distance": ON_OPEN_GROUND} if ON_OPEN_GROUND in reported else {}
    movement = [renamed.get(name, name) for name in settings.definition.defining_quantities]
    movement += [name for name in reported if (own := Name.parse(name)).measure == HABITAT_FACTOR and own.label]
    level = "trap_area" if "trap_area" in reported else "trap_constant"
    spreads = (Name(SD, name) for name in factors.OWN)
    return [
        Name.parse(name)
        for name in (*movement, *DRIFT, WIND, level, BACKGROUND, RADIUS_SHARE, "negbin_shape", "phi", *spreads)
        if name in reported
    ]


def checked(values: Mapping[str, float] | None) -> dict[Name, float]:
    if not isinstance(values or {}, Mapping):
        raise InputError('values must map names to numbers, as in {"mean_distance": 100, "trap_area": 50}.')
    for name, value in (values or {}).items():
        if not is_number(value):
            raise InputError(f"`values` {name} is {value}. Give a number.")
    return {Name.parse(str(name)): float(value) for name, value in (values or {}).items()}


def model_of(fit: Fit | None, model: str | type | None) -> Settings:
    """Return settings that hold only the model: the fit's, or the one that is named."""
    if fit is None:
        if model is None:
            raise InputError("Give a saved fit, or a `model` with its values, such as `values={'mean_distance': 100}`.")
        if model == AUTO:
            raise InputError(AUTO_ELSEWHERE)
        named = Settings().with_model(model)
        return named if named.kernel else replace(named, model=one_of(model, MODELS, "`model`"))
    if not isinstance(fit, Fit):
        raise InputError(f"The first argument is a Fit, not a {type(fit).__name__}. Name a model with model=.")
    if model is not None:
        raise InputError("`model` has no meaning with a saved fit, which has its own.")
    return Settings(fit.result.model, kernel=fit.settings.kernel, survival=fit.settings.survival)


def estimate_of(fit: Fit, name: str) -> float:
    each = fit.result.quantities[Name.parse(name)]
    if (value := each.mle if each.median is None else each.median) is None:
        raise InputError(f"The fit has no estimate of {name}. Give a `model` and values, or fit with the posterior.")
    return value


def _has_no_mle(fit: Fit, name: str) -> bool:
    return name in fit.result.quantities and fit.result.estimate(name).mle is None


def _random(wanted: Settings, values: Collection[Name], pilot: Settings | None) -> tuple[str, ...]:
    """Return the factors of `random`, or else the pilot's, and those that a value names."""
    valued = [str(name.label) for name in values if name.base == SD and name != SD]
    inherited = pilot.random if pilot and wanted.counts != "multinomial" else ()
    names = [name for name in dict.fromkeys([*(wanted.random or inherited), *valued]) if name != NO_FACTORS]
    if columns := [name for name in names if name not in factors.OWN]:
        raise InputError(
            f"A planned trial has no column {listed(columns)}, and so no such random effect. Give `random='trap'`, day "
            f"or release for each that it has, or `random={NO_FACTORS!r}`."
        )
    if SD in values:
        raise InputError(f"`values` {SD} needs its factor, as in {Name(SD, factors.TRAP)}=0.5.")
    return tuple(names)


def _drift(wanted: Settings, values: Mapping[Name, float], pilot: Settings | None) -> bool | None:
    """A value of the drift asks for one. With time, None leaves it to the layout whether one can be shown."""
    is_valued = any(value for name, value in values.items() if name in DRIFTING)
    if wanted.drift is not None:
        if is_valued and not wanted.drift:
            raise InputError(
                "`values` gives a drift, and `drift=False` says that there is none. Leave out one of them."
            )
        return wanted.drift
    drifts = is_valued or (pilot or wanted).wants_drift
    return None if drifts == wanted.wants_drift else drifts


def _implied(wanted: Settings, values: Collection[Name], pilot: Settings | None) -> Settings:
    """Return the settings with what the pilot has, and what the values ask for. `drift=False` is a still day."""
    return replace(
        wanted,
        survival=AGEING if "survival_shape" in values else wanted.survival,
        background=BACKGROUND in values or (pilot and pilot.background) or None,
        wind=WIND in values or (pilot and wanted.drift is not False and pilot.wind) or None,
    )


@dataclass(frozen=True)
class Assumptions:
    """`settings` are not yet resolved for any layout. `given` are the values that the user named."""

    settings: Settings
    values: Mapping[Name, float]
    dimension: int
    given: Collection[Name] = ()
    pilot: Fitted | None = None

    @classmethod
    def from_options(
        cls, fit: Fit | None, wanted: Settings, values: Mapping[Name, float], dimension: int | None, group: str | None
    ) -> "Assumptions":
        """In `wanted`, an empty removal is the pilot's, or none."""
        theirs = None if fit is None else fit.settings
        wanted = _implied(wanted, values, theirs)
        wanted = replace(wanted, random=_random(wanted, values, theirs), drift=_drift(wanted, values, theirs))
        if fit is None:
            if group is not None:
                raise InputError("`group` needs a saved fit.")
            settings = replace(wanted, counts=wanted.counts or "negbin", removal=wanted.removal or "none")
            return cls(settings, values, whole_number(dimension or 2, "`dimension`", 1, 2), [*values])
        pilot, own = Fitted.from_fit(fit, group, None, "That needs a fit of dispersal."), fit.settings
        if dimension not in (None, fit.result.dimension):
            raise InputError("`dimension` has no meaning with a saved fit, which has its own.")
        labels = {
            name: label
            for name in (each.base for each in fit.result.quantities)
            for label in (name.with_label(pilot.group), name)
            if label in fit.result.quantities
        }
        labels |= {name: name for each in wanted.random if (name := Name(SD, each)) in fit.result.quantities}
        labels |= {name: name for name in fit.result.quantities if name.measure == HABITAT_FACTOR}
        counts = wanted.counts or ("negbin" if own.counts == INDIVIDUALS else own.counts)
        replaced = {*values, *(CATCH_SIZES if {*values} & {*CATCH_SIZES} else ())}
        replaced |= {*SCATTER["negbin-both"]} if counts != own.counts else set()
        replaced |= {*DRIFT} if wanted.drift is False else set()
        replaced |= {ON_OPEN_GROUND} if "mean_distance" in values else set()
        replaced |= set() if wanted.wind else {WIND}
        replaced |= {RADIUS_SHARE} if not fit.result.draws and _has_no_mle(fit, RADIUS_SHARE) else set()
        known = {name: estimate_of(fit, labels[name]) for name in portable(own, labels) if name not in replaced}
        settings = replace(wanted, counts=counts, removal=wanted.removal or own.removal, approximate=own.approximate)
        if settings.removal == own.removal:
            settings = replace(settings, trap_density=own.trap_density, trap_radius=radius_of(fit))
        elif "trap_area" in known and "none" in (own.removal, settings.removal):
            raise InputError(
                f"The fit has `removal='{own.removal}'`, so its trap_area and distances do not hold with "
                f"`removal='{settings.removal}'`. Fit the pilot that way, or give a `model` and values."
            )
        settings = replace(settings, trap_radius=wanted.trap_radius or settings.trap_radius)
        return cls(settings, known | dict(values), fit.result.dimension, [*values], pilot)

    def in_steady_wind(self) -> "Assumptions":
        """Return the assumptions with a constant drift in the place of the pilot's wind: that of its mean."""
        if not (self.settings.wind and self.pilot and (weather := self.pilot.trial.weather)):
            return self
        values = dict(self.values)
        carried = values.pop(WIND) * weather.mean_wind(self.pilot.rows["release"].unique())
        values |= {name: values.get(name, 0.0) + x for name, x in zip(DRIFT, (carried.real, carried.imag), strict=True)}
        drift = None if self.settings.definition.has_time else True
        return replace(self, settings=replace(self.settings, wind=None, drift=drift), values=values)

    def trials(
        self, layouts: Layouts, schedule: Schedule, analysis: AnalysisBuilder
    ) -> tuple["Assumptions", dict[str, Trial]]:
        """Return the assumptions as they hold for these layouts, and a trial for each, with placeholder counts."""
        timed, assumptions = self.settings.definition.has_time, self
        if chosen := named(layouts):
            trials = {name: schedule.on(each, timed, self.dimension) for name, each in chosen.items()}
            if schedule.weather is None and (assumptions := self.in_steady_wind()) is not self:
                analysis.note("The wind is steady, at the mean of the pilot's. For another, give `weather`.")
            if self.settings.removal in ("lattice", "quick"):
                analysis.note("On a new layout, removal is exact: each trap is a sink.")
                assumptions = replace(self, settings=replace(self.settings, removal="exact", trap_density=None))
        elif self.pilot is not None and isinstance(own := self.pilot.fit.trial, Trial):
            trials = {"the fit's own": schedule.like(own, self.pilot.group, timed)}
        else:
            raise InputError("Say where the traps stand with `layout`, such as grid:8x8:50 or a file of traps.")
        trials = {name: self._with_covariates(each) for name, each in trials.items()}
        assumptions = assumptions.on(next(iter(trials.values())).ground, analysis)
        analysis.notes += next(iter(trials.values())).notes
        if self.pilot is not None:
            self._say_of_pilot(self.pilot, next(iter(trials.values())), analysis)
        for doubt in (doubt for trial in trials.values() for doubt in trial.doubts):
            analysis.warn(WarningCode.READING, doubt)
        return assumptions.shown_in(next(iter(trials.values())), analysis), trials

    def on(self, ground: Ground | None, analysis: AnalysisBuilder) -> "Assumptions":
        """Return the assumptions on this ground. A pilot's insects move as they did, wherever that was."""
        if ground is None:
            return self
        own, values = {Name(HABITAT_FACTOR, f"{HABITAT}={name}") for name in ground.classes}, dict(self.values)
        if lacking := sorted(own - values.keys()):
            raise InputError(f"`habitat` needs `values` for its classes: {listed(lacking)}.")
        carriers = [name for name, value in values.items() if value and name in (*DRIFTING, WIND)]
        if {*carriers} & {*self.given}:
            raise InputError("`land` and `habitat` do not go with a drift or a wind. Leave out those `values`.")
        if carriers:
            analysis.note("The pilot's drift is left out, since the solution on land has none.")
        dropped = {*DRIFT, WIND, *(x for x in values if x.measure == HABITAT_FACTOR and x not in {*own, *self.given})}
        if "mean_distance" in values and "mean_distance" not in self.given:
            values[Name(ON_OPEN_GROUND)] = values.pop(Name("mean_distance"))
        values = {name: value for name, value in values.items() if name not in dropped}
        return replace(self, settings=replace(self.settings, drift=False, wind=None), values=values)

    def _with_covariates(self, trial: Trial) -> Trial:
        """Return a trial with the columns of its weather whose factors have values."""
        named = [(FACTORS[name.measure], str(name.label)) for name in self.values if name.measure in FACTORS]
        for _, name in named:
            if trial.weather is None or name not in trial.weather.columns:
                known = f"Its columns are: {listed(trial.weather.columns)}." if trial.weather else "Give `weather`."
                raise InputError(f"`values` has a factor of {name}, which must be a column of the weather. {known}")
        covariates: dict[str, Any] = {kind: tuple(x for own, x in named if own == kind) for kind in COVARIATES}
        return replace(trial, daily=tuple(dict.fromkeys(name for _, name in named)), **covariates)

    def shown_in(self, trial: Trial, analysis: AnalysisBuilder) -> "Assumptions":
        """Return the assumptions without the random effects that would only scale this trial's catch."""
        settings, values = self.settings, dict(self.values)
        for name in self.settings.random:
            is_free = name == factors.RELEASE and trial.released is None
            if (name != factors.DAY or trial.has_times) and (
                is_free or not factors.levels_of(trial.catches, name)[0].any()
            ):
                why = "The number released is not known" if is_free else f"The trial has one {name}"
                analysis.note(f"{why}, so the random effect of {name} is left out. It would only scale the catch.")
                settings = replace(settings, random=tuple(each for each in settings.random if each != name))
                values.pop(Name(SD, name), None)
        return replace(self, settings=settings, values=values)

    def _say_of_pilot(self, pilot: Fitted, trial: Trial, analysis: AnalysisBuilder) -> None:
        result, own = pilot.fit.result, pilot.fit.trial
        assert isinstance(own, Trial)
        analysis.note(
            f"Values are the {'posterior medians' if result.draws else 'MLEs'} of {result.source}, as if exact."
        )
        if own.all_covariates:
            analysis.note("Covariates are at their first level, or their mean.")
        pass_on_warnings(pilot.fit, analysis, "pilot")
        if {*self.given} & {*CATCH_SIZES}:
            return
        if (own.released is None) != (trial.released is None):
            raise InputError(
                "The fit has no number released, so it does not say how well the traps catch. Fit it with `released`, "
                "or give `values={'recapture_rate': SHARE}`."
                if own.released is None
                else "Give the number in each release with `released=N`."
            )
        if trial.has_times and own.has_short_exposures != trial.has_short_exposures:
            how, dates = (
                ("had short exposures", "sampled")
                if own.has_short_exposures
                else ("stood open between collections", "collected")
            )
            raise InputError(
                f"The fit's traps {how}, and its trap_area holds only for those. Give `dates='{dates}'`, or "
                "`values={'recapture_rate': SHARE}`."
            )


def radius_of(fit: Fit) -> float | None:
    """Return the radius of the sinks under exact removal, which the fit's trap area belongs with."""
    from recapture.models.building.model_data import observe
    from recapture.models.components.removal.layouts import default_radius

    if fit.settings.removal != "exact" or not isinstance(fit.trial, Trial):
        return None
    return fit.settings.trap_radius or default_radius(observe(fit.trial, fit.settings)) or None
