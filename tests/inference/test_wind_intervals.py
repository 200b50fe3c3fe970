"""The wind has as many replicates as days or releases. Simulated clouds, whose centres the catches fix closely."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import codes, fit

import recapture as rc

TRAPS = np.array([complex(x, y) for x in (-170, -95, -40, 25, 80, 165) for y in (-160, -85, -30, 35, 105, 175)])
AIR = np.array([3, 2j, -4, -2j, 1 + 1j, -3j, 2 - 1j, -2 + 2j])  # where it blows to, as east plus i times north
RATES = 10 + 2 * np.random.default_rng(0).normal(size=AIR.size)  # what the insects made of each wind
LIMITS = [("profile_low", "profile_high"), ("interval_low", "interval_high")]


def record(**columns):
    bearing = np.angle(-AIR.conj() * 1j, deg=True) % 360
    return pd.DataFrame(columns | {"wind_speed": abs(AIR), "wind_direction": bearing})


def rows(density, **columns):
    return pd.DataFrame(columns | {"x": TRAPS.real, "y": TRAPS.imag, "count": np.round(density)})


def by_day(rates, days=8, **columns):
    centres = np.cumsum(rates * AIR)
    return pd.concat(
        rows(1e6 * np.exp(-0.2 * day - abs(TRAPS - centres[day - 1]) ** 2 / (4000 * day)) / day, day=day, **columns)
        for day in range(1, days + 1)
    )


def trial_of(table):
    return rc.read(table, weather=record(start=range(8), end=range(1, 9)))


def assert_like_students(row, rates):
    low, high = stats.t.interval(0.95, rates.size - 1, rates.mean(), stats.sem(rates))
    for ends in LIMITS:
        assert row[list(ends)].tolist() == pytest.approx([low, high], abs=0.1 * (high - low))
    assert row["se"] == pytest.approx(stats.sem(rates), rel=0.4)


def test_days_that_depart_from_the_record_give_students_interval():
    fitted = fit(trial_of(by_day(RATES)), "diffusion", wind=True, draws=200)
    assert_like_students(fitted.summary().loc["wind_drift"], RATES)
    assert "few_levels" not in codes(fitted)
    assert "a chance drift of each day" in fitted.report()
    assert "wind_drift" not in str([each.get_xlabel() for each in fitted.plot("profile")["profile"].axes])


def test_a_record_that_is_right_keeps_a_short_interval():
    row = fit(trial_of(by_day(10.0)), "diffusion", wind=True, mle_only=True).summary().loc["wind_drift"]
    assert 9.8 < row["profile_low"] < 10 < row["profile_high"] < 10.2


def test_few_days_earn_a_warning():
    fitted = fit(trial_of(by_day(RATES, days=3)), "diffusion", wind=True, mle_only=True)
    assert any("wind_drift: only 3 days" in each for each in fitted.warnings)


def test_releases_that_depart_from_the_record_give_students_interval():
    """A K0 kernel of mobility m, whose mean displacement is v."""
    m, parts = 6400, []
    for release, v in enumerate(RATES * AIR):
        tilt = np.exp((v.conjugate() * TRAPS).real / (2 * m))
        density = tilt * special.k0(abs(TRAPS) * np.sqrt(1 / m + abs(v / m) ** 2 / 4))
        parts.append(rows(1e6 * density, release=f"R{release}"))
    weather = record(release=[f"R{each}" for each in range(8)], start=0, end=9)
    fitted = fit(rc.read(pd.concat(parts), weather=weather), "k0", wind=True, draws=200)
    assert_like_students(fitted.summary().loc["wind_drift"], RATES)


@pytest.mark.long
def test_each_group_has_its_own_interval():
    rates = {"a": RATES, "b": RATES - 6, "c": -RATES}
    table = pd.concat(by_day(each, sex=name) for name, each in rates.items())
    found = fit(trial_of(table), "diffusion", wind=True, by="sex", draws=150).summary()
    for name, each in rates.items():  # they share one SD, and so have three times the degrees of freedom
        half = stats.t.ppf(0.975, 21) * stats.sem(each)
        for ends in LIMITS:
            limits = found.loc[f"wind_drift[{name}]", list(ends)].tolist()
            assert limits == pytest.approx([each.mean() - half, each.mean() + half], abs=0.2 * half)
