"""Plant & Cunningham (1991): the medfly counts of their Fig. 1, refitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from recapture.api import fit
from recapture.classical.by_day import daily
from recapture.data.datasets import dataset
from recapture.data.reading.reader import read
from recapture.data.trial import Trial
from recapture.fitting import computing
from recapture.ops import Motion, settling_density
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import refitted

_RESAMPLES = 20


def _published_model(paper: Mapping[str, Any]) -> Findings:
    side, angle = paper["spacing"], paper["drift_angle"]
    drift = paper["drift_speed"] * np.array([np.cos(angle), np.sin(angle)])
    motion = Motion(paper["diffusion"], paper["settling_rate"], paper["mortality"], *drift)
    for day in (1, 3, 7):
        cells = settling_density(motion, side * np.arange(3), 0, day, cell=(side, side)).eval() * side**2
        yield from (Found(f"cell {day} {step}", paper["initial_catch"] * cell) for step, cell in enumerate(cells))

    def alive(motion: Motion) -> float:
        return float(1e8 * settling_density(motion, 0, 0, 1, cell=(1e4, 1e4)).eval()[0])

    yield Found("dead", 100 * (1 - alive(motion)))
    # Those that still move are the living, if to settle were to die.
    yield Found("settled", 100 * (1 - alive(Motion(paper["diffusion"], 0.0, paper["settling_rate"]))))


def _statistics(paper: Mapping[str, Any], catches: pd.DataFrame) -> pd.Series:
    """Return the statistics of `daily`, by the keys of the checks."""
    found, given = dict[str, float](), {name: paper[name] for name in ("initial_catch", "mortality")}
    tables = daily(read(catches), **given).tables
    for name in ("pattern", "settling", "curves"):
        for row in tables[name].to_dict("records"):
            curve = f" {row.pop('curve')}" if name == "curves" else ""
            found |= {f"{column}{curve} {row['day']:g}": value for column, value in row.items()}
    first = read(catches[catches["day"] == 1].drop(columns="day"))
    found["point beta"] = daily(first, cells="points").tables["curves"]["beta"][0]
    return pd.Series({check["key"]: found[check["key"]] for check in paper["checks"] if check.get("key") in found})


def _by_day(paper: Mapping[str, Any]) -> Findings:
    """Return the figures by day, from the means as printed: ten times each is a whole number.

    These statistics have no likelihood. Their intervals are Student's, from the SD of the log over Poisson resamples.
    """
    catches = (
        dataset("medfly").catches.rename(columns={"end": "day"}).query("day < 7")[["x", "y", "day", "count", "effort"]]
    )
    ours = _statistics(paper, catches.assign(count=np.round(10 * catches["count"] / catches["effort"]), effort=10))
    resamples = np.random.default_rng(0).poisson(catches["count"], (_RESAMPLES, len(catches)))
    again = pd.DataFrame([_statistics(paper, catches.assign(count=counts)) for counts in resamples])
    factors = np.exp(stats.t.ppf(0.975, _RESAMPLES - 1) * again.transform("log").std())
    for key, value in ours.items():
        yield Found(str(key), value, interval=(value / factors[key], value * factors[key]))


def _on_unseen_days(paper: Mapping[str, Any], trial: Trial) -> Findings:
    """Table 1's mean distance is that of the catch, over the 81 traps."""
    line = paper["spacing"] * np.arange(-4, 5)
    rows = pd.MultiIndex.from_product([paper["unseen_days"], line, line], names=["day", "x", "y"]).to_frame(index=False)
    for model, counts in [("settling", "negbin"), ("gamma-diffusion", "negbin-both")]:
        for day, traps in fit(trial, model, counts=counts, mle_only=True, seed=1).predict(rows).groupby("day"):
            yield Found(f"{model} {day}", np.average(np.hypot(traps["x"], traps["y"]), weights=traps["expected"]))


def findings(paper: Mapping[str, Any], default: Fit) -> Findings:
    with computing():
        yield from list(_published_model(paper))
    yield from _by_day(paper)
    trial = default.trial
    assert isinstance(trial, Trial)
    poisson = fit(trial, "settling", counts="poisson", mle_only=True)
    yield from (refitted(poisson, name) for name in ("initial_catch", "mortality", "settling_scale"))
    yield from _on_unseen_days(paper, trial)
