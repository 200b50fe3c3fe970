"""Lines, removal, least squares and the tail check of the two Yamamura papers. The counts are simulated."""

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import optimize, special
from support import analyse, at_values, codes, fit, intervals_of, mles, simulated_rings, spec_of

import recapture as rc
from recapture.validation.published import published
from recapture.validation.simulators.designs import yamamura_lattice

PAPER = published("yamamura2003")


def test_a_line_without_removal_is_equation_16_and_a_trap_at_the_release_samples_its_stretch():
    x = np.array([-60.0, -20, 0, 20, 45])
    model = rc.build(rc.read(pd.DataFrame({"x": x, "count": [1, 5, 9, 6, 2]}), dimension=1), "k0", counts="poisson")
    at = at_values(model, {"mean_distance": 25.0, "total_catch": 23.0})
    density = np.where(x == 0, (1 - np.exp(-10 / 25)) / 20, np.exp(-abs(x) / 25) / 50)
    assert at["expected_catch"] == pytest.approx(at["trap_constant"] * density)
    assert at["lambda_d"] == pytest.approx(1 / 25**2)


def test_a_line_with_removal_is_equations_17_and_18():
    x, natural, removal, density = np.array([-35.0, 5, 15, 75]), 4e-4, 3e-4, 0.1
    trial = rc.read(pd.DataFrame({"distance": x, "count": [9, 30, 22, 4]}), released=600, dimension=1)
    model = rc.build(trial, "k0", counts="poisson", removal="lattice", trap_density=density)
    at, rate = at_values(model, {"mean_distance": natural**-0.5, "removed_share": 3 / 7}), np.sqrt(natural + removal)
    assert at["expected_catch"] == pytest.approx(600 * removal / (2 * density * rate) * np.exp(-abs(x) * rate))
    assert [at["delta_d"], at["apparent_mean_distance"]] == pytest.approx([removal, 1 / rate])


def test_insects_that_walk_along_a_line_of_traps_give_back_their_natural_distance():
    rng, place, caught = np.random.default_rng(0), np.zeros(40_000, dtype=int), []
    while place.size:  # steps of 1 m, so D is 1/2; a trap every 10 m; a natural mean of sqrt(D / lambda) = 50 m
        place = place + rng.choice([-1, 1], place.size)
        trapped = (place % 10 == 5) & (rng.random(place.size) < 0.003)
        caught += list(place[trapped])
        place = place[~trapped & (rng.random(place.size) > 2e-4)]
    table = pd.Series(caught).value_counts().reindex(range(-295, 300, 10), fill_value=0).rename_axis("x").reset_index()
    trial = rc.read(table, released=40_000, dimension=1)
    assert mles(trial, "k0", counts="poisson")["mean_distance"] < 34
    for removal in [{"removal": "lattice", "trap_density": 0.1}, {"removal": "quick"}]:
        assert mles(trial, "k0", counts="poisson", **removal)["mean_distance"] == pytest.approx(50, rel=0.03)


def test_the_quick_correction_with_250_of_725_traps_is_the_papers():
    traps = yamamura_lattice().sample(PAPER["examined"], random_state=0)
    shape = special.k0(np.hypot(traps["x"], traps["y"]) / 75)
    counts = np.random.default_rng(0).multinomial(PAPER["caught"], shape / shape.sum())
    trial = rc.read(traps.assign(count=counts), released=PAPER["released"], traps_set=PAPER["traps"])
    found = mles(trial, "k0", counts="poisson", removal="quick")
    assert found["apparent_mean_distance"] / found["mean_distance"] == pytest.approx(PAPER["quick_ratio"], abs=5e-4)
    plain = fit(trial, "k0", counts="poisson", mle_only=True)
    assert found["apparent_mean_distance"] == pytest.approx(plain.summary()["mle"]["mean_distance"], rel=1e-5)
    assert any("about 29% in all the traps set" in warning for warning in plain.warnings)
    assert analyse(rc.describe, trial).to_dict()["removal_ratio"] == pytest.approx(PAPER["quick_ratio"], abs=5e-4)


def test_lattice_removal_needs_only_the_traps_that_were_examined():
    traps, density = yamamura_lattice(), PAPER["traps"] / PAPER["area"]
    rate = np.sqrt(PAPER["lambda_d"] + PAPER["delta_d"])
    expected = 1e8 * PAPER["delta_d"] / (2 * np.pi * density) * special.k0(np.hypot(traps["x"], traps["y"]) * rate)
    table = traps.assign(count=expected.round().sample(PAPER["examined"], random_state=1))
    found = mles(rc.read(table, released=10**8), "k0", counts="poisson", removal="lattice", trap_density=density)
    assert found["mean_distance"] == pytest.approx(PAPER["mean_distance"], abs=0.02)


def test_least_squares_stands_beside_the_mle():
    table = simulated_rings(shape=4.0)

    def residuals(logs):
        k, m, c = np.exp(logs)
        return table["count"] - c * oracles.gamma_density(table["distance"], k, m)

    expected = np.exp(optimize.least_squares(residuals, np.log([1, 1600, 2e6]), xtol=1e-14, ftol=1e-14).x)
    fitted = fit(rc.read(table), "gamma", least_squares=True, mle_only=True)
    found = fitted.summary().loc[["shape", "mobility", "trap_constant"]]
    assert found["least_squares"].to_numpy() == pytest.approx(expected, rel=1e-3)
    assert found["mle"].to_numpy() != pytest.approx(expected, rel=0.02)
    assert "squares" in str(fitted)


def test_the_approximate_kernel_is_fitted_as_cronins_curve():
    table = simulated_rings()
    r = table["distance"]
    (a, b), _ = oracles.maximum(
        lambda a, b: oracles.count_log_likelihood("poisson", table["count"], a * np.exp(-r / b) / np.sqrt(r)),
        [1500, 40],
    )
    found = mles(rc.read(table), "k0", counts="poisson", approximate=True)
    assert [found["amplitude"], found["scale"], found["r95"]] == pytest.approx(
        [a, b, b * special.gammaincinv(1.5, 0.95)], rel=1e-5
    )

    spec = spec_of(rc.read(table), "two-population", counts="poisson", approximate=True)
    at = at_values(spec.model, {"mean_distance": 60.0, "scale_excess": 5.0, "slow_share": 0.3, "total_catch": 900.0})
    curves = [at[f"{kind}_amplitude"] * np.exp(-r / at[f"{kind}_scale"]) / np.sqrt(r) for kind in ("slow", "fast")]
    assert at["expected_catch"] == pytest.approx(sum(curves).to_numpy())
    assert at["scale_difference"] == pytest.approx(at["fast_scale"] - at["slow_scale"])


def test_the_tail_check_refits_the_far_traps_and_flags_a_kernel_that_drifts():
    table = simulated_rings()
    right = analyse(rc.tail_check, rc.read(table), "k0", counts="poisson", beyond=30)
    refit = right.tables["refits"].set_index(["quantity", "beyond"]).loc["mean_distance", 30]
    far = table[table["distance"] > 30]
    _, intervals = intervals_of(rc.read(far), "k0", ["mean_distance"], counts="poisson")
    (scale, _), _ = oracles.maximum(
        lambda b, c: oracles.count_log_likelihood("poisson", far["count"], c * oracles.k0_density(far["distance"], b)),
        [40, 2e6],
    )
    assert refit["mle"] == pytest.approx(np.pi / 2 * scale, rel=1e-5)
    assert (refit["rows"], refit["low"], refit["high"]) == pytest.approx((30, *intervals["mean_distance"]))
    assert not right.warnings

    wrong = analyse(rc.tail_check, rc.read(table), "gaussian", counts="poisson")
    assert codes(wrong) == {"tail_drift"}
    assert "steadily one way" in wrong.warnings[0]


def test_traps_examined_are_counted_once_however_they_were_emptied_or_pooled():
    staggered = pd.DataFrame(
        {"trap": range(40), "distance": np.arange(1, 41), "start": 0, "end": [3, 4] * 20, "count": 2}
    )
    pooled = pd.DataFrame({"distance": [10, 20], "effort": [15, 25], "count": [9, 4]})
    assert [rc.read(table, traps_set=100).examined_share for table in (staggered, pooled)] == [0.4, 0.4]
