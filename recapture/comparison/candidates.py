"""One model of a comparison, fitted for just what the comparison needs."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from recapture.api import computing, quietly
from recapture.data.trial import Trial
from recapture.errors import InputError, first_line
from recapture.inference.result import Estimate
from recapture.models.building.names import base_of
from recapture.models.building.settings import INDIVIDUALS, Settings

SHOWN = ("mean_distance", "r95", "life_expectancy", "mean_distance_ratio", "r95_ratio")
_FIRST_DRAWS = 1000


@dataclass(frozen=True)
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

    @property
    def name(self) -> str:
        return f"{self.settings.model}" + f" with {self.settings.counts}" * (self.settings.counts != INDIVIDUALS)

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def _fitted(trial: Trial, settings: Settings) -> Candidate:
    from recapture.inference import record
    from recapture.inference.bayes.loo import leave_out
    from recapture.inference.bayes.posterior import Sampler, sample
    from recapture.inference.diagnostics import any_fit
    from recapture.inference.likelihood.log_likelihood import LogLikelihood
    from recapture.inference.likelihood.profile import profile
    from recapture.models.building.registry import dispersal_model

    spec, data = dispersal_model(trial, settings)
    spec.quantities = {name: each for name, each in spec.quantities.items() if base_of(name) in SHOWN}
    profiler, intervals = profile(likelihood := LogLikelihood(spec), settings.level)
    estimates = {
        name: Estimate(spec.quantities[name].unit, each.mle, each.se, intervals[name], each.at_limit)
        for name, each in profiler.mode.values.items()
    }
    found = Candidate(
        settings, None, len(data.rows), profiler.mode.log_likelihood, profiler.mode.point.free.size, estimates
    )
    if settings.mle_only:
        return found
    seed, sampler = np.random.SeedSequence([settings.seed or 0, zlib.crc32(found.name.encode())]), Sampler(spec)
    for draws in [settings.draws] if settings.draws else [_FIRST_DRAWS * 2**spec.needs_small_steps, None]:
        posterior = sample(sampler, replace(settings, draws=draws), likelihood.evaluate, seed, progress=False)
        if converged := not any(any_fit.convergence(posterior)):
            break
    left = leave_out(spec, posterior, data.at_release & (not trial.individuals), seed)
    if not np.isfinite(left.elpd).all():
        raise InputError("it gives some catches no chance at all")
    return replace(
        found,
        estimates={
            name: record.with_posterior(each, name, posterior, settings.level) for name, each in estimates.items()
        },
        draws={name: posterior.draws[name].ravel() for name in estimates},
        converged=converged,
        elpd=left.elpd,
        pareto_k=float(left.pareto_k.max()),
        refits=int(left.refitted.sum()),
        unreliable=left.unreliable,
    )


def candidate(trial: Trial, settings: Settings) -> Candidate:
    """Whatever goes wrong is recorded, so that it stops no other model."""
    try:
        with computing(), quietly():
            return _fitted(trial, settings)
    except Exception as error:
        return Candidate(settings, first_line(error))
