"""`--model auto`: the models are screened by AIC, the close ones are fitted, and the best is returned as a fit."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from recapture.catalog import AUTO
from recapture.classical.common import Row
from recapture.comparison import averaging, candidates, choice
from recapture.comparison.candidates import Candidate, candidate
from recapture.data import factors
from recapture.data.trial import SelfMarking, Trial
from recapture.errors import InputError, listed
from recapture.fitting import given_or_fresh, run, with_factors
from recapture.models.building.settings import INDIVIDUALS, Settings
from recapture.options import OPTIONS
from recapture.report import methods
from recapture.results.analysis import plain
from recapture.results.fit import Fit

log = logging.getLogger("recapture.inference")


def _rival(trial: Trial, screened: Candidate) -> Candidate:
    """It takes those of the user's priors that it has a use for."""
    log.info("Fitting %s, which is close.", screened.name)
    priors = {
        name: prior
        for name, prior in screened.settings.priors.items()
        if name.removesuffix("_centre").removesuffix("_spread") in screened.priors
    }
    fit = partial(candidates.fitted, is_shown=choice.is_averaged, is_scored=False)
    return candidate(trial, replace(screened.settings, priors=priors), fit)


def _ranking(ranked: Sequence[Candidate], shares: dict[str, float]) -> Iterator[Row]:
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
        return f"{many}, but the models that correct for it are over {choice.FAR_AHEAD:g} behind."
    return f"{many}, but these data and options do not allow a correction."


def _reasons(trial: Trial, given: Settings, ranked: Sequence[Candidate]) -> Iterator[str]:
    best, settings = ranked[0], ranked[0].settings
    behind = listed((f"{each.name} by {each.aic - best.aic:.1f}" for each in ranked[1:]), len(ranked))
    yield f"--model {AUTO} chose {best.name}, " + (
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
        if settings.record.has_time and factors.DAY not in settings.random:
            yield "Days have no effect of their own here, so a change in the weather may pass for mortality."
    if trial.has_times and not settings.record.has_time:
        yield "The models with time were not tried. They need two days of traps in the plane, open ones for removal."
    if choice.needs_correction(trial, given):
        yield _of_removal(ranked)


def _record(
    given: Settings, ranked: Sequence[Candidate], close: Sequence[Candidate], shares: np.ndarray
) -> dict[str, Any]:
    """Return the fit's `comparison`, with the keys that `compare` gives it."""
    level, is_sampled, estimates, averaged = f"{given.level * 100:g}%", not given.mle_only, list[Row](), []
    for name in close[0].estimates:
        estimates += averaging.rows_of(close, name)
        mixed = averaging.averaged(close, shares.tolist(), name)
        bounds = {"mle": mixed.best, "profile_low": mixed.profile[0], "profile_high": mixed.profile[1]}
        averaged.append({"quantity": name} | averaging.row_of(mixed, is_sampled) | bounds)
    kind = f"Posterior medians and {level} intervals" if is_sampled else f"MLEs and {level} profile intervals"
    meaning = ". Distances are those at death" if close[0].settings.record.has_time else ""
    captions = {
        "models": "The models, best first. A lower AIC is better, and a close model is within 4 of the first. Where "
        "drift hardly moves a model's estimates, the better of its two forms has the weight of both",
        "estimates": f"{kind} of the models with weight{meaning}",
        "averaged": f"Averaged over the close models, by Akaike weight{meaning}",
    }
    models = list(_ranking(ranked, {each.name: share for each, share in zip(close, shares, strict=True)}))
    record: dict[str, Any] = plain({"models": models, "estimates": estimates, "averaged": averaged})
    arguments = list(methods.flags(given, [*OPTIONS]))
    return record | {"captions": captions, "warnings": [], "arguments": arguments, "automatic": True}


def _choose(trial: Trial, given: Settings) -> Fit:
    given = replace(given, seed=given_or_fresh(given.seed))
    trial, screened = with_factors(trial, given), []
    entries = choice.entries(trial, given)
    for count, settings in enumerate(entries, 1):
        log.info("Screening %d of %d: %s.", count, len(entries), Candidate(settings).name)
        screened.append(candidate(trial, settings, candidates.screen))
    if not (ranked := choice.eligible(screened)):
        raise InputError(str(screened[0].error))
    (first, *others), shares = choice.contenders(ranked)
    log.info("Fitting %s, which is the best.", first.name)
    counts = None if trial.individuals else first.settings.counts
    best = run(trial, replace(first.settings, counts=counts))
    rivals = [_rival(trial, each) for each in others]
    is_fitted = np.array([True, *(each.error is None for each in rivals)])
    close = [
        choice.at_death(each)
        for each in (candidates.of_fit(best, first, choice.is_averaged), *rivals)
        if each.error is None
    ]
    found = [*candidates.failures([*screened, *rivals]), *candidates.unconverged(rivals)]
    result = replace(
        best.result,
        notes=best.result.with_note(" ".join(_reasons(trial, given, ranked))).notes,
        comparison=_record(given, ranked, close, shares[is_fitted] / shares[is_fitted].sum()),
        warnings=(*best.result.warnings, *(each.text for each in found)),
        warning_codes=(*best.result.warning_codes, *(each.code.value for each in found)),
    )
    return replace(best, result=result)


def first_settings(trial: Trial | SelfMarking, given: Settings) -> Settings:
    """Return the settings, resolved, or under auto those of one of its models. Raises for options that none can use."""
    if given.model == AUTO and isinstance(trial, Trial):
        return choice.models_to_try(trial, given)[0]
    return given.resolved(trial)


def run_or_choose(trial: Trial | SelfMarking, given: Settings) -> Fit:
    if given.model == AUTO and isinstance(trial, Trial):
        return _choose(trial, given)
    return run(trial, given)
