"""Warnings about a dispersal fit: what the model, or the layout of the traps, may have got wrong."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from recapture.catalog import AGEING, AUTO, LEAST_SHAPE
from recapture.data.factors import DAY, TRAP, days_of, levels_of
from recapture.errors import listed
from recapture.inference.diagnostics.any_fit import amount
from recapture.inference.result import FEW, MISFIT, MUCH, Alternatives, Checks, Diagnostic, Estimate, Result
from recapture.models.building.model_data import ModelData
from recapture.models.components.random_effects import shown_by
from recapture.names import SD, WITHIN_TRAPS, Name
from recapture.settings import INDIVIDUALS, Settings
from recapture.warning_codes import WarningCode

_FAR_WORSE = 5.0  # in log likelihood
_MOST_SAID = 4


def remedy_for_open_ends(settings: Settings, data: ModelData) -> str:
    seen = "" if data.trial.all_found else f"{WITHIN_TRAPS} does not rest on what lies beyond the traps. "
    if data.has_time:
        if data["end"].min() < 0.5 and np.unique(data["end"]).size > 3:
            return f"{seen}More recaptures, and more collections within the first day, would pin down the rates."
        return f"{seen}To pin down rates, trap on several days, the first within hours of release."
    simpler = (
        ""
        if settings.definition.defining_quantities == ("mean_distance",)
        else "Try a simpler model, such as `model='k0'`. "
    )
    more = (
        "More insects, or a wider search,"
        if data.trial.individuals
        else "Traps nearer to the release point, and farther out,"
    )
    return f"{seen}{simpler}{more} would tell more."


def _cures(failed: Collection[str], settings: Settings, data: ModelData) -> Iterator[str]:
    """Yield the options that this fit lacks, and that would mend the checks that failed."""
    if {"dispersion", "zeros"} & {*failed} and settings.counts != "negbin-both":
        yield "`counts='negbin-both'`"
    if "centre" in failed and "x" in data.rows and data.dimension == 2 and not settings.wind:
        if data.trial.weather is None or not data.trial.weather.has_wind:
            yield "`wind` and a record of it as `weather`"
        elif not settings.is_chosen:
            yield "`wind`"
    if "centre" in failed and data.shows_drift and not (settings.wants_drift or settings.is_chosen):
        yield "`drift`"
    if "day" in failed and data.has_time and not settings.is_chosen and settings.survival != AGEING:
        yield f"`survival='{AGEING}'`"
    if "distance" in failed and not (settings.background or settings.is_chosen or data.trial.individuals):
        yield "`background`"
    if "day" in failed and data.has_time and DAY not in settings.random:
        yield "`random='day'`"
    if {"distance", "day", "spread"} & {*failed} and settings.counts in ("poisson", "multinomial"):
        yield "`counts='negbin-both'`"
    if "distance" in failed and TRAP not in settings.random and TRAP in shown_by(data):
        yield "`random='trap'`"
    if not settings.is_chosen:
        yield f"`model='{AUTO}'`"


def misfit(checks: Checks, settings: Settings, data: ModelData, phi: float | None) -> Iterator[Diagnostic]:
    signs = {
        "dispersion": "the catches scatter more than it allows" + (f" (Pearson's phi is {phi:.3g})" if phi else ""),
        "zeros": "it gets the number of empty traps wrong",
        "distance": "it misses how the catch falls with distance",
        "day": "it misses how the catch changes with time",
        "spread": "it misses how the insects spread from day to day",
    }
    if "traps" not in checks.failed:  # traps that stay better would pull every day's centre their way
        signs["centre"] = "it misses where each day's catch is centred, as when the wind turns"
    if settings.counts == INDIVIDUALS:
        signs = {"distance": "the distances are not spread as it expects"}
    if failed := [aspect for aspect in signs if aspect in checks.failed]:
        cures = [*dict.fromkeys(_cures(failed, settings, data))]
        advice = (
            f"Fit again with {', or with '.join(cures)}."
            if cures
            else "No other model does better. Look for rows that stand out, and name any cause with `covariates`."
        )
        yield Diagnostic(
            WarningCode.MISFIT,
            f"The model does not fit: {'; '.join(signs[aspect] for aspect in failed)}. Its intervals are likely too "
            f"narrow, and its estimates may be off. {advice} The plots show where it misses.",
        )


def ageing(gain: float, groups: int) -> Iterator[Diagnostic]:
    """`gain` is what a Weibull survival curve adds to the log likelihood."""
    if 2 * gain > stats.chi2.isf(MISFIT, groups):
        yield Diagnostic(
            WarningCode.MISFIT,
            "The model does not fit: the catch does not fall at one rate, and the effects of days hide that. The life "
            f"span and the trap area may be far off, and so may any wild density. Fit again with "
            f"`survival='{AGEING}'`, which raises the log likelihood by {gain:.1f}.",
        )


def survival_shape(result: Result, data: ModelData) -> Iterator[Diagnostic]:
    """Warn of a risk that falls faster than the curve can, and of a shape that rests on few days."""
    shapes = {name: each for name, each in result.quantities.items() if name.measure == "survival_shape"}
    if names := [x for x, own in shapes.items() if (own.mle or 1) < 1.01 * LEAST_SHAPE and (own.profile[1] or 1) < 1]:
        yield Diagnostic(
            WarningCode.SHAPE_LIMIT,
            f"The catch falls faster at first than a Weibull curve can: the MLE of {listed(names, 4)} is at its end, "
            f"{LEAST_SHAPE:g}. Many may have died or left before the first collection, or the first days' traps may "
            "have "
            "worked better. The life span, the trap area and the distances at death rest on that end. Prefer the "
            "distances by day.",
        )
    if shapes and (days := len({*days_of(data.trial, data.rows)})) <= 3:
        yield Diagnostic(
            WarningCode.FEW_LEVELS,
            f"survival_shape rests on only {days} days, however many were caught. A curve can pass through them "
            "all, so any difference in their weather passes for ageing, and the intervals do not allow for that.",
        )


def trap_effects(checks: Checks, settings: Settings, data: ModelData) -> Iterator[Diagnostic]:
    if "traps" in checks.failed:
        counts = " and `counts='negbin-both'`" if settings.counts == "multinomial" else ""
        cure = f"Fit again with `random='trap'`{counts}, which allows for that."
        if TRAP in settings.random:
            cure = "They differ more than `random='trap'` allows for: look at the plot of their effects."
        elif data["count"].sum() < len(levels_of(data.rows, TRAP)[1]):
            cure = (
                "There are fewer insects than traps, too few for the MLE and AIC to allow for that. A posterior can: "
                f"fit again with `model='{settings.model}'` `random='trap'`{counts}, and report only that."
            )
        yield Diagnostic(
            WarningCode.TRAP_EFFECTS,
            "The same traps catch too many, or too few, time after time, so the intervals of distances and any drift "
            f"are too narrow. {cure} If you know why traps differ, name the cause with `covariates`.",
        )


def sparse_effects(result: Result, settings: Settings, data: ModelData) -> Iterator[Diagnostic]:
    for name in settings.random:
        levels, caught = len(levels_of(data.rows, name)[1]), int(data["count"].sum())
        if caught < levels and (result.estimate(SD, name).mle or 0.0) > 1:
            yield Diagnostic(
                WarningCode.FEW_RECAPTURES,
                f"{caught:,} insects are too few for the {levels:,} levels of `random={name!r}`. Laplace's "
                "approximation then overstates their SD, and the MLE, profiles and AIC may be off. Use the posterior, "
                f"which needs no approximation, or leave out `random={name!r}`.",
            )


def count_family(result: Result) -> Iterator[Diagnostic]:
    """A family that fits far worse is no rival to a model that passes its checks: it is biased even then."""
    estimates, families, moves = result.quantities, result.count_families, []
    if {*result.checks.failed} <= {"traps"}:
        floor = result.log_likelihood - _FAR_WORSE
        families = {family: fit for family, fit in families.items() if (fit["log_likelihood"] or 0.0) > floor}
    for name, own in estimates.items():
        if any(own.is_moved_to(fit.get(name)) for fit in families.values()):
            others = {family: value for family, fit in families.items() if (value := fit[name]) is not None}
            values = ", ".join(f"{amount(value, own.unit)} with {family}" for family, value in others.items())
            moves.append(f"{name} is {values}")
    if moves:
        best = max(families, key=lambda family: families[family]["log_likelihood"] or 0.0)
        yield Diagnostic(
            WarningCode.COUNT_FAMILY,
            "The answer moves with the count family, by more than its interval shows. The MLE of "
            f"{'; '.join(moves[:4])}. Of these, {best} fits the counts best. The families weigh large and small "
            "catches differently, and `counts='negbin-both'` lets the data decide how. Fit again with that.",
        )


def _by_day_zero(found: Alternatives, estimates: Mapping[Name, Estimate], names: Sequence[Name]) -> str:
    words = {"keep": "with those catches", "drop": "without those catches"}

    def values(name: Name) -> Iterator[str]:
        for label, each in found.items():
            size = "open" if (value := each.get(name)) is None else amount(value, estimates[name].unit)
            yield f"{size} {words.get(label, f'at {label} days')}"

    more = f"; and likewise {listed(names[_MOST_SAID:])}" if names[_MOST_SAID:] else ""
    return "; ".join(f"{name} is {', '.join(values(name))}" for name in names[:_MOST_SAID]) + more


def day_zero_notes(found: Alternatives, estimates: Mapping[Name, Estimate]) -> Iterator[str]:
    def change(name: Name) -> float:
        values = [value for each in found.values() if (value := each.get(name))]
        return min(values, default=1) / max(values, default=1)

    if found:
        names = [name for name in estimates if name in next(iter(found.values())) and name.base != "r95"]
        names = names if len(names) <= _MOST_SAID else sorted(names, key=change)[:_MOST_SAID]
        yield f"The day of release (`day_zero`): the MLE of {_by_day_zero(found, estimates, names)}."


def day_zero(result: Result) -> Iterator[Diagnostic]:
    if names := [*result.day_zero_ranges()]:
        yield Diagnostic(
            WarningCode.DAY_ZERO,
            "The answer moves with the catches on the day of release, by over half or by more than its interval shows. "
            f"Under {result.model}, the MLE of {_by_day_zero(result.day_zero, result.quantities, names)}. Give "
            "`day_zero` the time from the release to that collection, and report this range too.",
        )


def beyond_traps(shares: np.ndarray, reported: Mapping[Name, Estimate], data: ModelData) -> Iterator[Diagnostic]:
    """`shares` are each group's, and NaN where the distances have no estimate.

    A share is given only where the data bound the distances on both sides. Otherwise it would be the prior's.
    """
    radii = [reported.get(Name("r95", group)) for group in data.groups or [None]]
    is_inside = [bool(x and x.profile[1] and x.profile[1] < edge) for x, edge in zip(radii, data.farthest, strict=True)]
    shares = np.where(is_inside, 0.0, shares)
    share, of = shares.max(), f" of {data.groups[shares.argmax()]}" if data.groups else ""
    if not (share <= MUCH or data.trial.all_found):
        radius, outer = data.trial.search_radius, radii[shares.argmax()]
        edge, farther = ("search radius", "search") if radius else ("farthest trap", "set traps")
        many = f"About {share:.0%} of the insects{of} are estimated to"
        many = f"An unknown share of the insects{of} may" if np.isnan(share) or (outer and outer.is_open) else many
        others = [name for name, x in zip(data.groups, shares, strict=False) if not x <= MUCH and f" of {name}" != of]
        also = f" So may over {MUCH:.0%} of those of {listed(others)}." * bool(others)
        yield Diagnostic(
            WarningCode.BEYOND_TRAPS,
            f"{many} end beyond the {edge}, at {amount(radius or data['distance'].max(), 'm')}.{also} They were not "
            f"seen, so the mean distance and the outer radii rest on the model's shape. Report {WITHIN_TRAPS} beside "
            f"them, and {farther} farther out next time.",
        )


def few_recaptures(data: ModelData, settings: Settings) -> Iterator[Diagnostic]:
    caught, rows = data.group_caught.astype(int), np.bincount(data.group, data["count"] > 0).astype(int)
    if (few := (caught < FEW) | (rows < 5)).any():
        if data.groups:
            what = f"Few were recaptured in {listed(f'{data.groups[i]} ({caught[i]})' for i in np.flatnonzero(few))}"
        else:
            where = "" if data.trial.individuals else f", in {rows[0]:,} of {len(data.rows):,} catches"
            what = f"The fit rests on {caught[0]:,} recaptured{where}"
        yield Diagnostic(
            WarningCode.FEW_RECAPTURES,
            f"{what}. Standard errors and profile intervals are rough with so few, and the prior matters. Pool "
            f"releases{', use `pool`,' if len(data.groups) > 2 and not settings.pool else ','} or release more.",
        )


def one_population(gain: float, result: Result) -> Iterator[Diagnostic]:
    """The test of the likelihood ratio is rough here: one population is a boundary of the model, in two ways."""
    needed = stats.chi2.ppf(0.95, 2 * max(len(result.groups), 1)) / 2 * max(result.pearson_phi or 1.0, 1.0)
    if gain < needed:
        yield Diagnostic(
            WarningCode.ONE_POPULATION,
            "These data do not support two populations. A second one raises the log likelihood by only "
            f"{max(gain, 0):.1f}, and chance can give up to {needed:.1f}. Do not report the two scales or the slow "
            "share. Fit `model='k0'`.",
        )


def possibly_infinite_means(estimates: Mapping[Name, Estimate], has_mean: bool) -> list[Name]:
    """Return the means whose tail index may be 1 or less, by its profile or its posterior.

    A user's kernel has no such index. Its mean may be infinite if it has no upper limit where the median has one.
    """

    def may_be_infinite(label: str | None) -> bool:
        if index := estimates.get(Name("tail_index", label)):
            return min(index.profile[0] or 0.0, index.interval[0] or np.inf) <= 1
        mean, median = (estimates[Name(name, label)] for name in ("mean_distance", "median_distance"))
        return mean.profile[1] is None and median.profile[1] is not None

    means = [] if has_mean else [name for name in estimates if name.base == "mean_distance"]
    return [name for name in means if may_be_infinite(name.label)]


def infinite_mean(names: Sequence[Name], estimates: Mapping[Name, Estimate]) -> Iterator[Diagnostic]:
    if names:
        indices = {name: each for name in names if (each := estimates.get(Name("tail_index", name.label)))}
        at_best = [name for name, index in indices.items() if (index.mle or np.inf) <= 1]
        verdict = f"{listed(at_best)} is infinite at the best fit" if at_best else f"{listed(names)} may be infinite"
        why = ": this kernel has a mean only if tail_index is above 1" if indices else ""
        yield Diagnostic(
            WarningCode.INFINITE_MEAN,
            f"The tail is so fat that {verdict}{why}. Report median_distance and the radii in its place, and compare "
            "a kernel with a thinner tail.",
        )


def coarse_release(result: Result, data: ModelData) -> Iterator[Diagnostic]:
    """A line or a block is taken as points, which only insects that go farther than their gap blur into one."""
    source, gap = data.trial.release_over or ("", 0.0)
    medians = [each.mle for name, each in result.quantities.items() if name.base == "median_distance" and each.mle]
    if min(medians, default=np.inf) < gap:
        yield Diagnostic(
            WarningCode.SEVERAL_POINTS,
            f"The release over {source} was taken as points {amount(gap, 'm')} apart, and half of the insects went "
            "less far than that. The distances are therefore rough. Give the real points, in a table of `releases`.",
        )
