"""The whole analysis of a self-marking trial."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from recapture.data.trial import SelfMarking
from recapture.errors import InputError
from recapture.inference import record
from recapture.inference.bayes import predictive
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample
from recapture.inference.diagnostics import any_fit
from recapture.inference.likelihood import wileyto
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import find_mode
from recapture.inference.likelihood.profile import Profiler, profile
from recapture.inference.quantities import Values
from recapture.inference.result import Checks, Diagnostic, Estimate, Interval, Result
from recapture.models import population as forms
from recapture.names import Name
from recapture.settings import Settings
from recapture.warning_codes import WarningCode

FEW_MARKED = 10


def _limits(caught: int, missed: Interval) -> Interval:
    return caught + (missed[0] or 0.0), None if missed[1] is None else caught + missed[1]


def population_limits(trial: SelfMarking, level: float) -> Interval:
    """The profile interval alone."""
    spec = forms.joint(trial)
    del spec.quantities[Name("exposure")]
    return _limits(trial.caught, profile(LogLikelihood(spec), level)[1][Name("missed")])


def _likelihood_estimates(trial: SelfMarking, level: float) -> tuple[dict[str, Estimate], Profiler, Values]:
    """Eq. 3 from the conditional likelihood, and profiles from the joint one."""
    caught, likelihood = trial.caught, LogLikelihood(forms.conditional(trial))
    mode = find_mode(likelihood)
    profiler, profiles = profile(LogLikelihood(forms.joint(trial)), level)
    limits, (shortest, longest) = _limits(caught, profiles[Name("missed")]), profiles[Name("exposure")]
    shares = (
        None if shortest is None else float(-np.expm1(-shortest)),
        float(-np.expm1(-(longest or np.inf))),
    )
    size, share = mode.values[Name("population")], mode.values[Name("caught_share")]
    estimates = {
        "population": Estimate("insects", None, None, limits),
        "caught_share": Estimate("", None, None, shares),
    }
    if trial.unmarked < caught and size.mle is not None and share.mle is not None:
        if size.mle - caught < 1e-3 or mode.values[Name("exposure")].at_limit == "upper":
            found = {"population": (float(caught), None, "lower"), "caught_share": (1.0, None, "upper")}
        else:
            se = None if size.se is None else wileyto.standard_error(size.se, size.mle, caught)
            found = {"population": (size.mle, se, None), "caught_share": (share.mle, share.se, None)}  # type: ignore[dict-item]
        for name, (mle, error, side) in found.items():
            estimates[name] = replace(estimates[name], mle=mle, se=error, at_limit=side)
    return estimates, profiler, likelihood.natural([mode.point.free])


def draw_population(
    caught: int, share: np.ndarray, bounds: tuple[int, int], seed: np.random.SeedSequence
) -> np.ndarray:
    """N given p: K plus a negative binomial, cut to the prior's bounds."""
    missed, (low, high) = stats.nbinom(caught, share), bounds
    rng = np.random.default_rng(seed.spawn(1)[0])
    draws = caught + missed.rvs(random_state=rng)
    if (outside := (draws < low) | (draws > high)).any():
        missed = stats.nbinom(caught, share[outside])
        draws[outside] = caught + missed.ppf(rng.uniform(missed.cdf(low - caught - 1), missed.cdf(high - caught)))
    return np.clip(draws, low, high).astype(np.int64)


def sample_population(
    density: LogPosterior, trial: SelfMarking, bounds: tuple[int, int], run: Settings, seed: np.random.SeedSequence
) -> Posterior:
    """Return the posterior of the share caught, under the `marginal` model, with a population for each draw."""

    def derive(draws: Values) -> Values:
        return {"population": draw_population(trial.caught, draws["caught_share"], bounds, seed)}

    return sample(density, run, derive, seed)


def _diagnostics(trial: SelfMarking, result: Result, bounds: tuple[int, int]) -> Iterator[Diagnostic]:
    size, marked = result.estimate("population"), trial.caught - trial.unmarked
    longer = "Trap for longer, or set more marking stations for each trap."
    if not marked:
        yield Diagnostic(
            WarningCode.ONE_SIDED,
            "No marked insect was recaptured, so these data bound the population only from below: at least "
            f"{size.profile[0]:,.0f}. There is no estimate and no upper limit; only the prior could supply one. "
            f"{longer}",
        )
        return
    if size.at_limit:
        yield Diagnostic(
            WarningCode.BOUNDARY,
            f"So many bear marks that the estimate is the {trial.caught:,} caught: the model takes the population as "
            "trapped out. Report the posterior interval, not the estimate. If catches had not dwindled by the end, "
            "insects mark themselves faster than `alpha` or `beta` says; check those.",
        )
    if size.profile[0] == trial.caught and not size.at_limit:
        yield Diagnostic(
            WarningCode.BOUNDARY,
            f"The profile interval reaches down to the {trial.caught:,} caught. The likelihood has a second peak "
            "there, which makes that interval too short. Report the posterior interval.",
        )
    if marked < FEW_MARKED:
        yield Diagnostic(
            WarningCode.FEW_RECAPTURES,
            f"Only {marked} of those caught bore a mark. With so few, the estimate tends to be too high and its "
            f"standard error misleads. Use the intervals. {longer}",
        )
    if result.checks.failed:
        yield Diagnostic(
            WarningCode.MISFIT,
            "The model does not fit: the shares of the marks are not those that `alpha` and `beta` imply. Marks may be "
            "lost, or stations may differ from traps in how they attract. Check both rates first.",
        )
    low, high = size.interval
    if low is not None and high is not None and (high > 0.8 * bounds[1] or trial.caught < bounds[0] > 0.8 * low):
        yield Diagnostic(
            WarningCode.PRIOR_BOUND,
            f"The posterior reaches the prior's bounds on the population, {bounds[0]:,} to {bounds[1]:,}, so they set "
            "its interval. Unless you know that they hold, widen them: "
            "`priors={'population': 'LogUniform(lower, upper)'}`.",
        )
    yield from any_fit.prior_conflict(result.quantities, [] if size.at_limit else ["population"])


def _check_bounds(size: Estimate, bounds: tuple[int, int]) -> None:
    least, most = size.profile[0] or 0.0, size.profile[1] or np.inf
    if least > bounds[1] or most < bounds[0]:
        raise InputError(
            f"The counts put the population between {least:,.0f} and {most:,.0f}, and its prior allows only "
            f"{bounds[0]:,} to {bounds[1]:,}. Check the counts, or give "
            "`priors={'population': 'LogUniform(lower, upper)'}`."
        )


def _curves(profiler: Profiler, trial: SelfMarking, size: Estimate) -> record.Curves:
    marks = [
        max(value - trial.caught, 0.02) for value in (size.mle, *size.profile, *size.interval) if value is not None
    ]
    low, high = (None if end is None else max(end - trial.caught, 0.02) for end in size.profile)
    missed, drops = profiler.curve(Name("missed"), marks, (low, high))
    return {"population": (trial.caught + missed, drops)}


def analyse(trial: SelfMarking, settings: Settings) -> tuple[Result, xr.DataTree]:
    spec, seed = forms.generative(trial, settings.priors), np.random.SeedSequence(settings.seed)
    bounds, rows = forms.population_bounds(spec), pd.DataFrame({"count": trial.classes})
    estimates, profiler, values = _likelihood_estimates(trial, settings.level)
    trials = predictive.replicate_count(len(rows))
    repeated = {name: v.repeat(trials) for name, v in values.items()}
    replicates = at_mode = predictive.simulate(forms.conditional(trial), repeated, seed)

    posterior, groups = None, dict[str, xr.Dataset]()
    # With no recaptures the prior's bound alone would decide the posterior.
    if not settings.mle_only and trial.unmarked < trial.caught:
        _check_bounds(estimates["population"], bounds)
        posterior = sample_population(
            LogPosterior(forms.marginal(trial, settings.priors)), trial, bounds, settings, seed
        )
        estimates = {
            name: record.with_posterior(each, name, posterior, settings.level) for name, each in estimates.items()
        }
        groups, replicates, _ = record.posterior_groups(spec, posterior, trials, seed)

    rates = f"alpha {trial.alpha:g}" + (f", beta {trial.beta:g}" if trial.beta else "")
    result = Result(
        model="population",
        counts="multinomial",
        removal="none",
        source=trial.source,
        observations=len(rows),
        caught=trial.caught,
        log_likelihood=profiler.mode.log_likelihood,
        level=settings.level,
        quantities={Name(name): each for name, each in estimates.items()},
        seed=settings.seed,
        classical=wileyto.figures(trial, estimates["population"], at_mode.mean[0]),
        checks=Checks(classes=predictive.p_values(rows, replicates)["dispersion"]),
        simulated=trial.simulated,
        notes=(
            f"Caught: {', '.join(f'{count:,} {name}' for name, count in trial.classes.items())}; {rates}.",
            "The MLE is Wileyto's Eq. 3. The profile and the log likelihood are those of the joint likelihood.",
            "The population is taken as closed: no births, deaths or migration while the traps stood.",
        ),
    )
    found = [*any_fit.failed_profiles(profiler.failed), *_diagnostics(trial, result, bounds)]
    tree = record.tree(spec, rows, at_mode, replicates, _curves(profiler, trial, estimates["population"]), groups)
    return record.completed(result, spec, posterior, found), tree
