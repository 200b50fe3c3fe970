"""`model='auto'`: the models are screened by AIC, the close ones are fitted, and the best is returned as a fit."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from recapture.catalog import AGEING, AUTO
from recapture.comparison import averaging, candidates
from recapture.comparison.averaging import CLOSE, akaike
from recapture.comparison.candidates import Candidate, candidate, default_models
from recapture.data import factors
from recapture.data.factors import DAY, days_of
from recapture.data.trial import SelfMarking, Trial
from recapture.data.weather import EAST
from recapture.errors import InputError, listed
from recapture.fitting import checked, computing, fitted, given_or_fresh, run, with_factors, with_first_note
from recapture.inference.result import MUCH, Diagnostic, Ranking, Row
from recapture.models.building.model_data import observe
from recapture.names import WITHIN_TRAPS, Name
from recapture.options import OPTIONS
from recapture.report import methods
from recapture.results.analysis import plain
from recapture.results.fit import Fit
from recapture.settings import INDIVIDUALS, Settings

FAR_AHEAD = 10.0  # in AIC
_MOST_SAMPLED = 4
_NEAR = 6.0  # in AIC: models this near the best are tried with ageing
_FEWEST_DAYS = 4  # for ageing. Fewer have no effects of days, and their weather would pass for it
_ALIKE = 0.05  # in the log of an MLE
_OVER_A_LIFE = ("mean_distance", WITHIN_TRAPS, "r95", "mean_distance_ratio")
_OF_ANY_AGE = ("mortality", "life_expectancy", "daily_survival", "life_expectancy_ratio", "trap_area")
if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter, Wanted

log = logging.getLogger("recapture.inference")


def is_averaged(name: Name, _: object = None) -> bool:
    """Return whether a quantity is one that every model has, and that the findings average."""
    return name.measure in (*_OVER_A_LIFE, *_OF_ANY_AGE) if name.day is None else name.measure == "mean_distance"


def _suits_time(trial: Trial, given: Settings) -> bool:
    """Catches of one day say nothing of mortality. The papers' corrections and the far field need a kernel."""
    if given.survival or trial.mortality_covariates:
        return True
    if trial.individuals or given.removal in ("lattice", "quick") or given.approximate:
        return False
    if trial.dimension == 1 and (given.removal == "exact" or needs_correction(trial, given)):
        return False
    if given.removal == "exact" and (not trial.has_times or trial.has_short_exposures or trial.covariates):
        return False
    return bool(trial.time_fault) or (trial.has_times and trial.catches["end"].nunique() > 1)


def needs_correction(trial: Trial, given: Settings) -> bool:
    """Return whether traps took over a tenth of some group, and the user left the correction open."""
    if given.removal != "none" or not trial.released:
        return False
    rows = trial.catches.assign(group=trial.catches.get("group", ""))
    released = rows.drop_duplicates("release").set_index("group")["release"].map(trial.released).groupby("group").sum()
    return bool((rows.groupby("group")["count"].sum() / released).max() / trial.examined_share > MUCH)


def models_to_try(trial: Trial, given: Settings) -> list[Settings]:
    """Return each model's settings, before any random effects are chosen. What the user named stays as it is.

    Where the trial needs it, each model that can be corrected for removal is.
    """
    has_time, found, faults = _suits_time(trial, given), [], []
    counts = given.counts or (None if trial.individuals else "negbin-both")
    removals = ("exact", "none") if needs_correction(trial, given) else (given.removal,)
    carriers = [(each, given.wind) for each in ((False, True) if given.drift is None else (given.drift,))]
    if given.wind is None and trial.weather and trial.weather.has_wind:
        carriers.append((bool(given.drift), True))
    for model in default_models(trial, has_time, given.own_kernels):
        for drift, wind in carriers:
            for removal in removals:
                wanted = replace(given.with_model(model), counts=counts, drift=drift, wind=wind, removal=removal)
                try:
                    found.append(replace(wanted, is_chosen=True).resolved(trial))
                    break
                except InputError as fault:
                    faults.append(fault)
    if not found:
        raise faults[0]
    return found


def eligible(screened: Sequence[Candidate]) -> list[Candidate]:
    """Return the models by AIC. An uncorrected model can mimic removal, so it counts only if it is far ahead."""
    ranked = sorted((each for each in screened if each.error is None), key=lambda each: each.aic)
    corrected = [each for each in ranked if each.settings.removal == "exact"]
    return corrected if corrected and corrected[0].aic - ranked[0].aic < FAR_AHEAD else ranked


def entries(trial: Trial, given: Settings) -> list[Settings]:
    """Return `models_to_try`, with the random effects that the design can show."""
    from recapture.models.components.random_effects import shown_by

    found = models_to_try(trial, given)
    # A fault of the data is no model's failure, and so is raised here.
    data = observe(trial, replace(found[0], random=found[0].random or (DAY,) * found[0].definition.has_time))
    if given.random or found[0].counts in (INDIVIDUALS, "multinomial"):
        return found
    random = tuple(shown_by(data))
    return [replace(each, random=random) for each in found]


def _extended(trial: Trial, base: Candidate, is_near: bool, **more: Any) -> list[Candidate]:
    """Screen a model with more options, if it can have them. One that `is_near` has much the same maximum."""
    try:
        (settings := replace(base.settings, **more)).check(trial, counts_given=False)
    except InputError:
        return []
    log.info("Screening %s.", Candidate(settings).name)
    return [candidate(trial, settings, partial(candidates.screen, near=base if is_near else None))]


def _screened(trial: Trial, given: Settings) -> list[Candidate]:
    """Screen the plain models, and then add to them what the user left open, one thing after another.

    A drift beside the wind, and a background, stay only where they lower a model's AIC. Ageing always stays.
    """
    found, tried = [], entries(trial, given)
    for count, settings in enumerate(tried, 1):
        log.info("Screening %d of %d: %s.", count, len(tried), Candidate(settings).name)
        found.append(candidate(trial, settings, candidates.screen))

    def leaders() -> list[Candidate]:
        return [*{each.settings.model: each for each in reversed(eligible(found))}.values()]

    for base in leaders() if given.drift is None and given.wind is None else ():
        if base.settings.wind:
            found += [each for each in _extended(trial, base, True, drift=True) if each.aic < base.aic]
    for base in leaders() if given.background is None else ():
        is_near = base.settings.definition.has_time and base.aic - eligible(found)[0].aic < _NEAR
        found += [each for each in _extended(trial, base, is_near, background=True) if each.aic < base.aic]
    if (
        given.survival is None
        and tried[0].definition.has_time
        and len({*days_of(trial, trial.catches)}) >= _FEWEST_DAYS
    ):
        for base in leaders():
            if base.aic - min(x.aic for x in eligible(found) if x.settings.survival is None) < _NEAR:
                found += _extended(trial, base, True, survival=AGEING)
    return found


def at_death(candidate: Candidate) -> Candidate:
    """Return the candidate with its distances at death under the plain names, which then mean the same in all."""
    if not candidate.settings.definition.of_survivors:
        return candidate
    kept = (x for x in candidate.estimates if x.at_death or x.day is not None or x.measure not in _OVER_A_LIFE)
    names = {Name(name.measure, name.label, name.day): name for name in kept}
    return replace(
        candidate,
        estimates={plain: candidate.estimates[name] for plain, name in names.items()},
        draws={plain: candidate.draws[name] for plain, name in names.items() if candidate.draws},
    )


def _are_alike(first: Candidate, second: Candidate) -> bool:
    mles = np.array([[each.estimates[name].mle for each in (first, second)] for name in first.estimates], float)
    is_twin = first.settings == replace(second.settings, drift=first.settings.drift)
    return is_twin and bool((abs(np.diff(np.log(mles))) < _ALIKE).all())


def contenders(screened: Sequence[Candidate]) -> tuple[list[Candidate], np.ndarray]:
    """Return the close models, best first, and their Akaike weights.

    Where drift hardly moves a model's estimates, the better of its two forms stands for both, and has both weights.
    Catches seldom rule out ageing, and a constant risk is then no safe default. So a model with ageing stands for the
    same without, and is not charged for its shape. The best model keeps its own weight, beside its form with ageing.
    """
    ranked = sorted(map(at_death, screened), key=lambda each: each.aic)
    ageing = {each.settings.model for each in ranked if each.settings.survival == AGEING}
    pool = [ranked[0], *(x for x in ranked[1:] if x.settings.survival == AGEING or x.settings.model not in ageing)]
    scores = {each: each.aic - 2 * np.size(each.optimum.get("survival_shape", ())) for each in pool}
    close = [
        ranked[0],
        *sorted((x for x in pool[1:] if scores[x] - min(scores.values()) < CLOSE), key=scores.__getitem__),
    ]
    kept, shares = list[Candidate](), list[float]()
    for each, share in zip(close, akaike([scores[each] for each in close]), strict=True):
        twin = next((index for index, other in enumerate(kept) if _are_alike(each, other)), None)
        if twin is not None:
            shares[twin] += share
        elif len(kept) < _MOST_SAMPLED:
            kept.append(each)
            shares.append(share)
    return kept, np.array(shares) / sum(shares)


def _rival(trial: Trial, screened: Candidate, shown: "Wanted", weight: float) -> Candidate:
    """Fit a close model, with those of the user's priors that it has a use for."""
    log.info("Fitting %s, which is close.", screened.name)
    priors = {
        name: prior
        for name, prior in screened.settings.priors.items()
        if name.removesuffix("_centre").removesuffix("_spread") in screened.priors
    }
    fit = partial(candidates.rival, shown=shown, is_scored=False, weight=weight)
    return candidate(trial, replace(screened.settings, priors=priors), fit)


def _model_rows(ranked: Sequence[Candidate], shares: dict[str, float]) -> Iterator[Row]:
    for each in ranked:
        behind = each.aic - ranked[0].aic
        row = {"aic": each.aic, "aic_diff": behind, "weight": round(shares.get(each.name, 0.0), 4)}
        size = {"log_likelihood": each.log_likelihood, "parameters": each.parameters, "observations": each.observations}
        yield each.labels | row | {"close": "yes" if behind < CLOSE or row["weight"] else "no"} | size


def _of_removal(ranked: Sequence[Candidate]) -> str:
    many = "Over a tenth were recaptured"
    if ranked[0].settings.removal == "exact":
        return f"{many}, so removal is corrected, and models that cannot be corrected were set aside."
    if any(each.settings.removal == "exact" for each in ranked):
        return f"{many}, but the models that correct for it are over {FAR_AHEAD:g} behind."
    return f"{many}, but these data and options do not allow a correction."


def _reasons(trial: Trial, given: Settings, ranked: Sequence[Candidate]) -> Iterator[str]:
    best, settings = ranked[0], ranked[0].settings
    behind = listed((f"{each.name} by {each.aic - best.aic:.1f}" for each in ranked[1:]), len(ranked))
    yield f"`model='{AUTO}'` chose {best.name}, " + (
        f"which has the lowest AIC of {len(ranked)} models. The others are behind: {behind}."
        if behind
        else "the one model that takes these options."
    )
    if settings.counts != INDIVIDUALS and not given.counts:
        yield "The counts are negbin-both, which holds the Poisson and both negative binomials."
    if settings.counts != INDIVIDUALS and not given.random:
        yield (
            f"The design and the catch can show random effects of {listed(settings.random)}."
            if settings.random
            else "No trap, day or release is repeated, and catches, often enough to show a random effect."
        )
        if settings.definition.has_time and factors.DAY not in settings.random:
            yield "Days have no effect of their own here, so a change in the weather may pass for mortality."
    if trial.has_times and not settings.definition.has_time:
        yield "Models with time were not tried. They need two days of traps, and for removal open ones in the plane."
    if settings.definition.has_time and given.survival is None and all(x.settings.survival is None for x in ranked):
        why = "the correction for removal needs a constant risk"
        why = (
            why
            if settings.removal == "exact"
            else f"with under {_FEWEST_DAYS} days it cannot be told from their weather"
        )
        yield f"Ageing was not tried, since {why}. If the insects aged, the trap area is too high."
    if given.background is None and settings.counts != INDIVIDUALS and not any(x.settings.background for x in ranked):
        yield "A background catch improved no model."
    if given.wind is None and trial.weather and not any(each.settings.wind for each in ranked):
        yield f"The wind was not used. {trial.weather.faults.get(EAST, 'These models and traps cannot take it.')}"
    if given.own_kernels and settings.definition.has_time:
        yield "The registered kernels have no time, and so were not tried."
    if needs_correction(trial, given):
        yield _of_removal(ranked)


def _ranking(
    trial: Trial, given: Settings, ranked: Sequence[Candidate], close: Sequence[Candidate], shares: np.ndarray
) -> Ranking:
    level, is_sampled, names = f"{given.level * 100:g}%", not given.mle_only, close[0].estimates
    estimates = [row for name in names for row in averaging.rows_of(close, name)]
    averaged = [averaging.averaged_row(close, shares.tolist(), name, trial) for name in names]
    kind = f"Posterior medians and {level} intervals" if is_sampled else f"MLEs and {level} profile intervals"
    meaning = ". Distances are those at death" if close[0].settings.definition.has_time else ""
    captions = {
        "models": "The models, best first. A lower AIC is better, and a close model is within 4 of the first. Where "
        "drift hardly moves a model's estimates, the better of its two forms has the weight of both"
        + ". A model with ageing stands for the same without, and is not charged for its shape"
        * any(each.settings.survival == AGEING for each in ranked),
        "estimates": f"{kind} of the models with weight{meaning}",
        "averaged": f"Averaged over the close models, by Akaike weight{meaning}",
    }
    models = list(_model_rows(ranked, {each.name: share for each, share in zip(close, shares, strict=True)}))
    arguments = list(methods.flags(given, [*OPTIONS]))
    return Ranking(plain(models), plain(estimates), plain(averaged), captions, [], arguments, automatic=True)


class Chosen(NamedTuple):
    """All the numbers of auto. The checks and the plots of the best model are still to come."""

    best: "Fitter"
    ranking: Ranking
    reasons: str
    diagnostics: list[Diagnostic]  # of the other models


def choose(trial: Trial, given: Settings, wanted: "Wanted | None" = None) -> Chosen:
    """Screen, fit and average the models. The best has all its quantities, unless only some are `wanted`."""
    given = replace(given, seed=given_or_fresh(given.seed))
    screened = _screened(trial := with_factors(trial, given), given)
    if not (ranked := eligible(screened)):
        raise InputError(str(screened[0].error))
    (first, *others), shares = contenders(ranked)
    log.info("Fitting %s, which is the best.", first.name)
    best = fitted(with_factors(trial, first.settings), first.settings, wanted)

    def shown(name: Name, quantity: Any) -> bool:
        return is_averaged(name) and (wanted is None or wanted(name, quantity))

    rivals = [_rival(trial, each, shown, share) for each, share in zip(others, shares[1:], strict=True)]
    shares = shares[[True, *(each.error is None for each in rivals)]]
    own = candidates.from_fitter(best, is_averaged, is_scored=False)
    close = [at_death(each) for each in (own, *rivals) if each.error is None]
    found = [*candidates.failures([*screened, *rivals]), *candidates.unconverged(rivals)]
    ranking = _ranking(trial, given, ranked, close, shares / shares.sum())
    return Chosen(best, ranking, " ".join(_reasons(trial, given, ranked)), found)


def first_settings(trial: Trial | SelfMarking, given: Settings) -> Settings:
    """Return the settings, resolved, or under auto those of one of its models. Raises for options that none can use."""
    if given.model == AUTO and isinstance(trial, Trial):
        return models_to_try(trial, given)[0]
    return given.resolved(trial)


def run_or_choose(trial: Trial | SelfMarking, given: Settings) -> Fit:
    if given.model == AUTO and isinstance(trial, Trial):
        first_settings(trial, given)  # a mistake fails before PyMC is imported
        with computing():
            chosen = choose(trial, given)
            fit = with_first_note(checked(chosen.best, chosen.ranking), chosen.reasons)
        return replace(fit, result=fit.result.with_warnings([*fit.result.diagnostics, *chosen.diagnostics]))
    return run(trial, given)
