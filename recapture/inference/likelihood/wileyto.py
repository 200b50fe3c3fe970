"""The classical figures of Wileyto (1994) that stand beside the MLE of a population."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import stats
from scipy.optimize import elementwise

from recapture.backend import compile_graph
from recapture.data.trial import SelfMarking
from recapture.inference.result import Estimate
from recapture.models.population import class_probabilities

LOG_EXPOSURES = (-35.0, np.log(25.0))  # at a longer exposure, the estimate is the number caught
Scores = Callable[[np.ndarray], np.ndarray]  # adds a last axis, of the classes


@cache
def _compiled_scores() -> Callable[..., list[np.ndarray]]:
    log_exposure, alpha, beta = pt.dscalars(3)
    chances = class_probabilities(pt.exp(log_exposure), alpha, beta)
    scores = [pt.grad(pt.log(chances[i] / chances.sum()), log_exposure) for i in range(4)]
    return compile_graph([log_exposure, alpha, beta], [*scores, chances])


def chances_of(trial: SelfMarking, exposure: float) -> np.ndarray:
    """Return the chance of being caught in each class."""
    return _compiled_scores()(np.log(exposure), trial.alpha, trial.beta)[4][: len(trial.classes)]


def scores_of(trial: SelfMarking) -> Scores:
    """For each class, how the log of its share of the catch changes with the log of the exposure."""

    def scores(log_exposures: np.ndarray) -> np.ndarray:
        rows = [_compiled_scores()(each, trial.alpha, trial.beta)[:4] for each in log_exposures]
        return np.reshape(rows, (-1, 4))[:, : len(trial.classes)]

    return scores


def log_exposure(counts: np.ndarray, scores: Scores) -> np.ndarray:
    """The root of Eq. 4 for each row of counts, or infinity at the boundary.

    It is found to rounding, because the jackknife multiplies small differences by counts.
    """

    def score(at: np.ndarray, row: np.ndarray) -> np.ndarray:
        return np.sum(counts[row.astype(int)] * scores(at), axis=1)

    rows = np.arange(len(counts), dtype=float)
    root = elementwise.find_root(score, LOG_EXPOSURES, args=(rows,), tolerances={"xatol": 1e-14}).x
    return np.where(counts @ scores(np.array(LOG_EXPOSURES[1:]))[0] >= 0, np.inf, root)


def equation_3(counts: np.ndarray, scores: Scores) -> np.ndarray:
    return counts.sum(axis=1) / -np.expm1(-np.exp(log_exposure(counts, scores)))


def jackknife_bias(counts: np.ndarray, scores: Scores) -> np.ndarray:
    """Eq. 5, with each refit scaled back to the K insects caught. As printed it gives about -N."""
    back, estimate = counts.sum(axis=1) / (counts.sum(axis=1) + 1), equation_3(counts, scores)
    changes = [equation_3(counts + one, scores) - estimate / back for one in np.eye(counts.shape[1])]
    return np.sum(counts * np.transpose(changes), axis=1)


def standard_error(given_caught: Any, estimate: Any, caught: Any) -> Any:
    """Return the population's standard error, from the one that takes K as given.

    K is random too, which adds a binomial term (Sanathanan 1972).
    """
    return (given_caught**2 + estimate * (estimate - caught) / caught) ** 0.5


def figures(trial: SelfMarking, size: Estimate, expected: np.ndarray) -> dict[str, Any]:
    """Return the classical figures that these counts allow. `expected` are the counts at the MLE."""
    found: dict[str, Any] = {}
    if (trial.alpha, trial.beta) == (1, 0) and 0 < trial.marked <= trial.unmarked:
        found["closed_form"] = trial.caught**2 / (2 * trial.marked)
        found["closed_form_unbiased"] = max(trial.caught**2 / (2 * (trial.marked + 1)), float(trial.caught))
    if size.mle is not None and size.se is not None:
        bias = jackknife_bias(np.array([list(trial.classes.values())]), scores_of(trial)).item()
        found |= {"jackknife": max(size.mle - bias, float(trial.caught)), "jackknife_bias": bias}
        for name, centre in [("two_se_interval", size.mle), ("two_se_interval_jackknife", found["jackknife"])]:
            found[name] = (centre - 2 * size.se, centre + 2 * size.se)
    if trial.beta and size.mle is not None:
        statistic = float(np.sum((np.array(list(trial.classes.values())) - expected) ** 2 / expected))
        found |= {"chi_square": statistic, "chi_square_p": float(stats.chi2.sf(statistic, 2))}
    return found
