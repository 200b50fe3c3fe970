"""Roles, rows, dates, places and zeros, on tables small enough to work out by hand."""

import re

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import stats
from support import at_values, codes, fit

import recapture as rc
from recapture.wording import worded


@pytest.fixture
def read(tmp_path):
    """Spaces end rows here, and ~ is a space."""

    def reading(catches, **options):
        texts = {"catches": catches} | {kind: options[kind] for kind in ("traps", "releases") if kind in options}
        for kind, text in texts.items():
            options[kind] = tmp_path / f"{kind}.csv"
            options[kind].write_text("\n".join(text.split()).replace("~", " "), encoding="utf-8")
        return rc.read(options.pop("catches"), **options)

    return reading


def rows(trial, *names):
    return sorted(map(tuple, trial.catches[list(names)].to_numpy().tolist()))


DEGREES = "x,y,count -4.4731,11.2341,3 -4.4745,11.2337,0"
JUNE = {"release_date": "2024-06-01"}


@pytest.mark.parametrize(
    ("text", "flag", "options", "distances"),
    [
        ('distance,count "1,200",4 30,0', "--decimal", {"decimal": "point"}, [1200, 30]),
        ('distance,count "1,200",4 30,0', "--decimal", {"decimal": "comma"}, [1.2, 30]),
        ("dist,distance,count 1,10,4 2,30,0", "--column distance=", {"columns": {"distance": "dist"}}, [1, 2]),
        ("distance~(paces),count 10,4 30,0", "--unit", {"unit": "yd"}, [9.144, 27.432]),
        ("distance,count,mark 10,4,red 10,9,wild 30,0,red", "--where 'mark!=wild'", {"where": "mark!=wild"}, [10, 30]),
        (DEGREES, "--column lon=x --column lat=y", {"unit": "km", "release_at": (-4.4731, 11.2337)}, [0.4, 1.4]),
    ],
)
def test_two_readings_stop_and_name_the_flag_that_decides(read, text, flag, options, distances):
    with pytest.raises(rc.InputError, match=re.escape(flag)):
        read(text)
    assert read(text, **options).catches["distance"].tolist() == pytest.approx(distances)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,200.5", "30"], [1200.5, 30]),
        (["1.200,5", "30"], [1200.5, 30]),
        (["1~200", "1'500"], [1200, 1500]),
        (["1.200", "12,5"], [1200, 12.5]),
        (["1,200", "12.5"], [1200, 12.5]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["25~m", "1.5km"], [25, 1500]),
    ],
)
def test_other_cells_settle_a_mark(read, cells, values):
    assert read(f"distance;count {cells[0]};4 {cells[1]};0").catches["distance"].tolist() == values


def test_day_against_month_stops_only_a_model_with_time(read):
    text = "trap,distance,date,count a,10,03/06/2024,4 b,30,03/06/2024,0 a,10,04/06/2024,2 b,30,04/06/2024,1"
    with pytest.raises(rc.InputError, match=r"catches\.csv, row 2: date is 03/06/2024.*--date-order"):
        rc.build(read(text, **JUNE))
    assert rc.build(read(text, **JUNE), "k0")["counted"].get_value().tolist() == [6, 1]
    assert {*read(text, date_order="dmy", **JUNE).catches["end"]} == {2, 3}
    assert {*read(text, date_order="mdy", release_date="2024-03-01").catches["end"]} == {5, 36}


@pytest.mark.parametrize(
    ("meaning", "intervals"),
    [("collected", [(0, 1), (3, 4)]), ("sampled", [(1, 1), (4, 4)]), ("set", [(1, 3), (4, 5.5)])],
)
def test_what_a_date_marks_and_an_empty_cell_is_a_trap_not_run(read, meaning, intervals):
    trial = read("trap,distance,date,count a,10,2024-06-02,4 a,10,2024-06-04, a,10,2024-06-05,0", dates=meaning, **JUNE)
    assert rows(trial, "start", "end") == intervals


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("distance,date,count 10,2024-05-30,1", JUNE, "row 2.*before their release"),
        ("distance,count 10,1", {"where": "sex=male"}, "no such column.*distance, count"),
        ("distance,count,sex 10,1,m", {"where": "sex=male"}, "no row.*values are: m"),
        ("distance,count 10,1", {"columns": {"cuont": "count"}}, "role cuont. Choose from: count"),
        ("distance,count 1~km,1 30,2", {}, "row 3.*Give this one its unit"),
        ("lat,lon,count 26.52,-82.19,1 26.53,-82.18,0", {}, "no release point.*--release-at"),
        ("lat,lon,count -82.19,26.52,1 -82.18,26.53,0", {"release_at": (26.52, -82.19)}, "row 2.*swapped"),
        ("lat,lon,count 11.23,-4.47,1 11.24,-4.48,0", {"release_at": (-4.47, 11.23)}, "far outside.*swapped"),
        ("lat,lon,count 11.23,-4.47,1 11.24,-4.48,0", {"release_at": (11.9, -4.47)}, "far outside the traps"),
        ("lat,lon,count 11.23,-4.47,1 11.24,-4.48,0 11.23,4.47,0", {"release_at": (11.23, -4.471)}, "row 4.*lost sign"),
        ("trap,count a,1 z,0", {"traps": "trap,distance a,10"}, "catches.csv, row 3: trap is z. traps.csv does not"),
        ("trap,count a,1 b,0", {"traps": "trap,distance b,9 a,far"}, "traps.csv, row 3: distance is far"),
        ("trap,count a,1", {"traps": "trap,distance a,9 a,20"}, "traps.csv, row 3.*listed already"),
        ("release,distance,count A,9,1 B,9,0", {"releases": "release,released A,10"}, "row 3.*no such release"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(read, text, options, message):
    with pytest.raises(rc.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("spelling", ["45.01,-3", "45°00'36\"N,3°W", "N~45~0.6,3~W"])
def test_degrees_become_metres_on_the_ellipsoid(read, spelling):
    """At 45 degrees on WGS 84, a degree of latitude is 111,132 m long and one of longitude 78,847 m."""
    trial = read(f"latitude,longitude,count {spelling},1 45,-2.99,0", release_at=(45, -3))
    assert trial.catches[["x", "y"]].to_numpy() == pytest.approx(np.array([[0, 1111.32], [788.47, 0]]), abs=0.06)


def test_each_release_has_its_own_place_date_and_number_and_a_trap_may_move(read):
    trial = read(
        "release,trap,date,count red,1,2024-06-03,5 red,1,2024-06-08,0 Blue,01,2024-06-08,2",
        traps="trap,date,x,y 1,2024-06-01,30,40 1,2024-06-05,60,80",
        releases="release,date,x,y,number RED,2024-06-01,0,0,100 blue,2024-06-06,60,70,250",
    )
    assert rows(trial, "release", "distance", "start", "end") == [
        ("Blue", 10, 0, 2),
        ("red", 50, 0, 2),
        ("red", 100, 2, 7),
    ]
    assert trial.released == {"red": 100, "Blue": 250}


KINDS = (
    "trap,day,sex,mark,count a,1,m,marked,3 a,1,f,marked,1 a,1,m,wild,8 b,1,m,marked,1 b,1,m,marked,2 "
    "a,2,m,wild,5 b,3,f,marked,1"
)
TRAPS = "trap,distance,lure a,10,bait b,30,none c,90,bait"


def test_zeros_are_restored_from_the_trap_list_and_the_dates_of_other_insects(read):
    trial = read(KINDS, traps=TRAPS, where={"mark": "marked", "sex": "m"})
    caught = {("a", 1): 3, ("b", 1): 3}
    assert rows(trial, "trap", "end", "count") == [
        (trap, day, caught.get((trap, day), 0)) for trap in "abc" for day in (1, 2, 3)
    ]
    assert any("were added to it: row 6" in note for note in trial.notes)


def test_each_group_gets_its_zeros_and_a_trap_left_out_gets_none(read):
    trial = read(KINDS, traps=TRAPS, where="mark=marked", by="sex")
    assert trial.catches.groupby("group")["count"].agg(["size", "sum"]).to_numpy().tolist() == [[9, 2], [9, 6]]
    for where in ["lure=bait", "trap!=b"]:
        assert rows(read(KINDS, traps=TRAPS, where=["mark=marked", where]), "trap") == [("a",)] * 3 + [("c",)] * 3


def test_a_visit_that_was_left_out_or_has_no_count_is_no_zero(read):
    text = "trap,day,state,count a,1,ok,3 b,1,broken,1 a,2,ok, b,2,ok,1 c,2,ok,1"
    assert rows(read(text, traps=TRAPS, where="state=ok"), "trap", "end") == [("a", 1), ("b", 2), ("c", 1), ("c", 2)]


def test_a_table_that_has_zeros_is_complete_unless_told_otherwise(read):
    text = "trap,day,count a,1,3 b,1,0 a,2,1"
    assert len(read(text, traps=TRAPS).catches) == 3
    assert len(read(text, traps=TRAPS, missing="zero").catches) == 6
    assert len(read(text.replace(",0", ",1"), traps=TRAPS, missing="not-run").catches) == 3


def test_without_a_trap_list_the_traps_that_never_caught_are_a_doubt(read):
    trial = read("trap,distance,day,count a,10,1,3 b,30,1,1 a,10,2,1")
    assert rows(trial, "distance", "end", "count") == [(10, 1, 3), (10, 2, 1), (30, 1, 1), (30, 2, 0)]
    assert "`traps`" in trial.doubts[0]


def test_one_round_takes_no_dates_from_another(read):
    text = "round,release~date,trap,date,count " + " ".join(
        f"{name},2024-{month}-01,{trap},2024-{month}-0{day},1"
        for name, month, trap, day in [
            ("A", "06", "a", 2),
            ("A", "06", "b", 3),
            ("B", "07", "a", 2),
            ("B", "07", "a", 5),
        ]
    )
    assert {*read(text, traps=TRAPS, where="round=A").catches["end"]} == {1, 2}
    assert read(text, traps=TRAPS).catches.groupby("release")["end"].agg(set).tolist() == [{1, 2}, {1, 4}]


POINTS = "x,y,released 0,0,300 100,20,100"


@pytest.mark.parametrize("model", ["k0", "diffusion"])
def test_one_mark_from_several_points_is_a_sum_over_them(read, model):
    x, y = np.array([[10, 40, 90, 150, -60], [5, 0, 30, 0, 50]])
    trial = read(
        "x,y,day,count " + " ".join(f"{a},{b},2,{n}" for a, b, n in zip(x, y, [9, 4, 6, 1, 0], strict=True)),
        releases=POINTS,
    )
    values = (
        {"mean_distance": 25 * np.pi}
        if model == "k0"
        else {"rms_distance": 80.0, "mortality": 0.1, "shift_x": 0.0, "shift_y": 0.0}
    )
    built = rc.build(trial, model, counts="poisson")
    found = at_values(built, values | {"recapture_rate": 0.05})["expected_catch"]
    density = (lambda r: oracles.k0_density(r, 50.0)) if model == "k0" else stats.norm(0, 80 / np.sqrt(2)).pdf
    wanted = 3 * density(np.hypot(x, y)) + density(np.hypot(x - 100, y - 20))
    assert trial.released == {"": 400}
    assert np.sort(found) == pytest.approx(np.sort(20 * wanted / wanted.sum()), rel=1e-7)


def test_the_output_says_how_far_the_day_of_release_moves_the_estimates():
    """Simulated: on day 0 the insects are still close to the release."""
    distance = np.tile(np.repeat([10.0, 30, 60, 120], 3), 2)
    day, scale = np.repeat([0, 1], 12), np.repeat([10, 40], 12)
    table = pd.DataFrame({"trap": np.arange(24) % 12, "distance": distance, "day": day})
    table["count"] = np.round(1e8 * oracles.k0_density(distance, scale))
    fitted = fit(rc.read(table), "k0", counts="poisson", mle_only=True)
    found = fitted.to_dict()["day_zero"]
    assert found["drop"]["mean_distance"] == pytest.approx(20 * np.pi, rel=0.01)
    assert found["keep"]["mean_distance"] == fitted.summary()["mle"]["mean_distance"]
    assert "day_zero" in codes(fitted)


ABC = "trap,distance A,10 B,50 C,100"
DAILY = "trap,distance,date,state,count A,10,2024-06-02,ok,3 A,10,2024-06-03,wet,0 A,10,2024-06-04,ok,1"


@pytest.mark.parametrize(
    ("text", "options", "names", "wanted"),
    [
        ("trap,distance,day~1,day~2 A,10,19,14 B,50,7,", {"missing": "zero"}, "count", [0, 7, 14, 19]),
        ("distance,N,S 10,4,5 50,1,0", {"columns": {"count": "N+S"}}, "count", [0, 1, 4, 5]),
        ("trap,distance,males,females A,10,4,5 B,50,1,0", {"columns": {"count": "males+females"}}, "count", [1, 9]),
        ("trap,day,sex,count A,1,M,5 B,1,F,3", {"traps": ABC, "where": "sex=M"}, "count", [0, 0, 5]),
        ("trap,day,sex,count A,1,M,5 B,1,F,3", {"traps": ABC, "by": "sex"}, "count", [0, 0, 0, 0, 3, 5]),
        ("trap,marked,wild A,5,3 B,0,3", {"traps": ABC}, "count", [0, 0, 5]),
        ("trap,count A,5 B,1", {"traps": f"{ABC} Release~point,0"}, "distance", [10, 50, 100]),
        ("trap,effort,count A,1,5", {"traps": "trap,distance,effort A,10,1 C,90,8"}, "effort", [1, 8]),
        ("trap,day,count A,1,5 A,3,1", {"traps": "trap,day,distance A,0,10 C,2,90"}, "end", [1, 3, 3]),
        (DAILY, {"where": "date!=2024-06-03", **JUNE}, "start", [0, 2]),
        (DAILY, {"where": "state=ok", **JUNE}, "start", [0, 2]),
        ("x~(ft),y,count 110,100,4 100,200,0", {"releases": "x,y 100,100"}, "distance", [3.048, 30.48]),
        ("distance,time~(min),count 10,36,4 50,36,0", {"columns": {"day": "time (min)"}}, "end", [0.025] * 2),
        ("distance,24h,48h 10,4,2", {}, "end", [1, 2]),
        (
            "colour,trap,date,count red,A,2024-06-02,4 blue,A,2024-06-04,2 blue,A,2024-06-05,1 red,A,2024-06-03,1",
            {
                "traps": "trap,distance A,10",
                "releases": "colour,date red,2024-06-01 blue,2024-06-03",
                "columns": {"release": "colour"},
            },
            "end",
            [1, 1, 2, 2, 3, 4],
        ),
    ],
)
def test_tables_as_field_workers_keep_them(read, text, options, names, wanted):
    assert sorted(read(text, **options).catches[names]) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("distance,marked,count 10,yes,5 10,no,20", {}, "--where 'marked!=no'"),
        ("distance,N,S 10,4,5", {}, "count=N+S"),
        ("distance,males,females 10,4,5", {}, "count=males+females"),
        ("distance;count 250;4 1.500;0", {}, "--decimal"),
        ("distance,count 10,4 Release~2 distance,count 10,3", {}, "row 4: a second table"),
        ("colour,distance,count red,9,1 blue,9,0", {"releases": "colour,released red,9 blue,8"}, "release=colour"),
        ("trap,effort,count A,1,5 B,2,1", {"traps": ABC}, "does not show their effort"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, options, said):
    with pytest.raises(rc.InputError, match=re.escape(said)):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "kept", "said"),
    [
        ("trap,start,end,count A,0,2,5 B,0,3,2 A,2,4,1", {"traps": ABC}, 3, "different intervals"),
        ("trap,distance,day~1,day~2 A,10,19,14 B,50,7,", {}, 3, "--missing zero"),
        ("distance,day~1,day~2,day~5-6 10,4,0,2", {}, 2, "further counts"),
        ("distance,sex,count 10,m,4 10,f,2 50,m,0", {}, 3, "--by sex"),
    ],
)
def test_what_may_be_misread_is_a_doubt(read, text, options, kept, said):
    trial = read(text, **options)
    assert len(trial.catches) == kept
    assert any(said in worded(doubt) for doubt in trial.doubts)
