"""`compare`: several models on the same observations, ranked and averaged."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.catalog import REGISTERED, names_where, taking
from recapture.classical.common import opening
from recapture.comparison import averaging
from recapture.comparison.averaging import CLOSE, SOME_WEIGHT
from recapture.comparison.candidates import (
    Candidate,
    candidate,
    default_models,
    failures,
    from_fitter,
    rival,
    screen,
    unconverged,
)
from recapture.data.trial import Trial, for_sending
from recapture.errors import InputError, as_tuple, first_line, listed
from recapture.fitting import checked, computing, fitted, given_or_fresh, with_columns, with_factors
from recapture.inference.result import Ranking, Row, figure
from recapture.models.building.model_data import observe
from recapture.names import WITHIN_TRAPS, Name
from recapture.results.analysis import Analysis, AnalysisBuilder, plain
from recapture.results.fit import Fit
from recapture.settings import Settings
from recapture.warning_codes import WarningCode
from recapture.wording import flag_of
from recapture.workers import Workers

if TYPE_CHECKING:
    from recapture.inference.fitter import Fitter

log = logging.getLogger(__name__)

_FAMILIES = ("negbin", "negbin-linear", "poisson", "negbin-both")
_SHOWN = ("mean_distance", WITHIN_TRAPS, "r95", "life_expectancy", "mean_distance_ratio", "r95_ratio")
_FAR_BEHIND = 50.0  # in AIC
_FEW_MODELS = 8  # take less time in this process, on all its cores, than others would take to start


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Analysis):
    """An `Analysis` whose `best` is the full fit of the first model. That fit's report shows the comparison too."""

    best: Fit


def _entries(
    trial: Trial, models: Sequence[str | type], counts: Sequence[str], survivals: Sequence[str], shared: Settings
) -> list[Settings]:
    if not models:
        has_time = (
            replace(shared, drift=None, random=(), survival=next(iter(survivals), None))
            .resolved(trial)
            .definition.has_time
        )
        models = default_models(trial, has_time, [*REGISTERED.values()])
        models = [
            each for each in models if each in taking("drift") or not (shared.drift or shared.wind or trial.ground)
        ]
    families: Sequence[Any] = counts or ([None] if trial.individuals else _FAMILIES)
    curves: Sequence[Any] = survivals or [None]
    forms = dict.fromkeys(product(models, families, curves))
    entries = [
        replace(shared.with_model(x), counts=family, survival=curve).resolved(trial) for x, family, curve in forms
    ]
    if len({each.definition.has_time for each in entries}) > 1:
        raise InputError(
            "Models with time see each day's catch, and the others see its sum, so their scores cannot be compared. "
            f"Compare {listed(names_where(lambda model: model.has_time))} in one run, and the kernels in another."
        )
    if "multinomial" in counts:
        raise InputError("Multinomial counts have no likelihood for a single row, which compare needs. Use poisson.")
    if len(entries) < 2:
        raise InputError("compare needs two models or count families. Name two with `models`, or none.")
    # A fault of the data is no model's failure, and so is raised here.
    observe(trial, entries[0])
    return entries


def _each(trial: Trial, tasks: Sequence[tuple[Settings, Any]], workers: Workers, verb: str) -> list[Candidate]:
    """Each task is a model, and the function that fits it."""
    found: dict[int, Candidate] = {}
    for index, each in workers.outcomes(candidate, [(for_sending(trial), *task) for task in tasks]):
        found[index] = each if isinstance(each, Candidate) else Candidate(tasks[index][0], str(each))
        log.info("%s %d of %d: %s.", verb, len(found), len(tasks), found[index].name)
    return [found[index] for index in sorted(found)]


def _is_shown(name: Name, _: object) -> bool:
    return name.base in _SHOWN


def _candidates(trial: Trial, entries: Sequence[Settings], workers: Workers) -> tuple[list[Candidate], "Fitter | None"]:
    """Return the fitted models, and the fitter of the one with the best AIC, which is likely to come first."""
    fit = partial(rival, shown=_is_shown, is_scored=True)
    if entries[0].mle_only:
        return _each(trial, [(each, fit) for each in entries], workers, "Fitted"), None
    found = _each(trial, [(each, screen) for each in entries], workers, "Screened")
    if not (order := sorted((i for i, each in enumerate(found) if each.error is None), key=lambda i: found[i].aic)):
        return found, None
    first, *others = order
    is_far = [found[index].aic - found[first].aic > _FAR_BEHIND for index in others]
    tasks = [(entries[index], partial(fit, is_far_behind=far)) for index, far in zip(others, is_far, strict=True)]
    for index, each in zip(others, _each(trial, tasks, workers, "Fitted"), strict=True):
        found[index] = each
    try:
        with computing():
            found[first] = from_fitter(leader := fitted(trial, entries[first]), _is_shown, is_scored=True)
    except InputError as error:
        found[first], leader = Candidate(entries[first], first_line(error)), None
    return found, leader


def _ranked(usable: list[Candidate], rng: np.random.Generator) -> tuple[list[Candidate], list[Row]]:
    sampled = not usable[0].settings.mle_only
    ranked = sorted(usable, key=lambda each: -each.elpd.sum() if sampled else each.aic)
    by_aic, best = averaging.akaike([each.aic for each in ranked]), ranked[0]
    shares, rows = averaging.pseudo_bma(np.array([each.elpd for each in ranked]), rng) if sampled else by_aic, []
    for each, share in zip(ranked, shares, strict=True):
        row: Row = dict(each.labels)
        behind = each.aic - min(other.aic for other in ranked)
        close = behind < CLOSE
        if sampled:
            gap, error = np.sum(each.elpd - best.elpd), averaging.total_error(each.elpd - best.elpd)
            row |= {
                "elpd_loo": each.elpd.sum(),
                "se": averaging.total_error(each.elpd),
                "elpd_diff": gap,
                "diff_se": error,
            }
            row |= {"pareto_k": each.pareto_k, "refits": each.refits, "unreliable": each.unreliable}
            close = -gap < CLOSE or share >= SOME_WEIGHT
        row |= {"aic": each.aic, "aic_diff": behind, "weight": round(share, 4), "close": "yes" if close else "no"}
        rows.append(
            row
            | {"log_likelihood": each.log_likelihood, "parameters": each.parameters, "observations": each.observations}
        )
    return ranked, rows


def _diagnostics(ranked: list[Candidate], rows: list[Row], analysis: AnalysisBuilder) -> None:
    close = [each for each, row in zip(ranked, rows, strict=True) if row["close"] == "yes"]
    if len(close) > 1:
        name = next(name for name in ranked[0].estimates if name.base == "r95")
        values = [row["estimate"] for row in averaging.rows_of(close, name) if row["estimate"]]
        span = f" Among them {name} runs from {figure(min(values), 3)} to {figure(max(values), 3)} m." if values else ""
        analysis.warn(
            WarningCode.CANNOT_TELL,
            f"These data cannot tell {len(close)} models apart: {listed(each.name for each in close)}.{span} "
            "Report the averaged figures, and do not take the first model as proved.",
        )
    if brief := [each.name for each in ranked if each.is_far_behind]:
        analysis.note(
            f"These are over {_FAR_BEHIND:g} behind in AIC, and so were sampled briefly and not refitted: "
            f"{listed(brief)}. Their intervals are rough, and their elpd may be too good."
        )
    if doubtful := [each.name for each in ranked if each.unreliable and (each in close or not each.is_far_behind)]:
        analysis.warn(
            WarningCode.PARETO,
            f"Single catches sway {listed(doubtful)} too much (Pareto k above 0.7), and there were more of them than "
            "could be refitted. Those scores are likely too good. Such a model usually allows too little scatter.",
        )
    analysis.diagnostics += unconverged(ranked)


def _tabulate(trial: Trial, ranked: list[Candidate], rows: list[Row], analysis: AnalysisBuilder) -> None:
    level, shares = f"{ranked[0].settings.level * 100:g}%", [row["weight"] for row in rows]
    if ranked[0].draws:
        score = (
            "The elpd is how well each predicts a row that it has not seen; higher is better. Rows with a Pareto k "
            "above 0.7 get exact refits, up to five. A close model is within 4 of the first, or has 5% of the weight"
        )
        each, averaged = f"Posterior medians and {level} intervals", "The posteriors, mixed by pseudo-BMA+ weight"
    else:
        score = "A lower AIC is better. A close model is within 4 of the first"
        each = f"MLEs and {level} profile intervals. A dash is an open end"
        averaged = "The median MLE by Akaike weight, and the span of the intervals of models with 5% or more of it"
    analysis.add("models", f"The models, best first. {score}", *rows)
    for name in ranked[0].estimates:
        analysis.add("estimates", each, *averaging.rows_of(ranked, name))
        row = averaging.averaged_row(ranked, shares, name, trial)
        analysis.add("averaged", f"Averaged over the models. {averaged}", row)
    analysis.unprinted |= {"log_likelihood", "observations", "mle", "profile_low", "profile_high"}


def compare(
    trial: Trial,
    models: str | type | Iterable[str | type] = (),
    *,
    counts: str | Iterable[str] = (),
    by: str | None = None,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    mortality_covariates: str | Iterable[str] = (),
    random: str | Iterable[str] = (),
    drift: bool | None = None,
    wind: bool = False,
    survival: str | Iterable[str] = (),
    background: bool = False,
    level: float = 0.95,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    mle_only: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Rank models by PSIS-LOO and AIC, and average their distances.

    Parameters
    ----------
    trial : Trial
        From `read` or `dataset`.
    models : list of str or type
        Names, or the classes of your own kernels. The default is the three with time where the trial has times, and
        otherwise six kernels and any that are registered.
    counts : list of str
        Each model is tried with each. The default is negbin, negbin-linear, poisson and negbin-both.
    survival : list of str
        Each model with time is tried with each: exponential, which is the default, or weibull.
    by, covariates, distance_covariates, mortality_covariates, random, drift, wind, background
        As in `fit`, for every model.
    level, seed, chains, draws, mle_only
        As in `fit`. Without the posteriors, models are ranked by AIC alone.
    jobs : int, optional
        Processes to use. The default is one for each core, if there are over eight models.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.

    Returns
    -------
    Analysis
        With the tables `models`, `estimates` and `averaged`. Its `best` is the first model's `Fit`.

    Examples
    --------
    >>> found = rc.compare(rc.dataset("simulated-cutworm"), ["gamma", "gaussian"], counts="poisson", mle_only=True)
    >>> found.tables["models"]["model"].tolist()
    ['gamma', 'gaussian']
    """
    from recapture.report import estimate_plots

    grouped = with_columns(trial, by, covariates, distance_covariates, mortality_covariates)
    if not isinstance(grouped, Trial):
        raise InputError("compare needs catches around a release point. Make a trial with recapture.read.")
    seed = given_or_fresh(seed)
    shared = Settings(level=level, seed=seed, chains=chains, draws=draws, mle_only=mle_only)
    shared = replace(shared, random=as_tuple(random), drift=drift, wind=wind or None, background=background or None)
    grouped = with_factors(grouped, shared)
    entries = _entries(grouped, as_tuple(models), as_tuple(counts), as_tuple(survival), shared)
    workers = Workers.from_options(
        1 if (jobs, scheduler) == (None, None) and len(entries) <= _FEW_MODELS else jobs, scheduler
    )
    analysis = opening(grouped, f"{len(entries)} models compared", level, modelled=True)
    if not as_tuple(models) and entries[0].definition.has_time:
        analysis.note(
            "The table has times, so the models with time are compared. For kernels, give `models=['k0', 'gamma']`."
        )
    survivors = [*dict.fromkeys(each.model for each in entries if each.definition.of_survivors)]
    if survivors and not all(each.definition.of_survivors for each in entries):
        analysis.note(
            f"Distances under {listed(survivors)} are those of survivors in the long run; the others are at death."
        )
    if shared.random and not mle_only:
        analysis.note(
            "The elpd is of a further row with the same random effects, which hide part of a model's misfit. The AIC "
            "has them integrated out, and tells models of movement apart better."
        )
    found, leader = _candidates(grouped, entries, workers)
    analysis.diagnostics += failures(found)
    if not (usable := [each for each in found if each.error is None]):
        raise InputError(f"No model could be fitted to {grouped.source}. {analysis.diagnostics[-1].text}")
    ranked, rows = _ranked(usable, np.random.default_rng(seed))
    _tabulate(grouped, ranked, rows, analysis)
    _diagnostics(ranked, rows, analysis)

    own = [each.text for each in analysis.diagnostics if each.code != WarningCode.READING]
    named = {"models": [shared.with_model(each).model for each in as_tuple(models)], "counts": as_tuple(counts)}
    named |= {"survival": as_tuple(survival)}
    arguments = [str(part) for key, names in named.items() for name in names for part in (flag_of(key), name)]
    ranking = Ranking(**plain(analysis.rows), captions=analysis.captions, warnings=own, arguments=arguments)
    with computing():
        is_leader = leader and leader.settings == ranked[0].settings
        best = checked(leader if leader and is_leader else fitted(grouped, ranked[0].settings), ranking)
    analysis.notes = [*best.result.all_notes, *analysis.notes]
    analysis.inherit(best.result, f"Of {ranked[0].name}")
    analysis.figures.update(observations=rows[0]["observations"], seed=seed, models=rows)
    analysis.plots["models"] = partial(estimate_plots.models, result=best.result, idata=best.idata)
    return Comparison(**vars(analysis.finished()), best=best)
