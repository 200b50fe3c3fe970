"""Simulation-based calibration: with parameters from the prior, each one's rank in its posterior is uniform.

This tests the sampler against the model's own random draws, so these trials are not made by walkers. A trial that
would get no posterior is drawn again. That choice looks only at the counts, and so keeps the ranks uniform.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

from recapture.catalog import model_named
from recapture.inference.bayes import predictive
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.fitter import Fitter
from recapture.inference.quantities import Values
from recapture.inference.result import Row
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.published import published
from recapture.validation.simulators.scenarios import BY_MODEL
from recapture.validation.studies import plots
from recapture.validation.studies.runner import Task, fitter_of, one_chain
from recapture.validation.studies.self_marking import PopulationRefitter
from recapture.warning_codes import WarningCode

TRIALS = 200
_KEPT, _BINS = 49, 10  # evenly spaced draws, far enough apart to be nearly independent
_MOST_CAUGHT = 10**9


@cache
def _model(
    model: str,
) -> tuple[Fitter | PopulationRefitter, Callable[..., Values], Callable[..., predictive.Replicates]]:
    fitter: Fitter | PopulationRefitter
    if not model_named(model).is_dispersal:
        fitter = PopulationRefitter(*published("wileyto1994")["schemes"]["D"])
    else:
        scenario = BY_MODEL[model]()
        fitter = fitter_of(scenario.trial(np.random.default_rng(0)), scenario.options, ["mean_distance"])
    return fitter, predictive.prior_drawer(fitter.spec), predictive.simulator(fitter.spec, checked=False)


def _rank(truth: float, posterior: Posterior, name: str, rng: np.random.Generator) -> int:
    draws = posterior.draws[name].ravel()
    kept = draws[np.linspace(0, draws.size - 1, _KEPT).astype(int)]
    return int(np.sum(kept < truth) + rng.integers(np.sum(kept == truth) + 1))


def ranks_of_a_trial(model: str, seed: np.random.SeedSequence) -> list[Row]:
    fitter, draw_prior, simulate = _model(model)
    accepts = fitter.data.could_be if isinstance(fitter, Fitter) else fitter.accepts
    while True:
        truth = draw_prior(1, seed)
        [counts] = simulate(truth, seed).catch
        if counts.sum(dtype=float) <= _MOST_CAUGHT and accepts(counts):
            break
    fitter.load(counts)
    posterior = one_chain(fitter, seed) if isinstance(fitter, Fitter) else fitter.posterior(seed)
    rng = np.random.default_rng(seed)
    return [
        {"model": model, "quantity": name, "rank": _rank(value.item(), posterior, name, rng)}
        for name, value in truth.items()
    ]


def tasks(trials: int) -> list[Task]:
    return [Task(ranks_of_a_trial, (model,), trial) for model in (*BY_MODEL, "population") for trial in range(trials)]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = "Simulation-based calibration: the chi-square test that the simulated truth's rank is uniform"
    groups, histograms = found.groupby(["model", "quantity"], sort=False)["rank"], {}
    for (model, quantity), ranks in groups:
        histograms[model, quantity] = counts = np.bincount(ranks * _BINS // (_KEPT + 1), minlength=_BINS)
        p_value = stats.chisquare(counts).pvalue if ranks.size >= 5 * _BINS else np.nan
        row = {"model": model, "quantity": quantity, "trials": ranks.size}
        analysis.add("ranks", caption, row | {"mean_rank": ranks.mean() / _KEPT, "p": p_value})
        if p_value < 0.01 / len(groups):
            analysis.warn(
                WarningCode.RANKS,
                f"{model}: the ranks of {quantity} are not uniform, so its posterior is drawn wrongly.",
            )
    analysis.plots["ranks"] = partial(plots.ranks, histograms)
