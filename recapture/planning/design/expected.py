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
from recapture.data.rows import trap_of
from recapture.inference.dispersal import share_beyond
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.likelihood.profile import profile
from recapture.inference.quantities import Values
from recapture.inference.result import FEW, MUCH, Interval, Row
from recapture.models.components.counts import negbin_cells
from recapture.models.components.numerics import log_add
from recapture.names import SD, Name
from recapture.ops.laplace import marginal
from recapture.planning.design import checking
from recapture.planning.design.checking import precision
from recapture.planning.design.scenario import Scenario
from recapture.results.analysis import AnalysisBuilder
from recapture.warning_codes import WarningCode

FEWEST, MOST = 10, 10**7  # released
_POISSON = 30.0  # the log of a shape so large that counts are Poisson
_ROUGH = 50.0  # percent


def _log_shape(known: Values, log_mean: pt.TensorVariable) -> pt.TensorVariable:
    """Return the log shape of the negative binomial that has the supposed variance at each mean."""
    parts = [pt.as_tensor(-np.log(known["negbin_shape"]))] if "negbin_shape" in known else []
    if "excess_variance" in known:
        parts.append(np.log(known["excess_variance"]) - log_mean)
    return -reduce(log_add, parts) if parts else pt.as_tensor(np.float64(_POISSON))


def _expected_log_likelihood(
    scenario: Scenario, log_factor: pt.TensorVariable, copies: pt.TensorVariable
) -> pt.TensorVariable:
    """Return the expected log likelihood of one of the `copies`, with exp(`log_factor`) times as many released.

    The scatter of the counts is taken as known.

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
        """Return how many times the traps give this precision, in percent. None if no number does."""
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


def describe(scenario: Scenario, analysis: AnalysisBuilder) -> None:
    """What all the layouts share."""
    rows, numbers = scenario.data.rows, sorted((scenario.data.trial.released or {}).values())
    size = f"{numbers[0]:,}" + f" to {numbers[-1]:,}" * (numbers[-1] > numbers[0])
    releases = f"{len(numbers):,} releases of {size} each" if len(numbers) > 1 else f"one release of {size}"
    days = np.unique(rows["end"]) if "end" in rows else np.zeros(0)
    when = f", with traps run on {days.size:,} day{'s' * (days.size > 1)} up to day {days.max():g}" if days.size else ""
    analysis.note(f"Planned: {releases}{when}.")
    settings = scenario.settings
    if "negbin_shape" in scenario.quantities and TRAP not in settings.random and trap_of(rows).max() + 1 < len(rows):
        moving = ", or move the traps between releases" if len(numbers) > 1 else ""
        analysis.warn(
            WarningCode.REPEATED_TRAPS,
            "Each trap is counted more than once, and this plan takes the differences between traps as new each time. "
            "If the same traps stay better, as a good site does, the distances will be less precise than it says. Plan "
            f"with `random='trap'`{moving}.",
        )
    if {*settings.random} - {TRAP}:
        analysis.note(
            "The precision takes each random_sd as known. Few days or releases leave it unsure, and the posterior "
            "intervals are then wider."
        )


def _weakness(scenario: Scenario, forecast: Forecast, quantity: Name) -> str:
    caught, true = scenario.expected.sum(), scenario.quantities
    if caught >= FEW and not forecast.precision(quantity, MOST) < _ROUGH:
        return (
            "no number released would fix the distance. Set more traps, at several distances from about "
            f"{true['median_distance'] / 3:,.0f} to {true['r95']:,.0f} m"
            + ", and run them on several days, early ones too"
            * ("mortality" in true)
        )
    return (
        f"with {caught:,.{int(caught < 10)}f} recaptures expected, the trial would say little, and its precision would "
        "vary much from one trial to the next. Release more, or set more traps"
    )


def summary(name: str, scenario: Scenario, forecast: Forecast, analysis: AnalysisBuilder) -> Row:
    data, names = scenario.data, checking.judged(scenario.settings.definition)
    [beyond], caught = (
        share_beyond(scenario.spec, scenario.likelihood.evaluate, data, scenario.parameters),
        scenario.expected.sum(),
    )
    row: Row = {"layout": name, "traps": int(trap_of(data.rows).max() + 1), "recaptures": caught}
    row |= {"recaptured": 100 * caught / data.group_released[0], "beyond_traps": 100 * beyond}
    units = "metres" + ", or per day" * ("mortality" in names)
    for quantity, (low, high) in forecast.intervals(names).items():
        value = scenario.quantities[quantity]
        row[f"{names[quantity]}precision"] = checking.precision(value, (low, high))
        expected = {"layout": name, "quantity": str(quantity), "supposed": value, "low": low, "high": high}
        analysis.add(
            "intervals", f"The profile intervals of a typical trial, in {units}. A dash is an open end", expected
        )
    if beyond > MUCH:
        analysis.warn(
            WarningCode.BEYOND_TRAPS,
            f"{name}: {beyond:.0%} would pass the farthest trap. The precision holds only if the model's shape does. "
            f"Set some traps near {scenario.quantities['r95']:,.0f} m.",
        )
    if caught < FEW or not row["precision"] < _ROUGH:
        analysis.warn(WarningCode.WEAK_DESIGN, f"{name}: {_weakness(scenario, forecast, next(iter(names)))}.")
    return row


def needed(name: str, quantity: Name, forecast: Forecast, wanted: float, analysis: AnalysisBuilder) -> Row:
    number, best = forecast.released_for(quantity, wanted), forecast.precision(quantity, MOST)
    times = forecast.copies_for(quantity, wanted) if best > wanted / np.sqrt(2) else None
    more = (
        f" With the planned number in each release, it takes about {times:,} times the traps, or as many times the "
        "releases with the traps moved for each."
        if times and times > 1
        else ""
    )
    if number is None:
        why = (
            f". Even {MOST:,} give {best:.3g}%, because traps differ more than by chance and each is only one "
            f"measurement. Only more traps will do.{more}"
            if np.isfinite(best)
            else ": this layout cannot bound the distance under this model. Set traps at more distances."
        )
        analysis.warn(WarningCode.MORE_TRAPS, f"{name}: no number released gives {wanted:g}%{why}")
    elif more:
        analysis.note(f"{name}: differences between traps, more than the number caught, limit it.{more}")
    return {"layout": name, "released": number, "best_precision": best}
