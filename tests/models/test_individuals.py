"""One insect a row. The distances are simulated."""

import numpy as np
import oracles
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support import KERNELS, analyse, at_values, codes, fit, mles, mode_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted

pytestmark = pytest.mark.usefixtures("flags")

DISTANCES = np.random.default_rng(0).lognormal(3.4, 0.8, 300)
VALUES = {"mean_distance": 35.0, "core_distance": 30.0, "shape": 0.9, "scale_excess": 3.0, "slow_share": 0.4}
VALUES |= {"power": 0.8, "inner_power": 1.7, "tail_index": 3.5, "log_sd": 0.9}


def trial_of(distances, **options):
    return rc.read(pd.DataFrame({"distance": distances}), **options)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("name", KERNELS)
def test_the_likelihood_is_the_density_of_distance_within_the_search_radius(name, dimension):
    seen = DISTANCES[DISTANCES < 60][:20]
    model = rc.build(trial_of(seen, search_radius=60, dimension=dimension), name)
    at = at_values(model, {each.name: VALUES[each.name] for each in model.free_RVs})

    def pdf(r):
        return 2 * (np.pi * r) ** (dimension - 1) * oracles.kernel_density(name, at, r, dimension)

    r = np.geomspace(1e-12, 60, 40_001)
    assert at["log_likelihood"] == pytest.approx(
        np.log(pdf(seen) / np.trapezoid(r * pdf(r), np.log(r))).sum(), abs=1e-4
    )


def test_the_lognormal_has_its_closed_form_estimates_and_rows_without_a_distance_are_left_out():
    fitted = fit(
        rc.read(pd.DataFrame({"id": range(302), "distance": np.r_[DISTANCES, np.nan, np.nan]})),
        "lognormal",
        mle_only=True,
    )
    logs, table = np.log(DISTANCES), fitted.summary()
    assert table["mle"][["median_distance", "log_sd"]].tolist() == pytest.approx([np.exp(logs.mean()), logs.std()])
    assert table["se"]["log_sd"] == pytest.approx(logs.std() / np.sqrt(600), rel=1e-4)
    assert (fitted.to_dict()["caught"], fitted.warnings) == (300, ())
    assert not fit(trial_of(np.round(DISTANCES / 5) * 5), "lognormal", mle_only=True).warnings
    assert "misfit" in codes(fit(fitted.trial, "gaussian", mle_only=True))
    assert analyse(rc.describe, fitted).to_dict()["mdt_interval"] == pytest.approx(
        stats.ttest_1samp(DISTANCES, 0).confidence_interval()
    )


def test_a_search_radius_removes_the_bias_of_a_short_search():
    seen = DISTANCES[DISTANCES < 50]
    (scale, shape), _ = oracles.maximum(
        lambda b, c: (stats.weibull_min.logpdf(seen, c, scale=b) - stats.weibull_min.logcdf(50, c, scale=b)).sum(),
        [30, 2],
    )
    found = mles(trial_of(seen, search_radius=50), "weibull")
    assert [found["scale"], found["shape"]] == pytest.approx([scale, shape], rel=1e-5)
    assert mles(trial_of(seen), "weibull")["scale"] < 0.95 * scale


def test_body_size_acts_on_distance_as_a_regression_of_its_log():
    size = np.random.default_rng(1).normal(5, 1, 300)
    table = pd.DataFrame({"size": size, "distance": DISTANCES * 1.3**size})
    found = mles(rc.read(table).using(distance_covariates=("size",)), "lognormal")
    assert found["distance_factor[size]"] == pytest.approx(
        np.exp(stats.linregress(size, np.log(table["distance"])).slope)
    )


def test_an_insect_at_the_release_point_is_taken_to_lie_within_half_the_next_distance():
    seen = np.array([0, 0, 4.0, 9, 13, 30, 41])
    _, peak = oracles.maximum(
        lambda b: stats.gamma.logpdf(seen[2:], 2, scale=b).sum() + 2 * stats.gamma.logcdf(2, 2, scale=b), [9]
    )
    assert mode_of(trial_of(seen), "exponential").log_likelihood == pytest.approx(peak)


@pytest.mark.parametrize("mean", [40.0, 4000.0])  # rejection serves the first, and inversion the second
def test_simulated_distances_are_cut_at_the_search_radius(mean):
    model = rc.build(trial_of(DISTANCES[DISTANCES < 60], search_radius=60), "exponential")
    with interpreted():
        draws = pm.draw(pm.do(model, {"mean_distance": mean})["distance"], 20, random_seed=1).ravel()
    law = stats.gamma(2, scale=mean / 2)
    assert stats.kstest(law.cdf(draws) / law.cdf(60), "uniform").pvalue > 1e-3


def test_an_infinite_mean_is_said_to_be_so_and_the_quantiles_stand(tmp_path):
    seen = 20 * np.sqrt(np.random.default_rng(2).random(200) ** (-1 / 0.3) - 1)  # 2Dt with c = 1.3
    fit(trial_of(seen), "2dt", draws=150).save(tmp_path / "fit.nc")
    fitted = rc.load(tmp_path / "fit.nc")
    quantities = fitted.to_dict()["quantities"]
    assert [quantities["mean_distance"][key] for key in ("mle", "median", "interval")] == [None, None, [None, None]]
    assert (
        quantities["median_distance"]["profile"][0]
        < 20 * np.sqrt(2 ** (1 / 0.3) - 1)
        < quantities["median_distance"]["profile"][1]
    )
    assert any("mean_distance is infinite" in warning for warning in fitted.warnings)
    assert "one_sided" not in codes(fitted)


@pytest.mark.parametrize(
    "other",
    [
        {"ntrap": [3, 1, 4]},
        {"weevils": [5, 0, 0]},
        {"trap": list("abc")},
        {"N seen": [4, 2, 1]},
        {"clerids": [71, 9, 1]},
        {"wasps": [4.5, 2.2, 0.3]},
    ],
)
def test_traps_whose_counts_go_by_another_name_are_not_taken_for_insects(other):
    table = pd.DataFrame({"distance": [10, 20, 30], **other})
    with pytest.raises(rc.InputError, match=r"no column named count.*--individuals"):
        rc.read(table)
    assert rc.read(table, individuals=True).caught == 3


def test_a_column_that_numbers_the_insects_is_no_count():
    table = pd.DataFrame({"distance": [10, 20, 30, 55], "number": [1, 2, 3, 4], "flies": [5, 2, 0, 0]})
    assert rc.read(table).caught == 7
    assert rc.read(table, individuals=True).caught == 4


def test_many_insects_at_a_few_distances_are_doubted():
    assert "If those are traps" in trial_of(np.repeat([10, 50, 100], 20)).doubts[0]
