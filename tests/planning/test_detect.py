"""The chance of detection. Counts are simulated or made up, except the percentages of Shelly et al. (2014)."""

from itertools import combinations

import numpy as np
import oracles
import pandas as pd
import pytest
from support import analyse, fit, simulated_rings

import recapture as rc
from recapture.planning.surveillance import sites
from recapture.validation.simulators import walkers

pytestmark = pytest.mark.usefixtures("flags")

K0 = {"model": "k0", "values": {"mean_distance": 25 * np.pi, "trap_area": 60.0}}
GRID = pd.DataFrame([(x, y) for x in range(0, 400, 100) for y in range(0, 400, 100)], columns=["x", "y"], dtype=float)
TRAPS = (GRID["x"] + 1j * GRID["y"]).to_numpy()


def found(*arguments, **options):
    return analyse(rc.detect, *arguments, **options).to_dict()


def chances(places, traps=TRAPS, area=60.0):
    return area * oracles.k0_density(abs(traps - np.asarray(places)[..., None]), 50.0)


def test_from_one_place_it_is_the_closed_form_and_so_is_the_smallest_outbreak():
    result, p = found(**K0, layout=GRID, outbreak=300, outbreak_at=(130, 40)), chances(130 + 40j).sum()
    assert result["detection"] == pytest.approx(1 - (1 - p) ** 300, rel=5e-4)
    assert result["smallest_outbreak"] == pytest.approx(np.log(0.05) / np.log1p(-p), abs=1.2)
    assert result["detection_interval"] == [None, None]


def test_anywhere_it_averages_the_chance_and_not_p_and_the_blind_spot_is_in_a_corner_cell():
    line = (np.arange(300) + 0.5).astype(float)
    p = chances(line + 1j * line[:, None]).sum(axis=-1)
    result = found(**K0, layout=GRID, outbreak=300)
    assert result["detection"] == pytest.approx(np.mean(1 - (1 - p) ** 300), abs=0.001)
    assert 1 - (1 - p.mean()) ** 300 > result["detection"] + 0.005
    assert result["tables"]["detection"][1]["estimate"] == pytest.approx(1 - (1 - p.min()) ** 300, abs=0.01)


@pytest.mark.parametrize("size", [1, 5, 400])
def test_the_scatter_of_the_traps_is_averaged_after_the_power(size):
    rng, values = (
        np.random.default_rng(0),
        K0["values"] | {"random_sd[trap]": 0.8, "negbin_shape": 3.0, "trap_area": 300},
    )
    factors = rng.lognormal(-0.32, 0.8, (200_000, 16)) * rng.gamma(3, 1 / 3, (200_000, 16))
    expected = np.mean(1 - (1 - np.minimum(factors @ chances(130 + 40j, area=300), 1)) ** size)
    result = found(model="k0", values=values, layout=GRID, outbreak=size, outbreak_at=(130, 40))
    assert result["detection"] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("model", "more", "area"),
    [
        ("diffusion", {}, 5.0),
        ("gamma-diffusion", {"shape": 0.7}, 5.0),
        ("diffusion", {}, 900.0),
        ("gamma-diffusion", {"shape": 0.7}, 900.0),
    ],
)
def test_it_agrees_with_outbreaks_walked_one_by_one(model, more, area):
    rng, (outbreaks, size), radius = np.random.default_rng(3), (500, 250) if area < 100 else (5000, 6), 4.0
    detected = 0
    for _ in range(outbreaks):
        activity = rng.gamma(0.7, 1 / 0.7, size) + 1e-9 if more else np.ones(size)
        start = np.tile([*rng.uniform(0, 300, 2), 0.0], (size, 1))
        insects = np.column_stack([start, rng.exponential(5.0, size), activity])
        rates = area / (np.pi * radius**2) * rng.lognormal(-0.125, 0.5, (1, 16)) ** (area < 100)
        motion, days = np.array([800.0, 8.0, 0.0]), np.array([4.0])
        detected += walkers.walk_in_time(rng, insects, motion, GRID.to_numpy().copy(), radius, rates, days).any()
    values = {"diffusion": 800, "mortality": 0.2, "drift_x": 8, "trap_area": area} | more
    options = {"removal": "exact", "trap_radius": radius * np.exp(-0.25)} if area > 100 else {}
    values |= {} if options else {"random_sd[trap]": 0.5}
    chance = found(model=model, values=values, layout=GRID, outbreak=size, days=4, **options)["detection"]
    assert 0.15 < chance < 0.85
    assert detected / outbreaks == pytest.approx(chance, abs=3 * np.sqrt(chance * (1 - chance) / outbreaks))


def test_a_grid_at_the_spacing_given_has_the_chance_wanted():
    spacing = found(**K0, outbreak=2000, chance=0.9)["spacing"]
    steps, line = spacing * np.arange(-6, 8), spacing * (np.arange(60) + 0.5) / 60
    p = chances(line + 1j * line[:, None], (steps + 1j * steps[:, None]).ravel()).sum(axis=-1)
    assert np.mean(1 - (1 - p) ** 2000) == pytest.approx(0.9, abs=0.004)


def test_the_best_sites_are_the_best_of_every_subset(monkeypatch):
    places = np.random.default_rng(4).uniform(0, 400, (10, 2))
    line, listed = 10 * (np.arange(40) + 0.5), pd.DataFrame(places, columns=["x", "y"]).assign(trap=list("abcdefghij"))
    p = chances(line + 1j * line[:, None], np.r_[places @ [1, 1j], 50 + 50j])
    scores = {each: np.mean((1 - p[..., [*each, 10]].sum(axis=-1)) ** 1500) for each in combinations(range(10), 3)}
    best = listed["trap"][list(min(scores, key=scores.get))].tolist()
    options = {
        "layout": pd.DataFrame({"x": [50.0], "y": 50.0}),
        "candidates": listed,
        "choose": 3,
        "region": (0, 0, 400, 400),
    }
    assert found(**K0, outbreak=1500, **options)["sites"] == best
    monkeypatch.setattr(sites, "MOST_SUBSETS", 0)
    assert found(**K0, outbreak=1500, **options)["sites"] == best


def test_a_fit_gives_the_mean_over_its_posterior_and_warns_beyond_its_traps():
    fitted = fit(rc.read(simulated_rings(constant=3e4), released=2000), "k0", counts="poisson", chains=1, draws=200)
    scale, area = (fitted.idata["posterior"][name].to_numpy().reshape(-1, 1) for name in ("scale", "trap_area"))
    each = 1 - (1 - (area * oracles.k0_density(abs(TRAPS - 130 - 40j), scale)).sum(axis=1)) ** 900
    result = found(fitted, layout=GRID, outbreak=900, outbreak_at=(130, 40))
    assert result["detection"] == pytest.approx(each.mean(), rel=1e-3)
    assert result["detection_interval"] == pytest.approx(np.quantile(each, [0.025, 0.975]), rel=0.02)
    assert "beyond_traps" not in result["warning_codes"]
    assert "beyond_traps" in found(fitted, layout=GRID, outbreak=900, outbreak_at=(700, 40))["warning_codes"]


def test_one_trap_and_releases_at_several_distances_come_near_shelly_et_al():
    """doi:10.1016/j.aspen.2014.05.001 gives about 2,300 males, by another method. The reference for ours is 2,651."""
    table = pd.DataFrame({"release": list("abcd"), "distance": [25, 50, 100, 200], "count": [65, 38, 11, 1]})
    fitted = fit(rc.read(table, released=1000), "exponential", counts="poisson", mle_only=True)
    five = pd.DataFrame({"x": 300.0 * np.arange(5), "y": 0.0})
    result = found(fitted, layout=five, spread_over=259, chance=0.999)
    assert result["smallest_outbreak"] == pytest.approx(2651, rel=0.003)


def test_on_a_line_it_is_the_closed_form():
    values = {"mean_distance": 40.0, "trap_area": 0.5}
    result = found(model="k0", values=values, dimension=1, layout="line:50,150", outbreak=200, outbreak_at=20)
    p = np.sum(0.5 * np.exp(-abs(np.array([-150, -50, 50, 150]) - 20) / 40) / 80)
    assert result["detection"] == pytest.approx(1 - (1 - p) ** 200, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layout": GRID, "days": 7}, "--days needs a model with time"),
        ({"layout": GRID[:2]}, "enclose no ground"),
        ({"layout": GRID, "values": {"mean_distance": 50, "recapture_rate": 0.1}}, "needs --value trap_area=AREA"),
        ({}, "Give the traps with --layout"),
        ({"candidates": GRID, "outbreak": 10}, "--choose"),
    ],
)
def test_what_it_lacks_is_named(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.detect(**K0 | options)
