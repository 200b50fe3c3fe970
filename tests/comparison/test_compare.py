"""Comparing models of simulated trials, with leave-one-out scores checked by quadrature."""

import json

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import special, stats
from support import analyse, codes, simulated_rings

import recapture as rc
from recapture.comparison import averaging
from recapture.comparison.candidates import rival
from recapture.fitting import computing
from recapture.inference.fitter import only
from recapture.inference.record import _shift_of_limits
from recapture.kernels import Gaussian
from recapture.settings import Settings


@pytest.mark.starts_first
def test_scores_agree_with_quadrature_even_for_the_trap_at_the_release_point():
    distance, count = np.array([0.0, 20, 30, 40, 60, 80, 110, 150]), np.array([70, 21, 12, 11, 4, 2, 1, 0])
    scale = np.geomspace(5, 400, 400)[:, None, None] / (np.pi / 2)
    rate = special.expit(np.linspace(-6, 0, 400))[None, :, None]
    density = oracles.k0_density(np.maximum(distance, 1), scale)
    density[..., :1] = (1 - 10 / scale * special.k1(10 / scale)) / (np.pi * 100)
    logs = stats.poisson.logpmf(count, 2000 * rate * density / density.sum(axis=-1, keepdims=True))
    joint = logs.sum(axis=-1, keepdims=True) + stats.norm.logpdf(special.logit(rate), -3, 3)
    joint += stats.norm.logpdf(np.log(scale * np.pi / 2), np.log(60), 1.5)
    exact = special.logsumexp(joint) - special.logsumexp(joint - logs, axis=(0, 1))

    trial = rc.read(pd.DataFrame({"distance": distance, "count": count}), released=2000)
    with computing():
        found = rival(trial, Settings("k0", "poisson", seed=1).resolved(trial), only("mean_distance"), is_scored=True)
    assert (found.error, found.unreliable) == (None, 0)
    assert found.refits >= 1
    assert found.elpd[0] == pytest.approx(exact[0], abs=0.25)
    assert found.elpd[1:] == pytest.approx(exact[1:], abs=0.06)
    assert found.aic == pytest.approx(4 - 2 * logs.sum(axis=-1).max(), abs=0.02)


@pytest.mark.starts_first
def test_the_command_ranks_averages_and_reports(tmp_path, command):
    simulated_rings(shape=8.0).to_csv(tmp_path / "simulated.csv", index=False)
    models = "--model k0 --model gamma --model gaussian --counts negbin --seed 1 --draws 500 --jobs 1 --json"
    status, printed = command("compare", tmp_path / "simulated.csv", *models.split(), "--out", tmp_path / "out")
    found = json.loads(printed.out, parse_constant=pytest.fail)
    assert status == 0
    assert [row["close"] for row in found["models"]] == ["yes", "yes", "no"]
    assert found["models"][-1]["model"] == "gaussian"
    assert "cannot_tell" in found["warning_codes"]
    [mean] = [row for row in found["tables"]["averaged"] if row["quantity"] == "mean_distance"]
    close = pd.DataFrame(found["tables"]["estimates"]).query("quantity == 'mean_distance' and model != 'gaussian'")
    for part in ("low", "estimate", "high"):  # a mixture's quantile lies between those of its parts
        assert close[part].min() <= mean[part] <= close[part].max()
    page = rc.load(tmp_path / "out" / "fit.nc").report()
    assert "Comparison of models" in page
    assert "recapture compare simulated.csv --model k0 --model gamma --model gaussian --counts negbin" in page


def test_one_model_s_failure_stops_no_other(monkeypatch):
    monkeypatch.setattr(Gaussian, "build", lambda model, data: 1 / 0)
    found = analyse(
        rc.compare,
        rc.read(simulated_rings()),
        ["gaussian", "k0", "exponential"],
        counts="poisson",
        mle_only=True,
        jobs=1,
    )
    assert "model_failed" in codes(found)
    assert found.tables["models"]["model"].tolist() == ["k0", "exponential"]
    assert found.best.to_dict()["model"] == "k0"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"models": ["settling", "k0"]}, "cannot be compared"),
        ({"counts": "multinomial"}, "no likelihood for a single row"),
        ({"models": "k0", "counts": "poisson"}, "needs two"),
    ],
)
def test_what_cannot_be_compared_is_refused(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.compare(rc.dataset("medfly"), **options)


def test_weights_and_mixtures_follow_their_closed_forms():
    rng = np.random.default_rng(0)
    assert averaging.akaike([10, 12]) == pytest.approx(special.expit([1, -1]))
    assert averaging.pseudo_bma(np.array([[0.0] * 20, [-0.1] * 20]), rng) == pytest.approx(special.expit([2, -2]))
    draws = [np.linspace(0, 1, 1001), np.linspace(1, 2, 4001)]
    assert averaging.mixed_quantiles(draws, np.array([0.8, 0.2]), [0.4, 0.9]) == pytest.approx([0.5, 1.5], abs=2e-3)


def test_the_shift_from_a_narrower_prior_is_that_of_a_normal_posterior():
    """A prior N(4, 5^2) taken twice moves a posterior N(0, 1) by 4/25, and narrows it by 1/50, to first order."""
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert _shift_of_limits(np.exp(draws), stats.norm.logpdf(draws, 4, 5)) == pytest.approx(
        4 / 25 + 1.96 / 50, rel=0.01
    )
