"""Simulated releases: over days, along a road, with insects that never flew, and with one mark."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import integrate, stats
from support import at_values, codes, fit

import recapture as rc

X, Y = np.array([30.0, -50, 10, 90, -20]), np.array([10.0, 20, -70, 60, 140])
D, MU = 900.0, 0.3


def catches(days=range(1, 7), **more):
    rows = [(f"T{n}", X[n], Y[n], f"2024-06-{day + 1:02}", 1 + (n + day) % 4) for day in days for n in range(5)]
    return pd.DataFrame(rows, columns=["trap", "x", "y", "date", "count"]).assign(**more)


def part(day, number, x=0.0, **more):
    return {"date": f"2024-06-{day + 1:02}", "released": number, "x": x, "y": 0.0, **more}


def read(table, *parts, **options):
    return rc.read(table, releases=pd.DataFrame(parts), **options)


def expected(trial, **options):
    """The model's catch of each row at D and MU, for a trap area of 1."""
    model, day = rc.build(trial, "diffusion", drift=False, counts="poisson", **options), trial.catches["end"].median()
    size = np.ones(len(trial.groups) or ())
    values = {"mortality": MU * size, "rms_distance": np.sqrt(4 * D * day) * size, "recapture_rate": 0.01 * size}
    found = at_values(model, values)
    area = found["trap_area"][pd.factorize(trial.catches["group"])[0]] if trial.by else found["trap_area"]
    return found["expected_catch"] / area


def closed_form(row, parts, shift=0.0):
    """Each part is a day, a number and an x. `shift` is the day of the row's own release."""

    def living(age, x):
        return np.exp(-MU * age - ((row.x - x) ** 2 + row.y**2) / (4 * D * age)) / (4 * np.pi * D * age)

    spans = [(max(row.start + shift - day, 0), row.end + shift - day, n, x) for day, n, x in parts]
    return sum(n * integrate.quad(living, start, end, (x,))[0] for start, end, n, x in spans if end > 0)


@pytest.mark.parametrize("land", [None, shapely.box(-9000, -9000, 9000, 9000)], ids=["open", "land"])
def test_each_part_of_a_release_has_its_own_age_and_place(land):
    trial = read(catches(), part(2, 1000, x=30.0), part(0, 3000, x=-10.0), land=land)
    assert trial.released == {"": 4000}
    assert trial.releases[["day", "number"]].to_numpy().tolist() == [[2, 1000], [0, 3000]]
    wanted = [closed_form(row, [(2, 1000, 30), (0, 3000, -10)]) for row in trial.catches.itertuples()]
    np.testing.assert_allclose(expected(trial), wanted, rtol=1e-2 if land else 1e-3)


def test_a_later_part_meets_the_weather_of_its_own_days():
    weather = pd.DataFrame({"date": pd.date_range("2024-06-01", periods=8), "heat": [1.0, 5, 2, 9, 4, 7, 3, 6]})
    trial = read(catches(), part(0, 3000), part(2, 1000), weather=weather)
    model = rc.build(trial, "diffusion", drift=False, counts="poisson", mortality_covariates="heat")
    spell, (mean, sd) = trial.weather.spells[0], trial.weather.mean_and_spread("heat")
    rates = MU * np.exp(0.5 * (spell.values["heat"] - mean) / sd)
    summed = np.r_[0, np.cumsum(rates * np.diff(spell.edges))]

    def living(day, first, row):
        dead, age = np.interp(day, spell.edges, summed) - np.interp(first, spell.edges, summed), day - first
        return np.exp(-dead - row.distance**2 / (4 * D * age)) / (4 * np.pi * D * age)

    wanted = [
        sum(
            n * integrate.quad(living, row.start, row.end, (day, row))[0]
            for day, n in [(0, 3000), (2, 1000)]
            if row.end > day
        )
        for row in trial.catches.itertuples()
    ]
    values = {"mortality": MU, "rms_distance": np.sqrt(14 * D), "recapture_rate": 0.01, "mortality_effect": [0.5]}
    found = at_values(model, values)
    np.testing.assert_allclose(found["expected_catch"] / found["trap_area"], wanted, rtol=1e-2)


def test_a_release_over_days_needs_no_coordinates_and_is_saved(tmp_path):
    table = catches().assign(distance=np.tile(np.hypot(X, Y), 6)).drop(columns=["x", "y"])
    trial = rc.read(table, releases=pd.DataFrame({"date": ["2024-06-01", "2024-06-03"], "released": [3000, 1000]}))
    rows = trial.catches.assign(x=trial.catches["distance"], y=0.0).itertuples()
    np.testing.assert_allclose(expected(trial), [closed_form(x, [(0, 3000, 0), (2, 1000, 0)]) for x in rows], rtol=1e-3)
    trial = replace(trial, catches=trial.catches.assign(count=np.round(500 * expected(trial)).astype(int)))
    (fitted := fit(trial, "diffusion", mle_only=True)).save(tmp_path / "fit.nc")
    again = rc.load(tmp_path / "fit.nc").predict(trial.catches)["expected"]
    np.testing.assert_allclose(again, fitted.idata["mode"]["expected_catch"], rtol=1e-3)


def test_what_cannot_follow_several_days_says_so():
    trial = read(catches(), part(0, 3000), part(2, 1000))
    with pytest.raises(rc.InputError, match="those of several days"):
        rc.build(trial, "diffusion", removal="exact")
    with pytest.warns(rc.FitWarning) as said:
        rc.describe(trial)
    assert any("several days of release" in str(each.message) for each in said)


def test_an_id_that_comes_again_months_later_is_no_part():
    with pytest.raises(rc.InputError, match="over a month after"):
        read(catches(), part(0, 3000), part(0, 1000) | {"date": "2024-09-01"})


def two_rounds(first="pink", second="pink", shared=False):
    table = pd.concat([catches(range(1, 7 if shared else 4), round="A"), catches(range(4, 7), round="B")])
    return read(
        table, part(0, 3000, round="A", colour=first), part(3, 1000, 20.0, round="B", colour=second), by="round"
    )


@pytest.mark.parametrize("shared", [False, True])
def test_a_catch_is_the_sum_of_the_rounds_with_its_mark_and_counts_once(shared):
    trial = two_rounds(shared=shared)
    assert trial.caught == catches()["count"].sum()
    wanted = [
        closed_form(row, [(0, 3000, 0)]) if row.release == "A" else closed_form(row, [(0, 3000, -20), (3, 1000, 0)], 3)
        for row in trial.catches.itertuples()
    ]
    np.testing.assert_allclose(expected(trial), wanted, rtol=1e-3)


def test_rounds_of_other_marks_stay_apart_and_copies_among_them_are_named():
    apart = two_rounds(second="blue")
    assert not apart.doubts
    rows = apart.catches.itertuples()
    wanted = [closed_form(row, [(0, 3000 if row.release == "A" else 1000, 0)]) for row in rows]
    np.testing.assert_allclose(expected(apart), wanted, rtol=1e-3)
    [doubt] = two_rounds(second="blue", shared=True).doubts
    assert "same marked catches: A and B (15 catches)" in doubt


def test_marks_that_ran_together_and_agree_by_chance_raise_no_doubt():
    rng = np.random.default_rng(0)
    table = pd.concat(catches(range(1, 25), round=name, count=rng.poisson(0.6, 120)) for name in "AB")
    assert not read(table, part(0, 3000, round="A"), part(0, 1000, round="B")).doubts


@pytest.mark.parametrize(
    ("header", "cells"),
    [("flew", [2400, 500]), ("Flew (%)", [80, 50]), ("flew", [0.8, 0.5]), ("fliers", ["80%", "50%"])],
)
def test_only_those_that_flew_count_and_they_set_the_shares(header, cells):
    trial = read(catches(), part(0, 3000, **{header: cells[0]}), part(0, 1000, 40.0, **{header: cells[1]}))
    assert (trial.released, trial.put_out) == ({"": 2900}, {"": 4000})
    np.testing.assert_allclose(trial.releases["number"], [2400, 500])


def test_the_share_that_flew_is_an_option_too_and_a_wrong_one_is_refused():
    assert read(catches(), part(0, 3000), flew=0.7).released == {"": 2100}
    assert rc.read(catches(flew=900)).released == {"": 900}
    assert rc.read(catches(released=1000, flew=900)).released == {"": 900}
    assert "holds percentages" in read(catches(), part(0, 3000, flew=85)).doubts[0]
    for make, words in [
        (lambda: read(catches(), part(0, 3000, flew=3001)), "at most those released"),
        (lambda: read(catches(), part(0, 3000), flew=85), "such as 0.85"),
        (lambda: rc.read(catches(), flew=0.8), "share of the number released"),
    ]:
        with pytest.raises(rc.InputError, match=words):
            make()


@pytest.mark.parametrize("depth", [0.0, 120.0], ids=["road", "block"])
def test_a_release_over_a_shape_has_the_density_of_an_even_spread(depth):
    shape = shapely.box(-100, -depth / 2, 100, depth / 2) if depth else shapely.LineString([(-100, 0), (100, 0)])
    trial = rc.read(catches(), release_over=shape, released=1000, release_date="2024-06-01", dates="sampled")
    x, y, day = (trial.catches[name].to_numpy() for name in ("x", "y", "end"))
    normal = stats.norm(0, np.sqrt(2 * D * day))
    across = (normal.cdf(y + depth / 2) - normal.cdf(y - depth / 2)) / depth if depth else normal.pdf(y)
    wanted = 1000 * np.exp(-MU * day) * (normal.cdf(x + 100) - normal.cdf(x - 100)) / 200 * across
    np.testing.assert_allclose(expected(trial), wanted, rtol=0.02)


def test_a_road_in_degrees_lies_where_it_was_drawn_and_keeps_the_days_of_its_parts():
    table = catches(lat=np.tile(50 + Y / 111_229, 6), lon=np.tile(8 + X / 71_696, 6)).drop(columns=["x", "y"])
    road = shapely.LineString([(8 - 100 / 71_696, 50), (8 + 100 / 71_696, 50)])
    parts = pd.DataFrame({"date": ["2024-06-01", "2024-06-03"], "released": [3000, 1000]})
    trial = rc.read(table, releases=parts, release_over=road)
    np.testing.assert_allclose(trial.catches[["x", "y"]][:5], np.c_[X, Y], atol=0.05)
    assert trial.releases["x"].max() == pytest.approx(100 - 200 / 120, abs=0.05)
    assert trial.releases.groupby("day")["number"].sum().round().to_dict() == {0: 3000, 2: 1000}


def test_a_shape_that_is_coarse_beside_the_flights_is_warned_of():
    table = catches([1], count=[50, 30, 10, 3, 0], x=300.0, y=[5.0, 10, 20, 40, 80])
    trial = rc.read(table.drop(columns="date"), release_over=shapely.LineString([(-18_000, 0), (18_000, 0)]))
    assert "several_points" in codes(fit(trial, "k0", counts="poisson", mle_only=True))


def test_captivas_rounds_that_share_their_wild_records_are_named(field):
    reading = {"columns": {"release": "round", "count": "n_adults"}, "wild": "marking_status=unmarked", "by": "round"}
    where = ["gender=male", "marking_status=marked", "round=C1", "round=C2"]
    file, at = field / "captiva" / "MRR_all_collection.csv", (26.52370278, -82.19055556)
    trial = rc.read(file, where=where, release_at=at, **reading)
    assert any("the same wild catches: C1 and C2" in each for each in trial.doubts)
