"""`dose`, against a closed form and against insects that are released and walked one by one. All are simulated."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from support import analyse, fit

import recapture as rc
from recapture.inference.result import Ranking
from recapture.names import Name

ROOT = Path(__file__).parents[2]
FOLDER, SAVED = ROOT / "docs" / "programme", ROOT / "tests" / "saved" / "format-5-simulated-programme.nc"
ISLAND = shapely.box(-200, -300, 200, 300)


def known(model="diffusion", land=None, survival=None, **values):
    """A fit whose MLEs are these values."""
    table = pd.read_csv(ROOT / "docs" / "simulated-catches.csv").query("abs(x) < 190 and abs(y) < 290")
    trial = rc.read(table, released=10_000, dates="collected", land=land)
    fitted = fit(trial, model, drift="drift_x" in values, survival=survival, counts="poisson", mle_only=True)
    own = {Name(x): replace(fitted.result.quantities[x], mle=y, at_limit=None) for x, y in values.items()}
    return replace(fitted, result=replace(fitted.result, quantities=fitted.result.quantities | own))


@pytest.fixture(scope="module")
def plain():
    return known(diffusion=1000.0, mortality=0.2)


def dose(fitted, **options):
    return analyse(rc.dose, fitted, **{"ratio": 10, "wild_per_hectare": 50} | options).to_dict()


@pytest.mark.parametrize("interval", [1, 7])
def test_deep_inside_a_close_grid_it_is_the_closed_form(plain, interval):
    found = dose(plain, area=1600, spacing=60, interval=interval, cover=0.4, competitiveness=0.5)
    assert found["dose"] == pytest.approx(20 * 50 * np.expm1(0.2 * interval) * 7 / interval, rel=0.01)
    assert found["weekly_total"] == pytest.approx(1600 * found["dose"])
    assert found["at_each_point"] * found["points"] * 7 / interval == pytest.approx(found["weekly_total"])


def walked(points, interval, lives, D, stops=np.inf, drift=0j, walls=None, number=40_000):
    """Return the density on squares of 20 m that is passed on 90% of 400 by 600 m, for one insect a point and visit."""
    rng, found = np.random.default_rng(0), 0
    for visit in range(1, 60):
        starts = points.repeat(number)
        starts = starts[lives(rng, starts.size) > visit * interval]
        days = np.minimum(visit * interval, rng.exponential(stops, starts.size) if np.isfinite(stops) else np.inf)
        places = starts + drift * days + np.sqrt(2 * D * days) * (rng.normal(size=(starts.size, 2)) @ np.array([1, 1j]))
        x, y = places.real, places.imag
        if walls:  # to be turned back is to be folded
            x, y = (abs((each - half) % (4 * half) - 2 * half) - half for each, half in [(x, 200), (y, 300)])
        found += np.histogram2d(x, y, (20, 30), [(-200, 200), (-300, 300)])[0]
        if not starts.size:
            break
    return np.quantile(found, 0.1) / 400 / number


def exponential(rng, size):
    return rng.exponential(5, size)


def weibull(rng, size):
    return 5 / 0.886227 * rng.weibull(2, size)


POINTS = np.array([-120 - 200j, 100 - 150j, -60 + 0j, 130 + 60j, -100 + 210j, 90 + 230j])
CASES = {
    "drift": ({"drift_x": 12.0, "drift_y": -5.0, "drift_speed": 13.0}, {"lives": exponential, "drift": 12 - 5j}),
    "ageing": ({"survival": "weibull", "survival_shape": 2.0}, {"lives": weibull}),
    "settling": ({"model": "settling", "settling_rate": 0.3}, {"lives": exponential, "stops": 1 / 0.3}),
    "island": ({"land": ISLAND}, {"lives": exponential, "walls": True}),
}


@pytest.mark.parametrize("case", ["drift", *(pytest.param(each, marks=pytest.mark.long) for each in [*CASES][1:])])
def test_the_number_at_each_point_keeps_the_ratio_among_walkers(case):
    values, walk = CASES[case]
    fitted, points = (
        known(diffusion=1000.0, mortality=0.2, **values),
        pd.DataFrame({"x": POINTS.real, "y": POINTS.imag}),
    )
    found = dose(fitted, area=ISLAND, points=points, interval=3)
    assert found["at_each_point"] * walked(POINTS, 3, D=1000, number=200_000, **walk) == pytest.approx(0.05, rel=0.04)


def test_spacing_in_hectares_gives_back_the_grid_of_a_dose(plain):
    number = dose(plain, area=2500, spacing=250, interval=3, cover=0.5)["at_each_point"]
    options = {"ratio": 10, "released": number, "interval": 3}
    found, same = (analyse(rc.spacing, plain, **options | x) for x in ({"wild_per_hectare": 50}, {"wild": 0.005}))
    assert found.tables["spacing"].equals(same.tables["spacing"])
    row = found.tables["spacing"].iloc[0]
    assert 150 < row["estimate"] < 250  # everywhere asks for more than on half of the area
    assert row["dose"] == pytest.approx(number * 1e4 / row["estimate"] ** 2 * 7 / 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"interval": 60, "spacing": 100}, "live for the 60 days"),
        ({"area": 900, "spacing": 1500}, "too far apart"),
        ({"spacing": 1}, "over 20,000 points"),
        ({}, "one of `spacing` and `points`"),
        ({"spacing": 100, "cover": 95}, "such as 0.9"),
        ({"points": pd.DataFrame({"x": [0, 5e5], "y": [0, 0]})}, "far outside"),
        ({"spacing": 100, "area": shapely.box(5e6, 5e6, 5.1e6, 5.1e6)}, "lies near the trial"),
    ],
)
def test_an_impossible_request_gets_its_reason(plain, options, words):
    with pytest.raises(rc.InputError, match=words):
        dose(plain, **{"area": 25} | options)


def test_points_farther_apart_than_the_trial_reached_are_warned_of(plain):
    assert "beyond_traps" in dose(plain, area=64, spacing=800)["warning_codes"][len(plain.warnings) :]
    assert "beyond_traps" not in dose(plain, area=64, spacing=200)["warning_codes"][len(plain.warnings) :]


def test_a_fit_without_time_has_no_dose():
    with pytest.raises(rc.InputError, match="has no time"):
        dose(rc.load(SAVED.with_name("format-1-simulated-k0.nc")), area=25, spacing=100)


def test_a_programme_carries_its_rounds_and_its_wild_density_to_a_map(command, tmp_path):
    flags = ["--ratio", 10, "--area", FOLDER / "village.geojson", "--spacing", 100, "--interval", 3.5]
    assert command("dose", SAVED, *flags, "--out", tmp_path, "--figures", "pdf", "--figure-width", "85mm")[0] == 0
    found, programme = json.loads((tmp_path / "dose.json").read_text()), rc.load(SAVED)
    low, high = found["dose_interval"]
    assert low < found["dose"] < found["dose_enough"] < high
    rounds = {row["round"]: row["estimate"] for row in found["tables"]["rounds"]}
    assert max(rounds, key=rounds.get) == "R2"  # whose insects died soonest
    wild, options = programme.rounds()["wild_density"]["R4"], {"area": FOLDER / "village.geojson", "spacing": 100}
    exact = dose(programme, wild_per_hectare=wild, group="R4", interval=3.5, **options)
    assert exact["dose"] == pytest.approx(rounds["R4"], rel=0.1)
    assert np.ptp(np.log(exact["dose_interval"])) < np.log(high / low)
    shapes = {
        x["properties"]["kind"]: shapely.geometry.shape(x["geometry"])
        for x in json.loads((tmp_path / "dose-map.geojson").read_text())["features"]
    }
    assert shapes["thin"].area / shapes["area"].area == pytest.approx(0.1, abs=0.01)
    assert shapes["area"].contains(shapes["release point"])


def test_after_auto_the_wild_density_is_of_the_model_whose_survival_is_used():
    programme = rc.load(SAVED)
    rows = [
        {"quantity": f"trap_area[{name}]", "unit": "m^2/day", "estimate": 500.0, "low": 400.0, "high": 600.0}
        for name in programme.result.groups
    ]
    averaged = replace(programme, result=replace(programme.result, comparison=Ranking([], [], rows, {}, [], [], True)))
    first, second = (
        analyse(rc.dose, x, ratio=10, area=9, spacing=150).to_dict()["dose"] for x in (programme, averaged)
    )
    assert first == second
