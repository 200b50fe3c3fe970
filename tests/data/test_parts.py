"""A trial's one frame and calendar, and its traps, releases and collections. The counts are made up."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import analyse, fit

import recapture as rc

CASES = Path(__file__).parent / "cases"
TRAPS = pd.DataFrame({"trap": [*"abcdef"], "x": [10.0, 30, 0, -60, 130, 100], "y": [0.0, 0, 50, 0, 20, -90]})
RELEASES = "release,date,x,y,released|May,2024-05-01,100,0,900|June,2024-06-01,0,0,300|June,2024-06-01,0,40,100"


@pytest.fixture
def two_rounds(typed):
    visits = [("May", "2024-05-02", 4), ("May", "2024-05-04", 8), ("June", "2024-06-03", 1)]
    counts = {"May": [1, 3, 1, 0, 21, 4], "June": [30, 14, 19, 3, 0, 1]}
    rows = pd.concat(
        TRAPS.assign(release=name, date=date, count=counts[name], unmarked=wild) for name, date, wild in visits
    )
    return rc.read(rows, releases=typed(RELEASES))


def test_releases_at_different_places_and_dates_share_one_frame_and_one_calendar(two_rounds):
    assert (two_rounds.frame.x, two_rounds.frame.y, two_rounds.calendar.day_zero) == (100, 0, datetime.date(2024, 5, 1))
    assert two_rounds.traps[["x", "y"]].to_numpy().tolist() == (TRAPS[["x", "y"]].to_numpy() - [100, 0]).tolist()
    parts = two_rounds.releases[["day", "x", "y", "number"]].to_numpy().tolist()
    assert parts == [[0, 0, 0, 900], [31, -100, 0, 300], [31, -100, 40, 100]]
    of_a = two_rounds.collections.query("trap == 'a'")[["start", "end", "wild"]].to_numpy().tolist()
    assert of_a == [[0, 1, 4], [1, 3, 8], [31, 33, 1]]
    assert two_rounds.catches.query("trap == 'a'")["x"].tolist() == [-90, -90, 10]


def test_a_trap_in_degrees_has_one_place_from_every_release(typed):
    """At 45 degrees on WGS 84, a degree of latitude is 111,132 m long."""
    rows = typed("release,trap,lat,lon,count|a,T,45.002,-3,1|a,U,45,-2.99,0|b,T,45.002,-3,2|b,U,45,-2.99,4")
    trial = rc.read(rows, releases=typed("release,lat,lon|a,45,-3|b,45.003,-2.98", "releases.csv"))
    assert (trial.frame.latitude, trial.frame.longitude, len(trial.traps)) == (45, -3, 2)
    assert trial.traps[["x", "y"]].iloc[0].tolist() == pytest.approx([0, 222.264], abs=0.01)


def test_a_trap_that_moved_has_a_place_for_each_period(typed):
    trial = rc.read(typed("trap,day,x,y,count|a,1,10,0,4|a,2,10,0,2|a,3,20,0,0"), release_date="2024-06-01")
    assert trial.traps[["x", "start", "end"]].to_numpy().tolist() == [[10, 1, 2], [20, 3, 3]]
    assert trial.calendar.day_zero == datetime.date(2024, 6, 1)


def test_releases_that_overlap_share_their_collections_and_count_the_wild_catch_once(typed):
    text = "release,release date,trap,distance,date,count,wild|" + "|".join(
        f"{name},2024-06-0{first},a,10,2024-06-0{day},{day % 2},7"
        for name, first in [("r", 1), ("s", 2)]
        for day in (3, 4)
    )
    assert rc.read(typed(text)).collections[["start", "end", "wild"]].to_numpy().tolist() == [[0, 2, 7], [2, 3, 7]]


def test_the_map_draws_each_trap_once_and_a_saved_fit_keeps_its_frame(two_rounds, tmp_path):
    fit(two_rounds, "gaussian", counts="poisson", mle_only=True).save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert (loaded.trial.frame, loaded.trial.calendar) == (two_rounds.frame, two_rounds.calendar)
    pd.testing.assert_frame_equal(loaded.trial.releases, two_rounds.releases)
    drawn = loaded.figures()["map"].axes[0]
    [circles] = [each for each in drawn.collections if len(each.get_offsets()) > 1]
    assert sorted(map(tuple, circles.get_offsets())) == sorted(map(tuple, TRAPS[["x", "y"]].to_numpy() - [100, 0]))
    shade = loaded.idata["map"]["density"]
    assert float(shade.sel(x=0, y=0, method="nearest")) > float(shade.sel(x=-50, y=-100, method="nearest"))


def test_a_fit_of_an_earlier_format_does_not_invent_its_frame():
    trial = rc.load(CASES.parents[1] / "saved" / "format-2-simulated-auto.nc").trial
    assert (trial.frame, trial.calendar, trial.origins, trial.guesses) == (None, None, {}, ())


def densities(data, **options):
    found = analyse(rc.density, fit(rc.read(data, **options), "k0", counts="poisson", mle_only=True)).to_dict()
    return found, [row["estimate"] for row in found["tables"]["density"]]


def test_a_round_without_wild_insects_has_none_and_halves_the_whole():
    found, (both, august, may) = densities(CASES / "wild-zero-in-one-release.csv", released=4000)
    assert (august, found["tables"]["density"][1]["high"] > 0) == (0, True)
    assert both == found["wild_density"] == pytest.approx(may / 2, rel=0.05)


def test_the_whole_says_which_group_it_leaves_out():
    found, each = densities(CASES / "one-group-uncaught.csv", by="species", released=1000)
    assert found["wild_density"] == pytest.approx(sum(each), rel=0.05)
    assert any("leaves out species c" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("by", "labels", "dates", "whole"),
    [
        ("sex", ["f", "m"], None, np.sum),
        ("batch", ["female", "male"], None, np.sum),
        ("batch", ["p", "q"], ["06", "06"], np.sum),
        ("round", ["p", "q"], None, np.mean),
        ("month", ["p", "q"], None, np.mean),
        ("strain", ["p", "q"], ["05", "06"], np.mean),
    ],
)
def test_densities_add_up_over_groups_that_share_trap_days_and_are_averaged_over_rounds(by, labels, dates, whole):
    parts = [
        TRAPS.assign(count=[300, 140, 60, 40, 2, 3], unmarked=wild, **{by: x})
        for x, wild in zip(labels, (900, 300), strict=True)
    ]
    for part, month in zip(parts, dates or (), strict=False):
        part["release date"], part["date"] = f"2024-{month}-01", f"2024-{month}-03"
    found, each = densities(pd.concat(parts), by=by, released=10**5)
    assert each[0] == pytest.approx(3 * each[1], rel=0.01)
    assert found["wild_density"] == pytest.approx(whole(each), rel=0.01)
