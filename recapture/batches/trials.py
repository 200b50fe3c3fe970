"""`batch`: one model fitted to each of many trials, with a saved fit each and one table of them all."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from recapture.batches.fit_cache import FitCache, file_names, fingerprint
from recapture.catalog import AUTO
from recapture.comparison.automatic import first_settings, run_or_choose
from recapture.data import collection
from recapture.data.reading import recipe_file
from recapture.data.reading.cells.files import Source
from recapture.data.reading.recipe import file_name
from recapture.data.trial import COVARIATES, Trial, for_sending
from recapture.errors import InputError, as_tuple, first_line, listed
from recapture.fitting import quietly, with_factors
from recapture.inference.result import Result, Row
from recapture.names import Name
from recapture.options import OPTIONS, known_options, takes_options
from recapture.report import tables
from recapture.report.tables import Origin
from recapture.results import folder
from recapture.results import names as output_names
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.results.storage import STAMP
from recapture.settings import Settings
from recapture.warning_codes import WarningCode
from recapture.wording import worded
from recapture.workers import Workers

log = logging.getLogger(__name__)

Outcomes = dict[str, Result | str]  # for each trial, its result or what went wrong


class TablesNotWrittenError(InputError, OSError):
    """The trials were fitted, and `analysis` has their tables, but `reason` kept those from the disk."""

    def __init__(self, analysis: Analysis, reason: InputError | OSError) -> None:
        super().__init__(str(reason))
        self.analysis, self.reason = analysis, reason


def _fitted(trial: Trial, settings: Settings, stamp: str) -> tuple[Result, bytes] | str:
    """The saved fit travels back as bytes. Whatever goes wrong stops no other trial."""
    try:
        with quietly():
            fit = run_or_choose(trial, settings)
            fit.idata.attrs[STAMP] = stamp
            return fit.result, fit.to_bytes()
    except Exception as error:
        return first_line(error)


def _outcomes(
    readers: collection.Readers, settings: Settings, fit_cache: FitCache, files: Mapping[str, str], workers: Workers
) -> Outcomes:
    found, tasks = Outcomes(), {}
    for name, read in readers.items():
        try:
            resolved = first_settings(trial := read(), settings)
            trial = with_factors(trial, settings)
            stamp = fingerprint(trial, settings if resolved.is_chosen else resolved)
        except Exception as error:
            found[name] = first_line(error)
            continue
        if (kept := fit_cache.result(files[name], stamp)) is not None:
            found[name] = kept
        else:
            tasks[name] = for_sending(trial), settings, stamp
    fit_cache.check([files[name] for name in tasks])
    log.info("%d of %d trials to fit.", len(tasks), len(readers))
    names = list(tasks)
    for count, (index, outcome) in enumerate(workers.outcomes(_fitted, list(tasks.values())), 1):
        if isinstance(outcome, tuple):
            fit_cache.put(files[names[index]], outcome[1])
        found[names[index]] = outcome[0] if isinstance(outcome, tuple) else str(outcome)
        log.info("%d of %d: %a.", count, len(tasks), names[index])
    return {name: found[name] for name in readers}


def _estimates(name: str, outcome: Result | str, file: str) -> Iterator[Row]:
    if isinstance(outcome, str):
        yield {"trial": name, "error": worded(outcome)}
        return
    about = {"trial": name, "model": outcome.model, "counts": outcome.counts, "caught": outcome.caught}
    ending = {"warnings": " ".join(dict.fromkeys(outcome.warning_codes)), "error": "", "file": f"fits/{file}"}
    for row in tables.frame(outcome).reset_index().to_dict("records"):
        yield about | {str(key): value for key, value in row.items()} | ending


def _glance(name: str, outcome: Result | str) -> Iterator[Row]:
    if isinstance(outcome, str):
        yield {"trial": name, "warnings": "failed"}
        return
    for quantity, each in outcome.quantities.items():
        if quantity.base == "mean_distance":
            middle, (low, high) = (each.median, each.interval) if outcome.draws else (each.best, each.profile)
            about = {"trial": str(Name(name, quantity.label)), "model": outcome.model}
            about["warnings"] = " ".join(dict.fromkeys(outcome.warning_codes))
            yield about | {"caught": outcome.caught, "estimate": middle, "low": low, "high": high}


def _report(outcomes: Outcomes, files: Mapping[str, str], settings: Settings, analysis: AnalysisBuilder) -> None:
    fits = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
    kind = "MLE and profile" if settings.mle_only else "posterior median and"
    caption = (
        f"The mean distance in metres: {kind} {settings.level * 100:g}% interval. batch-estimates.csv has the rest"
    )
    for name, outcome in outcomes.items():
        analysis.add("trials", caption, *_glance(name, outcome))
        analysis.add("estimates", "Every quantity of every trial", *_estimates(name, outcome, files[name]))
        if isinstance(outcome, str):
            analysis.warn(WarningCode.TRIAL_FAILED, outcome if outcome.startswith(name) else f"{name}: {outcome}")
        else:
            said = zip(outcome.warning_codes, worded(outcome.warnings), strict=True)
            analysis.add(
                "warning_texts", "Each fit's warnings", *({"trial": name, "code": c, "text": t} for c, t in said)
            )
    for table in ("trials", "estimates"):  # a failed trial may come first, and must not set the columns' order
        columns = max(analysis.rows[table], key=len)
        analysis.rows[table] = [{column: row.get(column) for column in columns} for row in analysis.rows[table]]
    analysis.unprinted |= {"estimates", "warning_texts"}
    for code in dict.fromkeys(code for fit in fits.values() for code in fit.warning_codes):
        names = [name for name, fit in fits.items() if code in fit.warning_codes]
        text = fits[names[0]].warnings[fits[names[0]].warning_codes.index(code)]
        analysis.warn(
            WarningCode(code),
            f"{len(names):,} of {len(fits):,} fits warn of {code}: {listed(names, 5)}. The first: {text}",
        )
    if len(models := {fit.model for fit in fits.values()}) > 1:
        why = "each chose its own" if settings.model == AUTO else "only some have times"
        analysis.warn(
            WarningCode.MIXED_MODELS,
            f"The trials got different models ({listed(sorted(models))}), because {why}. Their distances may mean "
            "different things. Give one `model` for all.",
        )
    if simulated := [name for name, fit in fits.items() if fit.simulated]:
        analysis.note(f"These trials are simulated: {listed(simulated)}.")
        how_many = "all" if len(simulated) == len(fits) else "partly"
        analysis.is_of(Origin(f"{analysis.origin.source}, {how_many} simulated", simulated=True))
    analysis.figures.update(fitted=len(fits), failed=len(outcomes) - len(fits))


@takes_options([name for name in OPTIONS if name != "least_squares"])
def batch(
    data: Source,
    model: str | type | None = None,
    *,
    out: str | os.PathLike[str],
    split: str | None = None,
    reading: Mapping[str, Any] | None = None,
    covariates: str | Iterable[str] = (),
    distance_covariates: str | Iterable[str] = (),
    mortality_covariates: str | Iterable[str] = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    **fit_options: Any,
) -> Analysis:
    """Fit each of many trials on its own.

    Parameters
    ----------
    data : path or DataFrame
        A folder with a file for each trial, or one table; or a recipe that names either.
    out : path
        A folder for the tables and the saved fits. A second call fits only the trials that are missing or changed.
    split : str, optional
        The column that divides one table into trials.
    reading : dict, optional
        Options of `read` for every trial, such as {"released": 800}.
    seed : int
        Every trial gets it, so `fit` with this seed repeats any one.
    model, covariates, distance_covariates, mortality_covariates, jobs, scheduler
        As in `fit` and `compare`.

    Returns
    -------
    Analysis
        Its table `estimates` has a row for each trial and quantity.

    Examples
    --------
    >>> table = pd.DataFrame({"site": [*"aaabbb"], "distance": [10, 40, 90] * 2, "count": [80, 21, 3, 50, 30, 9]})
    >>> rc.batch(table, "k0", split="site", out="results", mle_only=True, jobs=1).to_dict()["fitted"]
    2
    """
    settings = Settings(seed=seed, **known_options(batch, fit_options)).with_model(model)
    workers, place = Workers.from_options(jobs, scheduler), Path(out).expanduser()
    named = zip(COVARIATES, (covariates, distance_covariates, mortality_covariates), strict=True)
    columns = {kind: as_tuple(names) or None for kind, names in named}
    asked = recipe_file.request(data, {**(reading or {}), **columns})
    data, given = asked.data, asked.paths
    folder.check_writable(place, output_names.of_analysis("batch"), given)
    folder.check_writable(place / "fits")
    notes, doubts = list[str](), list[str]()
    readers = collection.readers(asked, split, notes, doubts)
    source = file_name(Path(data).resolve() if isinstance(data, str) else data, "catches")
    analysis = AnalysisBuilder(f"{source}: {len(readers):,} trials, each fitted on its own with seed {seed}.", notes)
    analysis.is_of(Origin(source))
    analysis.figures.update(level=settings.level, seed=seed)
    analysis.note("Each fit is saved under fits. `recapture report` on one shows how it was read, and its checks.")
    for doubt in doubts:
        analysis.warn(WarningCode.READING, doubt)
    files, fit_cache = file_names(readers, are_files=split is None), FitCache(place / "fits")
    outcomes = _outcomes(readers, settings, fit_cache, files, workers)
    if not (good := {files[name] for name, each in outcomes.items() if isinstance(each, Result)}):
        raise InputError("No trial could be fitted. {}: {}".format(*next(iter(outcomes.items()))))
    _report(outcomes, files, settings, analysis)
    if stale := fit_cache.others(good):
        analysis.warn(
            WarningCode.STALE_FITS,
            f"These files under fits are from earlier runs, and are not in the table: {listed(stale)}.",
        )
    finished = analysis.finished()
    try:
        folder.write_analysis(finished, "batch", place, given)
    except (InputError, OSError) as error:
        raise TablesNotWrittenError(finished, error) from error
    return finished
