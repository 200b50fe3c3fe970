"""One model of a comparison, fitted for just what the comparison needs."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.catalog import WITH_TIME
from recapture.data.trial import Trial
from recapture.errors import InputError, first_line, listed
from recapture.fitting import computing, quietly
from recapture.inference.result import Diagnostic, Estimate
from recapture.models.building.names import AT_DEATH, WITHIN_TRAPS, base_of
from recapture.models.building.settings import INDIVIDUALS, Settings
from recapture.report.draws import draws_of
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode

if TYPE_CHECKING:
    from recapture.inference.bayes.posterior import Posterior
    from recapture.inference.likelihood.log_likelihood import LogLikelihood
    from recapture.models.building.effects import Linearised
    from recapture.models.building.model_data import ModelData
    from recapture.models.building.spec import ModelSpec

SHOWN = ("mean_distance", WITHIN_TRAPS, "r95", "life_expectancy", "mean_distance_ratio", "r95_ratio")
SCREENED = ("mean_distance", WITHIN_TRAPS, f"mean_distance{AT_DEATH}", f"{WITHIN_TRAPS}{AT_DEATH}", "mortality")
_KERNELS = ("two-population", "gamma", "k0", "exponential", "gaussian", "lognormal")
_FOR_INDIVIDUALS = ("weibull", "inverse-gaussian")
_FEW_DRAWS = 300


def default_models(trial: Trial, has_time: bool) -> tuple[str, ...]:
    """Return those that are compared when none is named."""
    return tuple(WITH_TIME) if has_time else (*_KERNELS, *_FOR_INDIVIDUALS) if trial.individuals else _KERNELS


@dataclass(frozen=True, eq=False)
class Candidate:
    settings: Settings
    error: str | None = None
    observations: int = 0
    log_likelihood: float = np.nan
    parameters: int = 0
    estimates: dict[str, Estimate] = field(default_factory=dict)
    draws: dict[str, np.ndarray] = field(default_factory=dict)
    converged: bool = True
    elpd: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each row
    pareto_k: float = np.nan  # the largest
    refits: int = 0
    unreliable: int = 0
    priors: tuple[str, ...] = ()  # their names
    is_far_behind: bool = False  # in AIC, so that it was sampled briefly

    @property
    def name(self) -> str:
        settings = self.settings
        if settings.is_chosen:
            return f"{settings.model} with drift" if settings.drift else str(settings.model)
        return str(settings.model) if settings.counts == INDIVIDUALS else f"{settings.model} with {settings.counts}"

    @property
    def labels(self) -> dict[str, str | None]:
        """The columns that tell it from the others in a table."""
        drift = {"drift": "yes" if self.settings.drift else "no", "removal": self.settings.removal}
        drift = drift if self.settings.is_chosen else {}
        return {"model": self.settings.model, "counts": self.settings.counts, **drift}

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def screened(likelihood: "LogLikelihood", settings: Settings) -> Candidate:
    """Return it with its highest likelihood, and with its quantities there but no intervals."""
    from recapture.inference.likelihood.maximization import highest
    from recapture.inference.likelihood.mode import local_maxima_of

    spec, top = likelihood.spec, highest(local_maxima_of(likelihood))
    estimates = {
        name: Estimate(spec.quantities[name].unit, float(spec.quantities[name].scale.backward(at)), None, (None, None))
        for name, [at] in likelihood.positions([top.free]).items()
    }
    rows = len(spec.model.coords["row"])
    return Candidate(settings, None, rows, top.log_likelihood, top.free.size, estimates, priors=tuple(spec.parameters))


def screen(trial: Trial, settings: Settings) -> Candidate:
    from recapture.inference.likelihood.log_likelihood import LogLikelihood
    from recapture.inference.likelihood.refits import likelihood_spec

    return screened(LogLikelihood(likelihood_spec(trial, settings, SCREENED)), settings)


def _is_compared(name: str) -> bool:
    return base_of(name) in SHOWN


def with_scores(
    found: Candidate, spec: "ModelSpec", data: "ModelData", posterior: "Posterior", linearised: "Linearised | None"
) -> Candidate:
    """Return it with the LOO of each row. One that is far behind is not worth exact refits."""
    from recapture.inference.bayes.loo import MOST_REFITS, leave_out

    at_release, most = data.at_release & (not data.trial.individuals), 0 if found.is_far_behind else MOST_REFITS
    left = leave_out(spec, posterior, at_release, _seed_of(found).spawn(1)[0], linearised, most)
    if not np.isfinite(left.elpd).all():
        raise InputError("it gives some catches no chance at all")
    pareto_k, refits = float(left.pareto_k.max()), int(left.refitted.sum())
    return replace(found, elpd=left.elpd, pareto_k=pareto_k, refits=refits, unreliable=left.unreliable)


def _seed_of(found: Candidate) -> np.random.SeedSequence:
    return np.random.SeedSequence([found.settings.seed or 0, zlib.crc32(found.name.encode())])


def of_fit(fit: Fit, screened: Candidate, is_shown: Callable[[str], bool] = _is_compared) -> Candidate:
    """Return it with the figures of its full fit."""
    estimates = {name: each for name, each in fit.result.quantities.items() if is_shown(name)}
    draws = {name: draws_of(fit.idata, name) for name in estimates if fit.result.draws}
    return replace(screened, log_likelihood=fit.result.log_likelihood, estimates=estimates, draws=draws)


def fitted(
    trial: Trial,
    settings: Settings,
    is_shown: Callable[[str], bool] = _is_compared,
    is_scored: bool = True,
    is_far_behind: bool = False,
) -> Candidate:
    """Return it with the intervals of the quantities shown, and if it `is_scored` with the LOO of each row."""
    from recapture.inference import record
    from recapture.inference.bayes.density import LogPosterior
    from recapture.inference.bayes.posterior import sample
    from recapture.inference.diagnostics import any_fit
    from recapture.inference.likelihood.log_likelihood import LogLikelihood
    from recapture.inference.likelihood.profile import profile
    from recapture.inference.likelihood.refits import likelihood_spec
    from recapture.inference.quantities import Evaluator
    from recapture.models.building.registry import dispersal_model

    spec, data = dispersal_model(trial, settings)
    spec.quantities = {name: each for name, each in spec.quantities.items() if is_shown(name)}
    shown = {*map(base_of, spec.quantities)}
    likelihood = LogLikelihood(likelihood_spec(trial, settings, shown) if settings.pool else spec)
    profiler, intervals = profile(likelihood, settings.level)
    mode = profiler.mode
    estimates = {
        name: Estimate(spec.quantities[name].unit, each.mle, each.se, intervals[name], each.at_limit)
        for name, each in mode.values.items()
    }
    found = Candidate(settings, None, len(data.rows), mode.log_likelihood, mode.point.free.size, estimates)
    if settings.mle_only:
        return found
    density = LogPosterior(spec).adapted_to(linearised := likelihood.linearised(mode.point.free))
    evaluate = Evaluator(spec) if settings.pool else likelihood.evaluate
    run = Settings(chains=2, draws=min(settings.draws or _FEW_DRAWS, _FEW_DRAWS)) if is_far_behind else settings
    posterior = sample(density, run, evaluate, _seed_of(found))
    estimates = {name: record.with_posterior(each, name, posterior, settings.level) for name, each in estimates.items()}
    drawn = {name: posterior.draws[name].ravel() for name in estimates}
    converged = is_far_behind or not any(any_fit.convergence(posterior))
    found = replace(found, estimates=estimates, draws=drawn, converged=converged, is_far_behind=is_far_behind)
    return with_scores(found, spec, data, posterior, linearised) if is_scored else found


def candidate(trial: Trial, settings: Settings, fit: Callable[[Trial, Settings], Candidate] = fitted) -> Candidate:
    """Whatever goes wrong is recorded, so that it stops no other model."""
    try:
        with computing(), quietly():
            return fit(trial, settings)
    except Exception as error:
        return Candidate(settings, first_line(error))


def failures(candidates: Sequence[Candidate]) -> Iterator[Diagnostic]:
    for each in candidates:
        if each.error is not None:
            yield Diagnostic(
                WarningCode.MODEL_FAILED, f"{each.name} could not be fitted, and is left out: {each.error}"
            )


def unconverged(candidates: Sequence[Candidate]) -> Iterator[Diagnostic]:
    if unsettled := [each.name for each in candidates if not each.converged]:
        yield Diagnostic(
            WarningCode.NOT_CONVERGED,
            f"The sampler did not converge for {listed(unsettled)}, so those scores and intervals are rough. If they "
            "have weight, raise --draws or leave them out.",
        )
