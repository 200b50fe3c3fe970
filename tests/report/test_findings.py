"""The findings in plain words, for a saved fit of simulated counts with some of its figures replaced."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import recapture as rc
from recapture.inference.result import Estimate
from recapture.report import findings


@pytest.fixture(scope="module")
def saved():
    return rc.load(Path(__file__).parents[1] / "saved" / "format-1-simulated-settling.nc")


def with_figures(saved, sensitivity=None, **figures):
    result = replace(saved.result, warnings=(), warning_codes=(), draws=1000, prior_sensitivity=sensitivity or {})
    return replace(result, quantities=result.quantities | figures)


def estimate(unit, value, low, high):
    return Estimate(unit, value, None, (low, high), median=value, interval=(low, high))


@pytest.mark.parametrize(("degrees", "point"), [(134.0, "north-west"), (-85.0, "south"), (350.0, "east")])
def test_a_drift_is_given_by_the_compass(saved, degrees, point):
    drift = {"drift_speed": estimate("m/day", 20.0, 10, 30), "drift_direction": estimate("degrees", degrees, 0, 1)}
    assert f"to the {point} if x is east" in findings.paragraph(with_figures(saved, **drift))


def test_a_life_span_is_also_given_as_a_daily_survival(saved):
    result = with_figures(saved, life_expectancy=estimate("days", 2.0, 1.0, 4.0))
    assert "daily survival of 61% (37 to 78)" in findings.paragraph(result)


@pytest.mark.parametrize(("shift", "is_said"), [(0.3, False), (0.9, True)])
def test_a_headline_that_leans_on_the_priors_has_the_data_s_own_interval_beside_it(saved, shift, is_said):
    mean = Estimate("m", 89.0, None, (59.0, 160.0), median=130.0, interval=(78.0, 220.0))
    result = with_figures(saved, {"mean_distance": shift}, mean_distance=mean)
    assert ("the priors matter here, and the data alone say 59 to 160" in findings.paragraph(result)) == is_said
    assert ("59 to 160" in next(findings.headlines(result))[2]) == is_said


def test_the_report_says_which_rows_it_is_of(saved):
    trial = replace(
        saved.trial,
        selection=rc.read(
            pd.DataFrame({"sex": ["<male>"] * 2 + ["f"], "distance": [5, 9, 5], "count": [3, 0, 1]}), where="sex=<male>"
        ).selection,
    )
    assert "Of the rows with sex=&lt;male&gt;." in rc.Fit(trial, saved.idata, saved.settings, saved.result).report()
