"""The findings in plain words: how far, how long, how sure, and what to beware of."""

import math
from collections.abc import Iterator

from recapture.catalog import record_of
from recapture.errors import listed
from recapture.inference.result import Estimate, Result, figure
from recapture.models.building.names import WITHIN_TRAPS, base_of, label_of, labelled
from recapture.models.building.settings import INDIVIDUALS
from recapture.report import rounding, tables
from recapture.warning_codes import WarningCode

_MOST_GROUPS = 4
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_BEWARE = {
    WarningCode.NOT_CONVERGED: "the sampler did not converge",
    WarningCode.READING: "the table may not have been read as meant",
    WarningCode.MISFIT: "the model does not fit the catches well",
    WarningCode.ONE_SIDED: "some figures are bounded on one side only",
    WarningCode.COUNT_FAMILY: "the answer depends on how the scatter of the counts is modelled",
    WarningCode.BEYOND_TRAPS: "many insects went beyond the farthest trap",
    WarningCode.REMOVAL: "the traps took so many that the figures are biased",
    WarningCode.FEW_RECAPTURES: "few were recaptured",
    WarningCode.DAY_ZERO: "the answer depends on the catches of the day of release",
    WarningCode.TRAP_EFFECTS: "some traps stay better than others, so the intervals are too narrow",
    WarningCode.PRIOR_CONFLICT: "the priors disagree with the data",
    WarningCode.ONE_POPULATION: "the data do not support two populations",
    WarningCode.INFINITE_MEAN: "the mean distance may be infinite",
    WarningCode.BOUNDARY: "the population may have been trapped out",
}


def uses_posterior(result: Result) -> bool:
    return bool(result.draws) and WarningCode.NOT_CONVERGED not in result.warning_codes


def _estimate(result: Result, name: str) -> Estimate:
    """Return the figure to report. Under --model auto that is the average over the close models."""
    for row in result.comparison["averaged"] if result.comparison.get("automatic") else ():
        if row["quantity"] == name:
            profile, interval = (row["profile_low"], row["profile_high"]), (row["low"], row["high"])
            return Estimate(row["unit"], row["mle"], None, profile, median=row["estimate"], interval=interval)
    return result.quantities[name]


def _figure(result: Result, name: str) -> str:
    """Where the data give only a bound, or point elsewhere than the posterior, that is said beside it."""
    each = _estimate(result, name)
    unit, own = f" {each.unit}".replace("m/day", "m a day").rstrip(), rounding.likelihood(each)
    bound = f"at least {own.low}" if own.low else f"at most {own.high}" if own.high else ""
    if not uses_posterior(result):
        if own.low and own.high:
            return f"{own.value}{unit} ({own.span})"
        return f"{bound}{unit}" if bound else "an amount that these data cannot bound"
    drawn, alone = rounding.posterior(each), ""
    if not (own.low and own.high):
        alone = f"; the data alone say only {bound}" if bound else "; the data alone set no limits"
    elif each.in_conflict:
        alone = f"; the data alone say {own.span}"
    elif result.leans_on_priors(name):
        alone = f"; the priors matter here, and the data alone say {own.span}"
    return f"{drawn.value}{unit} ({drawn.span.replace('open', 'infinite')}{alone})"


def _undetermined(result: Result, name: str) -> str | None:
    """Return what can be said of a figure that the data give no upper limit. The posterior's is then the prior's."""
    each = _estimate(result, name)
    if each.profile[1] is not None:
        return None
    least = rounding.likelihood(each).low
    return (
        f"not determined: the data say only at least {least} {each.unit}" if least else "not determined by these data"
    )


def _of_distances(result: Result, group: str | None) -> Iterator[str]:
    mean, within, far = (labelled(name, group) for name in ("mean_distance", WITHIN_TRAPS, "r95"))
    who, unknown = f"Those of {result.by} {group}" if group else "The insects", _undetermined(result, mean)
    is_fat = WarningCode.INFINITE_MEAN in result.warning_codes
    if (unknown or is_fat) and within in result.quantities:
        edge = "the search" if result.counts == INDIVIDUALS else "the traps"
        reach = "" if group or not result.farthest_trap else f", out to {figure(result.farthest_trap, 3)} m,"
        yield f"{who} that ended within {edge}{reach} went {_figure(result, within)} on average."
        yield (
            f"This figure comes first because the trial does not show how far the others went beyond {edge}, and so "
            f"the mean distance of them all is {unknown or 'perhaps infinite'}."
        )
    elif not is_fat:
        yield f"{who} went {_figure(result, mean)} on average."
    if is_fat:
        yield f"{who} went a median of {_figure(result, labelled('median_distance', group))}."
    if unknown := _undetermined(result, far):
        yield f"The radius that held 95% of them is {unknown}."
    else:
        yield f"The radius that held 95% of them was {_figure(result, far)}."


def _of_drift(result: Result, group: str | None) -> Iterator[str]:
    for name in (labelled(size, group) for size in ("drift_speed", "drift_distance")):
        if (size := result.quantities.get(name)) is None:
            continue
        direction = result.quantities[labelled("drift_direction", group)].mle
        if size.profile[0] is None or direction is None:
            yield "No drift was shown."
            continue
        point = _COMPASS[round(direction / 45) % 8]
        towards = f"to the {point} if x is east ({direction % 360:.0f} degrees anticlockwise from the x axis)"
        they = "Until they settled, they" if labelled("settling_rate", group) in result.quantities else "They"
        models = result.comparison["models"] if result.comparison.get("automatic") else ()
        if any((row["close"], row["drift"]) == ("yes", "no") for row in models):
            yield f"They may have drifted {towards}, but a model without drift fits about as well."
        elif size.profile[1] is None:
            yield f"{they} drifted {towards}, by an amount that is {_undetermined(result, name)}."
        else:
            yield f"{they} drifted {_figure(result, name)}, {towards}."


def _of_life(result: Result, name: str) -> Iterator[str]:
    if unknown := _undetermined(result, name):
        yield f"Their life span is {unknown}."
        return
    each = _estimate(result, name)
    yield f"They lived {_figure(result, name)} on average."
    days = (each.median, *each.interval) if uses_posterior(result) else (each.best, *each.profile)
    if each.profile[0] is not None and all(days):
        middle, low, high = (100 * math.exp(-1 / span) for span in days if span)
        survival = rounding.shown(middle, (low, high))
        yield f"That is a daily survival of {survival.value}% ({survival.span})."


def _of_insects(result: Result, group: str | None) -> Iterator[str]:
    yield from _of_distances(result, group)
    if (life := labelled("life_expectancy", group)) in result.quantities:
        yield from _of_life(result, life)
    yield from _of_drift(result, group)


def _of_contrasts(result: Result) -> Iterator[str]:
    subjects = {
        "mean_distance_ratio": "mean distance",
        "median_distance_ratio": "median distance",
        "life_expectancy_ratio": "life span",
    }
    for name, each in result.quantities.items():
        if subject := subjects.get(base_of(name)):
            intervals = [each.profile, *[each.interval] * uses_posterior(result)]
            clear = all((low or 0) > 1 or (high or float("inf")) < 1 for low, high in intervals)
            verdict = "so they differ" if clear else "so no difference is shown"
            yield f"The ratio {label_of(name)} of {subject} is {_figure(result, name)}, {verdict}."


def wild_sentence(result: Result) -> str:
    wild, timed = result.wild, record_of(result.model).has_time
    found = rounding.shown(wild["estimate"], (wild["low"], wild["high"]))
    size = f"about {found.value}" if wild["estimate"] else f"at most {found.high}"
    span = f" ({found.span})" if wild["estimate"] else ""
    when = "" if timed else " over the whole trial"
    when = f" on average over the groups of {result.by}" if wild.get("rounds", 1) > 1 else when
    without = f" That leaves out {listed(wild['left_out'])}, for want of catches." if wild.get("left_out") else ""
    return (
        f"There were {size} wild insects a {wild['unit']}{span}{when}, if they are "
        f"trapped as the marked ones are and all those released flew.{without}"
    )


def _findings(result: Result) -> Iterator[str]:
    if not record_of(result.model).is_dispersal:
        yield f"From the marks on {result.caught:,} insects caught, the population is {_figure(result, 'population')}."
        return
    yield f"{result.caught:,} marked insects were {'found' if result.counts == INDIVIDUALS else 'recaptured'}."
    if len(result.groups) > _MOST_GROUPS:
        means = {group: _estimate(result, labelled("mean_distance", group)) for group in result.groups}
        order = sorted(
            means, key=lambda group: (means[group].median if uses_posterior(result) else means[group].mle) or 0
        )
        ends = (f"{_figure(result, labelled('mean_distance', group))} for {group}" for group in (order[0], order[-1]))
        yield f"Over the {len(order)} groups of {result.by}, the mean distance runs from {' to '.join(ends)}."
    else:
        yield from (sentence for group in result.groups or [None] for sentence in _of_insects(result, group))
        yield from _of_contrasts(result)
    if not any(base_of(name) == "life_expectancy" for name in result.quantities):
        yield "This model has no time, and says nothing of how long they lived."
    if result.wild:
        yield wild_sentence(result)


def _of_choice(result: Result) -> Iterator[str]:
    models = result.comparison["models"]
    best, *others = (row["model"] + (" with drift" if row["drift"] == "yes" else "") for row in models if row["weight"])
    effects = f", allowing for differences by {' and '.join(result.factors())}" if result.factors() else ""
    yield f"The best of {len(models)} models was {best}{effects}."
    if others:
        yield f"The data cannot tell it from {' or '.join(others)}, so these figures allow for each."
    if (long_run := record_of(result.model).long_run) and not long_run.is_at_death:
        yield "These distances are to where insects died. The plots and mean_distance are of survivors, who go farther."


def _of_comparison(result: Result) -> Iterator[str]:
    if result.comparison.get("automatic"):
        yield from _of_choice(result)
    elif models := result.comparison.get("models"):
        close = sum(row["close"] == "yes" for row in models) - 1
        rivals = f"though the data cannot tell it from {close} more" if close else "and clearly so"
        yield f"These are the figures of {result.model}, the best of {len(models)} models, {rivals}."
        for row in result.comparison["averaged"]:
            if subject := {
                "mean_distance": "Averaged over the models, the mean distance is",
                "r95": "The averaged 95% radius is",
            }.get(row["quantity"]):
                found = rounding.shown(row["estimate"], (row["low"], row["high"]))
                yield f"{subject} {found.value} m ({found.span})."


def paragraph(result: Result) -> str:
    kind = "posterior" if uses_posterior(result) else "profile-likelihood"
    sentences = [*_findings(result), *_of_comparison(result)]
    sentences.append(f"Limits are those of {result.level * 100:g}% {kind} intervals, and hold if the model does.")
    if result.warnings:
        named = [text for code, text in _BEWARE.items() if code in result.warning_codes]
        others = ["see the other warnings"] * any(code not in _BEWARE for code in result.warning_codes)
        sentences.append(f"Beware: {'; '.join(named + others)}.")
    else:
        sentences.append("No check of this fit raised a warning.")
    return " ".join(sentences)


def headlines(result: Result) -> Iterator[tuple[str, str, str]]:
    """Yield the few figures that a report opens with: what each is, its value, and its interval or its bound."""
    subjects = {"population": "Population", "mean_distance": "Mean distance", "r95": "95% stayed within"}
    subjects |= {"life_expectancy": "Life span"}
    for group in (result.groups or [None]) if len(result.groups) <= _MOST_GROUPS else ():
        for base, subject in subjects.items():
            if (name := labelled(base, group)) not in result.quantities or (base == "r95" and group):
                continue
            is_open = _undetermined(result, name) or WarningCode.INFINITE_MEAN in result.warning_codes
            if base == "mean_distance" and is_open and labelled(WITHIN_TRAPS, group) in result.quantities:
                name, subject = labelled(WITHIN_TRAPS, group), "Mean distance within the traps"
            each, title = _estimate(result, name), f"{subject}: {group}" if group else subject
            own = rounding.likelihood(each)
            found = rounding.posterior(each) if uses_posterior(result) else own
            if own.high is None:
                yield title, "Not determined", f"at least {own.low} {each.unit}" if own.low else "by these data"
            elif own.low is None:
                yield title, f"At most {own.high} {each.unit}", "the data set no lower limit"
            else:
                alone = f"; by the data alone, {own.span}" * (uses_posterior(result) and result.leans_on_priors(name))
                yield title, f"{found.value} {each.unit}", found.span + alone
    if wild := result.wild:
        found = rounding.shown(wild["estimate"], (wild["low"], wild["high"]))
        yield f"Wild insects a {wild['unit']}", found.value, found.span


def findings_text(result: Result) -> str:
    return "".join(f"\n\n{each}" for each in tables.paragraphs([paragraph(result)], "Findings: "))
