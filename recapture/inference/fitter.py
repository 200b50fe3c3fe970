"""The one pipeline that fits a dispersal model. Fits, comparisons, plans and studies all take their steps from it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pymc as pm

from recapture.data.trial import Trial
from recapture.inference import levels, record
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior, sample
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.mode import Mode, find_mode
from recapture.inference.likelihood.profile import Profiler, profile
from recapture.inference.quantities import Evaluator, Values
from recapture.inference.result import Estimate, Interval
from recapture.models.building.assembly import dispersal_model
from recapture.models.building.spec import Linearised, Quantity
from recapture.names import Name
from recapture.settings import Settings

Wanted = Callable[[Name, Quantity], bool]


def only(*names: str) -> Wanted:
    """Return a choice of the quantities of these names, with any label."""
    return lambda name, _: name.base in names


class Fitter:
    """One model on one trial, under resolved settings. Each step is made once, when it is first asked for.

    Every quantity costs a profile, so a caller may say which are `wanted`.
    """

    def __init__(self, trial: Trial, settings: Settings, wanted: Wanted | None = None) -> None:
        self.trial, self.settings, self._wanted = trial, settings, wanted
        self.spec, self.data = dispersal_model(trial, settings)
        if wanted:
            self.spec.quantities = {name: each for name, each in self.spec.quantities.items() if wanted(name, each)}
        self.posterior: Posterior | None = None
        self.seed = np.random.SeedSequence(settings.seed, n_children_spawned=1)  # the first child is the checks'

    @classmethod
    def of_likelihood(cls, trial: Trial, settings: Settings, wanted: Wanted | None = None) -> "Fitter":
        """Return a fitter of the model with nothing that only a posterior needs."""
        return cls(trial, replace(settings, priors={}, pool=False), wanted)

    def load(self, counts: np.ndarray) -> None:
        """Take other counts on the same layout. The compiled graphs and the starts of the searches stay."""
        pm.set_data({"counted": counts}, self.spec.model)
        self.data, self.posterior = replace(self.data, rows=self.data.rows.assign(count=counts)), None
        for step in ("peak", "profiled", "linearised", "_limits_of_effects"):
            vars(self).pop(step, None)

    @cached_property
    def likelihood(self) -> LogLikelihood:
        is_pooled = self.settings.pool
        return LogLikelihood(
            self.of_likelihood(self.trial, self.settings, self._wanted).spec if is_pooled else self.spec
        )

    @cached_property
    def evaluate(self) -> Evaluator:
        return Evaluator(self.spec) if self.settings.pool else self.likelihood.evaluate

    @cached_property
    def peak(self) -> Mode:
        """The maximum without any profiles, which may yet find a higher one."""
        return find_mode(self.likelihood)

    @cached_property
    def profiled(self) -> tuple[Profiler, dict[Name, Interval]]:
        return profile(self.likelihood, self.settings.level)

    @property
    def mode(self) -> Mode:
        return self.profiled[0].mode

    @cached_property
    def linearised(self) -> Linearised | None:
        return self.likelihood.linearised(self.mode.point.free) if self.spec.effects else None

    @cached_property
    def _density(self) -> LogPosterior:
        return LogPosterior(self.spec)

    @cached_property
    def _limits_of_effects(self) -> dict[Name, levels.Limits]:
        if not self.spec.terms:
            return {}
        return levels.limits(self.spec, self.data, self.settings, self.likelihood.parameters_at(self.mode.point.free))

    def sample(
        self, seed: np.random.SeedSequence | None = None, run: Settings | None = None, weight: float = 1.0
    ) -> Posterior:
        """Draw the posterior: with the settings' own seed, chains and draws, unless others are given.

        `weight` is the share that it will have in a mixture of models.
        """

        def derive(values: Values) -> Values:
            found = self.evaluate(values)
            for name, quantity in self.spec.quantities.items():
                if quantity.scale.kind == "angle":
                    found[name] = quantity.scale.near(found[name], self.mode.values[name].mle or 0.0)
            return found

        density = self._density.adapted_to(self.linearised)
        drawn, level = sample(density, run or self.settings, derive, seed or self.seed, weight), self.settings.level
        wider = {name: levels.stretched(name, drawn.draws, x, level) for name, x in self._limits_of_effects.items()}
        self.posterior = replace(drawn, draws=drawn.draws | wider)
        return self.posterior

    def free_the_sampler(self) -> None:
        """Give up the compiled density, whose memory a large table needs for its checks."""
        vars(self).pop("_density", None)

    @property
    def estimates(self) -> dict[Name, Estimate]:
        """The MLE and the profile interval of each quantity, and its posterior if that was drawn."""
        found = {}
        for name, quantity in self.spec.quantities.items():
            if (value := self.mode.values.get(name)) is None:
                found[name] = Estimate(quantity.unit, None, None, (None, None), posterior_only=True)
            else:
                found[name] = Estimate(quantity.unit, value.mle, value.se, self.profiled[1][name], value.at_limit)
            if name in self._limits_of_effects:
                found[name] = levels.widened(found[name], self._limits_of_effects[name])
            if self.posterior:
                found[name] = record.with_posterior(found[name], name, self.posterior, self.settings.level)
        return found
