"""`calibrate`: how often the intervals hold the truth, measured on simulated trials."""

import os
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from recapture.errors import as_tuple, one_of, whole_number
from recapture.report.tables import Origin
from recapture.results import folder
from recapture.results.analysis import Analysis, AnalysisBuilder
from recapture.workers import Workers

STUDIES: tuple[str, ...] = (
    "wileyto",
    "coverage",
    "ranks",
    "wrong-models",
    "removal",
    "removal-timed",
    "auto",
    "density",
    "field",
    "covariates",
    "land",
)


def calibrate(
    studies: str | Iterable[str] = (),
    *,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Measure bias and coverage on simulated trials. In full it takes several hours.

    Parameters
    ----------
    studies : list of str
        Any of wileyto, coverage, ranks, wrong-models, removal, removal-timed, auto, density, field, covariates and
        land. The default is all.
    trials : int, optional
        For each setting. The defaults are 5,000 for wileyto, 400 for coverage, 70 for removal-timed and otherwise 200.
    seed, jobs, scheduler
        As in `compare`. The same seed gives the same results, for any number of jobs.
    out : path, optional
        A folder that keeps each finished trial, so that another call with it goes on from there.

    Returns
    -------
    Analysis
        With a table for each study.

    Examples
    --------
    >>> rc.calibrate("density", trials=2, jobs=1).tables["density"]["trials"].tolist()
    [2, 2, 2]
    """
    names = list(dict.fromkeys(one_of(name, STUDIES, "The study") for name in as_tuple(studies) or STUDIES))
    trials = None if trials is None else whole_number(trials, "`trials`", 2, 10**6)
    seed = whole_number(seed, "`seed`", 0, 2**63 - 1)
    workers = Workers.from_options(jobs, scheduler)
    place = None if out is None else Path(out).expanduser()
    if place is not None:
        folder.check_writable(place)
    from recapture.validation.studies import runner

    if place is not None:
        for name in names:
            runner.check_journal(name, place)
    analysis = AnalysisBuilder(f"Calibration on simulated trials, with seed {seed}.")
    analysis.is_of(Origin("simulated trials", simulated=True))
    analysis.figures.update(seed=seed, studies=names)
    for name in names:
        study = import_module(f"recapture.validation.studies.{name.replace('-', '_')}")
        study.report(runner.run(name, study.tasks(trials or study.TRIALS), seed, workers, place), analysis)
    return analysis.finished()
