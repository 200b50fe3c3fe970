"""`model='auto'`: the models are screened by AIC, the close ones are fitted, and the best is returned as a fit."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from recapture.catalog import AUTO
from recapture.comparison import averaging, candidates
from recapture.comparison.averaging import CLOSE, akaike
from recapture.comparison.candidates import Candidate, candidate, default_models
from recapture.data import factors
from recapture.data.factors import DAY
from recapture.data.trial import SelfMarking, Trial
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
_ALIKE = 0.05  # in the log of an MLE
_OVER_A_LIFE = ("mean_distance", WITHIN_TRAPS, "r95", "mean_distance_ratio")
_OF_SURVIVAL = ("mortality", "life_expectancy", "life_expectancy_ratio")
if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter, Wanted

log = logging.getLogger("recapture.inference")


def is_averaged(name: Name, _: object = None) -> bool:
    """Return whether a quantity is one that every model has, and that the findings average."""
    return name.measure in (*_OVER_A_LIFE, *_OF_SURVIVAL) if name.day is None else name.measure == "mean_distance"


def _suits_time(trial: Trial, given: Settings) -> bool:
    """Catches of one day say nothing of mortality. The papers' corrections and the far field need a kernel."""
    if trial.individuals or trial.dimension == 1 or given.removal in ("lattice", "quick") or given.approximate:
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
    for model in default_models(trial, has_time, given.own_kernels):
        for drift in (False, True) if given.drift is None else (given.drift,):
            for removal in removals:
                wanted = replace(given.with_model(model), counts=counts, drift=drift, removal=removal, is_chosen=True)
                try:
                    found.append(wanted.resolved(trial))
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
    return first.settings.model == second.settings.model and bool((abs(np.diff(np.log(mles))) < _ALIKE).all())


def contenders(screened: Sequence[Candidate]) -> tuple[list[Candidate], np.ndarray]:
    """Return the close models, best first, and their Akaike weights.

    Where drift hardly moves a model's estimates, the better of its two forms stands for both, and has both weights.
    """
    ranked = sorted(map(at_death, screened), key=lambda each: each.aic)
    close = [each for each in ranked if each.aic - ranked[0].aic < CLOSE]
    kept, shares = list[Candidate](), list[float]()
    for each, share in zip(close, akaike([each.aic for each in close]), strict=True):
        twin = next((index for index, other in enumerate(kept) if _are_alike(each, other)), None)
        if twin is not None:
            shares[twin] += share
        elif len(kept) < _MOST_SAMPLED:
            kept.append(each)
            shares.append(share)
    return kept, np.array(shares) / sum(shares)


def _rival(trial: Trial, screened: Candidate) -> Candidate:
    """Fit a close model, with those of the user's priors that it has a use for."""
    log.info("Fitting %s, which is close.", screened.name)
    priors = {
        name: prior
        for name, prior in screened.settings.priors.items()
        if name.removesuffix("_centre").removesuffix("_spread") in screened.priors
    }
    fit = partial(candidates.rival, shown=is_averaged, is_scored=False)
    return candidate(trial, replace(screened.settings, priors=priors), fit)


def _model_rows(ranked: Sequence[Candidate], shares: dict[str, float]) -> Iterator[Row]:
    for each in ranked:
        behind = each.aic - ranked[0].aic
        row = {"aic": each.aic, "aic_diff": behind, "weight": round(shares.get(each.name, 0.0), 4)}
        size = {"log_likelihood": each.log_likelihood, "parameters": each.parameters, "observations": each.observations}
        yield each.labels | row | {"close": "yes" if behind < averaging.CLOSE else "no"} | size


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
        yield "The models with time were not tried. They need two days of traps in the plane, open ones for removal."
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
        "drift hardly moves a model's estimates, the better of its two forms has the weight of both",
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
    """Screen, fit and average the models. The best one gets all its quantities, unless only some are `wanted`."""
    given = replace(given, seed=given_or_fresh(given.seed))
    trial, screened = with_factors(trial, given), []
    tried = entries(trial, given)
    for count, settings in enumerate(tried, 1):
        log.info("Screening %d of %d: %s.", count, len(tried), Candidate(settings).name)
        screened.append(candidate(trial, settings, candidates.screen))
    if not (ranked := eligible(screened)):
        raise InputError(str(screened[0].error))
    (first, *others), shares = contenders(ranked)
    log.info("Fitting %s, which is the best.", first.name)
    best = fitted(with_factors(trial, first.settings), first.settings, wanted)
    rivals = [_rival(trial, each) for each in others]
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
