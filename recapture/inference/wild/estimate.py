"""Wild catch over what the traps would catch of a known density: by group, by release, and beside the marked catch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from recapture.data.geometry import GROUND_UNITS
from recapture.data.rows import in_order
from recapture.data.trial import Trial
from recapture.data.wild import has_wild
from recapture.inference.result import Result, Row, Summary, WildDensity, finite, low_median_high
from recapture.inference.wild import exposure, scatter
from recapture.inference.wild.exposure import Exposure
from recapture.inference.wild.scatter import Limits
from recapture.names import Name
from recapture.settings import Settings

DRAWS = 8000
_BANDS, _MOST_DAYS = 5, 6


def fault_of(trial: Trial, settings: Settings) -> str | None:
    """Return why this fit's trap area cannot give a density, if it cannot."""
    if trial.individuals:
        return "This fit is of single insects (`individuals`), and so says nothing of what a trap catches."
    if trial.released is None:
        return "The fit has no number released, so it does not say how well the traps catch. Fit it with `released=N`."
    if settings.approximate:
        return "The far-field curve does not hold all the insects, so its trap area is off. Fit without `approximate`."
    return None


def summary(draws: Limits, level: float) -> Summary:
    shares = low_median_high(level)
    low, middle, high = (
        float(np.quantile(each, share, method="hazen")) for each, share in zip(draws, shares, strict=True)
    )
    return Summary(middle, low, high)


def without_open_ends(density: Summary, fit: Result | None, group: str | None) -> Summary:
    """Return only the known limit of a density, if no posterior closes an open end of the trap area's profile."""
    if fit is None or fit.draws or all(known := fit.wild_is_bounded(group)):
        return density
    return Summary(np.nan, density.low if known[0] else np.nan, density.high if known[1] else np.nan)


def area_factors(result: Result | None, group: str | None, rng: np.random.Generator) -> np.ndarray:
    """Return draws of the trap area over its MLE, from its profile interval. With a posterior they are all 1."""
    if result is None or result.draws:
        return np.ones(DRAWS)
    name, z = Name("trap_area", group), special.ndtri(scatter.evenly(DRAWS, rng))
    area, own = result.reported[name], result.quantities[name].mle
    low, high = (abs(np.log(end / area.mle)) if end and area.mle else 30.0 for end in area.profile)
    centre = area.mle / own if area.mle and own else 1.0  # after auto, the area is averaged over the models
    return centre * np.exp(z * np.where(z < 0, low, high) / special.ndtri((1 + result.level) / 2))


@dataclass(frozen=True)
class Part:
    """The wild insects of one group or release. Densities are per square metre, or per metre of a line."""

    group: str | None
    release: str | None
    caught: float
    density: Limits

    @property
    def is_known(self) -> bool:
        """Whether the density has an upper limit, and so can be given."""
        return bool(np.isfinite(self.density.upper).all())


@dataclass(frozen=True)
class Wild:
    """Draw i of a density goes with draw i of `exposure`, counted round."""

    exposure: Exposure
    parts: list[Part]
    total: Limits  # the sum over the groups of a round, and the mean of that over the rounds
    dimension: int
    at_mle: Result | None  # the result of a fit without a posterior, whose profiles then stand for that

    @property
    def rounds(self) -> int:
        """The number of rounds that `total` is the mean of."""
        return np.unique(self.exposure.rounds[_known_groups(self.parts)]).size

    def left_out(self, trial: Trial) -> list[str]:
        """Return the groups that give no density: no marked insect of theirs was caught, or no wild one counted."""
        known = {part.group for part in self.parts if part.is_known}
        return [group for group in trial.groups if group not in known]

    def summary(self, level: float, part: Part | None = None) -> Summary:
        """Return the density of a part or of the whole, on a hectare or a kilometre."""
        found = summary(part.density if part else self.total, level) * GROUND_UNITS[self.dimension][0]
        return without_open_ends(found, self.at_mle, part.group if part else None)

    def table(self, level: float) -> Iterator[Row]:
        for part in (each for each in self.parts if each.is_known):
            labels = {name: getattr(part, name) for name in ("group", "release")}
            used = {name: label or "all" for name, label in labels.items() if any(getattr(x, name) for x in self.parts)}
            yield used | {"caught": round(part.caught)} | self.summary(level, part).cells

    def ratios(self, level: float) -> Iterator[Row]:
        """Yield the marked insects to one wild, by bands of days and distance: as caught, and as modelled."""
        exposed, rows = self.exposure, self.exposure.rows
        by_group = [part.density.central for part in self.parts if part.release is None]
        densities = np.array(
            [
                each[: len(exposed.marked)] if len(exposed.marked) > 1 else np.median(each, keepdims=True)
                for each in by_group
            ]
        ).T
        weight = exposed.wild_share
        expected, counted = (
            exposed.catching * np.nan_to_num(densities[:, exposed.group]) * weight,
            rows["own_exposure"].to_numpy() > 0,
        )
        days = _bands(rows["end"], _MOST_DAYS) if "end" in rows else np.zeros(len(rows))
        for _, index in rows.groupby([days, _bands(rows["distance"], _BANDS), counted]).indices.items():
            if counted[index[0]] and (wild := expected[:, index].sum(axis=1)).all():
                own, draws = rows.iloc[index], exposed.marked[:, index].sum(axis=1) / wild
                low, middle, high = np.quantile(draws, low_median_high(level))
                when = {"first_day": float(own["end"].min()), "day": float(own["end"].max())} if "end" in own else {}
                catch = {"marked": int(own["count"].sum()), "wild": round(weight[index] @ own["wild"])}
                limits = {"low": float(low), "high": float(high)} if draws.size > 1 else {"low": None, "high": None}
                yield when | {"distance": float(own["distance"].mean())} | catch | {"ratio": float(middle)} | limits


def _bands(values: pd.Series, most: int) -> np.ndarray:
    distinct = np.unique(values.round(6))
    edges = distinct if distinct.size <= most else np.quantile(values, np.arange(1, most) / most)
    return np.searchsorted(edges, values.round(6))


def _efficiency(exposed: Exposure, own: np.ndarray, levels: list[np.ndarray]) -> np.ndarray:
    """Return each row's factor on the wild catch, from the differences that the marked catch shows and it shares."""
    wild, catching, factor = (
        exposed.rows["wild"].to_numpy()[own],
        exposed.catching[:, own].mean(axis=0),
        np.ones((1, 1)),
    )
    shown = scatter.efficiencies(levels, exposed.rows["count"].to_numpy()[own], exposed.marked[:, own])
    for level, each in zip(levels, shown, strict=True) if wild.any() else ():
        share = scatter.share_in_common(level, wild, catching * factor.mean(axis=0), each.mean(axis=0))
        factor = factor * (1 + share * each)
    return factor


def _weather_in_the_area(exposed: Exposure, own: np.ndarray, day: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return draws of a factor on the trap area of a fit that takes all days as alike.

    That area is the marked catch traced back to the release, so the weather of the first days passes into it. The wild
    catch shows how much days differ.
    """
    rows, catching = exposed.rows.iloc[own], exposed.catching[:, own].mean(axis=0)
    if not rows["wild"].any() or day.max() < 2:
        return np.ones(DRAWS)
    weights, ages = (
        np.bincount(day, exposed.marked[:, own].mean(axis=0)),
        np.bincount(day, rows["end"]) / np.bincount(day),
    )
    root = np.sqrt(weights)
    influence = np.linalg.pinv(np.column_stack([root, root * ages]))[0] * root  # of each day on a line's intercept
    return _weather(scatter.between(day, rows["wild"].to_numpy(), catching), influence, rng)


def _weather_in_totals(days: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Return such draws for a fit without time.

    Its marked insects met the first days' weather, and the wild ones all.
    """
    marked, wild, exposure = days[["count", "wild", "exposure"]].to_numpy(float).T
    if not (marked.any() and wild.any()):
        return np.ones(DRAWS)
    influence = marked / marked.sum() - exposure / exposure.sum()
    return _weather(scatter.between(np.arange(len(days)), wild, exposure), influence, rng)


def _weather(variance: float, influence: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`variance` is that of a day's factor, and `influence` each day's weight in the log of the result."""
    sd = np.sqrt(np.log1p(variance) * np.sum(influence**2))
    return np.exp(sd * special.stdtrit(max(influence.size - 1, 3), scatter.evenly(DRAWS, rng)))


def _density(
    wild: np.ndarray, catching: np.ndarray, levels: list[np.ndarray], doubt: np.ndarray, rng: np.random.Generator
) -> Limits:
    variance = scatter.variance_of_total(levels, wild, catching.mean(axis=0), DRAWS, rng)
    caught = scatter.mean_catch(wild.sum(), variance, rng)
    return Limits(*(each / (np.resize(catching.sum(axis=1), DRAWS) * doubt) for each in caught))


def _known_groups(parts: list[Part]) -> np.ndarray:
    return np.array([part.is_known for part in parts if part.release is None])


def _whole(exposed: Exposure, parts: list[Part]) -> Limits:
    """Groups that share trap-days, such as the sexes, add up. Those that do not, such as rounds, are averaged."""
    groups = np.array([part.density for part in parts if part.release is None])
    is_known, rounds = _known_groups(parts), []
    for number in np.unique(exposed.rounds[is_known]):
        own = groups[is_known & (exposed.rounds == number)]
        # Groups that have the same insects each give a figure for them. Mixed, the draws allow for any that disagree.
        is_shared = exposed.is_shared[exposed.rounds == number].any()
        rounds.append(own[np.arange(DRAWS) % len(own), :, np.arange(DRAWS)].T if is_shared else own.sum(axis=0))
    return Limits(*np.mean(rounds or groups, axis=0))


def estimate(exposed: Exposure, at_mle: Result | None = None) -> Wild:
    rng, rows, parts = np.random.default_rng(0), exposed.rows, list[Part]()
    for index, group in enumerate(exposed.groups or [None]):
        own = np.flatnonzero(exposed.group == index)
        levels, doubt = [pd.factorize(each[own])[0] for each in exposed.levels()], area_factors(at_mle, group, rng)
        # One draw has no trap area that is lower where the efficiencies are higher, so it must not use them.
        factor = _efficiency(exposed, own, levels) if at_mle is None else np.ones((1, 1))
        if exposed.has_time and not exposed.has_day_effects and exposed.catching[:, own].any():
            doubt = doubt * _weather_in_the_area(exposed, own, levels[1], rng)
        elif len(exposed.summed_days) > 2:
            doubt = doubt * _weather_in_totals(exposed.summed_days, rng)
        wild, catching = rows["wild"].to_numpy()[own], exposed.catching[:, own] * factor
        if not catching.any():
            parts.append(Part(group, None, 0.0, Limits(*np.full((3, DRAWS), np.nan))))
            continue
        parts.append(Part(group, None, wild.sum(), _density(wild, catching, levels, doubt, rng)))
        wild, catching, releases = (
            rows["own_wild"].to_numpy()[own],
            exposed.own_catching[:, own] * factor,
            rows["release"].iloc[own],
        )
        for release in in_order(releases) if releases.nunique() > 1 else ():
            if catching[:, (kept := (releases == release).to_numpy())].any():
                found = _density(wild[kept], catching[:, kept], [each[kept] for each in levels], doubt, rng)
                parts.append(Part(group, release, wild[kept].sum(), found))
    return Wild(exposed, parts, _whole(exposed, parts), exposed.dimension, at_mle)


def from_fit(trial: Trial, settings: Settings, result: Result, idata: xr.DataTree) -> Wild:
    return estimate(exposure.from_fit(trial, settings, result, idata), None if result.draws else result)


def _rests_on_a_bound(result: Result) -> bool:
    return not result.draws and any(map(result.has_no_distance, result.groups or [None]))


def notes(trial: Trial, settings: Settings, result: Result) -> Iterator[str]:
    """Yield why a result has no density, though wild insects were counted."""
    if result.wild or not has_wild(trial.catches):
        return
    why = (
        "The fit only bounds how far the insects go. Fit without `mle_only`, or try another `model`."
        if _rests_on_a_bound(result)
        else "It needs a group that has both marked recaptures and a count of wild insects."
    )
    yield f"No density of wild insects is given. {fault_of(trial, settings) or why}"


def wild_density(trial: Trial, settings: Settings, result: Result, idata: xr.DataTree) -> WildDensity | None:
    """Return what a fit keeps of its wild insects, if they give a density."""
    if not has_wild(trial.catches) or fault_of(trial, settings) or _rests_on_a_bound(result):
        return None
    wild, level = from_fit(trial, settings, result, idata), result.level
    if not np.isfinite(wild.total).all():
        return None
    rows = [
        {key: finite(each) if isinstance(each, float) else each for key, each in x.items()} for x in wild.table(level)
    ]
    whole, unit, ratios = wild.summary(level), GROUND_UNITS[trial.dimension][1], [*wild.ratios(level)]
    figures = finite(whole.estimate), finite(whole.low), finite(whole.high)
    return WildDensity(unit, *figures, rows, ratios, wild.rounds, wild.left_out(trial))
