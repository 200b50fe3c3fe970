"""The intervals that a trial should give: profiles of its expected log likelihood.

That likelihood's curvature is the expected information. Its profile also shows a skewed interval, and an open one.
"""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import optimize

from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.profile import profile
from recapture.inference.result import Interval
from recapture.models.components.counts import negbin_cells
from recapture.planning.design.checking import precision
from recapture.planning.design.scenario import Scenario

FEWEST, MOST = 10, 10**7  # released
_POISSON = 30.0  # the log of a shape so large that counts are Poisson


def _expected_log_likelihood(scenario: Scenario, log_factor: pt.TensorVariable) -> pt.TensorVariable:
    """With `log_factor` times as many released. The scatter of the counts is taken as known."""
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
    log_shape, held = pt.as_tensor(np.float64(_POISSON)), 0.0
    for name in known.keys() & {"negbin_shape", "excess_variance"}:
        log_shape = np.log(known[name]) if name == "negbin_shape" else log_true - np.log(known[name])
        held = 100 * pt.log(model[name] / known[name]) ** 2
    count = pt.exp(log_true)
    return (negbin_cells(count, log_means, log_shape) - negbin_cells(count, log_true, log_shape)).sum() - held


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
            copies * _expected_log_likelihood(scenario, log_factor),
            dict[str, LogLikelihood](),
        )

    def intervals(
        self, names: Collection[str], released: float | None = None, copies: float = 1.0
    ) -> dict[str, Interval]:
        """For the planned number in each release, or for this one; and for so many independent copies of each trap."""
        if (key := " ".join(names)) not in self._likelihoods:
            spec = replace(self._spec, quantities={name: self._spec.quantities[name] for name in names})
            self._likelihoods[key] = LogLikelihood(spec, self._objective)
        log_factor = np.log(released / self.released) if released else 0.0
        pm.set_data({"log_release_factor": log_factor, "trial_copies": copies}, self._spec.model)
        return profile(self._likelihoods[key], self._level)[1]

    def precision(self, name: str, released: float | None = None, copies: float = 1.0) -> float:
        return precision(self._scenario.quantities[name], self.intervals([name], released, copies)[name])

    def released_for(self, name: str, wanted: float) -> int | None:
        """The number in each release that gives this precision, in percent. None if no number does."""
        return _least(lambda number: self.precision(name, number) / wanted, FEWEST, MOST)

    def copies_for(self, name: str, wanted: float) -> int | None:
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
