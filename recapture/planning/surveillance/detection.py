"""`detect`: the chance that a layout of traps finds an outbreak."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture.catalog import AGEING
from recapture.data.geometry import GROUND_UNITS
from recapture.data.ground import Ground
from recapture.data.reading.apply.ground import check_ashore
from recapture.data.reading.cells.files import Outline, Source
from recapture.errors import InputError, as_tuple, interval_level, number_between, one_of, whole_number
from recapture.fitting import computing
from recapture.planning.design import layouts
from recapture.planning.design.assumptions import SCATTER, WIND, Assumptions, checked, model_of
from recapture.planning.grounds import Grounds
from recapture.planning.surveillance import region as regions
from recapture.planning.surveillance.density import check_area
from recapture.planning.surveillance.region import Traps
from recapture.report.tables import Origin
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.planning.surveillance.detection_tables import DetectionTables
    from recapture.planning.surveillance.survey import Survey

_NO_TRAPS = Traps(np.zeros(0, object), np.zeros(0, complex), np.zeros(0))


def _traps(
    layouts_given: Mapping[str, Source | None],
    origin: tuple[float, float] | None,
    grounds: Grounds,
    dimension: int,
    analysis: AnalysisBuilder,
) -> tuple[list[Traps], Ground | None]:
    """Return the traps of each option, and any ground. Those of a pattern that fall off the land are left out."""
    found, frames = dict.fromkeys(layouts_given, _NO_TRAPS), {}
    for flag, layout in layouts_given.items():
        if layout is not None:
            table, doubts, frames[flag] = layouts.traps_of(layout, origin, dimension, True, grounds.frame_of(None))
            found[flag] = Traps.from_table(table, flag)
            for doubt in doubts:
                analysis.warn(WarningCode.READING, doubt)
    analysis.frame = grounds.frame_of(next(filter(None, frames.values()), None))
    every = np.concatenate([each.places for each in found.values()])
    if not every.size or (ground := grounds.about(analysis.frame, every, dimension, analysis.notes)) is None:
        return [*found.values()], None
    for flag, traps in found.items():
        if frames.get(flag):
            check_ashore(
                ground, pd.Series(traps.places, traps.names), abs(every - every.mean()).max(), "traps", analysis.notes
            )
        elif not (kept := ground.holds(traps.places)).all():
            if not kept.any():
                raise InputError(f"Every trap of {flag} is off the land of {ground.source}.")
            analysis.note(f"{(~kept).sum():,} traps of {flag} are off the land, and are left out.")
            found[flag] = traps[np.flatnonzero(kept).tolist()]
    return [*found.values()], ground


def _starts_on(ground: Ground, traps: np.ndarray, start: np.ndarray | None, region: Sequence[float], count: int) -> Any:
    """Return the places where an outbreak may start: on the islands that have traps."""
    home = ground.islands_of(traps)
    if start is None:
        return regions.places_on(home, traps, region, count)
    check_ashore(home, pd.Series(start, ["`outbreak_at`"]), abs(traps - start).max(), "places", [])
    return start


def _days(days: Iterable[float] | float, assumptions: Assumptions, analysis: AnalysisBuilder) -> tuple[float, ...]:
    found, pilot = (
        tuple(number_between(each, "`days`", 1e-4, 1e4, "days") for each in as_tuple(days)),
        assumptions.pilot,
    )
    if not assumptions.settings.definition.has_time:
        if found:
            raise InputError(
                f"`days` needs a model with time. {assumptions.settings.model} covers an insect's whole flight."
            )
        analysis.note("This model has no time, so the traps stand for the whole flight of one generation.")
    elif pilot and pilot.has_short_exposures:
        if not found:
            raise InputError(
                "The fit's traps had short exposures, and its trap_area is that of one exposure. Say on which days "
                "after the outbreak they are exposed, such as `days=(1, 3, 7)`."
            )
        listing = ", ".join(f"{each:g}" for each in found)
        analysis.note(f"The traps have one short exposure, as in the trial, on each of the days {listing}.")
    else:
        found = found and (max(found),)
        analysis.note(f"The traps stand open {f'for {found[0]:g} days' if found else 'until the insects have died'}.")
    return found


def _survey(
    assumptions: Assumptions,
    days: tuple[float, ...],
    places: np.ndarray,
    on_land: tuple[Ground, np.ndarray] | None,
    analysis: AnalysisBuilder,
) -> tuple["Survey", float]:
    """Return the survey of these insects and traps, and their median distance. `on_land` has the outbreak's places."""
    from recapture.data.sinks import usual_radius
    from recapture.inference.quantities import PerDraw
    from recapture.planning.surveillance import catchability, insects_and_traps
    from recapture.planning.surveillance.survey import Survey

    settings, pilot = assumptions.settings, assumptions.pilot
    draws, is_open = insects_and_traps.draws_of(assumptions, pilot, analysis), not (pilot and pilot.has_short_exposures)
    radius, typical = None, float(np.median(draws["median_distance"]))
    if settings.removal != "none":
        if on_land:
            raise InputError(
                "`removal='exact'` does not go with land: the traps' shadows are known only on open ground."
            )
        if "exact" not in settings.definition.removals:
            raise InputError(f"`removal='exact'` does not hold for `model='{settings.model}'`.")
        if settings.definition.has_time and (settings.survival == AGEING or assumptions.dimension == 1):
            raise InputError("`removal='exact'` with time needs the plane, and a risk of death that does not change.")
        around = (
            places - places.mean() if places.size > 1 and np.ptp(abs(places - places[0])) else np.array([typical + 0j])
        )
        radius = settings.trap_radius or usual_radius(np.column_stack([around.real, around.imag]))
        analysis.note(f"Each trap is a sink of radius {radius:g} m, and they compete for the insects.")
    if drifts := bool(
        settings.wants_drift and "drift_x" in draws and (draws["drift_x"].any() or draws["drift_y"].any())
    ):
        analysis.note("The insects drift as they did in the trial, or as given. For a still day, give `drift=False`.")
    collections = np.full(draws["trap_area"].size, 1.0)
    if (survival := draws.insects().survival) and is_open:
        rows = pilot.trial.catches if pilot else None
        interval = 1.0 if rows is None else float((rows["end"] - rows["start"]).median())
        [even_days] = PerDraw(survival, lambda one: [one.effective_days(np.float64(max(days, default=np.inf)))])()
        collections = np.maximum(even_days / interval, 1.0)
    elif survival:
        [alive] = PerDraw(survival, lambda one: [one.alive(np.array(days)) + 1e-150])()
        collections = alive.sum(axis=1) ** 2 / (alive**2).sum(axis=1)
    chances = catchability.from_draws(draws, days, is_open, drifts, radius)
    if on_land:
        chances = catchability.OnGround.between_all(
            chances, draws, lambda one: one.sampled(days, is_open), on_land[0], places, on_land[1]
        )
    return Survey(chances, insects_and_traps.scatters(draws, collections)), typical


def _with_best_sites(
    tables: "DetectionTables", fixed: Traps, listed: Traps, count: int | None, places: np.ndarray, size: int | None
) -> Traps:
    from recapture.planning.surveillance import sites

    if size is None or count is None:
        raise InputError("`candidates` needs `choose=K`, and the `outbreak` that they are to find.")
    count = whole_number(count, "`choose`", 1, len(listed))
    subset, is_complete = sites.best(tables.survey, fixed, listed, count, places, size)
    chosen, how = listed[subset], "of every subset" if is_complete else "that exchanging sites one at a time found"
    rows = ({"trap": name, "x": at.real, "y": at.imag} for name, at in zip(chosen.names, chosen.places, strict=True))
    tables.analysis.add(
        "sites", f"The best {count} of {len(listed):,} sites, {how}. The other figures include them", *rows
    )
    tables.analysis.figures["sites"] = list(chosen.names)
    return fixed + chosen


def _of_layout(
    tables: "DetectionTables", traps: Traps, places: np.ndarray | None, size: int | None, ground: float | None
) -> None:
    """Without places, the insects are spread evenly over the ground."""
    survey = tables.survey
    smallest = tables.smallest(tables.curve(traps, places, ground))
    if size is None:
        size = int(smallest) if np.isfinite(smallest) else 10**6
        tables.analysis.note(f"No `outbreak` was given, so the other figures are for {size:,} insects.")
    tables.analysis.figures["outbreak"] = size
    if places is None:
        reaches = zip(survey.evenly_spread(traps, ground or np.nan), survey.scatters, strict=True)
        return tables.detection(
            np.array([each.missed(size, scatter) for each, scatter in reaches]), size, "spread evenly"
        )
    missed = survey.missed(traps, places, size)
    tables.detection(missed, size, "anywhere, on average" if places.size > 1 else "at the place given", places)
    if places.size > 1:
        tables.map(missed, size, traps, places)
    tables.check_reach(traps, places, survey.catchability.depletion is not None)


def detect(
    fit: Fit | None = None,
    *,
    model: str | type | None = None,
    values: Mapping[str, float] | None = None,
    layout: Source | None = None,
    outbreak: int | None = None,
    outbreak_at: Sequence[float] | float | None = None,
    days: float | Iterable[float] = (),
    chance: float = 0.95,
    region: Sequence[float] = (),
    spread_over: float | None = None,
    places: int = 2500,
    candidates: Source | None = None,
    choose: int | None = None,
    origin: tuple[float, float] | None = None,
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
    level: float | None = None,
) -> Analysis:
    """Give the chance that traps find an outbreak, the smallest that they find, the spacing needed, and the best sites.

    Parameters
    ----------
    fit, model, values, layout
        The insect and the traps, as in `simulate`. A guess needs the value trap_area. Without traps, only the spacing
        is given.
    outbreak, outbreak_at, region
        Its number of insects, which all start at one place: at this x and y, or anywhere in this west, south, east and
        north, in metres. The default is anywhere within the outermost traps.
    days : float or list of float
        With time, for how long the traps stand open. For a fit of short exposures, the days of those.
    chance, level : float
        The chance that is wanted; and the level of the intervals, if not the fit's.
    spread_over : float, optional
        In hectares. The insects do not start together, but evenly over this much ground about the traps.
    candidates, choose, places
        A layout of possible sites, how many of them to add to any `layout`, and how many places the map has.
    origin : tuple of float, optional
        For files of traps, the point that is 0, 0. Latitudes and longitudes need one.
    land, habitat, edge, counts, random, drift, removal, trap_radius, dimension, group
        As in `simulate`. In a guess, traps are alike unless a value such as random_sd[trap] says how they differ.

    Returns
    -------
    Analysis
        With the tables `detection`, `smallest`, `spacing` and `map`.

    Examples
    --------
    >>> insect = {"mean_distance": 100, "trap_area": 500}
    >>> rc.detect(model="k0", values=insect, layout="grid:4:100", outbreak=500).to_dict()["detection"] > 0.99
    True
    """
    chosen, given = model_of(fit, model), checked(values)
    name = str(chosen.model)
    if not chosen.definition.is_dispersal:
        raise InputError("detect needs a model of dispersal.")
    size = None if outbreak is None else whole_number(outbreak, "`outbreak`", 1, 10**9)
    if layout is None and candidates is None and size is None:
        raise InputError("Give the traps with `layout`, or an `outbreak` to find the spacing for.")
    if choose is not None and candidates is None:
        raise InputError("`choose` picks from `candidates`, and none are given.")
    if sum([outbreak_at is not None, bool(as_tuple(region)), spread_over is not None]) > 1 or (
        spread_over and candidates is not None
    ):
        raise InputError(
            "Give one of `outbreak_at`, `region` and `spread_over`; and the last has no use for `candidates`."
        )
    chance = number_between(chance, "`chance`", 0.01, 0.99999, "a share such as 0.95")
    named = {*given} & {*SCATTER["negbin-both"]}
    counts = counts or (
        None if fit and not named else next((k for k, v in SCATTER.items() if {*v} == named), "poisson")
    )
    counts = counts and one_of(counts, ("poisson", *SCATTER), "`counts`")
    removal = removal and one_of(removal, ("none", "exact"), "`removal`")
    radius = None if trap_radius is None else number_between(trap_radius, "`trap_radius`", 1e-6, 1e5, "metres")
    lasting = [each for each in fit.settings.random if each in ("trap", "day")] if fit else []
    wanted = replace(
        chosen,
        counts=counts,
        removal=removal or "",
        trap_radius=radius,
        random=as_tuple(random) or (*lasting, "none"),
        drift=drift,
    )
    if WIND in given:
        raise InputError("detect takes the weather to be steady. Give the drift of its wind as drift_x and drift_y.")
    assumptions = Assumptions.from_options(fit, wanted, given, dimension, group).in_steady_wind()
    pilot = assumptions.pilot and replace(assumptions.pilot, level=interval_level(level or assumptions.pilot.level))
    analysis = (
        pilot.analysis("detection", estimates="Chances are means over the posterior.")
        if pilot
        else AnalysisBuilder(f"Detection under {name}, at supposed values.")
    )
    if pilot:
        check_area(pilot, analysis)
    is_sampled = bool(fit and fit.result.draws)
    if fit and not is_sampled:
        analysis.warn(
            WarningCode.NO_POSTERIOR, "Without the posterior these figures have no intervals. Fit without `mle_only`."
        )
    analysis.is_of(fit.result if fit else Origin("supposed values"))
    analysis.figures.update(model=name, chance=chance, level=pilot and pilot.level)
    grounds = Grounds.from_options(land, habitat, edge, fit)
    given_layouts = {"`layout`": layout, "`candidates`": candidates}
    (fixed, listed), terrain = _traps(given_layouts, origin, grounds, assumptions.dimension, analysis)
    assumptions = assumptions.on(terrain, analysis)
    where = "on this ground" if terrain else "in even habitat"
    analysis.note(f"The wild insects are taken to move and be trapped as the marked ones, {where}, and not to breed.")
    if terrain and not fit and "mean_distance" in given:
        analysis.note("The mean distance that is given is taken as that on open ground.")
    if terrain and spread_over is not None and (terrain.habitats or terrain.is_lost):
        raise InputError("`spread_over` needs insects that stay evenly spread, and on this ground they do not.")
    every, starts, ground = (fixed + listed).places, None, None
    if spread_over is not None:
        ground = (
            number_between(spread_over, "`spread_over`", 1e-6, 1e9, "hectares") * GROUND_UNITS[assumptions.dimension][0]
        )
    elif outbreak_at is not None:
        starts = np.array([regions.point(outbreak_at, assumptions.dimension)])
    elif every.size and not terrain:
        starts = regions.places(
            every, as_tuple(region), whole_number(places, "`places`", 16, 250_000), assumptions.dimension
        )
    if terrain and spread_over is None:
        starts = _starts_on(terrain, every, starts, as_tuple(region), whole_number(places, "`places`", 16, 250_000))
    with computing():
        from recapture.planning.surveillance.detection_tables import DetectionTables
        from recapture.report import geojson

        on_land = (terrain, starts) if terrain and starts is not None else None
        survey, typical = _survey(assumptions, _days(days, assumptions, analysis), every, on_land, analysis)
        tables = DetectionTables(
            survey,
            chance,
            pilot.level if pilot and is_sampled else None,
            pilot.farthest if pilot else None,
            analysis,
            terrain,
        )
        if len(listed) and starts is not None:
            fixed = _with_best_sites(tables, fixed, listed, choose, starts, size)
        if len(fixed):
            _of_layout(tables, fixed, starts, size, ground)
            named = pd.DataFrame({"x": fixed.places.real, "y": fixed.places.imag, "trap": fixed.names})
            analysis.features += geojson.points("trap", named)
        if size is not None and spread_over is None:
            tables.spacing(size, typical)
    order = ("sites", "detection", "smallest", "spacing", "map")
    analysis.rows = {name: analysis.rows[name] for name in order if name in analysis.rows}
    return analysis.finished()
