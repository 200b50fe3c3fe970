"""The intervals of `model='auto'` for insects that are none of our models, among traps and days that differ.

Where nothing ages, it is also fitted with the ageing left out of the choice, to show what that costs.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.catalog import AUTO, CONSTANT
from recapture.inference.fitter import only
from recapture.inference.result import Row
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.settings import Settings
from recapture.validation.simulators.field_trials import DAY_SD, STEADY, TRAP_SD, UNMODELLED, in_weather
from recapture.validation.studies import scores
from recapture.validation.studies.choosing import chosen_for
from recapture.validation.studies.runner import Task

TRIALS = 200
_ONE_STEADY_IN = 10  # their widths vary little, and need few trials


def intervals_in_the_field(kind: str, seed: np.random.SeedSequence) -> list[Row]:
    rng = np.random.default_rng(seed)
    trial, by_text = in_weather(kind, rng)
    truths = {Name.parse(name): truth for name, truth in by_text.items()}
    given, rows = Settings(AUTO, seed=int(rng.integers(10**6))), []
    choices = {"auto": given} | ({"without ageing": replace(given, survival=CONSTANT)} if kind == STEADY else {})
    for choice, settings in choices.items():
        chosen = chosen_for(trial, settings, truths, only(*by_text))
        for name, truth in truths.items():
            both = scores.of_both_intervals(truth, chosen.ranking.averages[name])
            rows += [{"truth": kind, "fit": choice, "quantity": str(name)} | each for each in both]
    return rows


def tasks(trials: int) -> list[Task]:
    return [
        Task(intervals_in_the_field, (kind,), trial)
        for trial in range(trials)
        for kind in (*UNMODELLED, STEADY)
        if kind != STEADY or trial % _ONE_STEADY_IN == 0
    ]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    caption = (
        f"95% intervals of the findings of `model='{AUTO}'` in simulated trials, in percent. Traps and days differ "
        f"with SDs of {TRAP_SD} and {DAY_SD}"
    )
    scores.tabulate(found, ["truth", "fit", "quantity", "interval"], "field", caption, TRIALS, analysis)
