"""`dose`: how many insects a programme must release, a hectare a week. docs/programme.md has the method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from recapture.data.parts import with_degrees
from recapture.data.reading.cells.files import Outline, Source
from recapture.data.reading.cells.units import WEEK
from recapture.data.wild import has_wild
from recapture.errors import InputError, listed, number_between
from recapture.fitting import computing
from recapture.inference.result import Row, figure
from recapture.planning.fitted import Fitted, Mixed, summary
from recapture.planning.surveillance.density import wild_with_draws
from recapture.progress import tracked
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.planning.spacing.site import Site

SURE = 0.95
_LEAST_ALIVE, _LEAST_EVEN = 1e-3, 1e-2  # of one release; and the thin places' density, over an even spread of those
_INTERVALS = (1.0, 2.0, 3.5, 7.0)


class Outcome(NamedTuple):
    """What one plan leaves just before a release, for one insect at each point and visit. Arrays are by draw."""

    points: np.ndarray
    interval: float
    alive: np.ndarray
    density: np.ndarray  # and by place
    thin: np.ndarray  # the density that is passed on the share `cover` of the area
    evenness: np.ndarray  # that, over the density if all the living were spread evenly on the area


@dataclass(frozen=True)
class _Problem:
    insects: Mixed
    site: "Site"
    cover: float
    needed: np.ndarray  # living released insects a square metre, by draw

    def _densities(self, layouts: Sequence[np.ndarray], intervals: Sequence[float], alive: np.ndarray) -> Iterator[Any]:
        """Yield, for each layout, the density by interval, draw and place."""
        from recapture.planning.spacing import on_ground, on_open_ground

        site = self.site
        if site.ground:
            living = [on_ground.OnCells(self.insects, site.cells, site.width, each) for each in intervals]
            reading = site.cells.reading(site.places)
            for modes in living[0].modes(layouts):
                yield np.maximum([each.at(reading, modes) for each in living], 0) * alive[:, :, None]
            return
        reach = (site.shape.area / max(map(len, layouts))) ** 0.5 / 100, 3 * site.width
        field = on_open_ground.Field(self.insects, self.insects.velocity, intervals, reach)
        yield from (field.at(site.places, points) for points in layouts)

    def outcomes(self, layouts: Sequence[np.ndarray], intervals: Sequence[float]) -> Iterator[Outcome]:
        """Yield that of each layout at each interval."""
        from recapture.planning.spacing.steady_state import alive_before_a_release

        survival: Any = self.insects.insects().survival
        alive = np.array([alive_before_a_release(survival, each) for each in intervals])
        for points, densities in zip(layouts, self._densities(layouts, intervals, alive), strict=True):
            for interval, left, density in zip(intervals, alive, densities, strict=True):
                thin = np.quantile(density, 1 - self.cover, axis=1)
                yield Outcome(points, interval, left, density, thin, thin * self.site.shape.area / (points.size * left))

    def at_a_point(self, found: Outcome) -> np.ndarray:
        """Return the number at each point and visit, by draw. It is infinite where the plan cannot work."""
        return np.where((found.alive < _LEAST_ALIVE) | (found.evenness < _LEAST_EVEN), np.inf, self.needed / found.thin)

    def dose(self, found: Outcome) -> np.ndarray:
        return np.asarray(self.at_a_point(found) * found.points.size / self.site.hectares * WEEK / found.interval)


def _cells(values: np.ndarray, level: float) -> Row:
    """Return the median, the interval, and what is enough. Each is infinite if the plan fails that often."""
    enough = np.quantile(values[1:], SURE, method="inverted_cdf") if values.size > 1 else np.nan
    return replace(summary(values, level), at_mle=None).cells | {"enough": enough}


def _why_not(found: Outcome, problem: _Problem, draws: Any) -> str:
    """Return what makes a plan fail in these draws."""
    alive, evenness = (float(np.nanmedian(each[draws])) for each in (found.alive, found.evenness))
    if alive < _LEAST_ALIVE:
        return (
            f"fewer than 1 in {1 / _LEAST_ALIVE:,.0f} of the insects live for the {found.interval:g} days to the next "
            "release. Shorten the `interval`"
        )
    why = "too few of the living reach" if evenness > 0 else "none of the living reach"
    return (
        f"{why} the thinnest {1 - problem.cover:.0%} of the area: under {_LEAST_EVEN:.0%} of an even spread. The "
        "points are too far apart, or the insects leave the area. Give closer points, a shorter `interval` or a lower "
        "`cover`"
    )


def _choices(problem: _Problem, own: Outcome, spacing: float | None, level: float) -> Iterator[Row]:
    from recapture.planning.spacing.site import MOST_POINTS

    layouts = {spacing: own.points}
    for other in (spacing / 2, spacing * 2) if spacing else ():
        is_possible = problem.site.shape.area / other**2 < MOST_POINTS / 4 and problem.site.width / other < 3000
        if is_possible and (points := problem.site.grid(other)).size:
            layouts[other] = points
    layouts, intervals = dict(sorted(layouts.items())), sorted({*_INTERVALS, own.interval})
    plans = zip(product(layouts, intervals), problem.outcomes([*layouts.values()], intervals), strict=True)
    for (apart, interval), found in tracked(plans, "Trying other plans", len(layouts) * len(intervals)):
        labels = ({"spacing": apart} if apart else {}) | {"release_points": found.points.size, "interval": interval}
        yield labels | _cells(problem.dose(found), level)


def _insects(fitted: Fitted, analysis: AnalysisBuilder) -> Mixed:
    """Return one group's insects, or those of all the rounds in equal shares, with the last round last."""
    result = fitted.fit.result
    rounds = [row["round"] for row in result.rounds[:-2] if row["round"] in result.groups]
    if fitted.group or not result.groups:
        return Mixed((fitted,))
    if not rounds or not result.draws:
        why = "Its groups are not rounds" if not rounds else "Without the posterior, its rounds cannot be mixed"
        raise InputError(f"{why}. Choose one of {listed(result.groups)} with `group`.")
    analysis.note(
        f"The insects move and survive as in any one of the {len(rounds)} rounds, so the intervals hold the "
        "differences between those. A round that is worse than all of them would need more."
    )
    return Mixed(tuple(replace(fitted, group=each) for each in rounds))


def _wild(insects: Mixed, per_hectare: float | None, analysis: AnalysisBuilder) -> np.ndarray:
    """Return the wild insects a square metre, by draw."""
    last = insects.parts[-1]
    if per_hectare is not None:
        per_hectare = number_between(per_hectare, "`wild_per_hectare`", 1e-6, 1e9, "insects a hectare")
        analysis.note(f"The wild population is taken as exactly {per_hectare:,g} a hectare, evenly spread.")
        return np.full(last["median_distance"].size, per_hectare / 1e4)
    if not has_wild(last.trial.catches):
        raise InputError("The trial has no wild catches. Give the density to plan for with `wild_per_hectare`.")
    middle, factors = wild_with_draws(last, analysis, "`wild_per_hectare`")
    if len(insects.parts) > 1:
        analysis.note("That round is the latest. If the wild insects have changed since, give `wild_per_hectare`.")
    return middle * factors


def _report(problem: _Problem, found: Outcome, fitted: Fitted, analysis: AnalysisBuilder) -> float:
    """Add the tables of the plan, and return its dose."""
    site, level, dose = problem.site, fitted.level, problem.dose(found)
    cells = _cells(dose, level)
    if not np.isfinite(cells["estimate"]):
        failing = np.isinf(dose)
        why = (
            _why_not(found, problem, failing)
            if failing.any()
            else "the fit has no single MLE. Fit it with the posterior"
        )
        raise InputError(f"No dose can keep the ratio: {why}.")
    if dose.size > 1 and np.isinf(dose[1:]).mean() > min(1 - SURE, (1 - level) / 2):
        analysis.warn(
            WarningCode.OUT_OF_RANGE,
            f"With a probability of {np.isinf(dose[1:]).mean():.0%} no dose keeps the ratio, since then "
            f"{_why_not(found, problem, np.isinf(dose))}.",
        )
    amounts = {
        "a hectare a week": dose,
        "at each point and visit": problem.at_a_point(found),
        "in all, a week": dose * site.hectares,
    }
    if flew := fitted.trial.share_that_flew(fitted.rows["release"].unique()):
        amounts[f"to put out a week, if {flew:.0%} fly"] = dose * site.hectares / flew
    caption = (
        f"Flying insects to release at {found.points.size:,} points on {site.hectares:,.1f} ha, every "
        f"{found.interval:g} days. The last column is enough with {SURE:.0%} probability"
    )
    analysis.add("dose", caption, *({"insects": name} | _cells(each, level) for name, each in amounts.items()))
    for name, each in zip(("dose", "at_each_point", "weekly_total"), amounts.values(), strict=False):
        analysis.keep(name, summary(each, level))
        analysis.figures[f"{name}_enough"] = _cells(each, level)["enough"]
    for number, part in enumerate(problem.insects.parts if len(problem.insects.parts) > 1 else ()):
        own = np.r_[np.nan, dose[1:][problem.insects.owners[1:] == number]]
        caption = "Insects a hectare a week, if they move and survive as in one round"
        analysis.add("rounds", caption, {"round": part.group} | _cells(own, level))
    return float(cells["estimate"])


def _draw(
    problem: _Problem, found: Outcome, dose: float, ratio: float, fitted: Fitted, analysis: AnalysisBuilder
) -> None:
    """The map is that of the draw whose dose is the median."""
    from recapture.report import geojson, planning_plots

    draw, site = int(np.flatnonzero(problem.dose(found) == dose)[0]), problem.site
    ratios = ratio * found.density[draw] / found.thin[draw]
    points = pd.DataFrame({"x": found.points.real, "y": found.points.imag, "insects": problem.at_a_point(found)[draw]})
    analysis.add("points", "The release points", *with_degrees(fitted.trial, points).to_dict("records"))
    analysis.unprinted.add("points")
    shown = {"places": site.places, "ratios": ratios, "points": found.points, "area": site.shape, "ground": site.ground}
    analysis.plots["map"] = partial(planning_plots.dose, **shown, wanted=ratio, is_north_up=site.frame.is_in_degrees)
    thin = planning_plots.thin_places(site.places, ratios < ratio, site.shape)
    analysis.frame = site.frame
    analysis.features += [
        (site.shape, {"kind": "area"}),
        (thin, {"kind": "thin"}),
        *geojson.points("release point", points),
    ]


def dose(
    fit: Fit,
    *,
    ratio: float,
    area: float | Outline,
    spacing: float | None = None,
    points: Source | None = None,
    interval: float = WEEK,
    wild_per_hectare: float | None = None,
    cover: float = 0.9,
    competitiveness: float = 1.0,
    group: str | None = None,
    level: float | None = None,
) -> Analysis:
    """Give the least number of insects that keeps a ratio to the wild ones, just before the next release.

    Parameters
    ----------
    fit, group, level
        A fit with time; one of its groups, if not all its rounds; and the level of the intervals, if not the fit's.
    ratio, cover : float
        The least ratio of living released insects to wild ones, and the share of the area on which it must hold.
    area : float, path or geometry
        Hectares, or an outline in the coordinates of the trial.
    spacing, points : optional
        The metres between the points of a square grid; or a table, GPX or KML file of the programme's own.
    interval : float
        The days between visits.
    wild_per_hectare : float, optional
        The default is the trial's own density with its uncertainty, and of a programme that of its last round.
    competitiveness : float
        Fried's. A released insect counts as so many wild ones.

    Returns
    -------
    Analysis
        With the tables `dose`, `choices` and `points`, and for a programme `rounds`.

    Examples
    --------
    >>> fit = rc.fit(rc.dataset("medfly"), "diffusion", mle_only=True)
    >>> rc.dose(fit, ratio=10, wild_per_hectare=50, area=100, spacing=100).tables["dose"]["insects"].tolist()
    ['a hectare a week', 'at each point and visit', 'in all, a week']
    """
    fitted = Fitted.from_fit(fit, group, level, "dose needs a fit of dispersal.", may_be_all=True)
    if not fitted.definition.has_time:
        raise InputError(
            f"A dose depends on how long the insects live, and {fitted.model} has no time. Fit `model='auto'` to "
            "catches by day."
        )
    if fitted.dimension == 1:
        raise InputError("A dose is for an area, and this fit is of a line. For a line, use `recapture spacing`.")
    if (spacing is None) == (points is None):
        raise InputError("Say where the insects are released: give one of `spacing` and `points`.")
    ratio = number_between(ratio, "`ratio`", 1e-3, 1e6, "released to wild")
    worth = number_between(competitiveness, "`competitiveness`", 1e-3, 10, "Fried's index")
    cover = number_between(cover, "`cover`", 0.01, 0.995, "a share such as 0.9")
    interval = number_between(interval, "`interval`", 0.1, 365, "days")
    spacing = spacing if spacing is None else number_between(spacing, "`spacing`", 0.1, 1e5, "metres")
    analysis, doubts = fitted.analysis("the dose"), list[str]()
    with computing():
        from recapture.planning.spacing.site import Site

        site, insects = Site.from_area(area, fitted.trial, analysis.notes), _insects(fitted, analysis)
        own = site.grid(spacing) if spacing else site.own_points(points, analysis.notes, doubts)
        if not own.size:
            raise InputError(f"With a `spacing` of {spacing:g} m, no point of the grid lies in the `area`.")
        problem = _Problem(insects, site, cover, ratio / worth * _wild(insects, wild_per_hectare, analysis))
        [found] = problem.outcomes([own], [interval])
        middle = _report(problem, found, fitted, analysis)
        caption = (
            "Insects a hectare a week, under other plans. An infinite dose is a plan that cannot work. Where the "
            "spacing hardly matters, the fit of each grid to the edges decides"
        )
        analysis.add("choices", caption, *_choices(problem, found, spacing, fitted.level))
        _draw(problem, found, middle, ratio / worth, fitted, analysis)
    analysis.figures.update(ratio=ratio, cover=cover, interval=interval, competitiveness=worth, level=fitted.level)
    analysis.figures.update(hectares=site.hectares, points=own.size)
    _say(problem, found, ratio / worth, doubts, fitted, analysis)
    return analysis.finished()


def _say(
    problem: _Problem, found: Outcome, ratio: float, doubts: Sequence[str], fitted: Fitted, analysis: AnalysisBuilder
) -> None:
    analysis.note(
        f"The dose keeps {ratio:g} living released insects to one wild on {problem.cover:.0%} of the area, just before "
        "each release, once releases have gone on for some life spans. The wild population is taken not to change."
    )
    if problem.insects.velocity is not None:
        analysis.note("The insects drift as they did in the trial, and some are carried out of the area.")
    for text in doubts:
        analysis.warn(WarningCode.READING, text)
    if not fitted.fit.result.draws:
        analysis.warn(
            WarningCode.NO_POSTERIOR, "Without the posterior the dose has no interval. Fit without `mle_only`."
        )
    if found.interval > (last := min(float(each.rows["end"].max()) for each in problem.insects.parts)):
        analysis.warn(
            WarningCode.OUT_OF_RANGE,
            f"The `interval` is longer than the {last:g} days for which the insects were followed, so their survival "
            "to then rests on the model's curve.",
        )
    gaps = KDTree(np.c_[found.points.real, found.points.imag]).query(np.c_[(at := problem.site.places).real, at.imag])[
        0
    ]
    if np.quantile(gaps, problem.cover) > fitted.farthest:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"The thin places lie farther from a release point than the farthest trap did, at {fitted.farthest:,.0f} "
            "m. The dose rests on the model's tail. Give closer points.",
        )
    if problem.site.ground:
        side = float(np.min(problem.site.cells.sides))
        if np.nanmedian(problem.insects["median_distance"]) < 2 * side:
            analysis.warn(
                WarningCode.CELL_SIZE,
                f"The land is solved in cells {figure(side, 2)} m wide, and most insects hardly go farther, so the "
                "thin places are rough. Give a part of the `area`.",
            )
