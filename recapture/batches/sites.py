"""`populations`: a table of self-marking trials gives a table of estimates."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from recapture.data.reading import recipe_file
from recapture.data.reading.recipe import Where
from recapture.data.reading.sites import read_sites
from recapture.errors import InputError
from recapture.fitting import given_or_fresh, run
from recapture.inference.result import Result
from recapture.progress import tracked
from recapture.report import classical_plots
from recapture.report.tables import Origin
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.settings import Settings
from recapture.warning_codes import WarningCode


def _figures(result: Result, sampled: bool) -> dict[str, Any]:
    size, classical = result.estimate("population"), result.classical
    posterior = {"median": size.median, "interval_low": size.interval[0], "interval_high": size.interval[1]}
    likelihood = {"mle": size.best, "se": size.se, "profile_low": size.profile[0], "profile_high": size.profile[1]}
    low, high = classical.get("two_se_interval", (None, None))
    others = {"jackknife": classical.get("jackknife"), "two_se_low": low, "two_se_high": high}
    fit = {"chi_square_p": classical["chi_square_p"]} if "chi_square_p" in classical else {}
    return (posterior if sampled else {}) | likelihood | others | fit


def populations(
    data: str | os.PathLike[str] | pd.DataFrame,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    priors: Mapping[str, str] | None = None,
    level: float = 0.95,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    mle_only: bool = False,
    sheet: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Where = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Analysis:
    """Estimate the population at each site or date of a table. Every row is fitted on its own.

    Parameters
    ----------
    data : path or DataFrame
        With columns unmarked and marked, and for two marks second and both. Other columns name the rows. It may be a
        recipe that names the file.
    alpha, beta : float, optional
        The marking stations for each trap, in all rows, unless they are columns.
    priors, level, seed, chains, draws, mle_only
        As in `fit`.
    sheet, columns, where, decimal, encoding
        As in `read`. The roles are unmarked, marked, second, both, alpha and beta.

    Returns
    -------
    Analysis
        With the table `populations`.

    Examples
    --------
    >>> sites = pd.DataFrame({"site": ["barn"], "unmarked": [60], "marked": [15]})
    >>> rc.populations(sites, alpha=1, mle_only=True).tables["populations"]["mle"].round(1).item()
    187.5
    """
    asked = recipe_file.request(
        data, {"sheet": sheet, "where": where, "decimal": decimal, "encoding": encoding}, of_sites=True
    )
    headers = {**asked.given.columns, **(columns or {})}
    table, sites, account = read_sites(asked.data, {"alpha": alpha, "beta": beta}, headers, asked.given)
    source = table.origin
    seed = given_or_fresh(seed)
    settings = Settings(priors=priors or {}, level=level, seed=seed, chains=chains, draws=draws, mle_only=mle_only)
    trials = [trial for _, trial in sites if trial is not None]
    if not trials:
        raise InputError(f"{source}: nothing was caught in any row.")
    settings.resolved(trials[0])
    analysis = AnalysisBuilder(f"{source}: the population model, for each of {len(sites):,} rows.", account.notes)
    for doubt in account.doubts:
        analysis.warn(WarningCode.READING, doubt)
    analysis.is_of(Origin(source, table.is_simulated))
    analysis.figures.update(level=level, seed=seed)
    analysis.note("mle is Wileyto's Eq. 3. Each population is taken as closed. A dash is an open end, or no estimate.")
    names = [", ".join(map(str, labels.values())) for labels, _ in sites]
    for labels, trial in tracked(sites, "Fitting the rows"):
        name, figures = ", ".join(f"{column} {cell}" for column, cell in labels.items()), dict[str, Any]()
        if trial is None:
            analysis.warn(WarningCode.NOTHING_CAUGHT, f"{name}: nothing was caught, so there is no estimate.")
        else:
            result = run(trial, settings).result
            figures = _figures(result, not mle_only)
            analysis.notes += [f"Prior of {key}: {prior}. Seed {seed}." for key, prior in result.priors.items()]
            for code, text in result.diagnostics:
                analysis.warn(code, f"{name}: {text}")
        figures = {"caught": trial.caught if trial else 0} | figures
        labels = {f"{column}_given" if column in figures else column: cell for column, cell in labels.items()}
        analysis.add("populations", f"Insects, with {level * 100:g}% intervals", labels | figures)
    rows = analysis.rows["populations"]
    analysis.plots["sites"] = partial(classical_plots.sites, names=names, rows=rows, level=level)
    return analysis.finished()
