"""The simulation study of Wileyto (1994), his Figs. 2 to 4, with the posterior added."""

from functools import cache, partial

import numpy as np
import pandas as pd

from recapture.inference.population import FEW_MARKED
from recapture.inference.result import Row
from recapture.results.analysis import AnalysisBuilder
from recapture.validation.published import published
from recapture.validation.simulators import walkers
from recapture.validation.studies import plots, scores
from recapture.validation.studies.runner import Task
from recapture.validation.studies.self_marking import Scheme

_PAPER = published("wileyto1994")
TRIALS = _PAPER["trials"]
_CHECKED = [(250, 0.9), (1000, 0.5)]  # N and p of the trials that NUTS fits too
_NUTS_DRAWS = 4000
_ENOUGH = 5  # recaptures on average. With fewer, repeating the trials that have none distorts every method


@cache
def scheme_named(name: str) -> Scheme:
    return Scheme(*_PAPER["schemes"][name])


def trials_with_recaptures(name: str, size: int, free: float, trials: int, rng: np.random.Generator) -> np.ndarray:
    """As in the paper, a trial without a recapture is repeated."""
    kept = np.zeros((0, 4), dtype=int)
    while len(kept) < trials:
        counts = walkers.self_marking(rng, 1000, size, free, *_PAPER["schemes"][name])
        kept = np.vstack([kept, counts[counts[:, 1:].any(axis=1)]])
    return kept[:trials, : scheme_named(name).classes]


def one_setting(name: str, size: int, free: float, trials: int, seed: np.random.SeedSequence) -> list[Row]:
    counts = trials_with_recaptures(name, size, free, trials, np.random.default_rng(seed))
    found, marked = scheme_named(name).estimates(counts), counts[:, 1:].sum(axis=1)
    row: Row = {"scheme": name, "population": size, "p": free, "trials": trials, "recaptures": marked.mean()}
    for estimate in ("mle", "jackknife", "posterior_median"):
        row |= scores.percent(f"{estimate}_bias", found[estimate] / size - 1)
    for kind in plots.INTERVALS:
        low, high = found[f"{kind}_low"], found[f"{kind}_high"]
        row |= scores.percent(f"{kind}_coverage", (low <= size) & (size <= high))
        row |= scores.percent(f"{kind}_width", (high - low) / size)
    warned = (marked < FEW_MARKED) | (found["profile_low"] == counts.sum(axis=1))
    silent = ~warned & ((size < found["profile_low"]) | (found["profile_high"] < size))
    shares = {"boundary": found["boundary"], "warned": warned, "profile_unwarned_miss": silent}
    return [row | {key: 100 * each.mean() for key, each in shares.items()}]


def against_nuts(name: str, size: int, free: float, seed: np.random.SeedSequence) -> list[Row]:
    scheme, counts = scheme_named(name), trials_with_recaptures(name, size, free, 1, np.random.default_rng(seed))
    scheme.refitter.load(counts[0])
    posterior, found = scheme.refitter.posterior(seed, _NUTS_DRAWS), scheme.estimates(counts).iloc[0]
    row: Row = {"scheme": name, "counts": " ".join(map(str, counts[0])), "ess": round(posterior.ess["population"])}
    for part in ("low", "median", "high"):
        limit = int(found[f"posterior_{part}"])
        row |= {part: limit, f"nuts_to_{part}": 100 * np.mean(posterior.draws["population"] <= limit)}
    return [{"check": row}]


def tasks(trials: int) -> list[Task]:
    settings = [(size, free, trials) for size in _PAPER["populations"] for free in _PAPER["free_shares"]]
    studied = [Task(one_setting, (name, *case)) for name in _PAPER["schemes"] for case in settings]
    return studied + [Task(against_nuts, (name, *case)) for name in _PAPER["schemes"] for case in _CHECKED]


def report(found: pd.DataFrame, analysis: AnalysisBuilder) -> None:
    table = found[found["check"].isna()].drop(columns="check").astype({"population": int, "trials": int})
    for (name, size), rows in table.groupby(["scheme", "population"]):
        peak = rows.loc[rows["mle_bias"].idxmax()]
        row = {"scheme": name, "population": size, "peak_bias": peak["mle_bias"], "peak_bias_mc": peak["mle_bias_mc"]}
        row, rows = row | {"at_p": peak["p"]}, rows[rows["recaptures"] >= _ENOUGH]
        for kind in plots.INTERVALS:
            row |= {f"{kind}_{end}": rows[f"{kind}_coverage"].agg(end) for end in ("min", "max")}
        caption = (
            "Wileyto's simulated trials, in percent: the peak bias of Eq. 3, and the range of each interval's coverage "
            f"over the values of p that give {_ENOUGH} recaptures or more"
        )
        analysis.add("wileyto_summary", caption, row)
    analysis.add("wileyto", "Every setting of those simulated trials, in percent of N", *table.to_dict("records"))
    analysis.unprinted.add("wileyto")
    caption = "Quadrature against NUTS on simulated counts: the percent of draws up to each of its three quantiles"
    analysis.add("quadrature", caption, *found["check"].dropna())
    analysis.plots["wileyto-bias"] = partial(plots.bias, table)
    analysis.plots["wileyto-intervals"] = partial(plots.intervals, table)
