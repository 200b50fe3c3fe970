"""Wind, daily rates, ageing, a background and lines, against simulated insects walked one by one, and by hand."""

import numpy as np
import pandas as pd
import pytest
from support import at_values, codes, fit, mles, simulated_rings

import recapture as rc
from recapture.validation.simulators import field_trials
from recapture.validation.simulators.weathered import Swarm

DAYS, EDGES, NUMBER = np.array([1, 2, 4, 6]), 50.0 * np.arange(-2.5, 3), 150_000
WEATHER = pd.DataFrame(
    {
        "start": range(6),
        "end": range(1, 7),
        "wind_speed": [3.0, 1.0, 4.0, 2.0, 0.0, 3.0],
        "wind_direction": [270, 180, 90, 0, 0, 225],
        "warmth": [1.0, -1.0, 1.0, -1.0, -1.0, 1.0],
    }
)
AIR = np.array([3, 1j, -4, -2j, 0, 3 * (1 + 1j) / np.sqrt(2)])  # where it blows to, as east plus i times north
HABITS = {"diffusion": {}, "settling": {"settling_rate": 0.4}, "gamma-diffusion": {"activity_shape": 2.0}}


def warmth(age):
    return WEATHER["warmth"].to_numpy()[age.astype(int)]


def walked(swarm, seed=0):
    """Each trap sees every insect in its square."""
    places = swarm.places(np.random.default_rng(seed), NUMBER, DAYS)
    counts = np.array([np.histogramdd(each, [EDGES, EDGES])[0] for each in places])
    rows = [(DAYS[day], 50 * i - 100, 50 * j - 100, int(n)) for (day, i, j), n in np.ndenumerate(counts)]
    return pd.DataFrame(rows, columns=["day", "x", "y", "count"])


@pytest.mark.parametrize("model", HABITS)
def test_expected_catches_are_those_of_walkers_in_changing_weather(model):
    """Warmth stretches distances by exp(0.2) and the hazard by exp(0.5). Lives are Weibull, of shape 2 and scale 6."""
    swarm = Swarm(
        lambda age: 500 * np.exp(0.4 * warmth(age)),
        lambda age: age / 18 * np.exp(0.5 * warmth(age)),
        lambda age: 9 * AIR[age.astype(int)] * np.exp(0.2 * warmth(age)),
        steps_a_day=48,
        **HABITS[model],
    )
    table = walked(swarm)
    options = {"distance_covariates": "warmth", "mortality_covariates": "warmth", "counts": "poisson"}
    built = rc.build(
        rc.read(table, released=4 * NUMBER, weather=WEATHER), model, wind=True, survival="weibull", **options
    )
    active = -np.expm1(-0.4 * 3) / 0.4 if model == "settling" else 3.0  # by the median day
    values = {
        "mortality": 2 / (6 * np.sqrt(np.pi)),
        "survival_shape": 2.0,
        "rms_distance": np.sqrt(4 * 500 * active),
        "wind_shift": 9 * active * np.sqrt(np.mean(abs(AIR) ** 2)),
        "distance_effect": [0.2],
        "mortality_effect": [0.5],
        "recapture_rate": 0.5,
        "settling_rate": 0.4,
        "shape": 2.0,
    }
    found = at_values(built, values)
    expected = found["expected_catch"] * 50**2 / (4 * found["trap_area"])
    assert (abs(table["count"] - expected) < 4 * np.sqrt(expected) + 0.015 * expected + 2).all()


def test_a_west_wind_carries_the_insects_east():
    """2 m/s from 270 degrees, and clouds that move 30 m east a day: 15 m a day for each m/s."""
    rows = pd.MultiIndex.from_product([[1, 2, 3], [-47, 5, 31, 72, 140], [-40, 3, 55]], names=["day", "x", "y"])
    day, x, y = (table := rows.to_frame(index=False)).to_numpy().T
    table["count"] = np.round(1e5 * np.exp(-0.2 * day - ((x - 30 * day) ** 2 + y**2) / (2000 * day)) / day)
    for direction, expected in [("W", 15), (270, 15), ("E", -15)]:
        weather = pd.DataFrame({"start": [0], "end": [3], "wind_speed": [2], "wind_direction": [direction]})
        found = mles(rc.read(table, weather=weather), "diffusion", wind=True, counts="poisson")
        assert (found["wind_drift"], found["diffusion"]) == pytest.approx((expected, 500), rel=1e-3)
        assert "drift_x" not in found


def test_a_drift_against_the_wind_is_said_to_be_upwind():
    table = walked(Swarm(lambda age: 600.0, lambda age: 0.2, lambda age: -5 * AIR[age.astype(int)]))
    found = fit(rc.read(table, weather=WEATHER), "diffusion", wind=True, mle_only=True)
    row = found.summary().loc["wind_drift"]
    assert row["profile_low"] < -5 < row["profile_high"] < 0
    assert "went upwind" in found.report()


def test_without_time_each_release_has_its_own_mean_wind():
    """A walk of 4 days on average is carried 4 x 10 = 40 m for each m/s."""
    rng, parts = np.random.default_rng(0), []
    for release, air in {"A": (2, 0), "B": (0, -1)}.items():
        days = rng.exponential(4, (400_000, 1))
        places = rng.normal(size=(400_000, 2)) * np.sqrt(2 * 900 * days) + 10 * days * air
        traps = np.array([(x, y) for x in (-150, -45, 60, 170) for y in (-140, -50, 55, 160)])
        counts = [(abs(places - trap) < 8).all(axis=1).sum() for trap in traps]
        parts.append(pd.DataFrame({"release": release, "x": traps[:, 0], "y": traps[:, 1], "count": counts}))
    weather = pd.DataFrame({"release": [*"AB"], "start": 0, "end": 9, "wind_speed": [2, 1], "wind_direction": [*"WN"]})
    trial = rc.read(pd.concat(parts), released=400_000, weather=weather)
    assert mles(trial, "k0", wind=True, counts="poisson")["wind_drift"] == pytest.approx(40, rel=0.05)


@pytest.mark.parametrize("model", HABITS)
def test_models_with_time_fit_a_line(model):
    swarm = Swarm(lambda age: 500, lambda age: 0.2, lambda age: 12 + 0 * age, **HABITS[model])
    places, traps = swarm.places(np.random.default_rng(0), NUMBER, DAYS), [-130, -75, -40, 30, 65, 110, 180]
    rows = [(day, x, (abs(at[:, 0] - x) < 4).sum()) for day, at in zip(DAYS, places, strict=True) for x in traps]
    trial = rc.read(pd.DataFrame(rows, columns=["day", "x", "count"]), released=NUMBER, dimension=1)
    found = mles(trial, model, counts="poisson")
    names = "diffusion", "mortality", "drift_x", "trap_area", "mean_distance_day_4"
    assert [found[x] for x in names] == pytest.approx([500, 0.2, 12, 8, abs(places[2][:, 0]).mean()], rel=0.06)


def with_strays():
    table = simulated_rings(scale=10.0, constant=2e5, distances=(3, 6, 12, 25, 50, 100, 200, 400))
    return table.assign(count=table["count"] + np.random.default_rng(1).poisson(4, len(table)))


def test_a_background_is_told_from_a_long_tail():
    found = mles(rc.read(with_strays()), "k0", background=True, counts="poisson")
    assert (found["mean_distance"], found["background"]) == pytest.approx((5 * np.pi, 4), rel=0.1)


@pytest.mark.long
def test_auto_finds_a_background_and_invents_none():
    strays, clean = (fit(rc.read(x), "auto", mle_only=True) for x in (with_strays(), simulated_rings()))
    assert strays.result.reported["mean_distance"].mle == pytest.approx(5 * np.pi, rel=0.15)
    assert "background" in strays.summary().index
    assert "background" not in clean.summary().index


@pytest.mark.long
def test_a_misfit_names_the_option_that_cures_it():
    def thinned(swarm):
        table = walked(swarm)
        return rc.read(table.assign(count=np.random.default_rng(0).binomial(table["count"], 0.02)), weather=WEATHER)

    blown = thinned(Swarm(lambda age: 500, lambda age: 0.2, lambda age: 12 * AIR[age.astype(int)]))
    ageing = thinned(Swarm(lambda age: 500, lambda age: 0.03 * age**2))
    for trial, cure, named in [(blown, {"wind": True}, "`wind`"), (ageing, {"survival": "weibull"}, "'weibull'")]:
        plain, cured = (" ".join(fit(trial, "diffusion", draws=150, **each).warnings) for each in ({}, cure))
        assert named in plain
        assert "does not fit" not in cured


def test_a_covariate_of_few_releases_has_an_interval_like_students():
    """The releases' own distances are well known, so this is nearly a regression of six points."""
    from scipy import stats

    table = field_trials.of_releases_that_differ(np.random.default_rng(3))
    own = [(x["noise"].iloc[0], mles(rc.read(x), "k0")["mean_distance"]) for _, x in table.groupby("release")]
    line = stats.linregress([x for x, _ in own], np.log([y for _, y in own]))
    fitted = fit(rc.read(table), "k0", distance_covariates="noise", draws=200)
    row = fitted.summary().loc["distance_factor[noise]"]
    for low, high in [("profile_low", "profile_high"), ("interval_low", "interval_high")]:
        assert np.log(row[high] / row[low]) == pytest.approx(2 * stats.t.ppf(0.975, 4) * line.stderr, rel=0.25)
    assert "few_levels" in codes(fitted)
    assert "were widened for chance differences" in fitted.report()


def test_a_covariate_of_traps_is_not_held_to_few_levels():
    table = simulated_rings().assign(shade=np.random.default_rng(0).normal(size=42))
    assert "few_levels" not in codes(fit(rc.read(table), "k0", covariates="shade", mle_only=True))
