"""Self-marking trials to come: simulating one, and choosing its stations and the share to trap."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from recapture.data.trial import SelfMarking
from recapture.errors import InputError, as_tuple, listed, number_between, whole_number
from recapture.fitting import computing
from recapture.inference.result import Row
from recapture.names import Name
from recapture.planning.design import checking
from recapture.planning.design.assumptions import estimate_of
from recapture.planning.fitted import pass_on_warnings
from recapture.report import planning_plots
from recapture.results.analysis import AnalysisBuilder
from recapture.results.fit import Fit
from recapture.warning_codes import WarningCode
from recapture.workers import Workers

_ALPHAS, _SHARES, _MOST_SHARE = (0.5, 1.0, 2.0, 4.0), (0.1, 0.2, 0.4), 0.95
_CURVE = np.geomspace(0.02, 0.8, 25)


def refuse(options: Mapping[str, Any], why: str = "for the model population") -> None:
    for name, value in options.items():
        if isinstance(value, pd.DataFrame) or as_tuple(value):
            raise InputError(f"`{name}` has no meaning {why}.")


def _values(
    fit: Fit | None, given: Mapping[Name, float], names: Sequence[str], analysis: AnalysisBuilder
) -> dict[str, float]:
    values = {"beta": 0.0}
    if fit is not None and isinstance(fit.trial, SelfMarking):
        values = {name: estimate_of(fit, name) for name in ("population", "caught_share")}
        values |= {"alpha": fit.trial.alpha, "beta": fit.trial.beta}
        pass_on_warnings(fit, analysis, "pilot")
    values.update(given.items())
    if {*given} - {*names} or {*names} - {*values}:
        raise InputError(
            f"`model='population'` takes a value for: {', '.join(names)}. `values` has {listed(given) or 'none'}."
        )
    return values | {"population": whole_number(round(values["population"]), "`values` population", 2, 10**9)}


def _share(value: float) -> float:
    return number_between(value, "caught_share", 1e-6, 0.999, "the share of the population to be trapped")


def _draws(size: float, share: float, trial: SelfMarking, number: int, seed: np.random.SeedSequence) -> np.ndarray:
    from recapture.inference.bayes import predictive
    from recapture.models import population

    values = {"population": np.full(number, int(size)), "caught_share": np.full(number, share)}
    return predictive.simulate(population.generative(trial, {}), values, seed, checked=False).catch


def simulated(
    fit: Fit | None, given: Mapping[Name, float], sites: int, seed: int, analysis: AnalysisBuilder
) -> tuple[pd.DataFrame, dict[str, float]]:
    values = _values(fit, given, ("population", "caught_share", "alpha", "beta"), analysis)
    trial = SelfMarking(1, 0, values["alpha"], beta=values["beta"])
    with computing():
        counts = _draws(
            values["population"], _share(values["caught_share"]), trial, sites, np.random.SeedSequence(seed)
        )
    analysis.note("To fit it: recapture population simulated.csv")
    table = pd.DataFrame(counts, columns=list(trial.classes)).assign(alpha=trial.alpha, beta=trial.beta)
    table.insert(0, "site", np.arange(1, sites + 1))
    return table.drop(columns=["beta"] * (not trial.beta)), values


def _expected(size: float, alpha: float, beta: float, share: float, level: float) -> Row:
    """Return the expected catches, and the precision from the expected information on the log scale."""
    from recapture.inference.likelihood import wileyto

    exposure, trial = -np.log1p(-share), SelfMarking(1, 0, alpha, beta=beta)
    counts = size * wileyto.chances_of(trial, exposure)
    information = counts @ wileyto.scores_of(trial)(np.log([exposure]))[0] ** 2
    given_caught = size * exposure / np.expm1(exposure) / np.sqrt(information)
    error = wileyto.standard_error(given_caught, size, size * share) / size
    precision = np.sinh(min(NormalDist().inv_cdf((1 + level) / 2) * error, 50))
    return {"caught": counts.sum(), "marked": counts[1:].sum(), "precision": 100 * precision}


def _share_for(size: float, alpha: float, beta: float, wanted: float, level: float) -> float | None:
    def excess(share: float) -> float:
        return float(np.log(_expected(size, alpha, beta, share, level)["precision"] / (100 * wanted)))

    return optimize.brentq(excess, 1e-6, _MOST_SHARE, rtol=1e-6) if excess(1e-6) > 0 > excess(_MOST_SHARE) else None


def _profiles(size: float, row: Row, level: float, number: int, seed: np.random.SeedSequence) -> list[Row]:
    from recapture.inference.population import population_limits

    trial, found = SelfMarking(1, 0, row["alpha"], beta=row["beta"]), []
    with computing():
        for counts in _draws(size, row["caught_share"], trial, number, seed):
            drawn = dict(zip(trial.classes, counts, strict=True))
            limits = population_limits(replace(trial, **drawn), level) if counts.any() else (None, None)
            found.append(checking.outcome("", size, limits))
    return found


def _schemes(alphas: Iterable[float], betas: Iterable[float]) -> list[tuple[float, float]]:
    """Without betas: each alpha as one mark, and the same stations shared between two."""
    alphas, betas = as_tuple(alphas), as_tuple(betas)
    halves = [] if alphas else [(alpha / 2, alpha / 2) for alpha in _ALPHAS]
    pairs = product(alphas or _ALPHAS, betas) if betas else [*((alpha, 0.0) for alpha in alphas or _ALPHAS), *halves]
    trials = [SelfMarking(1, 0, alpha, beta=beta) for alpha, beta in pairs]
    return sorted({(each.alpha, each.beta) for each in trials}, key=lambda pair: (sum(pair), pair[1]))


def plan(
    fit: Fit | None,
    given: Mapping[Name, float],
    choices: Sequence[Iterable[float]],
    wanted: float | None,
    level: float,
    check: tuple[int, int, Workers] | None,
    analysis: AnalysisBuilder,
) -> None:
    """`choices` are the alphas, betas and shares to try. `check` is the number of trials, the seed and the workers."""
    from recapture.inference.population import FEW_MARKED

    size, schemes = _values(fit, given, ("population",), analysis)["population"], _schemes(*choices[:2])
    if wanted and as_tuple(choices[2]):
        raise InputError("`precision` finds the share to trap, so `caught_share` has no meaning with it.")
    shares, rows = [_share(each) for each in as_tuple(choices[2]) or _SHARES], list[Row]()
    with computing():
        for alpha, beta in schemes:
            for share in [_share_for(size, alpha, beta, wanted, level)] if wanted else shares:
                found = {} if share is None else _expected(size, alpha, beta, share, level)
                rows.append({"alpha": alpha, "beta": beta, "caught_share": share} | found)
        curves = {
            f"alpha {alpha:g}" + f", beta {beta:g}" * bool(beta): (
                100 * _CURVE,
                np.array([_expected(size, alpha, beta, share, level)["precision"] for share in _CURVE]),
            )
            for alpha, beta in schemes[: planning_plots.MOST_CURVES]
        }
    reached = [row for row in rows if row["caught_share"]]
    if not reached:
        raise InputError(f"No scheme reaches that precision, even with {_MOST_SHARE:.0%} trapped. Raise `precision`.")
    if check:
        for row, found in zip(
            reached, checking.run(_profiles, [(size, row, level) for row in reached], *check), strict=True
        ):
            row |= found
    best = min(reached, key=lambda row: row["caught_share" if wanted else "precision"])
    analysis.note(f"Supposed: a closed population of {size:,}, and stations that attract as traps do.")
    analysis.note(
        f"Best of these: alpha {best['alpha']:g} and beta {best['beta']:g}, with {best['caught_share']:.1%} trapped. "
        "alpha + beta is the number of stations for each trap. Two marks also let a fit test its assumptions."
    )
    analysis.figures["best"] = best
    caption = (
        f"Expected catches, and precision: half the width of the {level:.0%} interval, in percent of the population"
    )
    analysis.add("schemes", caption + checking.CAPTION * bool(check), *rows)
    if few := sum(row["marked"] < FEW_MARKED for row in reached):
        analysis.warn(
            WarningCode.FEW_RECAPTURES,
            f"In {few} of these, fewer than {FEW_MARKED} marked insects are expected. Their precision is rough, and a "
            "trial may give no upper limit.",
        )
    analysis.plots["precision"] = partial(
        planning_plots.precision, curves=curves, wanted=wanted, axis="Share trapped (%)", subject="population"
    )
