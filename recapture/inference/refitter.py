"""One compiled model that is fitted to one set of counts after another, by the same steps as in a user's fit."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from recapture.data.trial import SelfMarking, Trial
from recapture.inference.bayes import predictive
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample
from recapture.inference.diagnostics import dispersal_fit
from recapture.inference.dispersal import share_beyond
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.maximization import maximize
from recapture.inference.likelihood.mode import Mode
from recapture.inference.likelihood.profile import profile
from recapture.inference.population import draw_population
from recapture.inference.quantities import Values
from recapture.inference.result import MISFIT, Interval
from recapture.models import population
from recapture.models.building.registry import dispersal_model
from recapture.models.building.settings import Settings

LEVEL = 0.95
DRAWS = 1000  # of one chain; twice that where the posterior needs small steps
_REPLICATES = 300


def _draw(density: LogPosterior, derive: Any, seed: np.random.SeedSequence, draws: int = DRAWS) -> Posterior:
    return sample(density, Settings(chains=1, draws=draws * 2**density.spec.needs_small_steps), derive, seed)


class Refitter:
    """`trial` gives the design and the searches' starts. Only the named quantities are computed."""

    def __init__(self, trial: Trial, options: Mapping[str, Any], quantities: Collection[str]) -> None:
        self._settings = Settings(**options).resolved(trial)
        self.spec, self.data = dispersal_model(trial, self._settings)
        self.spec.quantities = {name: self.spec.quantities[name] for name in quantities}
        self.log_likelihood, self._rows = LogLikelihood(self.spec), self.data.rows

    @cached_property
    def _density(self) -> LogPosterior:
        return LogPosterior(self.spec)

    @cached_property
    def simulate(self) -> Any:
        return predictive.simulator(self.spec)

    def accepts(self, counts: np.ndarray) -> bool:
        return self.data.could_be(counts)

    def load(self, counts: np.ndarray) -> None:
        pm.set_data({"counted": counts}, self.spec.model)
        self._rows = self.data.rows.assign(count=counts)

    def likelihood(self) -> tuple[Mode, dict[str, Interval]]:
        profiler, intervals = profile(self.log_likelihood, self._settings.level)
        return profiler.mode, intervals

    def posterior(self, seed: np.random.SeedSequence) -> Posterior:
        return _draw(self._density, self.log_likelihood.evaluate, seed)

    def brief_posterior(self, seed: np.random.SeedSequence, mode: Mode) -> Posterior:
        """Return a shorter chain, for a study that fits several models to each trial."""
        density = self._density.adapted_to(self.log_likelihood.linearised(mode.point.free))
        return sample(density, Settings(chains=1, draws=600), self.log_likelihood.evaluate, seed)

    def parameter_draws(self, seed: np.random.SeedSequence) -> Values:
        """Return the free variables of one short chain."""
        if self.spec.effects:
            self._density.adapted_to(
                self.log_likelihood.linearised(maximize(self.log_likelihood, self.log_likelihood.start({})).free)
            )
        drawn = sample(self._density, Settings(chains=1, draws=400), lambda _: {}, seed)
        return {name: each[0] for name, each in drawn.draws.items()}

    def reaches_beyond_traps(self, posterior: Posterior) -> bool:
        """Would a fit warn of that?"""
        values = {name: draws[0, ::10] for name, draws in posterior.draws.items()}
        shares = share_beyond(self.spec, self.log_likelihood.evaluate, self.data, values)
        return any(dispersal_fit.beyond_traps(shares, self.data))

    def misfits(self, mode: Mode, seed: np.random.SeedSequence) -> bool:
        """Would the predictive checks at the MLE raise a warning?"""
        values = self.log_likelihood.natural([mode.point.free])
        replicates = self.simulate({name: each.repeat(_REPLICATES, axis=0) for name, each in values.items()}, seed)
        return min(predictive.p_values(self._rows, replicates).values()) < MISFIT


class PopulationRefitter:
    def __init__(self, alpha: float, beta: float) -> None:
        trial = SelfMarking(1, 0, alpha, beta=beta)
        self.spec, self.density = population.generative(trial, {}), LogPosterior(population.marginal(trial, {}))
        self.trial = trial

    def accepts(self, counts: np.ndarray) -> bool:
        """Without a recapture there is no posterior."""
        return bool(counts[1:].any())

    def load(self, counts: np.ndarray) -> None:
        self.trial = replace(self.trial, **dict(zip(self.trial.classes, counts, strict=True)))
        fresh = population.marginal(self.trial, {})
        pm.set_data({each.name: each.get_value() for each in fresh.model.data_vars}, self.density.spec.model)
        self.density.spec.starts = fresh.starts

    def posterior(self, seed: np.random.SeedSequence, draws: int = DRAWS) -> Posterior:
        def derive(values: Values) -> Values:
            bounds = population.population_bounds(self.spec)
            return {"population": draw_population(self.trial.caught, values["caught_share"], bounds, seed)}

        return _draw(self.density, derive, seed, draws)
