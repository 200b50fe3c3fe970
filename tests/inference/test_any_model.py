"""`intervals` on plain PyMC models, against closed forms and SciPy. All the data are simulated or made up."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import optimize, special, stats
from support import analyse, codes

import recapture as rc

DROP = stats.chi2.ppf(0.95, 1) / 2
LIKELIHOOD = ["mle", "se", "profile_low", "profile_high"]
POSTERIOR = ["median", "interval_low", "interval_high"]
SHARES = [0.5, 0.025, 0.975]
COUNTS = np.array([3, 5, 1, 7])
NOISE = np.random.default_rng(0).normal(size=30)


def run(model, idata=None, **options):
    found = analyse(rc.intervals, model, idata, **{"mle_only": idata is None and "seed" not in options} | options)
    return found.tables["intervals"].set_index("quantity"), codes(found)


def row(table, name, columns=LIKELIHOOD):
    return table.loc[name, columns].astype(float).tolist()


def limits(profile, peak, low, high):
    return [optimize.brentq(lambda x: profile(x) - profile(peak) + DROP, end, peak, xtol=1e-14) for end in (low, high)]


def poisson_rate(counts=COUNTS, prior=(2, 0.5)):
    with pm.Model() as model:
        rate = pm.Gamma("rate", *prior)
        pm.Deterministic("chance_of_none", pt.exp(-rate))
        pm.Deterministic("change", 4 - rate)
        pm.Poisson("catch", rate, observed=pm.Data("count", counts))
    return model


RATE = [4, 1, *limits(lambda x: 16 * np.log(x) - 4 * x, 4, 0.1, 20)]


def test_a_poisson_rate_and_what_follows_from_it_have_their_closed_forms():
    table, warned = run(poisson_rate(), seed=1)
    assert row(table, "rate") == pytest.approx(RATE, rel=1e-4)
    assert row(table, "chance_of_none") == pytest.approx(np.exp(-np.array([4, 4, RATE[3], RATE[2]])), rel=1e-3)
    assert row(table, "change") == pytest.approx([0, 1, 4 - RATE[3], 4 - RATE[2]], abs=1e-3)
    assert row(table, "rate", POSTERIOR) == pytest.approx(stats.gamma.ppf(SHARES, 18, scale=1 / 4.5), rel=0.06)
    assert not warned


@pytest.mark.parametrize("prior", [(1e-3, 1e-3), (1e6, 1e3), (1e4, 1e9)])
def test_no_prior_moves_the_likelihood(prior):
    assert row(run(poisson_rate(prior=prior))[0], "rate") == pytest.approx(RATE, rel=1e-4)


def test_an_observed_variable_that_pymc_5_has_listed_twice_counts_once():
    model = poisson_rate()
    model.observed_RVs.append(model["catch"])
    assert row(run(model)[0], "rate") == pytest.approx(RATE, rel=1e-4)


def test_a_prior_that_fights_the_data_is_named():
    assert "prior_conflict" in run(poisson_rate(prior=(400, 20)), seed=1)[1]


@pytest.mark.parametrize(("centre", "size"), [(0, 1), (1e6, 1), (0, 1e-7), (50, 1e7)])
def test_a_normal_sample_has_its_closed_forms_in_any_units(centre, size):
    y, n = centre + size * NOISE, NOISE.size
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), pm.HalfFlat("sigma"), observed=y)
    table, warned = run(model)
    half = y.std() * np.sqrt(np.expm1(2 * DROP / n))
    found = np.array(row(table, "mu")) - [y.mean(), 0, y.mean(), y.mean()]
    assert found == pytest.approx([0, y.std() / n**0.5, -half, half], abs=1e-4 * size)
    ends = limits(lambda s: -n * np.log(s) - n / (2 * s**2), 1, 0.1, 10)
    assert row(table, "sigma") == pytest.approx(y.std() * np.array([1, (2 * n) ** -0.5, *ends]), rel=1e-4)
    assert not warned


@pytest.mark.parametrize("origin", [pytest.param(0, marks=[pytest.mark.long, pytest.mark.both_stacks]), 2000, 5e6])
def test_a_poisson_regression_agrees_with_scipy_wherever_its_covariate_starts(origin):
    x = np.linspace(0, 20, 40)
    y = np.random.default_rng(1).poisson(np.exp(0.5 + 0.1 * x))
    with pm.Model(coords={"term": ["one", "x"]}) as model:
        b = pm.Normal("b", 0, 1e6, dims="term")
        pm.Deterministic("doubling", np.log(2) / b[1])
        pm.Poisson("y", pt.exp(pm.Data("X", np.c_[x**0, x + origin]) @ b), observed=y)

    def profile(slope):
        return stats.poisson.logpmf(y, y.sum() * special.softmax(slope * x)).sum()

    peak = optimize.minimize_scalar(lambda slope: -profile(slope), (0, 0.2)).x
    se = (y.sum() * np.cov(x, aweights=np.exp(peak * x), ddof=0)) ** -0.5
    low, high = limits(profile, peak, 0, 1)
    table, warned = run(model, quantities=["b", "doubling"])
    assert row(table, "b[x]") == pytest.approx([peak, se, low, high], rel=1e-3)
    assert row(table, "doubling") == pytest.approx(
        np.log(2) * np.array([1 / peak, se / peak**2, 1 / high, 1 / low]), rel=1e-3
    )
    assert not warned


DOSES = np.array([0, 0.5, 1, 2, 4, 8, 16, 32])
LINKS = {"logit": (pm.math.sigmoid, special.log_expit), "probit": (pm.math.invprobit, special.log_ndtr)}


def dose_response(link, dead):
    with pm.Model() as model:
        chance = LINKS[link][0](pm.Normal("a", 0, 2) + pm.Normal("b", 0, 2) * DOSES)
        pm.Binomial("dead", 8, chance, observed=dead)
    return model


@pytest.mark.parametrize("link", LINKS)
def test_chances_that_round_to_1_do_not_cut_a_profile_short(link):
    dead, log_chance = np.array([1, 2, 3, 6, 8, 8, 8, 8]), LINKS[link][1]

    def profile(b):
        def loss(a):
            return -(dead * log_chance(a + b * DOSES) + (8 - dead) * log_chance(-a - b * DOSES)).sum()

        return -optimize.minimize_scalar(loss).fun

    peak = optimize.minimize_scalar(lambda b: -profile(b), (0.5, 2)).x
    table, warned = run(dose_response(link, dead))
    found = row(table, "b", ["mle", "profile_low", "profile_high"])
    assert (found, warned) == (pytest.approx([peak, *limits(profile, peak, 0, 9)], rel=1e-3), set())


@pytest.mark.parametrize("link", LINKS)
def test_doses_that_separate_the_dead_from_the_living_give_no_slope(link):
    table, warned = run(dose_response(link, 8 * (DOSES > 1)))
    assert table.loc["b", ["mle", "se", "profile_high"]].isna().all()
    assert ("one_sided" if link == "logit" else "profile_failed") in warned  # PyMC's probit rounds to 1


def test_a_likelihood_that_overflows_inside_the_interval_has_no_limit_there():
    with pm.Model() as model:
        x = pm.Normal("x", 0, 1)
        pm.Potential("term", -(x**2) / 2 + 1e-300 * pt.gamma(100 * x**3 * (x > 0) + 1) * 1e-20)
    table, warned = run(model, potentials="likelihood")
    assert row(table, "x") == pytest.approx([0, 1, -1.96, np.nan], abs=1e-3, nan_ok=True)
    assert "profile_failed" in warned


def test_a_share_of_a_simplex_has_the_binomial_interval_and_is_no_hierarchy():
    with pm.Model() as model:
        shares = pm.Dirichlet("shares", np.ones(4))
        pm.Deterministic("first", shares[0])
        pm.Poisson("catch", pm.LogNormal("total", 0, 3) * shares, observed=COUNTS)
    ends = limits(lambda p: stats.binom.logpmf(3, 16, p), 3 / 16, 1e-6, 0.99)
    assert row(run(model)[0], "first") == pytest.approx([3 / 16, (3 * 13 / 16**3) ** 0.5, *ends], rel=1e-3)


@pytest.mark.parametrize("caught", [0, 20])
def test_a_share_at_its_boundary_has_one_limit_and_no_estimate(caught):
    with pm.Model() as model:
        pm.Binomial("caught", 20, pm.Beta("p", 1, 1), observed=caught)
    table, warned = run(model)
    end = np.exp(-DROP / 20)
    assert row(table, "p") == pytest.approx(
        [np.nan] * 2 + ([end, np.nan] if caught else [np.nan, 1 - end]), 1e-4, nan_ok=True
    )
    assert (table["at_limit"]["p"], set(warned)) == ("upper" if caught else "lower", {"boundary", "one_sided"})


def test_the_bound_of_a_prior_is_never_given_as_a_limit_of_the_profile():
    with pm.Model() as model:
        pm.Poisson("catch", pm.Uniform("rate", 1, 5), observed=COUNTS)
    table, warned = run(model)
    assert row(table, "rate") == pytest.approx([*RATE[:3], np.nan], rel=1e-4, nan_ok=True)
    assert "one_sided" in warned


def test_a_group_without_catches_leaves_its_own_effect_open_and_the_rest_as_they_are():
    with pm.Model() as model:
        log_rate, effect = pm.Normal("log_rate", 0, 3), pm.Normal("effect", 0, 3)
        pm.Poisson("catch", pt.exp(log_rate + effect * np.repeat([0, 1], 4)), observed=np.r_[COUNTS, 0 * COUNTS])
    table, _ = run(model)
    assert row(table, "log_rate") == pytest.approx([np.log(4), 0.25, *np.log(RATE[2:])], rel=1e-3)
    assert table["at_limit"].tolist() == ["", "lower"]
    assert row(table, "effect") == pytest.approx([np.nan] * 3 + [np.log(np.expm1(DROP / 16))], rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("prior", [pm.Normal, pm.LogNormal])
def test_two_parameters_that_only_the_prior_tells_apart_have_no_estimate(prior):
    with pm.Model() as model:
        a, b = prior("a", 0, 2), prior("b", 0, 2)
        pm.Poisson("catch", pm.Deterministic("rate", pt.exp(a + b) if prior is pm.Normal else a * b), observed=COUNTS)
        pm.Normal("unused", 0, 1)
    table, warned = run(model)
    assert table.loc[["a", "b", "unused"], LIKELIHOOD].isna().all(axis=None)
    assert row(table, "rate") == pytest.approx(RATE, rel=1e-3)
    assert "one_sided" in warned


@pytest.mark.parametrize(("role", "total"), [("likelihood", 26 / 5), ("prior", 4)])
def test_a_potential_counts_as_its_role_says(role, total):
    with poisson_rate() as model:
        pm.Potential("more", 10 * pt.log(model["rate"]) - model["rate"])
    table, _ = run(model, potentials={"more": role}, seed=1)
    assert table["mle"]["rate"] == pytest.approx(total, rel=1e-4)
    assert table["median"]["rate"] == pytest.approx(stats.gamma.median(28, scale=1 / 5.5), rel=0.03)


def centred():
    pm.Poisson("y", pt.exp(pm.Normal("u", 0, pm.HalfNormal("sd"), shape=4)), observed=COUNTS)


def non_centred():
    pm.Poisson("y", pt.exp(pm.Normal("a") + pm.HalfNormal("sd") * pm.Normal("z", shape=4)), observed=COUNTS)


def gamma_effects():
    pm.Poisson("y", pm.LogNormal("rate") * pm.Gamma("u", 5, 5, shape=4), observed=COUNTS)


def without_a_role():
    pm.Potential("term", -(pm.Normal("a") ** 2))


def shrinking():
    pm.Normal("y", 1.0, pm.HalfNormal("sd"), observed=[1.0, 1.0, 1.0])


@pytest.mark.parametrize(
    ("declare", "cause"),
    [
        (lambda: pm.Binomial("y", pm.Poisson("n", 20), 0.3, observed=5), "n is discrete"),
        (centred, "prior of u depends on sd"),
        (non_centred, "z from sd.*non-centred"),
        (gamma_effects, "u from rate"),
        (without_a_role, "potentials={'term': 'likelihood'}"),
        (lambda: pm.Normal("a"), "no observed"),
        (lambda: pm.Poisson("y", pm.LogNormal("rates", shape=4), observed=COUNTS), "no scalar"),
        (lambda: pm.Normal("y", pt.cos(pm.VonMises("angle", 0, 1)), observed=0.3), "angle is an angle"),
        (shrinking, "still rising"),
        (lambda: pm.Uniform("y", 0, pm.LogNormal("most", 3, 1), observed=COUNTS), "bounds the data"),
    ],
)
def test_a_model_without_an_mle_is_refused_with_its_cause(declare, cause):
    with pm.Model() as model:
        declare()
    with pytest.raises(rc.InputError, match=cause):
        rc.intervals(model, mle_only=True)


def test_fixed_effects_are_no_hierarchy_but_many_earn_a_warning():
    y, pair = NOISE, np.arange(30) // 2
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("means", 0, 10, shape=15)[pair], pm.HalfNormal("sigma"), observed=y)
    table, warned = run(model)
    assert table["mle"]["sigma"] == pytest.approx(y.reshape(15, 2).var(axis=1).mean() ** 0.5, rel=1e-4)
    assert list(warned) == ["many_parameters"]


def test_a_kink_has_no_standard_error():
    with pm.Model() as model:
        pm.Laplace("y", pm.Normal("mu", 0, 10), 1, observed=NOISE[:29])
    table, warned = run(model)
    assert row(table, "mu", ["mle", "se"]) == pytest.approx([np.median(NOISE[:29]), np.nan], abs=1e-2, nan_ok=True)
    assert "not_smooth" in warned


def draws_of(rate):
    return xr.DataTree.from_dict({"posterior": xr.Dataset({"rate": (("chain", "draw"), rate)})})


def test_draws_that_are_given_are_used_and_stale_ones_are_noticed():
    model, rate = poisson_rate(), np.random.default_rng(0).gamma(18, 1 / 4.5, (2, 1000))
    table, warned = run(model, draws_of(rate), quantities="change", level=0.9)
    assert table.index.tolist() == ["change"]
    assert row(table, "change", POSTERIOR) == pytest.approx(np.quantile(4 - rate, [0.5, 0.05, 0.95]))
    assert not warned
    pm.set_data({"count": COUNTS + 2}, model)
    assert "stale_fits" in run(model, draws_of(rate))[1]
    assert "not_converged" in run(poisson_rate(), draws_of(np.sort(rate)))[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"idata": xr.DataTree()}, "no posterior"),
        ({"idata": draws_of(-np.ones((2, 50)))}, "does not allow"),
        ({"idata": draws_of(np.ones((2, 50))), "mle_only": True}, "Leave out one"),
        ({"quantities": "rat"}, "rate, chance_of_none"),
        ({"potentials": {"other": "prior"}}, "no such Potential"),
        ({"level": 95}, "level"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.intervals(poisson_rate(), **options)


def test_the_plot_draws_the_relative_likelihood_and_the_model_is_left_as_it_was():
    model = poisson_rate()
    names = list(model.named_vars)
    with model:
        found = rc.intervals(model, seed=1)
    rate, height = found.plot()["profile"].axes[0].lines[0].get_xydata().T
    pyplot.close("all")
    assert height[1:-1] == pytest.approx(((rate / 4) ** 16 * np.exp(16 - 4 * rate))[1:-1], abs=0.02)
    assert list(model.named_vars) == names
