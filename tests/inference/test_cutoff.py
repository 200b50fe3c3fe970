"""Profile intervals where few days or releases differ. The simulated counts are so large that only those matter."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import recapture as rc
from recapture.fitting import computing
from recapture.validation.studies import runner

DISTANCES = pd.DataFrame({"trap": range(8), "distance": np.linspace(10, 150, 8)})


def fitter_of(table, model, names, **options):
    options |= {"model": model, "counts": "poisson", "mle_only": True}
    return runner.fitter_of(rc.read(table, released=10**9), options, names)


def by_day(days, departures):
    table = pd.DataFrame({"day": days, "departure": departures}).merge(DISTANCES, how="cross")
    density = np.exp(-(table["distance"] ** 2) / (4000 * table["day"])) / (4000 * np.pi * table["day"])
    return table.assign(count=np.round(1e10 * density * np.exp(table.pop("departure") - 0.3 * table["day"])))


@pytest.mark.parametrize("number", [4, 6, 20])
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_the_profile_of_mortality_is_students_interval_of_a_line_through_the_days(number, level):
    days, departures = np.linspace(1, 9, number), np.random.default_rng(number).normal(0, 0.1, number)
    line = stats.linregress(days, 0.3 * days - departures)
    expected = stats.t.interval(level, number - 2, line.slope, line.stderr)
    names = ["mortality", "life_expectancy"]
    with computing():
        found = fitter_of(by_day(days, departures), "diffusion", names, random=("day",), level=level).estimates
    assert np.array(found["mortality"].profile) - line.slope == pytest.approx(np.array(expected) - line.slope, rel=0.01)
    assert found["life_expectancy"].profile == pytest.approx(1 / np.array(expected[::-1]), rel=0.01)


@pytest.mark.parametrize("number", [4, 6, 20])
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_the_profile_of_the_days_sd_holds_its_level_of_the_chi_squared_of_the_residuals(number, level):
    days, departures = np.linspace(1, 9, number), np.random.default_rng(number).normal(0, 0.1, number)
    [squares] = np.polyfit(days, departures, 1, full=True)[1]
    with computing():
        found = fitter_of(by_day(days, departures), "diffusion", ["random_sd"], random=("day",), level=level).estimates
    most, least = stats.chi2.cdf(squares / np.square(found["random_sd[day]"].profile), number - 2)
    assert most - least == pytest.approx(level, abs=0.003)


def test_two_days_cannot_tell_mortality_from_their_own_effects():
    """A line goes through both, so the SD's MLE is 0. The true mortality is 0.3, and the true SD about 0.3."""
    table = by_day(np.array([1.0, 2.0]), np.array([0.2, -0.2]))
    table["count"] //= 100
    with computing():
        found = fitter_of(table, "diffusion", ["mortality", "random_sd"], random=("day",)).estimates
    assert found["mortality"].mle == pytest.approx(0.7, rel=0.01)
    assert (found["mortality"].profile[0] or 0) < 0.3
    assert (found["random_sd[day]"].profile[1] or np.inf) > 1


def test_the_profile_of_the_trap_area_is_students_interval_of_the_releases():
    departures = np.array([0.004, -0.011, 0.009, -0.002])
    table = pd.DataFrame({"release": [*"abcd"], "departure": departures}).merge(DISTANCES, how="cross")
    table["count"] = np.round(1e7 * np.exp(table.pop("departure") - table["distance"] / 50))
    with computing():
        found = fitter_of(table, "exponential", ["trap_area"], random=("release",)).estimates["trap_area"]
    assert np.log(found.profile[1] / found.profile[0]) == pytest.approx(
        np.ptp(stats.t.interval(0.95, 3, 0, stats.sem(departures))), rel=0.01
    )


def test_a_quantity_that_owes_nothing_to_the_days_keeps_the_usual_interval():
    table = by_day(np.arange(1.0, 7), np.random.default_rng(0).normal(0, 0.3, 6))
    with computing():
        found = fitter_of(table, "diffusion", ["diffusion"], random=("day",)).estimates["diffusion"]
    assert np.ptp(found.profile) == pytest.approx(2 * stats.norm.ppf(0.975) * found.se, rel=0.005)


def test_the_fit_says_so_and_its_curve_meets_the_plotted_edge_at_the_limits():
    table = by_day(np.arange(1.0, 7), np.random.default_rng(0).normal(0, 0.1, 6))
    fit = rc.fit(rc.read(table, released=10**9), "diffusion", counts="poisson", random="day", mle_only=True)
    [note] = [each for each in fit.result.notes if "Student" in each]
    assert "mortality" in note
    assert "diffusion" not in note
    assert "Satterthwaite" in fit.report()
    values, drops = fit.idata["profile"]["mortality"].to_numpy()
    at_limits = np.interp(fit.result.quantities["mortality"].profile, values, drops)
    assert at_limits == pytest.approx(-stats.chi2.ppf(0.95, 1) / 2, abs=0.03)


def test_days_without_a_catch_are_not_taken_for_days_that_are_missing():
    """The drop is at most that of a line through six full days."""
    table = by_day(np.arange(1.0, 7), np.zeros(6))
    table["count"] = table["count"] // 50_000 * (table["day"] == 1)
    with computing():
        profiler, intervals = fitter_of(table, "diffusion", ["mortality"], random=("day",)).profiled
    assert profiler.depths["mortality"] ** 2 / 2 < 1.05 * 3 * np.log1p(stats.t.ppf(0.975, 4) ** 2 / 4)
    assert intervals["mortality"][0] > 0.5
