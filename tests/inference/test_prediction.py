"""`Fit.predict`, against densities in SciPy and the catch at the traps fitted. Only medfly's counts are real."""

from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support import fit, simulated_rings

import recapture as rc

SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def rings():
    return fit(rc.read(simulated_rings(), released=10**5), "k0", counts="poisson", chains=2, draws=500)


def test_the_catch_at_new_places_is_the_trap_constant_times_the_density(rings):
    table = pd.DataFrame({"x": [3.0, 0, -120], "y": [4.0, 55, 50], "effort": [1, 2, 0.5]}, index=[*"abc"])
    found, draws = rings.predict(table, level=0.9), rings.idata["posterior"]
    constant, scale = (draws[name].to_numpy().reshape(-1, 1) for name in ("trap_constant", "scale"))
    means = constant * oracles.k0_density(np.array([5.0, 55, 130]), scale) * table["effort"].to_numpy()
    wanted = np.quantile(means.repeat(4, axis=0), [0.05, 0.5, 0.95], axis=0)
    np.testing.assert_allclose(found[["expected_low", "expected", "expected_high"]].T, wanted, rtol=1e-3)
    for column, share in [("count_low", 0.05), ("count_high", 0.95)]:
        at_most, fewer = (stats.poisson.cdf(found[column].to_numpy() - less, means).mean(axis=0) for less in (0, 1))
        assert np.all((fewer < share + 0.015) & (at_most > share - 0.015))
    assert found.index.tolist() == [*"abc"]


def test_a_far_trap_expects_nothing_and_earns_a_warning(rings):
    with pytest.warns(rc.FitWarning, match="1 of the 1 rows lie farther out"):
        found = rings.predict(pd.DataFrame({"distance": [50_000]}))
    assert found["expected_high"].item() < 1e-100
    assert found["count_high"].item() == 0


def test_a_long_table_gives_what_its_rows_give_alone(rings):
    table = pd.DataFrame({"distance": np.linspace(0, 250, 2100)})
    whole, some = rings.predict(table), rings.predict(table.iloc[[0, 7, 2099]])
    np.testing.assert_allclose(whole["expected"][some.index], some["expected"], rtol=1e-9)


def test_new_traps_cannot_be_set_in_the_model(rings):
    with pytest.raises(rc.InputError, match=r"fit\.predict"):
        pm.set_data({"trap_distances": [50_000.0]}, rings.model)
    model = rc.build(rings.trial, "k0")
    pm.set_data({"counted": np.ones(42, int), "mean_distance_prior_sigma": 0.1}, model)
    assert model["counted"].get_value().sum() == 42


def test_medfly_on_a_day_without_counts_follows_the_settling_equations():
    fitted = fit(rc.dataset("medfly"), "diffusion", counts="poisson", mle_only=True)
    at = fitted.summary()["mle"]
    motion = (at["diffusion"], 0.0, at["mortality"], at["drift_x"], at["drift_y"])
    cloud = oracles.cloud_density(motion, 100.0, -60.0, (129.5, 129.5))
    found = fitted.predict(pd.DataFrame({"x": [100], "y": [-60], "day": [5], "effort": [3]}))
    assert found["expected"].item() == pytest.approx(3 * at["trap_constant"] * oracles.living(motion, cloud, 5), 1e-4)
    assert np.isnan(found["expected_low"].item())


def _by_strain():
    parts = [simulated_rings(scale, seed=scale).assign(strain=name) for name, scale in [("a", 30), ("b", 60)]]
    table = pd.concat(parts, ignore_index=True)
    return table.assign(release=table["strain"], height=table.index % 5 * 1.0, lure=np.tile(["new", "old"], 42))


@pytest.mark.long
@pytest.mark.parametrize(
    ("reading", "options"),
    [
        ({}, {"by": "strain", "covariates": ["height", "lure"]}),
        ({}, {"counts": "multinomial"}),
        ({"released": {"a": 10**5, "b": 3 * 10**5}}, {"distance_covariates": "strain"}),
        ({"released": 10**5}, {"removal": "quick", "by": "strain"}),
        ({"released": 10**5}, {"removal": "lattice", "trap_density": 1e-4}),
    ],
)
@pytest.mark.both_stacks
def test_a_few_of_the_fitted_rows_get_their_fitted_catch(reading, options):
    table = _by_strain().assign(effort=lambda table: 1 + table.index % 3, trap=lambda table: table.index % 42)
    fitted = fit(rc.read(table, **reading), "k0", mle_only=True, **options)
    rows = fitted.idata["rows"].to_dataset().to_dataframe().assign(wanted=fitted.idata["mode"]["expected_catch"])
    some = table.iloc[[50, 51, 80]].assign(trap=lambda table: table["trap"].astype(str))
    wanted = some.merge(rows[["trap", "release", "wanted"]])["wanted"]
    np.testing.assert_allclose(fitted.predict(some)["expected"], wanted, rtol=1e-4)


def test_a_saved_fit_with_time_predicts_its_own_rows():
    saved = rc.load(SAVED / "format-1-simulated-settling.nc")
    rows = saved.idata["rows"].to_dataset().to_dataframe()
    with saved.model:
        drawn = pm.compute_deterministics(saved.idata["posterior"].to_dataset(), var_names=["expected_catch"])
    wanted = drawn["expected_catch"].median(["chain", "draw"])
    np.testing.assert_allclose(saved.predict(rows[::7])["expected"], wanted[::7], rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"east": [1], "strain": "a"}, "needs the columns x and y, or distance"),
        ({"lat": [1], "lon": [2], "release": "a"}, "not given in degrees"),
        ({"distance": [-5], "strain": "a", "lure": "new"}, "distance is -5"),
        ({"distance": [5], "strain": "a"}, "needs the column lure"),
        ({"distance": [5], "strain": "a", "lure": "rum"}, "no lure rum. It has: new, old"),
        ({"distance": [5], "lure": "new"}, "differs by strain"),
        ({"distance": [5], "strain": "a", "lure": "new", "day": 2}, "has no time"),
        ({"distance": [5], "strain": "a", "release": "b", "lure": "new"}, "no release or occasion that was fitted"),
    ],
)
def test_a_table_that_does_not_say_enough_is_refused(grouped, table, words):
    with pytest.raises(rc.InputError, match=words):
        grouped.predict(pd.DataFrame(table))


@pytest.fixture(scope="module")
def grouped():
    return fit(rc.read(_by_strain()), "k0", by="strain", covariates="lure", mle_only=True)
