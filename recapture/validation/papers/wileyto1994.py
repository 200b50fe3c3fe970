"""Wileyto (1994): his closed forms and boundary rules, and the figures that he quotes from his simulations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from recapture.api import build, fit
from recapture.data.trial import SelfMarking
from recapture.fitting import computing
from recapture.results.fit import Fit
from recapture.validation.papers.checks import Findings, Found
from recapture.validation.papers.intervals import estimate
from recapture.validation.studies import runner
from recapture.validation.studies.wileyto import one_setting
from recapture.workers import Workers

_NEAR_THE_PEAK = (0.9, 0.875, 0.85)


def _mode(paper: Mapping[str, Any], scheme: str, **counts: Any) -> dict[str, Any]:
    alpha, beta = paper["schemes"][scheme]
    return fit(SelfMarking(**counts, alpha=alpha, beta=beta), mle_only=True, seed=1).to_dict()


def _classes(paper: Mapping[str, Any], scheme: str) -> Findings:
    alpha, beta = paper["schemes"][scheme]
    model = build(SelfMarking(1, 1, alpha, beta=beta))
    with computing():
        chances = model["expected_catch"].eval({model["population"]: 1, model["caught_share"]: 0.5})
    return (Found(f"{scheme} {name}", chance) for name, chance in zip(model.coords["row"], chances, strict=True))


def _first_at_the_boundary(paper: Mapping[str, Any], scheme: str) -> int | None:
    rule = paper["boundaries"][scheme]
    for count in rule["tried"]:
        found = _mode(paper, scheme, **rule["counts"], **{rule["rising"]: count})
        if found["quantities"]["population"]["mle"] < found["caught"] + 0.01:
            return int(count)
    return None


def _simulations(paper: Mapping[str, Any]) -> Findings:
    """The settings of `calibrate wileyto` that these figures need."""
    settings = [(scheme, 250, free) for scheme in paper["schemes"] for free in (*_NEAR_THE_PEAK, 0.5)]
    settings += [("D", 1000, 0.5), ("A", 250, 0.2)]
    tasks = [runner.Task(one_setting, (*setting, paper["trials"])) for setting in settings]
    table = runner.run("wileyto", tasks, seed=0, workers=Workers(1), folder=None).set_index(
        ["scheme", "population", "p"]
    )

    def found(key: str, row: pd.Series, column: str) -> Found:
        return Found(key, row[column], row[f"{column}_mc"])

    for scheme in paper["schemes"]:
        rows = table.loc[[(scheme, 250, free) for free in _NEAR_THE_PEAK]]
        yield found(f"peak {scheme}", rows.iloc[np.argmax(rows["mle_bias"])], "mle_bias")
        yield found(f"jackknife {scheme}", table.loc[scheme, 250, 0.5], "jackknife_bias")
    yield from (found(kind, table.loc["D", 1000, 0.5], f"{kind}_coverage") for kind in ("two_se", "profile"))
    yield found("profile trapped out", table.loc["A", 250, 0.2], "profile_coverage")


def findings(paper: Mapping[str, Any], simulated: Fit) -> Findings:
    yield from (each for scheme in "AD" for each in _classes(paper, scheme))
    common, rare = _mode(paper, "A", unmarked=60, marked=15), _mode(paper, "A", unmarked=98, marked=2)
    yield Found("eq8 common", common["quantities"]["population"]["mle"])
    yield Found("eq8 rare", rare["quantities"]["population"]["mle"])
    yield Found("eq9", common["classical"]["closed_form_unbiased"])
    yield Found("eq5", common["classical"]["jackknife_bias"])
    yield Found("past the boundary", _mode(paper, "A", unmarked=20, marked=30)["quantities"]["population"]["mle"])
    yield from (Found(f"boundary {scheme}", _first_at_the_boundary(paper, scheme)) for scheme in paper["schemes"])
    yield from _simulations(paper)
    yield estimate(simulated, "population", "population")
