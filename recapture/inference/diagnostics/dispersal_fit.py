"""Warnings about a dispersal fit: what the model, or the layout of the traps, may have got wrong."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from recapture.data.rows import trap_of
from recapture.errors import listed
from recapture.inference.diagnostics.any_fit import amount
from recapture.inference.result import FEW, MISFIT, Diagnostic, Estimate, Result
from recapture.models.building.model_data import ModelData
from recapture.models.building.names import base_of, label_of, labelled
from recapture.models.building.settings import INDIVIDUALS, Settings
from recapture.warning_codes import WarningCode

MUCH = 0.10
_FAR_WORSE = 5.0  # in log likelihood


def remedy_for_open_ends(settings: Settings, data: ModelData) -> str:
    if settings.record.has_time:
        return "To pin down rates, trap on several days, the first within hours of release."
    simpler = "" if settings.record.movement == ("mean_distance",) else "Try a simpler model, such as --model k0. "
    more = (
        "More insects, or a wider search,"
        if data.trial.individuals
        else "Traps nearer to the release point, and farther out,"
    )
    return f"{simpler}{more} would tell more."


def misfit(checks: Mapping[str, float], settings: Settings, phi: float | None) -> Iterator[Diagnostic]:
    signs = {
        "dispersion": "the catches scatter more than it allows" + (f" (Pearson's phi is {phi:.3g})" if phi else ""),
        "zeros": "it gets the number of empty traps wrong",
        "distance": "it misses how the catch falls with distance",
        "day": "it misses how the catch changes with time",
    }
    if settings.counts == INDIVIDUALS:
        signs = {"distance": "the distances are not spread as it expects"}
    if found := [sign for aspect, sign in signs.items() if checks.get(aspect, 1.0) < MISFIT]:
        strict = settings.counts in ("poisson", "multinomial")
        advice = (
            "Fit again with --counts negbin." if strict else "Try another --model, and look for rows that stand out."
        )
        yield Diagnostic(
            WarningCode.MISFIT,
            f"The model does not fit: {'; '.join(found)}. Its intervals are likely too narrow, and its estimates "
            f"may be off. {advice} The plots show where it misses.",
        )


def trap_effects(checks: Mapping[str, float], data: ModelData) -> Iterator[Diagnostic]:
    if checks.get("traps", 1.0) < MISFIT:
        repeats = len(data.rows) / (trap_of(data.rows).max() + 1)
        yield Diagnostic(
            WarningCode.TRAP_EFFECTS,
            "The same traps catch too many, or too few, time after time. The model takes each catch as fresh "
            f"evidence, so the intervals of distances and drift may need to be up to {repeats**0.5:.1f} times as wide. "
            "Say so when you report them. If you know why traps differ, name the cause with --covariate.",
        )


def moved(name: str, own: Estimate, others: Mapping[str, Mapping[str, float | None]]) -> bool:
    """Does another fit put this quantity well away, and out of its interval?"""
    if own.mle is None or own.at_limit:
        return False
    low, high = own.profile[0] or 0.0, own.profile[1] or float("inf")
    values = (value for fit in others.values() if (value := fit.get(name)) is not None)
    return any(not low <= value <= high and abs(value / own.mle - 1) > MUCH for value in values)


def count_family(result: Result) -> Iterator[Diagnostic]:
    """A family that fits far worse is no rival to a model that passes its checks: it is biased even then."""
    estimates, families, moves = result.quantities, result.count_families, []
    if min(share for aspect, share in result.checks.items() if aspect != "traps") >= MISFIT:
        floor = result.log_likelihood - _FAR_WORSE
        families = {family: fit for family, fit in families.items() if (fit["log_likelihood"] or 0.0) > floor}
    for name, own in estimates.items():
        if moved(name, own, families):
            others = {family: value for family, fit in families.items() if (value := fit[name]) is not None}
            values = ", ".join(f"{amount(value, own.unit)} with {family}" for family, value in others.items())
            moves.append(f"{name} is {values}")
    if moves:
        best = max(families, key=lambda family: families[family]["log_likelihood"] or 0.0)
        yield Diagnostic(
            WarningCode.COUNT_FAMILY,
            f"The answer moves with the count family, by more than its interval shows. The MLE of "
            f"{'; '.join(moves[:4])}. Of these, {best} fits the counts best. The families weigh large and small "
            "catches differently, so the model may miss something at the busiest traps. Report the whole range.",
        )


def beyond_traps(shares: np.ndarray, data: ModelData) -> Iterator[Diagnostic]:
    """`shares` are each group's, and NaN where the distances have no estimate."""
    share, of = shares.max(), f" of {data.groups[shares.argmax()]}" if data.groups else ""
    radius = data.trial.search_radius
    if not share <= MUCH and (radius or not data.trial.individuals):
        edge, farther = ("search radius", "search") if radius else ("farthest trap", "set traps")
        many = f"About {share:.0%} of the insects{of} are estimated to"
        many = f"An unknown share of the insects{of} may" if np.isnan(share) else many
        yield Diagnostic(
            WarningCode.BEYOND_TRAPS,
            f"{many} end beyond the {edge}, at "
            f"{amount(radius or data['distance'].max(), 'm')}. They were not seen, so the mean distance and the outer "
            f"radii rest on the model's shape. Compare other models, and {farther} farther out next time.",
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
            f"{what}. Standard errors and profile intervals are rough with so few, and the prior matters. "
            f"Pool releases{', use --pool,' if len(data.groups) > 2 and not settings.pool else ','} or release more.",
        )


def one_population(gain: float, result: Result) -> Iterator[Diagnostic]:
    """The test of the likelihood ratio is rough here: one population is a boundary of the model, in two ways."""
    needed = stats.chi2.ppf(0.95, 2 * max(len(result.groups), 1)) / 2 * max(result.pearson_phi or 1.0, 1.0)
    if gain < needed:
        yield Diagnostic(
            WarningCode.ONE_POPULATION,
            "These data do not support two populations. A second one raises the log likelihood by only "
            f"{max(gain, 0):.1f}, and chance can give up to {needed:.1f}. Do not report the two scales or the slow "
            "share. Fit --model k0.",
        )


def possibly_infinite_means(estimates: Mapping[str, Estimate], has_mean: bool) -> list[str]:
    """Return those whose tail index may be 1 or less, by its profile or its posterior.

    A user's kernel has no such index. Its mean may be infinite if it has no upper limit where the median has one.
    """

    def may_be_infinite(label: str | None) -> bool:
        if index := estimates.get(labelled("tail_index", label)):
            return min(index.profile[0] or 0.0, index.interval[0] or np.inf) <= 1
        mean, median = (estimates[labelled(name, label)] for name in ("mean_distance", "median_distance"))
        return mean.profile[1] is None and median.profile[1] is not None

    means = [] if has_mean else [name for name in estimates if base_of(name) == "mean_distance"]
    return [name for name in means if may_be_infinite(label_of(name))]


def infinite_mean(names: Sequence[str], estimates: Mapping[str, Estimate]) -> Iterator[Diagnostic]:
    if names:
        indices = {name: each for name in names if (each := estimates.get(labelled("tail_index", label_of(name))))}
        at_best = [name for name, index in indices.items() if (index.mle or np.inf) <= 1]
        verdict = f"{listed(at_best)} is infinite at the best fit" if at_best else f"{listed(names)} may be infinite"
        why = ": this kernel has a mean only if tail_index is above 1" if indices else ""
        yield Diagnostic(
            WarningCode.INFINITE_MEAN,
            f"The tail is so fat that {verdict}{why}. Report median_distance and the radii in its place, and compare "
            "a kernel with a thinner tail.",
        )
