"""The real sampler, on real and on simulated counts."""

import numpy as np
import nutpie
import oracles
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats
from support import codes, fit, simulated_rings, spec_of

import recapture as rc
from recapture.backend import compile_graph, nutpie_adapter
from recapture.backend.compiled_graph import interpreted
from recapture.compat import arviz
from recapture.inference.bayes import starts
from recapture.inference.bayes.density import LogPosterior
from recapture.inference.bayes.posterior import sample
from recapture.inference.quantities import Batched, Evaluator, roots, straightened
from recapture.settings import Settings

RINGS = simulated_rings(constant=3e4, shape=4.0)
PRIORS = {"mean_distance": "LogNormal(median=45, sigma=0.2)"}


def converges(trial, model, seed):
    spec = spec_of(trial, model)
    with interpreted():
        posterior = sample(LogPosterior(spec), Settings(), Evaluator(spec), np.random.SeedSequence(seed))
    assert posterior.divergences == 0
    for name in {*spec.parameters, *spec.quantities}:
        assert arviz.rhat(posterior.draws[name]) <= 1.01, name
        assert arviz.ess(posterior.draws[name], method="bulk") >= 1000, name


OTHER_SEEDS = [pytest.param(seed, marks=[pytest.mark.long, pytest.mark.study]) for seed in (2, 3)]


@pytest.mark.parametrize("seed", OTHER_SEEDS)  # the test of the demo has seed 1
def test_the_default_fit_of_medfly_converges(seed):
    converges(rc.dataset("medfly"), "settling", seed)


@pytest.mark.parametrize("seed", [1, *OTHER_SEEDS])
@pytest.mark.parametrize("model", [pytest.param("two-population", marks=pytest.mark.starts_first), "gamma", "k0"])
@pytest.mark.long
def test_the_default_fits_of_the_borer_converge(borer, model, seed):
    converges(borer, model, seed)


@pytest.mark.parametrize(
    "prior", ["LogitNormal(0, 1)", "Beta(1, 2)", "Uniform(0, 1)", "LogUniform(0.01, 1)", "Normal(0, 1)"]
)
def test_no_step_of_the_sampler_can_leave_a_bounded_parameters_range(prior):
    model = rc.build(rc.read(RINGS, released=5000), "k0", priors={"recapture_rate": prior})
    with interpreted():
        logp = model.compile_logp()
        assert all(np.isfinite(logp({name: np.array(step) for name in model.initial_point()})) for step in (-5.0, 5.0))


@pytest.fixture(scope="module")
def fitted():
    return fit(rc.read(RINGS), "k0", priors=PRIORS, level=0.9)


@pytest.mark.xdist_group("posterior")
def test_the_posterior_is_the_one_found_by_quadrature(fitted):
    axes = np.geomspace(25, 110, 150), np.geomspace(25, 250, 40), np.geomspace(0.1, 1e4, 40)
    mean, total, shape = (axis[..., None] for axis in np.ix_(*axes))
    density = oracles.k0_density(RINGS["distance"].to_numpy(), mean / (np.pi / 2))
    expected = total * density / density.sum(axis=-1, keepdims=True)
    logp = stats.nbinom.logpmf(RINGS["count"].to_numpy(), shape, shape / (shape + expected)).sum(-1, keepdims=True)
    for value, median, sigma in [(mean, 45, 0.2), (total, 42, 3), (shape, 5, 2)]:
        logp = logp + stats.norm.logpdf(np.log(value), np.log(median), sigma)
    mass = np.exp(logp - logp.max()).sum(axis=(1, 2, 3))
    below = (np.cumsum(mass) - mass / 2) / mass.sum()

    found = fitted.to_dict()["quantities"]["mean_distance"]
    for value, share in zip([found["median"], *found["interval"]], [0.5, 0.05, 0.95], strict=True):
        error = 4 * np.sqrt(share * (1 - share) / found["ess"])
        assert np.interp(value, axes[0], below) == pytest.approx(share, abs=error)
    assert "LogNormal(median=45, sigma=0.2)" in str(fitted)


@pytest.mark.xdist_group("posterior")
def test_pymc_and_arviz_work_on_a_fit(fitted):
    assert isinstance(fitted.idata, xr.DataTree)
    idata = arviz.from_datatree(fitted.idata) if arviz.__version__.startswith("0.") else fitted.idata
    assert "r95" in arviz.summary(idata, var_names=["r95"]).index
    with interpreted(), fitted.model:
        thinned = idata.isel(draw=slice(50), missing_dims="ignore")
        predicted = pm.sample_posterior_predictive(thinned, random_seed=1, progressbar=False)
    # Predictions from the prior would be off by orders of magnitude.
    totals = predicted.posterior_predictive["catch"].sum("row")
    assert np.quantile(totals, [0.1, 0.9]) == pytest.approx([RINGS["count"].sum()] * 2, rel=0.5)


@pytest.mark.xdist_group("posterior")
def test_the_same_seed_gives_the_same_draws_and_a_short_run_is_flagged():
    first, again, other = (fit(rc.read(RINGS), "k0", priors=PRIORS, seed=seed, draws=30) for seed in (7, 7, 8))
    xr.testing.assert_identical(first.idata, again.idata)
    assert first.to_dict() == again.to_dict()
    assert not first.idata["posterior"].equals(other.idata["posterior"])
    assert first.idata["posterior"].sizes["draw"] == 30
    assert "not_converged" in codes(first)


@pytest.mark.xdist_group("posterior")
def test_nutpie_draws_the_same_through_python_as_through_c(monkeypatch):
    trial, draws = rc.read(simulated_rings(shape=4.0)), []
    for way in (nutpie_adapter.directly, nutpie_adapter.through_python):
        monkeypatch.setattr(nutpie_adapter, "chain", way)
        draws.append(fit(trial, "gamma", chains=2, draws=100).idata["posterior"])
    xr.testing.assert_identical(*draws)


def test_a_prior_that_fights_the_data_is_flagged():
    assert "prior_conflict" in codes(
        fit(rc.read(RINGS), "k0", priors={"mean_distance": "LogNormal(median=300, sigma=0.05)"})
    )


def test_the_chains_start_apart_and_at_both_peaks_of_a_posterior():
    """Simulated catches fall faster than death allows. A drift would explain that, to the north or to the south."""
    places = [[-160, -80, -40, -20, 20, 40, 80, 160], [-6, 6], [1, 2, 4]]
    table = pd.MultiIndex.from_product(places, names=["x", "y", "day"]).to_frame(index=False)
    cloud = oracles.cloud_density((600, 0, 0, 0, 0), table["x"], table["y"])(table["day"]) * np.exp(-2 * table["day"])
    trial = rc.read(table.assign(count=np.round(3e7 * cloud).astype(int)), dates="sampled")
    spec = spec_of(trial, "diffusion", counts="poisson", priors={"mortality": "LogNormal(median=0.1, sigma=0.01)"})
    with interpreted():
        posterior = LogPosterior(spec)
        begun = starts.scattered(posterior, 4, np.random.default_rng(1))
        points = posterior.natural(np.array([each.coordinates.to_model(each.z) for each in begun]))
    assert sorted(np.sign(points["shift_y"])) == [-1, -1, 1, 1]
    assert len(set(points["rms_distance"])) == 4


@pytest.mark.parametrize("traits", ["telling", "random", "infinite"])
def test_the_radii_of_many_draws_are_right_whatever_their_searches_start_from(traits):
    rng = np.random.default_rng(0)
    shapes = np.exp(rng.normal(1, 1, 1000))
    given = {"telling": np.log(shapes), "random": rng.normal(size=1000), "infinite": np.full(1000, np.inf)}[traits]

    def gap(log_radius, draw):
        return straightened(stats.gamma.cdf(np.exp(log_radius), shapes[draw.astype(int)])) - straightened(0.95)

    found = np.exp(roots(gap, np.log(2 * shapes), given[:, None]))
    np.testing.assert_allclose(found, stats.gamma.ppf(0.95, shapes), rtol=1e-7)


@pytest.mark.parametrize("by", [None, "release"])
def test_the_sampler_s_own_coordinates_leave_the_posterior_as_pymc_has_it(by):
    """Its density is PyMC's at the natural values, times the Jacobian of the way there, which differences give."""
    table = pd.MultiIndex.from_product([[*"ab"], [20, 40, 80], [1, 2, 4, 7]], names=["release", "distance", "day"])
    table = table.to_frame(index=False).assign(count=np.random.default_rng(0).poisson(4, 24))
    trial = rc.read(table, released=500, by=by)
    spec = spec_of(trial, "diffusion", survival="weibull", counts="negbin-both", random=("day",))
    variables = spec.model.free_RVs
    with interpreted():
        posterior = LogPosterior(spec)
        terms = [pm.logp(each, each, warn_rvs=False).sum() for each in variables]
        by_pymc = Batched(variables, [sum(terms) + spec.observed_logp])

        def gap(point):
            steps = 1e-5 * np.eye(point.size)
            ahead, behind = (np.column_stack([*posterior.natural(point + x).values()]) for x in (steps, -steps))
            log_jacobian = np.linalg.slogdet((ahead - behind) / 2e-5)[1]
            return posterior.in_coordinates()(point)[0] - by_pymc(posterior.natural(point[None]))[0][0] - log_jacobian

        points = next(posterior.starts()) + np.random.default_rng(1).normal(0, 0.7, (4, posterior.size))
        assert np.ptp([*map(gap, points)]) < 1e-6


@pytest.mark.parametrize("way", [nutpie_adapter.directly, nutpie_adapter.through_python])
def test_a_chain_counts_its_draws_for_the_progress_bar(way):
    x = pt.dvector()
    chain = way(compile_graph([x], [-(x**2).sum() / 2, -x]).fixed(np.zeros(2)), 2, lambda _: np.ones(2))
    nutpie.sample(chain.model, draws=30, tune=20, chains=1, progress_bar=False, save_warmup=False)
    assert chain.draws[0] == 50
