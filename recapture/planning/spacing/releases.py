"""`spacing`: how far apart releases may be, in space and in time, and how wide a buffer zone must be."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from recapture.data.parts import places_of, with_degrees
from recapture.data.reading.cells.units import WEEK
from recapture.data.wild import has_wild
from recapture.errors import InputError, listed, number_between
from recapture.fitting import computing
from recapture.inference.result import figure
from recapture.planning.fitted import Fitted, summary
from recapture.planning.spacing import evenness
from recapture.planning.spacing.evenness import Pattern
from recapture.planning.surveillance.density import wild_with_draws
from recapture.progress import tracked
from recapture.report import planning_plots
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.planning.spacing.steady_state import SteadyState

_UNSEEN = 0.25  # of the insects at the thinnest place
_MAP = np.linspace(-1.1, 1.1, 67)


@dataclass(frozen=True)
class _Aim:
    """The least density is `floor` times the mean, or with `wild` times that. `alive` is for each draw."""

    floor: float
    wild: float | None = None
    released: float | None = None
    per_metre: float | None = None
    alive: np.ndarray | None = None
    interval: float | None = None
    wild_factors: np.ndarray | None = None  # for each draw, where the wild density is an estimate

    def serves(self, pattern: Pattern) -> bool:
        return self.wild is None or (self.per_metre if pattern.lines else self.released) is not None

    def on_a_hectare(self, pattern: Pattern, spacing: float) -> dict[str, float]:
        """Return, as cells of a table, what a spacing comes to: points on a hectare, and insects there in a week."""
        if pattern.dimension == 1 or not 0 < spacing < np.inf:
            return {}
        units, number = (
            1e4 / (pattern.rise * spacing**pattern.power),
            self.per_metre if pattern.lines else self.released,
        )
        dose = {"dose": number * units * WEEK / self.interval} if number and self.interval else {}
        return {"points_per_hectare": np.nan if pattern.lines else units} | dose

    def mean(self, pattern: Pattern, spacing: np.ndarray, draw: int) -> np.ndarray:
        """The mean density, in the unit of `floor`."""
        if self.wild is None:
            return np.ones_like(spacing)
        number = (self.per_metre if pattern.lines else self.released) or 0.0
        return (
            number
            * (1 if self.alive is None else self.alive[draw])
            / (pattern.rise * spacing**pattern.power * self.wild)
            / (1 if self.wild_factors is None else self.wild_factors[draw])
        )


def _aim(
    share: float, ratio: float | None, wild: float | None, released: float | None, per_metre: float | None
) -> _Aim:
    if (ratio, wild, released, per_metre) == (None,) * 4:
        return _Aim(share)
    if ratio is None or wild is None or (released is None and per_metre is None):
        raise InputError(
            "A ratio to the wild population needs all of `ratio`, `wild`, and `released` or `released_per_metre`. A "
            "fit whose trial has wild catches needs no `wild`."
        )
    released, per_metre = (
        None if value is None else number_between(value, flag, 1e-6, 1e12, "a number of insects")
        for value, flag in [(released, "`released`"), (per_metre, "`released_per_metre`")]
    )
    density = number_between(wild, "`wild`", 1e-12, 1e6, "insects per square metre")
    return _Aim(number_between(ratio, "`ratio`", 1e-3, 1e6, "released to wild"), density, released, per_metre)


def _interval(fitted: Fitted, share: float, aim: _Aim, days: float | None, analysis: AnalysisBuilder) -> _Aim:
    """Report the longest interval between releases, and return the aim with the number that it leaves alive."""
    from recapture.planning.spacing import steady_state

    survival = fitted.insects().survival
    if days is not None and not (aim.wild and survival):
        raise InputError("`interval` needs a fit with mortality, and a `ratio` to the wild population.")
    if survival is None:
        analysis.note(
            "This model has no time, so it gives no interval between releases. Densities are those of one release "
            "once it has spread, with every insect alive."
            + ("" if fitted.drift is None else " They leave out the drift.")
        )
        return aim
    row = summary(steady_state.longest_interval(survival, share), fitted.level)
    analysis.add(
        "interval",
        f"The longest interval that keeps the number alive above {share:.0%} of its mean, in days",
        row.cells,
    )
    analysis.keep("days_between", row)
    analysis.note("Densities are those of living insects of all ages, under steady releases. They leave out any drift.")
    if not aim.wild:
        analysis.note(
            f"The dips in space and in time combine: the worst place at the worst time has about {share**2:.0%} of the "
            f"mean. For {share:.0%} there too, give `share={share**0.5:.2f}`."
        )
        return aim
    whose = "" if days is None else " That `interval` takes the place of the one in the table."
    days = row.estimate if days is None else number_between(days, "`interval`", 1e-3, 1e3, "days")
    analysis.note(f"With releases {days:.3g} days apart, the ratio counts only those alive as the next is made.{whose}")
    return replace(aim, alive=steady_state.alive_before_a_release(survival, days), interval=days)


def _unseen(pattern: Pattern, table: "SteadyState", draw: int, column: int, farthest: float) -> float:
    """The share of the insects at the thinnest place that came from beyond the traps."""
    cut = slice(column, column + evenness.DISTANCES.size)
    scaled, beyond, far = table.scaled[draw, cut], table.beyond[draw, cut], table.radii[cut] > farthest
    [whole] = evenness.relative_density(pattern.probes, scaled, beyond)
    [part] = evenness.relative_density(pattern.probes, scaled * far, np.minimum(beyond, beyond[far].max(initial=0)))
    return float(part[whole.argmin()] / whole.min())


def _spacings(fitted: Fitted, table: "SteadyState", aim: _Aim, farthest: float, analysis: AnalysisBuilder) -> None:
    patterns = evenness.IN_THE_PLANE if fitted.fit.result.dimension == 2 else evenness.ON_A_LINE
    unit, maps, unseen = "the wild population" if aim.wild else "its mean", [], []
    floor = f"{aim.floor:g} times" if aim.wild else f"{aim.floor:.0%} of"
    caption = f"The widest spacing that keeps the density everywhere above {floor} {unit}, in metres"
    caption += ". The dose is in insects a hectare a week" * bool(aim.interval and fitted.dimension == 2)
    for pattern in filter(aim.serves, patterns):
        found = np.empty(len(table.scaled))
        for draw in range(found.size):
            least = evenness.relative_density(pattern.probes, table.scaled[draw], table.beyond[draw]).min(axis=1)
            found[draw] = evenness.widest(table.spacings, least * aim.mean(pattern, table.spacings, draw) / aim.floor)
        row = summary(found, fitted.level)
        analysis.add(
            "spacing", caption, {"pattern": pattern.name} | row.cells | aim.on_a_hectare(pattern, row.estimate)
        )
        if "spacing" not in analysis.figures:
            analysis.keep("spacing", row)
        if not 0 < row.estimate < np.inf:
            analysis.warn(
                WarningCode.OUT_OF_RANGE,
                f"{pattern.name}: the spacing is not between {table.spacings[0]:.3g} and {table.spacings[-1]:,.0f} m, "
                "or the fit has no single MLE. Check the numbers and their units.",
            )
            continue
        draw, column = (int(np.nanargmin(abs(each - row.estimate))) for each in (found, table.spacings))
        unseen += [pattern.name] * (_unseen(pattern, table, draw, column, farthest) > _UNSEEN)
        places = _MAP + 1j * _MAP[:, None] * (pattern.power == 2)
        cut, distinct = slice(column, column + evenness.DISTANCES.size), places[: None if pattern.power == 2 else 1]
        shares = evenness.relative_density(
            pattern.weights(distinct.ravel()), table.scaled[draw, cut], table.beyond[draw, cut]
        )
        density = shares.reshape(distinct.shape) * aim.mean(pattern, table.spacings[column], draw)
        maps.append(planning_plots.Map(pattern.name, row.estimate, _MAP, density, pattern.releases, pattern.lines))
    if not any(map(aim.serves, patterns)):
        raise InputError("On a line, insects are released at points. Give `released`, not `released_per_metre`.")
    if unseen:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"{listed(unseen)}: over {_UNSEEN:.0%} of the insects at the thinnest place would come from beyond the "
            f"farthest trap, at {farthest:,.0f} m. That spacing rests on the model's tail. Compare other models.",
        )
    if maps:
        label = f"Density over {unit}"
        analysis.plots["spacing"] = partial(planning_plots.densities, maps=maps, floor=aim.floor, label=label)


def _on_its_ground(fitted: Fitted, aim: _Aim, analysis: AnalysisBuilder) -> None:
    """Put the answer for a square grid on the fit's own land before those for open ground."""
    from recapture.planning.spacing import on_ground

    square, rows = evenness.IN_THE_PLANE[0], analysis.rows["spacing"]
    analysis.captions["spacing"] += ". All but the first are for open ground" * aim.serves(square) or ", on open ground"
    if not aim.serves(square):
        return
    on_open_ground = np.nan_to_num(analysis.figures["spacing"], posinf=0)
    programme = on_ground.Programme(fitted, max(1.25 * fitted.farthest, 3 * on_open_ground))
    grids, found, is_met = programme.grids, np.zeros(()), True

    def unit(grid: on_ground.Grid, mean: Any, draw: int) -> Any:
        return grid.spacing**2 * aim.mean(square, np.array(grid.spacing), draw) if aim.wild else 1 / mean

    for grid in tracked(grids, "Trying grids on the land"):
        least, mean = programme.least_and_mean(grid)
        is_met &= least * [unit(grid, each, draw) for draw, each in enumerate(mean)] >= aim.floor
        found = np.where(np.isnan(least), np.nan, np.where(is_met, grid.spacing, found))
        if not np.any(is_met):
            break
    row = summary(np.asarray(found), fitted.level)
    rows.insert(0, {"pattern": "square, on this ground"} | row.cells | aim.on_a_hectare(square, row.estimate))
    analysis.keep("spacing", row)
    analysis.note(
        f"On this ground, {len(grids)} grids were tried within {programme.half:,.0f} m of the trial's releases, "
        f"east and north. A grid and all closer ones must keep the floor on {1 - on_ground.THINNEST:.0%} of the "
        "land there."
    )
    if not row.estimate > 0 or 0 in (row.low, found[0]):
        doubt = "it may be that " if row.estimate > 0 else ""
        analysis.warn(
            WarningCode.OUT_OF_RANGE,
            f"On this ground {doubt}no grid keeps the floor, not even one of {grids[0].spacing:.3g} m; a spacing of 0 "
            "means that. Insects stay thin where they move fast, and along a shore where they are lost. Lower `share`, "
            "or plan for a `ratio`.",
        )
    if not row.estimate > 0:
        return
    [grid], draw = (x for x in grids if x.spacing == row.estimate), int(np.flatnonzero(found == row.estimate)[0])
    density = programme.density(grid)[draw]
    density = density * unit(grid, np.average(density, weights=programme.cells.area), draw)
    points = pd.DataFrame({"x": grid.points.real, "y": grid.points.imag})
    analysis.add("points", "The release points of that grid", *with_degrees(fitted.trial, points).to_dict("records"))
    analysis.unprinted.add("points")
    label = f"Density over {'the wild population' if aim.wild else 'its mean'}"
    shown = {"places": programme.cells.centres, "density": density, "points": grid.points, "ground": programme.ground}
    analysis.plots["points"] = partial(planning_plots.on_land, **shown, floor=aim.floor, label=label)


def _draw_map(fitted: Fitted, analysis: AnalysisBuilder) -> None:
    """The buffer about each of the trial's releases, and the square grid: on its land, or as far as its traps."""
    import shapely

    from recapture.report import geojson

    starts, radius, apart = (
        places_of(fitted.trial.releases),
        analysis.figures["buffer"],
        analysis.figures.get("spacing"),
    )
    analysis.frame, points = fitted.trial.frame, pd.DataFrame(analysis.rows.get("points", []), columns=["x", "y"])
    if np.isfinite(radius):
        zone = shapely.multipoints(np.column_stack([starts.real, starts.imag])).buffer(radius)
        analysis.features.append((zone, {"kind": "buffer", "radius": radius}))
    if not fitted.trial.ground and apart and np.isfinite(apart):
        count = int(np.clip(fitted.farthest / apart, 1, 25))
        x, y = apart * (np.indices((2 * count + 1,) * 2).reshape(2, -1) - count)
        points = pd.DataFrame({"x": x + starts.mean().real, "y": y + starts.mean().imag})
    analysis.features += geojson.points("release point", points.assign(spacing=apart))


def spacing(
    fit: Fit,
    *,
    share: float = 0.8,
    ratio: float | None = None,
    wild: float | None = None,
    wild_per_hectare: float | None = None,
    released: float | None = None,
    released_per_metre: float | None = None,
    interval: float | None = None,
    contain: float = 0.95,
    group: str | None = None,
    level: float | None = None,
) -> Analysis:
    """Give the widest spacing of release points and flight lines, the interval between releases, and a buffer zone.

    Parameters
    ----------
    fit, group, level
        A fit of dispersal, one of its groups, and the level of the intervals if not the fit's.
    share, contain : float
        The least density anywhere over the mean, which also sets the least number alive over its mean; and the share of
        the insects that the buffer zone holds.
    ratio, wild : float, optional
        In the place of `share`, the least ratio to a wild population of this density, per square metre or on a line per
        metre. The default is the trial's own, as `density` gives it.
    wild_per_hectare : float, optional
        The same as `wild`, in the usual unit.
    released, released_per_metre, interval : float, optional
        For a ratio: the number at each point, or on a metre of flight line; and the days between releases, if not those
        that `share` gives.

    Returns
    -------
    Analysis
        With the tables `spacing` and `buffer`, and with time `interval`.

    Examples
    --------
    >>> fit = rc.fit(rc.dataset("simulated-cutworm"), "k0", mle_only=True)
    >>> rc.spacing(fit).tables["spacing"]["pattern"].tolist()
    ['square', 'triangular', 'lines']
    """
    fitted = Fitted.from_fit(fit, group, level, "spacing needs a fit of dispersal.")
    share = number_between(share, "`share`", 0.01, 0.99, "a share such as 0.8")
    contain = number_between(contain, "`contain`", 0.01, 0.9999, "a share such as 0.95")
    analysis, trial, factors = fitted.analysis("release spacing"), fitted.trial, None
    if wild_per_hectare is not None:
        if wild is not None or trial.dimension == 1:
            raise InputError("Give the wild insects once: as `wild`, or in the plane as `wild_per_hectare`.")
        wild = number_between(wild_per_hectare, "`wild_per_hectare`", 1e-6, 1e9, "insects a hectare") / 1e4
    if ratio is not None and wild is None and has_wild(trial.catches):
        wild, factors = wild_with_draws(fitted, analysis, "`wild_per_hectare`")
    aim = replace(_aim(share, ratio, wild, released, released_per_metre), wild_factors=factors)
    analysis.figures.update(share=share, contain=contain, level=fitted.level)
    if not trial.ground:
        analysis.note("The habitat is uniform, and the area wide: its edges get fewer.")
    if fit.result.draws and WarningCode.NOT_CONVERGED not in fit.result.warning_codes:
        analysis.note("To be safe, take the limit low of a spacing or an interval, and high of the buffer.")
    if factors is None and wild_per_hectare is None and aim.wild and aim.wild >= 1 and trial.dimension == 2:
        analysis.warn(
            WarningCode.READING, f"`wild` is per square metre. For {aim.wild:g} a hectare, give {aim.wild / 1e4:g}."
        )
    if factors is None and aim.wild and trial.dimension == 2:
        analysis.note(f"The wild population is taken as exactly {figure(aim.wild * 1e4)} a hectare, evenly spread.")
    if not fit.result.draws:
        analysis.warn(
            WarningCode.NO_POSTERIOR, "Without the posterior these figures have no intervals. Fit without `mle_only`."
        )
    with computing():
        aim = _interval(fitted, share, aim, interval, analysis)
    rows, farthest = fitted.rows, fitted.farthest
    if np.isnan(fitted["median_distance"]).all():
        raise InputError("The fit has no single MLE of its distances. Fit it with the posterior, or a simpler model.")
    with computing():
        from recapture.planning.spacing import on_ground, steady_state

        table = steady_state.tabulated(fitted)
        _spacings(fitted, table, aim, farthest, analysis)
        if trial.ground:
            _on_its_ground(fitted, aim, analysis)
            row = summary(on_ground.buffer_radius(fitted, contain), fitted.level)
        else:
            row = summary(steady_state.buffer_radius(fitted, table, contain), fitted.level)
    analysis.add("buffer", f"The radius that holds {100 * contain:g}% of the insects, in metres", row.cells)
    analysis.keep("buffer", row)
    if np.fmax(row.estimate, row.high) > farthest:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"The buffer{'' if row.estimate > farthest else ', at its upper limit,'} reaches beyond the farthest "
            f"trap, at {farthest:,.0f} m, so it rests on the model's tail. Compare other models before relying on it.",
        )
    if np.isfinite(row.estimate):
        analysis.plots["buffer"] = partial(
            planning_plots.buffer, radius=row.cells, share=contain, rows=rows, farthest=farthest
        )
    if trial.frame and trial.frame.is_in_degrees:
        _draw_map(fitted, analysis)
    order = ("spacing", "interval", "buffer", "points")
    analysis.rows = {name: analysis.rows[name] for name in order if name in analysis.rows}
    return analysis.finished()
