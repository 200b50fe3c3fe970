"""Wileyto's estimates and intervals for thousands of trials at once, from the graphs that a single fit runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special
from scipy.interpolate import make_interp_spline
from scipy.optimize import elementwise

from recapture.data.trial import SelfMarking
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.likelihood import wileyto
from recapture.inference.population import sample_population
from recapture.inference.quantities import Batched
from recapture.models import population
from recapture.settings import Settings
from recapture.validation.studies.scores import LEVEL

_NODES = np.arange(-16, 12, 0.06)  # on the sampler's scale, nearly the logit of the share caught
_MISSED = np.unique(np.geomspace(1, 1e7, 200).round()) - 1  # where the posterior's distribution function is read
_NEGLIGIBLE = 1e-9


def _share_missing_at_most(caught: float, shares: np.ndarray) -> np.ndarray:
    """Return the negative binomial distribution function at `_MISSED`. It is computed only where it is not 0 or 1."""
    z = (_MISSED * shares - caught * (1 - shares)) / (np.sqrt(caught * (1 - shares)) + shares)
    found = (z > 0).astype(float)
    is_between = (z > -7) & (z < 7 + 20 / np.sqrt(caught * (1 - shares) + 1))  # beyond, less than 1e-9 is left
    node, place = np.nonzero(is_between)
    found[is_between] = special.betainc(caught, _MISSED[place] + 1, shares[node, 0])
    return found


class PopulationRefitter:
    """The self-marking model, compiled once for one set of counts after another."""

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

    def posterior(self, seed: np.random.SeedSequence, draws: int = 1000) -> Posterior:
        bounds = population.population_bounds(self.spec)
        return sample_population(self.density, self.trial, bounds, Settings(chains=1, draws=draws), seed)


class Scheme:
    """Every method takes counts with a row for each trial, and a column for each class that can occur."""

    def __init__(self, alpha: float, beta: float) -> None:
        self.refitter = refitter = PopulationRefitter(alpha, beta)
        self.classes = len(refitter.trial.classes)
        knots = np.linspace(*wileyto.LOG_EXPOSURES, 2000)
        self._scores = make_interp_spline(knots, wileyto.scores_of(refitter.trial)(knots), k=5)

        counts, size, exposure = pt.dvector("counts"), pt.dscalar("size"), pt.dscalar("exposure")
        chances = population.class_probabilities(exposure, alpha, beta)[: self.classes]
        self._joint = Batched([counts, size, exposure], [population.joint_logp(counts, size, exposure, chances)])

        def log_density(counts: np.ndarray) -> np.ndarray:
            refitter.load(counts)
            density = refitter.density.in_coordinates()
            return np.array([density(np.array([node]))[0] for node in _NODES])

        # Up to a constant the log density is linear in the counts, so one table for each class gives it for any.
        ones = np.eye(self.classes, dtype=int)
        single = log_density(ones[0])
        self._per_insect = np.array([log_density(ones[0] + one) - single for one in ones])
        self._log_prior = single - self._per_insect[0]
        self._shares = refitter.density.natural(_NODES[:, None])["caught_share"]

    def _classical(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        """At the boundary there is no standard error, and the interval is the number caught."""
        caught, root = counts.sum(axis=1), wileyto.log_exposure(counts, self._scores)
        estimate, inside = wileyto.equation_3(counts, self._scores), np.isfinite(root)
        root = np.minimum(root, wileyto.LOG_EXPOSURES[1])
        information = -np.sum(counts * self._scores(root, nu=1), axis=1)
        given_caught = estimate * np.exp(root) / np.expm1(np.exp(root)) / np.sqrt(information)
        error = np.where(inside, wileyto.standard_error(given_caught, estimate, caught), 0)
        corrected = np.maximum(estimate - inside * wileyto.jackknife_bias(counts, self._scores), caught)
        limits = {"two_se_low": corrected - 2 * error, "two_se_high": corrected + 2 * error}
        return {"mle": estimate, "jackknife": corrected, "boundary": ~inside} | limits

    def _profile(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        """Each exposure is the best one for a single N, so the profile is followed along the exposure."""
        caught, rows = counts.sum(axis=1), np.arange(len(counts), dtype=float)

        def size(at: np.ndarray, row: np.ndarray) -> np.ndarray:
            each, exposure = counts[row.astype(int)], np.exp(at)
            missed = np.sum(each * self._scores(at), axis=1) / exposure + each.sum(axis=1) / np.expm1(exposure)
            return each.sum(axis=1) + np.maximum(missed, 0)

        def loss(at: np.ndarray, row: np.ndarray, above: np.ndarray | float = 0.0) -> np.ndarray:
            values = {"counts": counts[row.astype(int)], "size": size(at, row), "exposure": np.exp(at)}
            return -self._joint(values)[0] - above if at.size else at

        least, most = _NODES[0], wileyto.LOG_EXPOSURES[1]
        start = np.minimum(wileyto.log_exposure(counts, self._scores), 1.5)
        bracket = elementwise.bracket_minimum(loss, start, xmin=least, xmax=most, args=(rows,), maxiter=8)
        found = elementwise.find_minimum(loss, bracket.bracket, args=(rows,), tolerances={"fatol": 1e-6})
        peak = np.where(found.success, found.x, bracket.bracket[1])
        # A second peak may stand at the far end, where N is the number caught.
        at_peak, at_end = loss(peak, rows), loss(np.full(rows.size, most), rows)
        floor = np.minimum(at_peak, at_end) + special.chdtri(1, 1 - LEVEL) / 2
        upper, lower = (
            elementwise.find_root(loss, ends, args=(rows, floor), tolerances={"xatol": 1e-6})
            for ends in [(least, np.where(at_peak < floor, peak, most)), (peak, most)]
        )
        low = np.where(at_end < floor, caught, size(np.nan_to_num(lower.x), rows))
        return {"profile_low": low, "profile_high": size(upper.x, rows)}

    def _posterior(self, counts: np.ndarray) -> dict[str, np.ndarray]:
        """Return the posterior's figures, by the trapezoid rule over p.

        Given p, the number missed is negative binomial.
        """
        caught, weights = counts.sum(axis=1), special.softmax(self._log_prior + counts @ self._per_insect, axis=1)
        below = np.empty((len(counts), _MISSED.size))
        for number in np.unique(caught):
            rows = caught == number
            nodes = weights[rows].max(axis=0) > _NEGLIGIBLE
            below[rows] = weights[rows][:, nodes] @ _share_missing_at_most(number, self._shares[nodes, None])
        probits, found = special.ndtri(np.clip(below, _NEGLIGIBLE, 0.9999)), {}
        for name, share in [("low", (1 - LEVEL) / 2), ("median", 0.5), ("high", (1 + LEVEL) / 2)]:
            logs = [np.interp(special.ndtri(share), each, np.log1p(_MISSED)) for each in probits]
            found[f"posterior_{name}"] = caught + np.ceil(np.expm1(logs))
        return found

    def estimates(self, counts: np.ndarray) -> pd.DataFrame:
        """Each trial must have a recapture."""
        distinct, index = np.unique(counts.astype(float), axis=0, return_inverse=True)
        table = pd.DataFrame(self._classical(distinct) | self._profile(distinct) | self._posterior(distinct))
        return table.iloc[index.ravel()].reset_index(drop=True)
