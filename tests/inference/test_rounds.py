"""The table of a programme, on the simulated one of the manual."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import analyse, fit

import recapture as rc
from recapture.data.rounds import rounds_of
from recapture.inference.pooling import pooled
from recapture.results import folder

ROOT = Path(__file__).parents[2]
RECIPE, SAVED = (
    ROOT / "docs" / "programme" / "programme.toml",
    ROOT / "tests" / "saved" / "format-5-simulated-programme.nc",
)


@pytest.fixture(scope="module")
def programme():
    return rc.load(SAVED)


@pytest.mark.parametrize("shared", [0.0, 0.6])
def test_pooling_gives_the_posterior_of_a_sum_over_a_grid(shared):
    values, errors = np.array([0.1, 0.9, -0.4, 0.5]), np.array([0.1, 0.3, 0.2, 0.5])
    correlation = shared + (1 - shared) * np.eye(4)
    centres, spreads = np.linspace(-6, 6, 2401), np.arange(0.005, 5, 0.01)
    covariances = [np.outer(errors, errors) * correlation + each**2 * np.eye(4) for each in spreads]
    weights = np.array(
        [stats.multivariate_normal(values, each).pdf(centres[:, None] + 0 * values) for each in covariances]
    )
    weights *= stats.halfcauchy(scale=0.5).pdf(spreads)[:, None]
    weights /= weights.sum()
    found = pooled(values[:, None] + 1.959964 * errors[:, None] * [-1, 0, 1], 0.95, correlation)
    below = np.interp(found.centre, centres + 0.0025, np.cumsum(weights.sum(axis=0)))
    later = [(weights * stats.norm.cdf(each, centres, spreads[:, None])).sum() for each in found.next]
    np.testing.assert_allclose([below, later], [[0.025, 0.5, 0.975]] * 2, atol=1e-3)


def test_the_range_of_the_next_round_holds_it():
    rng, held = np.random.default_rng(0), []
    for spread in rng.uniform(0.1, 0.8, 400):
        truths, errors = spread * rng.normal(size=6), rng.uniform(0.05, 0.3, 5)
        seen = truths[:5] + errors * rng.normal(size=5)
        low, _, high = pooled(seen[:, None] + 1.96 * errors[:, None] * [-1, 0, 1], 0.95).next
        held.append(low < truths[5] < high)
    assert 0.92 <= np.mean(held) <= 0.98


def test_the_rounds_hold_what_the_walkers_did(programme):
    table = programme.rounds()
    assert [*table.index] == ["R1", "R2", "R3", "R4", "all", "next"]
    assert table["released"][:5].tolist() == [12_000] * 4 + [48_000]
    np.testing.assert_allclose(table["share_flew"][:4], [0.92, 0.8, 0.88, 0.85])
    np.testing.assert_allclose(table["percent_recaptured"][:4], table["recaptured"][:4] / 120 / table["share_flew"][:4])
    diffusion, mortality = np.array([1100, 1500, 900, 1250]), np.array([0.25, 0.32, 0.2, 0.28])
    truths = {"mean_distance": np.pi / 2 * np.sqrt(diffusion / mortality), "wild_density": [180, 120, 60, 90]}
    held = []
    for name, truth in (truths | {"daily_survival": np.exp(-mortality)}).items():
        low, high = table[f"{name}_low"], table[f"{name}_high"]
        held += [*(low[:4] < truth) & (truth < high[:4])]
        assert low["next"] < low["all"] < np.exp(np.log(truth).mean()) < high["all"] < high["next"]
    assert sum(held) >= 11  # of 12 intervals, each of 95%


def test_the_ring_index_is_that_of_describe_and_a_round_of_two_points_has_none(programme):
    found = analyse(rc.describe, rc.read(RECIPE)).tables["indices"]
    index = programme.rounds()["ring_index"]
    np.testing.assert_allclose(index[:3], found[found["index"] == "mdt"]["estimate"][:3])
    assert np.isnan(index["R4"])


def test_daily_survival_follows_from_mortality_in_every_column(programme):
    rate, share = (programme.summary().loc[f"{name}[R2]"] for name in ("mortality", "daily_survival"))
    for own, other in [("mle", "mle"), ("profile_low", "profile_high"), ("profile_high", "profile_low")]:
        assert share[own] == pytest.approx(np.exp(-rate[other]))
    assert share["se"] == pytest.approx(rate["se"] * share["mle"], rel=1e-5)
    assert share["interval_low"] == pytest.approx(np.exp(-rate["interval_high"]), rel=1e-4)


def test_the_table_is_in_the_text_the_page_the_workbook_and_the_json(programme, tmp_path):
    folder.write(programme, tmp_path)
    page, table = (tmp_path / "report.html").read_text(), programme.rounds().reset_index()
    assert page.index('id="rounds"') < page.index('id="summary"')
    assert "Daily survival" in (tmp_path / "summary.txt").read_text()
    assert json.loads((tmp_path / "summary.json").read_text())["rounds"] == programme.result.rounds
    sheet = pd.read_excel(tmp_path / "tables.xlsx", engine="calamine")
    np.testing.assert_allclose(sheet["wild_density"], table["wild_density"])
    for words in [
        "those that flew counted",
        "each part had its own age",
        "The priors were: mortality",
        "Higgins, Thompson",
    ]:
        assert words in page


def test_only_groups_that_follow_one_another_are_rounds():
    table = pd.DataFrame({"distance": [10, 20] * 2, "count": [5, 2, 4, 1], "which": ["a", "a", "b", "b"]})
    dated = table.assign(date=["2024-06-09"] * 2 + ["2024-06-02"] * 2)
    assert rounds_of(rc.read(dated.assign(release_date=["2024-06-08"] * 2 + ["2024-06-01"] * 2), by="which")) == {
        "b": 0,
        "a": 7,
    }
    assert not rounds_of(rc.read(dated, by="which", release_date="2024-06-01"))
    assert not rounds_of(rc.read(table, by="which"))
    assert [*rounds_of(rc.read(table.rename(columns={"which": "week"}), by="week"))] == ["a", "b"]


@pytest.mark.long
def test_a_pooled_fit_with_time_has_a_centre_of_the_mean_distance():
    fitted = fit(rc.read(RECIPE), "diffusion", drift=False, pool=True, chains=2, draws=600)
    draws, table = fitted.idata["posterior"], fitted.rounds()
    wanted = np.pi / 2 * np.sqrt(draws["rms_distance_centre"] ** 2 / 16 / draws["mortality_centre"])
    np.testing.assert_allclose(draws["mean_distance_centre"], wanted, rtol=1e-3)
    assert table["mean_distance"]["all"] == pytest.approx(float(wanted.median()), rel=0.03)
    assert table["mean_distance_high"]["next"] > table["mean_distance_high"]["all"]
