"""Random effects in whole fits of simulated trials, against quadrature and the effects that made the counts."""

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import special, stats
from support import codes, fit, intervals_of, mode_of, simulated_rings

import recapture as rc
from recapture.validation.simulators import field_trials

DISTANCES = np.repeat([15.0, 40, 70, 110], 3)
_rng = np.random.default_rng(4)
EFFECTS = _rng.lognormal(-0.18, 0.6, 12)
COUNTS = _rng.poisson(2e5 * oracles.k0_density(DISTANCES, 50.0) * EFFECTS, (4, 12))
TABLE = pd.DataFrame({"release": np.repeat([*"abcd"], 12), "trap": [*range(12)] * 4, "count": COUNTS.ravel()})
TABLE = TABLE.assign(distance=DISTANCES[TABLE["trap"]], site=TABLE["trap"].map("site {}".format), source="simulated")
TRIAL = rc.read(TABLE, released=10**5)


def by_quadrature(mean_distance, total, sd):
    """The marginal log likelihood, for arrays that broadcast."""
    z = np.linspace(-5, 5, 101)
    shape = oracles.k0_density(DISTANCES, np.asarray(mean_distance)[..., None] / (np.pi / 2))
    means, sd = np.asarray(total)[..., None] * shape / shape.sum(-1, keepdims=True), np.asarray(sd)[..., None, None]
    totals = means[..., None] * np.exp(sd * z - sd**2 / 2)
    logs = COUNTS.sum(axis=0)[:, None] * np.log(totals / 4) - totals + stats.norm.logpdf(z) + np.log(0.1)
    return special.logsumexp(logs, axis=-1).sum(axis=-1) - special.gammaln(COUNTS + 1).sum()


@pytest.mark.parametrize("factor", ["trap", "site"])
def test_with_one_factor_the_maximum_is_that_of_quadrature(factor):
    fitted = fit(TRIAL, "k0", counts="poisson", random=factor, mle_only=True)
    (mean, _, sd), height = oracles.maximum(by_quadrature, [80, 500, 0.5])
    assert fitted.to_dict()["log_likelihood"] == pytest.approx(height, abs=0.03)
    assert fitted.summary()["mle"][["mean_distance", f"random_sd[{factor}]"]].tolist() == pytest.approx(
        [mean, sd], 0.01
    )
    assert f"random=(&#39;{factor}&#39;,)" in fitted.report()


@pytest.mark.starts_first
@pytest.mark.long
def test_the_posterior_is_that_of_quadrature_and_shows_the_effects(tmp_path):
    fitted = fit(TRIAL, "k0", counts="poisson", random="trap", chains=2, draws=10_000)  # the distance has a long tail
    mean, total, sd = np.ix_(np.geomspace(25, 20_000, 90), np.geomspace(200, 2500, 36), np.geomspace(0.15, 2.2, 36))
    share = total / 4e5
    priors = stats.norm.logpdf(np.log(mean / 55), 0, 1.5) + stats.norm.logpdf(special.logit(share), -3, 3)
    logs = (
        by_quadrature(mean, total, sd) + priors - np.log1p(-share) + stats.gamma.logpdf(sd, 2, scale=1 / 3) + np.log(sd)
    )
    weights, draws = special.softmax(logs), fitted.idata["posterior"]
    for name, grid in [("mean_distance", mean), ("random_sd", sd)]:
        centre = np.sum(weights * np.log(grid))
        spread, found = np.sqrt(np.sum(weights * (np.log(grid) - centre) ** 2)), np.log(draws[name].to_numpy())
        assert (found.mean(), found.std()) == pytest.approx((centre, spread), abs=0.1 * spread)
    assert fitted.to_dict()["divergences"] == 0
    effects = fitted.idata["effects"]
    truth = EFFECTS[effects["level"].to_numpy().astype(int)]
    assert ((effects["low"] < truth) & (truth < effects["high"])).sum() >= 10

    fitted.save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert (str(loaded), loaded.to_arviz()["log_likelihood"]["catch"].shape) == (str(fitted), (2, 10_000, 48))
    new = loaded.predict(pd.DataFrame({"distance": [15.0], "release": "a"})).iloc[0]
    assert new["count_high"] > 2 * new["expected"]  # a new trap has an effect of its own


@pytest.mark.long
@pytest.mark.parametrize("shape", [None, 3.0])
@pytest.mark.both_stacks
def test_either_part_of_negbin_both_may_vanish(shape):
    trial = rc.read(simulated_rings(shape=shape))
    mode, _ = intervals_of(trial, "k0", ["mean_distance", "phi", "negbin_shape"], counts="negbin-both")
    limits = [mode_of(trial, "k0", counts=each).log_likelihood for each in ("poisson", "negbin", "negbin-linear")]
    assert mode.log_likelihood > max(limits) - 1e-3
    found = fit(trial, "k0", counts="negbin-both", chains=2, draws=500).to_dict()
    assert (found["divergences"], found["quantities"]["phi"]["profile"][0]) == (0, None)


def test_trap_effects_do_not_hide_a_wrong_kernel():
    rings = pd.concat([simulated_rings(seed=seed).assign(release=seed, trap=range(42)) for seed in range(3)])
    rings["count"] *= np.where(rings["distance"] == 70, 6, 1)
    found = fit(rc.read(rings, released=10**6), "k0", random="trap", mle_only=True).to_dict()
    assert found["checks"]["distance"] < 0.01
    assert (found["new_effects"]["distance"], found["new_effects"]["dispersion"]) == (["trap"], [])


@pytest.mark.long
def test_effects_of_traps_and_days_do_not_hide_insects_that_seem_to_gather():
    counts = field_trials.BY_MODEL["diffusion"].counts(np.random.default_rng(0), 0.5, 0.4)
    backwards = rc.read(field_trials.LAYOUT.assign(count=counts, day=9 - field_trials.LAYOUT["day"]))
    wrong = fit(backwards, "diffusion", counts="poisson", random=["trap", "day"], drift=False, mle_only=True)
    assert wrong.to_dict()["checks"]["spread"] < 0.01


@pytest.mark.long
def test_the_warnings_of_misfit_name_the_options_that_cure_it():
    counts = field_trials.BY_MODEL["settling"].counts(np.random.default_rng(0), 0.5, 0.4)
    trial = rc.read(field_trials.LAYOUT.assign(count=counts))
    warned = " ".join(fit(trial, "settling", counts="poisson", mle_only=True).warnings)
    assert all(cure in warned for cure in ("counts='negbin-both'", "random='day'", "random='trap'", "model='auto'"))
    cured = fit(trial, "settling", counts="negbin-both", random=["trap", "day"], mle_only=True)
    assert not codes(cured) & {"misfit", "trap_effects"}


@pytest.mark.long
def test_effects_of_more_levels_than_insects_are_warned_of():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"trap": [*range(200)] * 2, "release": np.repeat([1, 2], 200), "distance": [10, 30, 60, 90] * 100}
    )
    table["count"] = rng.poisson(3 / table["distance"] * rng.lognormal(0, 1.8, 200)[table["trap"]] / 2)
    trial = rc.read(table, released=10**4)
    assert "too few for the 200 levels" in " ".join(fit(trial, "k0", random="trap", mle_only=True).warnings)
    assert "random_sd[trap]" not in fit(trial, "auto", mle_only=True).summary().index


@pytest.mark.long
@pytest.mark.both_stacks
def test_the_line_of_the_distance_plot_keeps_the_effects_of_days_as_its_band_does():
    counts = field_trials.BY_MODEL["diffusion"].counts(np.random.default_rng(0), 0.3, 0.8)
    trial = rc.read(rows := field_trials.LAYOUT.assign(count=counts))
    fitted = fit(trial, "diffusion", counts="poisson", random=["trap", "day"], drift=False, mle_only=True)
    new = fitted.idata["new_effects"]
    line, band = (
        pd.Series(each).groupby(rows["day"].to_numpy()).sum()
        for each in (new["expected_catch"], new["distance"].mean("simulation"))
    )
    assert line.tolist() == pytest.approx(band.tolist(), rel=0.1)
