"""How often a covariate of pure noise is called significant, if it has one value a day or a release.

The simulated traps, days and releases differ by chance, and the fit is told of none of that. The wind is such a
covariate too, so this also measures how often the intervals of its drift hold the truth, among gusts that its record
lacks.
"""

import numpy as np
import pandas as pd

from recapture.data.reading.reader import read
from recapture.inference.result import Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.simulators import field_trials
from recapture.validation.studies import scores
from recapture.validation.studies.runner import Task, fitter_of, one_chain
from recapture.warning_codes import WarningCode

TRIALS = 200
_WIND = "wind_drift"
_MOST = 8.0  # percent
_CASES = {"catch by day": "covariates", "mortality by day": "mortality_covariates"}
_CASES |= {"distance by day": "distance_covariates", "distance by release": "distance_covariates"}


def verdicts_on_noise(case: str, seed: np.random.SeedSequence) -> list[Row]:
    rng, name = np.random.default_rng(seed), Name(f"{case.partition(' ')[0]}_factor", "noise")
    if case.endswith("release"):
        trial, options = read(field_trials.of_releases_that_differ(rng)), {"model": "k0"}
    else:
        weather = pd.DataFrame({"start": range(9), "end": range(1, 10), "noise": rng.normal(size=9)})
        counts = field_trials.BY_MODEL["diffusion"].counts(rng, field_trials.TRAP_SD, field_trials.DAY_SD)
        trial, options = read(field_trials.LAYOUT.assign(count=counts), weather=weather), {"model": "diffusion"}
    fitter = fitter_of(trial.using(**{_CASES[case]: ("noise",)}), options, [name.measure])
    one_chain(fitter, seed, draws=400)
    intervals = {"posterior": fitter.estimates[name].interval, "profile": fitter.estimates[name].profile}
    return [{"case": case, "interval": kind} | scores.outcome(1.0, None, each) for kind, each in intervals.items()]


def intervals_of_wind(kind: str, seed: np.random.SeedSequence) -> list[Row]:
    trial, _ = field_trials.in_weather(kind, np.random.default_rng(seed))
    fitter = fitter_of(trial, {"model": "diffusion", "wind": True, "random": ("trap", "day")}, [_WIND])
    one_chain(fitter, seed, draws=400)
    both = scores.of_both_intervals(field_trials.WIND_DRIFT, fitter.estimates[Name(_WIND)])
    return [{"case": kind, "quantity": _WIND} | each for each in both]


def tasks(trials: int) -> list[Task]:
    cases = [*((verdicts_on_noise, case) for case in _CASES), (intervals_of_wind, field_trials.TURNING)]
    return [Task(work, (case,), trial) for trial in range(trials) for work, case in cases]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    is_noise = found["case"].isin(_CASES)
    _of_noise(found[is_noise], analysis)
    caption = "95% intervals of the wind's drift in simulated trials, in percent. The record lacks the gusts"
    scores.tabulate(found[~is_noise], ["case", "quantity", "interval"], "wind", caption, TRIALS, analysis)


def _of_noise(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = "The percentage of simulated trials whose 95% interval left out 1, for the factor of a covariate of noise"
    for (case, interval), outcomes in found.groupby(["case", "interval"], sort=False):
        row = {"case": case, "interval": interval, "trials": len(outcomes)}
        analysis.add("covariates", caption, row := row | scores.percent("significant", ~outcomes["held"]))
        if len(outcomes) >= TRIALS and row["significant"] > _MOST:
            analysis.warn(
                WarningCode.COVERAGE,
                f"covariates: for the {case}, the {interval} interval called noise significant in "
                f"{row['significant']:.1f}% of simulated trials, which is over {_MOST:g}%.",
            )
