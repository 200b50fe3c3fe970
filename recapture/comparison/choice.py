"""The rules of `--model auto`: which models suit a trial, and which of them are close enough to count."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.comparison.averaging import CLOSE, akaike
from recapture.comparison.candidates import Candidate, default_models
from recapture.data.factors import DAY
from recapture.data.trial import Trial
from recapture.errors import InputError
from recapture.inference.result import MUCH
from recapture.models.building.model_data import observe
from recapture.names import WITHIN_TRAPS, Name
from recapture.settings import INDIVIDUALS, Settings

FAR_AHEAD = 10.0  # in AIC
_MOST_SAMPLED = 4
_ALIKE = 0.05  # in the log of an MLE
_OVER_A_LIFE = ("mean_distance", WITHIN_TRAPS, "r95", "mean_distance_ratio")
_OF_SURVIVAL = ("mortality", "life_expectancy", "life_expectancy_ratio")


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
