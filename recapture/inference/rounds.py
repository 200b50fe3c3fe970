"""The table of a programme: a row for each round, one for all, and one for the next. docs/programme.md has its keys."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special, stats

from recapture.data.rounds import rounds_of
from recapture.data.trial import Trial
from recapture.inference import claims, pooling
from recapture.inference.bayes.posterior import thinned
from recapture.inference.claims import Claim
from recapture.inference.result import ALL_ROUNDS, NEXT_ROUND, Result, Row, finite, low_median_high
from recapture.inference.rings import Rings, even_edges, round_width
from recapture.models.components.survival import daily_survival
from recapture.names import WITHIN_TRAPS, Name

if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter

Claims = Mapping[str, Claim]  # by round
_UNKNOWN = Claim(None, None, None)
_OF_THE_MODEL = ("mean_distance", WITHIN_TRAPS, "life_expectancy")
_FEWEST, _DRAWS = 2, 4000


def _totals(trial: Trial, rows: pd.DataFrame) -> Row:
    names = rows["release"].unique()
    numbers = trial.put_out or trial.released
    released = sum(numbers[name] for name in names) if numbers else None
    return {"released": released, "share_flew": trial.share_that_flew(names), "recaptured": int(rows["count"].sum())}


def _percent_recaptured(totals: Row, level: float) -> Claim:
    """Of those that flew, with Clopper and Pearson's interval."""
    if not totals["released"]:
        return _UNKNOWN
    caught, flew = totals["recaptured"], round(totals["released"] * (totals["share_flew"] or 1))
    ends = stats.binomtest(min(caught, flew), flew).proportion_ci(level)
    return Claim(100 * caught / flew, 100 * ends.low, 100 * ends.high)


def _ring_indices(trial: Trial, level: float) -> Iterator[tuple[str, Claim]]:
    """As `describe` gives it, on the same rings for all. A release from several points has no rings."""
    rows = trial.catches[~trial.catches["release"].isin([*trial.release_points])]
    distance = trial.catches["distance"].to_numpy()
    for group, own in rows.groupby("group") if trial.dimension == 2 and len(rows) else ():
        if own["count"].any() and len(own) == (trial.catches["group"] == group).sum():
            rings = Rings.from_rows(own, even_edges(distance, round_width(distance)), trial.dimension)
            if rings.caught.size > 1:
                value = float(rings.mean_distance(rings.caught))
                draws = rings.mean_distance(rings.resampled(np.random.default_rng(0), _DRAWS))
                low, _, high = np.quantile(draws, low_median_high(level))
                yield group, Claim(value, min(low, value), max(high, value))


def _wild(result: Result) -> Iterator[tuple[str, Claim]]:
    for row in result.wild.density if result.wild else ():
        if row.get("release", "all") == "all":
            yield row["group"], claims.wild_claim(result, row["estimate"], row["low"], row["high"], row["group"])


def _are_enough(found: Claims) -> bool:
    return sum(each.value is not None for each in found.values()) >= _FEWEST


def _claims(ends: Any) -> list[Claim]:
    return [Claim(middle, low, high) for low, middle, high in np.asarray(ends).tolist()]


def _pooled(
    found: Claims, level: float, scale: Callable[..., Any] = np.log, back: Callable[..., Any] = np.exp
) -> list[Claim]:
    """Return the centre and the next round, from the rounds that have an estimate."""
    with np.errstate(divide="ignore"):
        rounds = scale(np.array([(x.low, x.value, x.high) for x in found.values()], float).reshape(-1, 3))
    rounds = rounds[np.isfinite(rounds).all(axis=1)]
    return _claims(back(np.array(pooling.pooled(rounds, level)))) if len(rounds) >= _FEWEST else [_UNKNOWN] * 2


def _of_the_hierarchy(fitter: "Fitter", level: float) -> dict[str, list[Claim]]:
    """Return the centre and the next round of a fit that pools its groups itself."""
    assert fitter.posterior is not None
    values, rng = thinned(fitter.posterior, _DRAWS // 4)[1], np.random.default_rng(0)
    offsets, found = [each.name for each in fitter.spec.group_offsets], dict[str, list[Claim]]()
    for size in (0.0, 1.0):
        drawn = fitter.evaluate({**values, **{name: size * rng.normal(size=values[name].shape) for name in offsets}})
        for measure in _OF_THE_MODEL:
            if names := [name for group in fitter.spec.groups if (name := _own(measure, group, drawn))]:
                logs = np.log([drawn[name] for name in names])
                ends = np.exp(np.quantile(logs if size else logs.mean(axis=0), low_median_high(level)))
                found.setdefault(measure, []).extend(_claims([ends]))
    return found


def _own(measure: str, group: str, known: Mapping[Any, Any]) -> Name | None:
    """Return the name, in one model, of a figure that the findings give. Under auto, distances are those at death."""
    return next((name for name in (Name(measure, group, at_death=True), Name(measure, group)) if name in known), None)


def _of_the_model(measure: str, found: Claims, fitter: "Fitter", result: Result) -> list[Claim]:
    """With a posterior, a round that has only a bound counts by its posterior, since it tends to lie at one end.

    The rounds share their traps' effects, and so part of their errors.
    """
    if not (fitter.posterior and claims.uses_posterior(result)):
        return _pooled(found, result.level)
    estimates = [result.reported[Name(measure, group)] for group in found]
    rounds = np.log(np.array([(x.interval[0], x.median, x.interval[1]) for x in estimates], float))
    draws = [fitter.posterior.draws[str(_own(measure, x, fitter.posterior.draws))].ravel() for x in found]
    if not np.isfinite(rounds).all():
        return _pooled(found, result.level)
    return _claims(np.exp(pooling.pooled(rounds, result.level, np.corrcoef(stats.rankdata(draws, axis=1)))))


def _cells(name: str, claim: Claim) -> Row:
    return {name: finite(claim.value), f"{name}_low": finite(claim.low), f"{name}_high": finite(claim.high)}


def table(fitter: "Fitter", result: Result) -> list[Row]:
    """Return the rows, if the groups are rounds. A figure that the data only bound has that limit alone."""
    trial, level = fitter.trial, result.level
    if not (days := rounds_of(trial)):
        return []
    totals = {group: _totals(trial, own) for group, own in trial.catches.groupby("group")}
    percent = {group: _percent_recaptured(totals[group], level) for group in days}
    columns = {"percent_recaptured": percent}
    pooled = {
        "percent_recaptured": _pooled(
            percent, level, lambda x: special.logit(x / 100), lambda x: 100 * special.expit(x)
        )
    }
    hierarchy = _of_the_hierarchy(fitter, level) if fitter.settings.pool and claims.uses_posterior(result) else {}
    for measure in (each for each in _OF_THE_MODEL if result.has(each)):
        columns[measure] = own = {group: claims.claim(result, Name(measure, group)) for group in result.groups}
        is_known = _are_enough(own)
        pooled[measure] = (
            hierarchy.get(measure) or _of_the_model(measure, own, fitter, result) if is_known else [_UNKNOWN] * 2
        )
    if "life_expectancy" in columns:
        columns["daily_survival"] = {group: _surviving(each) for group, each in columns["life_expectancy"].items()}
        pooled["daily_survival"] = [*map(_surviving, pooled["life_expectancy"])]
    for name, own in [("ring_index", dict(_ring_indices(trial, level))), ("wild_density", dict(_wild(result)))]:
        columns[name], pooled[name] = own, _pooled(own, level)

    def row(label: str, day: float | None, sums: Row, found: Mapping[str, Claim]) -> Row:
        date = trial.calendar.day_zero + datetime.timedelta(int(day)) if trial.calendar and day is not None else None
        cells = {key: value for name, each in found.items() for key, value in _cells(name, each).items()}
        rings = {"ring_width": round_width(trial.catches["distance"].to_numpy()) if cells["ring_index"] else None}
        return {"round": label, "date": date and date.isoformat()} | sums | cells | rings

    whole = _totals(trial, trial.catches)
    return [
        *(
            row(x, day, totals[x], {name: own.get(x, _UNKNOWN) for name, own in columns.items()})
            for x, day in days.items()
        ),
        row(ALL_ROUNDS, None, whole, {name: each[0] for name, each in pooled.items()}),
        row(NEXT_ROUND, None, dict.fromkeys(whole), {name: each[1] for name, each in pooled.items()}),
    ]


def _surviving(life: Claim) -> Claim:
    value, low, high = (days and float(daily_survival(1 / days)) for days in (life.value, *life.limits))
    return Claim(value, low, high)
