"""`regress`. The counts are made from the paper's curves, or made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.classical.two_curves import radii
from recapture.validation.published import published
from recapture.validation.simulators.designs import cronin_cross

pytestmark = pytest.mark.usefixtures("flags")

PAPER, SHARES = published("cronin2000"), (0.5, 0.667, 0.95)
CROSS = cronin_cross()
KM = np.hypot(CROSS["x"], CROSS["y"]).to_numpy() / 1000


def curve(a, b):
    return a * np.exp(-KM / b) / np.sqrt(KM)


def releases(catches):
    return pd.concat(
        [CROSS.assign(release=index, count=np.round(each)) for index, each in enumerate(catches)], ignore_index=True
    )


def two_kinds(seed):
    rng = np.random.default_rng(seed)
    return releases(
        rng.poisson(3e4 * (curve(0.064, 0.069) + curve(0.003, 1.391)) * rng.lognormal(0, 0.2)) for _ in range(5)
    )


def test_the_curves_of_table_2_give_its_fifteen_quantiles_and_its_interval_of_the_mean_b():
    table = np.array(PAPER["releases"])
    found = analyse(rc.regress, rc.read(releases(1e6 * curve(a, b) for a, b in table[:, :2])), resamples=100)
    assert found.tables["releases"][["median_distance", "r66.7", "r95"]].to_numpy() / 1000 == pytest.approx(
        table[:, 2:], abs=0.002
    )
    assert found.tables["releases"]["a"].to_numpy() == pytest.approx(1e6 * table[:, 0] * np.sqrt(1000), rel=1e-5)
    mean = found.tables["means"].set_index("quantity").loc["b"]
    assert [mean["low"] / 1000, mean["high"] / 1000] == pytest.approx(PAPER["mean_scale_interval"], abs=0.001)


def test_the_curves_of_table_3_weigh_a_times_b_to_the_three_halves():
    amplitudes, scales = ([PAPER[f"{kind}_{name}"] for kind in ("slow", "fast")] for name in ("amplitude", "scale"))
    reference = [1.243, 1.999, 5.106]  # computed with SciPy from the rounded parameters
    assert list(radii(amplitudes, scales, SHARES).values()) == pytest.approx(reference, abs=5e-4)
    assert reference == pytest.approx(PAPER["radii"], rel=0.01)
    table = releases([1e9 * sum(map(curve, amplitudes, scales))])
    found = analyse(rc.regress, rc.read(table)).tables["two_populations"].set_index("quantity")["estimate"]
    assert found["slow_share"] == pytest.approx(0.191, abs=5e-4)
    assert found[["median_distance", "r66.7", "r95"]].to_numpy() / 1000 == pytest.approx(reference, abs=5e-4)


def test_depletion_the_line_and_the_test_of_curvature():
    table = pd.DataFrame({"distance": [10, 10, 30, 60, 60, 90, 150], "count": [70, 50, 30, 12, 10, 7, 3]})
    r, corrected = (
        np.array([10, 30, 60, 90, 150]),
        np.array([60, 30, 11, 7, 3]) * 400 / (400 - np.array([0, 120, 150, 172, 179])),
    )
    y = np.log(corrected * np.sqrt(r))
    line, (square, covariance) = stats.linregress(r, y), np.polyfit(r, y, 2, cov=True)
    [found] = analyse(rc.regress, rc.read(table, released=400), quantiles=0.8).tables["releases"].to_dict("records")
    assert [found["a"], found["b"], found["r_squared"]] == pytest.approx(
        [np.exp(line.intercept), -1 / line.slope, line.rvalue**2]
    )
    assert found["curvature_p"] == pytest.approx(2 * stats.t.sf(abs(square[0]) / np.sqrt(covariance[0, 0]), 2))
    assert found["r80"] == pytest.approx(stats.gamma.ppf(0.8, 1.5, scale=found["b"]))
    plain = analyse(rc.regress, rc.read(table, released=400), depletion=False).tables["releases"]["b"][0]
    assert plain == pytest.approx(-1 / stats.linregress(r, np.log([60, 30, 11, 7, 3] * np.sqrt(r))).slope)


def test_the_interval_of_b2_minus_b1_and_the_bootstrap_over_releases():
    table = two_kinds(0)
    found = analyse(rc.regress, rc.read(table, released=30_000), depletion=False)
    means = table.assign(km=np.tile(KM, 5)).groupby(["release", "km"])["count"].mean().unstack()

    def refit(chosen):
        r, y = np.tile(means.columns, 5), np.log(means.iloc[chosen].to_numpy().ravel() / 30_000)
        return optimize.curve_fit(
            lambda r, a1, b1, a2, gap: np.log((a1 * np.exp(-r / b1) + a2 * np.exp(-r / (b1 + gap))) / np.sqrt(r)),
            r,
            y,
            [0.06, 0.07, 0.003, 1.3],
        )

    values, covariance = refit(np.arange(5))
    [test] = found.tables["test"].to_dict("records")
    assert [test["low"], test["high"]] == pytest.approx(
        stats.t.interval(0.95, 51, 1000 * values[3], 1000 * np.sqrt(covariance[3, 3])), rel=1e-4
    )
    assert (test["supported"], found.warnings) == ("yes", ())
    draws = [1000 * refit(chosen)[0][1] for chosen in np.random.default_rng(9).choice(5, (600, 5))]
    b1 = found.tables["two_populations"].set_index("quantity").loc["b1"]
    assert [b1["low"], b1["high"]] == pytest.approx(np.quantile(draws, [0.025, 0.975]), abs=0.5 * np.std(draws))


def test_one_population_is_not_taken_for_two():
    rng = np.random.default_rng(0)
    for _ in range(3):
        found = analyse(rc.regress, rc.read(releases(rng.poisson(curve(60, 0.6)) for _ in range(5))), resamples=100)
        assert "do not support two populations" in found.warnings[-1]


def test_the_likelihood_fit_says_when_there_is_one_population():
    assert "one_population" in codes(fit(rc.read(simulated_rings()), "two-population", counts="poisson", mle_only=True))
    two = fit(rc.read(two_kinds(0).query("release == 0")), "two-population", counts="poisson", mle_only=True)
    assert "one_population" not in codes(two)


def test_net_displacement_drops_a_trap_whose_twin_is_missing():
    table = pd.DataFrame(
        {
            "x": [100, -100, 200, -200, 300, 0, 0, 0],
            "y": [3, 0, 0, 0, 0, 100, -100, 250],
            "count": [9, 5, 4, 2, 50, 3, 7, 1],
        }
    )
    [found] = analyse(rc.regress, rc.read(table)).tables["displacement"].to_dict("records")
    assert [found["x"], found["y"], found["traps_dropped"]] == pytest.approx([(400 + 400) / 20, -400 / 10, 2])


def test_one_population_is_not_advised_where_only_the_symmetric_interval_speaks_for_it():
    """These simulated insects are of two kinds, and the fast scale is hardly bounded above."""
    found = analyse(rc.regress, rc.dataset("simulated-clerid"), depletion=False, resamples=100)
    assert found.tables["test"]["low"][0] < 0
    assert "--model two-population" in found.warnings[-1]
    assert "Report the figures for one" not in found.warnings[-1]
