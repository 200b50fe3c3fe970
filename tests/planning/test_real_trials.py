"""Decisions with random effects, drift and insects that differ. All trials here are simulated."""

from functools import cache

import numpy as np
import oracles
import pytest
from scipy import optimize, special, stats
from support import analyse, codes, fit

import recapture as rc

pytestmark = pytest.mark.usefixtures("flags")

WIND = {"drift_x": 30.0, "drift_y": -40.0}
INSECTS = {
    "k0": ({"mean_distance": 100} | WIND, {}),
    "gamma": ({"mean_distance": 100, "shape": 0.6} | WIND, {}),
    "two-population": ({"slow_scale": 20, "fast_scale": 90, "slow_share": 0.5} | WIND, {}),
    "gamma-diffusion": ({"diffusion": 900, "mortality": 0.3, "shape": 0.7, "drift_x": 12}, {"days": [1, 3, 6]}),
}


@cache
def fitted(model):
    values, options = INSECTS[model]
    options = options | {"layout": "rings:6:10,40,80,150,300", "released": 10**9, "counts": "poisson", "seed": 1}
    made = analyse(rc.simulate, model=model, values=values | {"trap_area": 10}, **options)
    assert ("--drift" in " ".join(made.notes)) == (model != "gamma-diffusion")
    found = fit(rc.read(made.catches), model, counts="poisson", drift=True, mle_only=True)
    return found, found.summary()["mle"]


@pytest.mark.parametrize("model", INSECTS)
@pytest.mark.long
def test_a_drift_is_recovered_and_the_buffer_allows_for_it(model):
    found, at = fitted(model)
    assert at[[*INSECTS[model][0]]].to_dict() == pytest.approx(INSECTS[model][0], rel=0.05)
    assert analyse(rc.spacing, found, contain=0.9).to_dict()["buffer"] == pytest.approx(at["r90"], rel=1e-5)


@pytest.mark.long
def test_the_spacing_of_insects_that_differ_is_that_of_a_mixture_of_k0_kernels():
    found, at = fitted("gamma-diffusion")
    side, logs = analyse(rc.spacing, found).to_dict()["spacing"], np.arange(-12, 4, 0.25)
    r = side * np.hypot(*(np.indices((60, 60)).reshape(2, -1) - 29.5))
    scales = np.sqrt(at["diffusion"] / at["mortality"] * np.exp(logs))
    weights = 0.25 * stats.loggamma.pdf(logs, at["shape"], -np.log(at["shape"]))
    assert side**2 * np.sum(oracles.k0_density(r[:, None], scales) @ weights) == pytest.approx(0.8, abs=0.002)


def test_insects_that_differ_for_life_invade_ever_faster():
    found = analyse(rc.spread, fitted("gamma-diffusion")[0], growth=3)
    assert "fat_tail" in codes(found)
    assert "such as diffusion" in found.warnings[-1]


@pytest.mark.long
def test_two_populations_invade_downwind_as_their_moments_say():
    found, at = fitted("two-population")
    shares, m = np.array([at["slow_share"], 1 - at["slow_share"]]), at[["slow_scale", "fast_scale"]].to_numpy() ** 2
    shifts = at["drift_distance"] * m / (shares @ m)

    def speed(psi):
        return np.log(3 * shares @ (1 / (1 - shifts * psi - m * psi**2))) / psi

    wanted = optimize.minimize_scalar(
        speed, bounds=(1e-5, 0.9999 * max(np.roots([m[1], shifts[1], -1]))), options={"xatol": 1e-12}
    )
    assert analyse(rc.spread, found, growth=3).to_dict()["speed_downwind"] == pytest.approx(wanted.fun, rel=1e-6)


K0 = {"model": "k0", "released": 10**6, "repeats": 6}


def test_simulated_traps_keep_their_effects_from_release_to_release():
    values = {"mean_distance": 100, "trap_area": 200, "random_sd[trap]": 0.7}
    made = analyse(rc.simulate, **K0, values=values, layout="rings:200:60", counts="poisson", seed=1)
    logs = np.log(made.catches.pivot(index="trap", columns="release", values="count"))
    assert logs.mean(axis=1).std() == pytest.approx(0.7, abs=0.1)
    assert logs.std(axis=1).mean() < 0.05
    assert np.exp(logs).mean(axis=None) == pytest.approx(2e8 * oracles.k0_density(60, 200 / np.pi), rel=0.15)
    assert "--random trap" in " ".join(made.notes)


def test_a_plan_with_effects_has_the_precision_of_generalised_least_squares():
    values = {"mean_distance": 100, "trap_area": 100, "negbin_shape": 400, "phi": 3}
    values |= {"random_sd[trap]": 0.05, "random_sd[release]": 0.1}
    found = analyse(rc.plan, **K0, values=values, layouts="cross:20,50,100,200,300", counts="negbin-both")
    z = np.tile(np.repeat([20.0, 50, 100, 200, 300], 4), 6) / (200 / np.pi)
    mean, slopes = 1e8 * special.k0(z) * np.pi / 8e4, np.array([np.ones(120), z * special.k1(z) / special.k0(z)])
    covariance = np.diag(3 / mean + 1 / 400) + 0.05**2 * np.tile(np.eye(20), (6, 6))
    covariance += 0.1**2 * np.kron(np.eye(6), np.ones((20, 20)))
    error = np.sqrt(np.linalg.inv(slopes @ np.linalg.solve(covariance, slopes.T))[1, 1])
    assert found.tables["layouts"]["precision"][0] == pytest.approx(196 * error, rel=0.01)
    assert "repeated_traps" not in codes(found)


@pytest.mark.long
def test_a_pilot_hands_on_the_effects_that_the_new_trial_can_show():
    values = {"mean_distance": 100, "trap_area": 2, "random_sd[trap]": 0.5, "random_sd[release]": 0.5}
    made = analyse(rc.simulate, **K0, values=values, layout="cross:20,50,100,200,300", seed=1)
    pilot = fit(rc.read(made.catches), "k0", random=["trap", "release"], mle_only=True)
    options = {"layouts": "grid:6:60", "released": 10**6}
    found = analyse(rc.plan, pilot, **options, trials=40, seed=1, jobs=1)
    assert "the random effect of release is left out" in " ".join(found.notes)
    expected, simulated = found.tables["layouts"]["precision"][0], found.tables["simulated"].iloc[0]
    assert simulated["simulated_precision"] == pytest.approx(expected, rel=0.2)
    assert analyse(rc.plan, pilot, **options, random="none").tables["layouts"]["precision"][0] < 0.9 * expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "auto"}, "start from the fit that it chose"),
        ({"random": "observer"}, "no column observer"),
        ({"values": {"random_sd": 1}}, "needs its factor"),
        ({"values": WIND, "drift": False}, "--no-drift says"),
    ],
)
def test_what_a_plan_cannot_take_is_refused_with_its_reason(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.plan(**K0 | options, layouts="grid:4:50")
