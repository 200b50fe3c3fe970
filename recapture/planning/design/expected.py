"""The intervals that a trial should give: profiles of its expected log likelihood.

That likelihood's curvature is the expected information. Its profile also shows a skewed interval, and an open one.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import optimize

from recapture.data.factors import TRAP
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.profile import profile
from recapture.inference.quantities import Values
from recapture.inference.result import Interval
from recapture.models.components.counts import negbin_cells
from recapture.models.components.numerics import log_add
from recapture.names import SD, Name
from recapture.ops.laplace import marginal
from recapture.planning.design.checking import precision
from recapture.planning.design.scenario import Scenario

FEWEST, MOST = 10, 10**7  # released
_POISSON = 30.0  # the log of a shape so large that counts are Poisson


def _log_shape(known: Values, log_mean: pt.TensorVariable) -> pt.TensorVariable:
    """Return that of the negative binomial which has the supposed variance at each mean."""
    parts = [pt.as_tensor(-np.log(known["negbin_shape"]))] if "negbin_shape" in known else []
    if "excess_variance" in known:
        parts.append(np.log(known["excess_variance"]) - log_mean)
    return -reduce(log_add, parts) if parts else pt.as_tensor(np.float64(_POISSON))


def _expected_log_likelihood(
    scenario: Scenario, log_factor: pt.TensorVariable, copies: pt.TensorVariable
) -> pt.TensorVariable:
    """For one of the `copies`, with `log_factor` times as many released. The scatter of the counts is taken as known.

    Random effects are those likeliest for the catches of median traps, and cost their prior.
    """
    model, data, known = (
        scenario.spec.model,
        scenario.data,
        {key: value[0] for key, value in scenario.parameters.items()},
    )
    true, means = scenario.expected, model["expected_catch"]
    if (
        scenario.settings.counts == "multinomial"
    ):  # as Poisson counts, with one more for those of each release not caught
        assert data.released is not None
        _, first, release = np.unique(data["release"], return_index=True, return_inverse=True)
        true = np.r_[true, data.released[first] - np.bincount(release, true)]
        means = pt.concatenate([means, data.released[first] - pt.zeros(first.size)[release].inc(means)])
    log_true, log_means = np.log(true + 1e-300) + log_factor, pt.log(means + 1e-300) + log_factor
    cost = sum(
        100 * (pt.log(model[name] / known[name]) ** 2).sum()
        for name in known.keys() & {"negbin_shape", "excess_variance", SD}
    )
    if effects := scenario.spec.effects:
        log_true, log_means = (each - np.sum(known[SD] ** 2) / 2 for each in (log_true, log_means))
    count, log_shape = pt.exp(log_true), _log_shape(known, log_true)
    if effects:
        # Copies of the traps share their days and releases, and so each copy bears a part of that prior.
        sd = known[SD] * copies ** (0.5 * (np.array(effects.names) != TRAP))
        offsets = marginal(count, log_means, 0.0, pt.exp(pt.minimum(-log_shape, 30.0)), sd, effects.levels).offsets
        log_means += (sd[effects.factor] * offsets)[effects.levels.ravel()].reshape(effects.levels.shape).sum(axis=1)
        cost += pt.sum(offsets**2) / 2
    return (negbin_cells(count, log_means, log_shape) - negbin_cells(count, log_true, log_shape)).sum() - cost


class Forecast:
    def __init__(self, scenario: Scenario, level: float) -> None:
        self._scenario, self._level = scenario, level
        parameters = {
            name: replace(each, start=scenario.parameters[name][0]) for name, each in scenario.spec.parameters.items()
        }
        self._spec = replace(scenario.spec, parameters=parameters)
        self.released = float(np.mean(list((scenario.data.trial.released or {}).values())))
        with self._spec.model:
            log_factor = self._spec.constant("log_release_factor", 0.0)
            copies = self._spec.constant("trial_copies", 1.0)
        self._objective, self._likelihoods = (
            copies * _expected_log_likelihood(scenario, log_factor, copies),
            dict[str, LogLikelihood](),
        )

    def intervals(
        self, names: Collection[Name], released: float | None = None, copies: float = 1.0
    ) -> dict[Name, Interval]:
        """For the planned number in each release, or for this one; and for so many independent copies of each trap."""
        if (key := " ".join(names)) not in self._likelihoods:
            spec = replace(self._spec, quantities={name: self._spec.quantities[name] for name in names})
            self._likelihoods[key] = LogLikelihood(spec, self._objective)
        log_factor = np.log(released / self.released) if released else 0.0
        pm.set_data({"log_release_factor": log_factor, "trial_copies": copies}, self._spec.model)
        return profile(self._likelihoods[key], self._level)[1]

    def precision(self, name: Name, released: float | None = None, copies: float = 1.0) -> float:
        return precision(self._scenario.quantities[name], self.intervals([name], released, copies)[name])

    def released_for(self, name: Name, wanted: float) -> int | None:
        """The number in each release that gives this precision, in percent. None if no number does."""
        return _least(lambda number: self.precision(name, number) / wanted, FEWEST, MOST)

    def copies_for(self, name: Name, wanted: float) -> int | None:
        """Likewise, how many times the traps."""
        return _least(lambda number: self.precision(name, copies=number) / wanted, 1, 10**4)


def _least(ratio: Callable[[float], float], fewest: int, most: int) -> int | None:
    """Where a falling ratio reaches 1, rounded up to two digits."""

    def excess(log_number: float) -> float:
        return min(float(np.log(ratio(np.exp(log_number)))), 5.0)

    low, high = np.log([fewest, most])
    if excess(high) > 0:
        return None
    number = np.exp(optimize.brentq(excess, low, high, xtol=2e-3) if excess(low) > 0 else low)
    step = 10 ** max(int(np.log10(number)) - 1, 0)
    return int(step * np.ceil(number / step - 1e-9))
