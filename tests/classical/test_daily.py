"""`daily`, on the medfly counts and on made-up ones."""

from importlib import resources

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support import analyse, codes

import recapture as rc
from recapture.classical import pattern

MEDFLY = pd.read_csv(resources.files("recapture.data") / "bundled" / "medfly.csv")
GRID = pd.DataFrame([(x, y) for x in range(-400, 401, 100) for y in range(-400, 401, 100)], columns=["x", "y"])


@pytest.fixture(scope="module")
def printed():
    """The means as printed, which the reference values were computed from."""
    table = MEDFLY.assign(count=(10 * MEDFLY["printed_mean"]).round(), effort=10)
    return analyse(rc.daily, rc.read(table), radii=150).tables


@pytest.mark.xdist_group("daily")
def test_the_medfly_table_has_the_reference_values(printed):
    days, curves = printed["pattern"].set_index("day").loc[[1, 3]], printed["curves"].set_index(["curve", "day"])
    assert days["mean_distance"].tolist() == pytest.approx([113.6, 141.9], abs=0.05)
    assert days["displacement"].tolist() == pytest.approx([26.8, 25.7], abs=0.05)
    assert curves["beta"]["gamma 1"][[1, 3]].tolist() == pytest.approx([47.42, 52.74], abs=0.005)
    assert curves["beta"]["gamma 2"][[1, 3]].tolist() == pytest.approx([91.93, 99.19], abs=0.005)
    assert curves["gamma"]["gamma free"][[1, 3]].tolist() == pytest.approx([0.483, 0.373], abs=0.0005)


@pytest.mark.xdist_group("daily")
def test_the_ellipse_kurtosis_and_shares_are_those_of_the_flies_listed_one_by_one(printed):
    day = MEDFLY[MEDFLY["day"] == 3]
    x, y = (np.repeat(day[axis], (10 * day["printed_mean"]).round().astype(int)) for axis in "xy")
    found = printed["pattern"].set_index("day").loc[3]
    variances, axes = np.linalg.eig(np.cov(x, y, bias=True))
    assert [found["minor"], found["major"]] == pytest.approx(np.sqrt(sorted(variances)))
    assert np.tan(np.radians(found["angle"])) == pytest.approx(
        axes[1, variances.argmax()] / axes[0, variances.argmax()]
    )
    assert found["kurtosis"] == pytest.approx(stats.kurtosis([x, y], axis=1, fisher=False).mean())
    assert found["within_150"] == pytest.approx(np.mean(np.hypot(x, y) <= 150))
    free = printed["curves"].set_index(["curve", "day"]).loc["gamma free", 3]
    held = integrate.quad(lambda r: r * np.exp(-((r / free["beta"]) ** free["gamma"])), 0, 150)[0]
    assert free["within_150"] == pytest.approx(
        held * free["gamma"] / (free["beta"] ** 2 * special.gamma(2 / free["gamma"]))
    )


def test_point_values_are_the_papers_hand_method():
    day = MEDFLY[MEDFLY["day"] == 1].drop(columns="day")
    r, share = np.hypot(day["x"], day["y"]), day["count"] / day["count"].sum()
    [expected], _ = optimize.curve_fit(lambda r, b: 129.5**2 * np.exp(-r / b) / (2 * np.pi * b**2), r, share, [70])
    assert analyse(rc.daily, rc.read(day), cells="points").tables["curves"]["beta"][0] == pytest.approx(
        expected, rel=1e-5
    )


def test_cell_integrals_hold_for_a_release_between_the_traps():
    table = GRID + np.array([50, 20])
    masses = [stats.norm.cdf(table[axis] + 50, scale=90) - stats.norm.cdf(table[axis] - 50, scale=90) for axis in "xy"]
    curves = analyse(rc.daily, rc.read(table.assign(count=np.round(1e8 * masses[0] * masses[1])))).tables["curves"]
    assert [curves["beta"][1], curves["gamma"][2]] == pytest.approx([90 * np.sqrt(2), 2], rel=1e-4)


def test_the_two_ways_of_averaging_releases():
    table = pd.DataFrame({"release": list("aabb"), "distance": [10, 50] * 2, "count": [90, 10, 5, 5]})
    means = [analyse(rc.daily, rc.read(table), average=way) for way in ("counts", "frequencies")]
    assert [each.tables["pattern"]["mean_distance"][0] for each in means] == pytest.approx([1700 / 110, 22])
    assert "not_a_grid" in codes(means[0])


def test_the_test_of_symmetry_is_pearsons_and_its_shuffles_allow_for_traps_that_differ():
    angle, count = np.arange(8) * np.pi / 4, [30, 22, 18, 25, 9, 14, 20, 27]
    ring = pd.DataFrame({"x": np.cos(angle), "y": np.sin(angle), "distance": 1.0, "count": count, "exposure": 1.0})
    found = pattern.symmetry(ring)
    assert [found["chi_square"], found["p_poisson"]] == pytest.approx(list(stats.chisquare(count)))

    rng, traps = np.random.default_rng(0), GRID.assign(distance=np.hypot(GRID["x"], GRID["y"]), exposure=1.0)
    mean = 300 * np.exp(-traps["distance"] / 150)
    level = pd.DataFrame(pattern.symmetry(traps.assign(count=rng.poisson(rng.gamma(3, mean / 3)))) for _ in range(100))
    assert (level["p_shuffled"] < 0.05).sum() <= 11 < 60 < (level["p_poisson"] < 0.05).sum()
    assert pattern.symmetry(traps.assign(count=rng.poisson(mean * np.exp(traps["x"] / 300))))["p_shuffled"] < 0.01


def test_catches_made_by_the_settling_model_give_back_its_parameters_step_by_step():
    motion = (5000.0, 0.4, 0.25, 12.0, -5.0)
    near = GRID[(GRID.abs() <= 200).all(axis=1)]
    days = [
        near.assign(
            day=day,
            count=[
                round(1e10 * oracles.living(motion, oracles.cloud_density(motion, x, y, (100, 100)), day))
                for x, y in near.to_numpy()
            ],
        )
        for day in (1, 2, 4)
    ]
    found = analyse(rc.daily, rc.read(pd.concat(days, ignore_index=True)), initial_catch=1e6, mortality=0.25).tables
    expected = [5000, 0.4, 13, np.degrees(np.arctan2(-5, 12))]
    assert found["settling"][
        ["diffusion", "settling_rate", "drift_speed", "drift_direction"]
    ].to_numpy() == pytest.approx(np.tile(expected, (3, 1)), rel=1e-3)
    assert found["predicted"][["catches", "slope"]].to_numpy()[0] == pytest.approx([27, 1], rel=1e-4)
    line = stats.linregress([1, 2, 4], np.log([day["count"].sum() for day in days]))
    assert found["mortality"]["estimate"].tolist() == pytest.approx([np.exp(line.intercept), -line.slope])
    assert found["mortality"]["high"][1] == pytest.approx(-line.slope + stats.t.ppf(0.975, 1) * line.stderr)


def test_a_grid_without_its_central_trap_is_flagged_and_its_curves_still_hold():
    table = GRID[GRID.any(axis=1)]
    masses = [stats.norm.cdf(table[axis] + 50, scale=90) - stats.norm.cdf(table[axis] - 50, scale=90) for axis in "xy"]
    found = analyse(rc.daily, rc.read(table.assign(count=np.round(1e8 * masses[0] * masses[1]))))
    assert found.tables["curves"]["beta"][1] == pytest.approx(90 * np.sqrt(2), rel=1e-4)
    assert "lacks a trap where most insects are" in found.warnings[0]
