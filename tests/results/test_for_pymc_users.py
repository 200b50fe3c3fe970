"""A fit and its model in the hands of PyMC, ArviZ and pickle. The counts are simulated."""

import pickle

import numpy as np
import oracles
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats
from support import fit, simulated_rings, spec_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted
from recapture.compat import arviz, for_arviz
from recapture.inference.likelihood.log_likelihood import LogLikelihood

TRIAL = rc.read(simulated_rings(constant=2e5))


@pytest.fixture(scope="module")
def fits():
    return {name: fit(TRIAL, name, counts="poisson", chains=2, draws=500) for name in ("k0", "gaussian")}


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")  # for the Gaussian, which does not fit
def test_arviz_scores_and_compares_fits(fits):
    ready, draws = {name: each.to_arviz() for name, each in fits.items()}, fits["k0"].idata["posterior"]
    constant, scale = (draws[name].to_numpy()[..., None] for name in ("trap_constant", "scale"))
    means = constant * oracles.k0_density(fits["k0"].idata["rows"]["distance"].to_numpy(), scale)
    logs = stats.poisson.logpmf(fits["k0"].idata["observed_data"]["catch"].to_numpy(), means)
    np.testing.assert_allclose(ready["k0"]["log_likelihood"]["catch"], logs, atol=1e-7)
    by_importance = -(special.logsumexp(-logs, axis=(0, 1)) - np.log(1000)).sum()
    found = arviz.loo(ready["k0"])
    assert (found.elpd if hasattr(found, "elpd") else found.elpd_loo) == pytest.approx(by_importance, abs=0.2)
    assert arviz.compare(ready).index.tolist() == ["k0", "gaussian"]
    assert "log_likelihood" not in fits["k0"].idata


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_fit_pickles_and_its_model_is_unspoilt_after_a_prediction(fits):
    fitted = fits["k0"]
    with interpreted():
        point = fitted.model.initial_point()
        before = fitted.model.compile_logp()(point)
    for _ in range(2):
        drawn = pm.sample_posterior_predictive(for_arviz(fitted.idata), fitted.model, random_seed=1, progressbar=False)
        assert drawn["posterior_predictive"]["catch"].sum("row").mean() == pytest.approx(TRIAL.caught, rel=0.02)
    with interpreted():
        assert fitted.model.compile_logp()(point) == before
    again = pickle.loads(pickle.dumps(fitted))
    pd.testing.assert_frame_equal(again.summary(), fitted.summary())
    assert [each.name for each in again.model.free_RVs] == ["mean_distance", "total_catch"]


def test_a_potential_is_part_of_the_likelihood():
    plain, weighted = (spec_of(TRIAL, "k0", counts="poisson") for _ in range(2))
    with weighted.model as model:
        pm.Potential("measured_mean", -((model["mean_distance"] - 50) ** 2) / 8)
    with interpreted():
        point = np.log([60.0, 900])
        (without, slope), (added, steeper) = (LogLikelihood(each)(point) for each in (plain, weighted))
    assert added - without == pytest.approx(-100 / 8)
    assert steeper - slope == pytest.approx([-2 * 10 * 60 / 8, 0], abs=1e-8)
