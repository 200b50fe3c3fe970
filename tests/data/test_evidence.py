"""Each rule that infers something: a table where it must fire, and its nearest innocent look-alike. A | ends a row."""

import json
import shlex
from pathlib import Path

import pytest

import recapture as rc

CASES = Path(__file__).parent / "cases"
PLAIN = {"caught": 131, "farthest": 100, "effort": 8, "has_xy": False}
FOUR = "A,10,41{}|B,25,20{}|C,50,7{}|D,100,0{}"


def four(header="", *cells):
    """Four traps that caught 68, perhaps with one more column."""
    return f"trap,distance,count{header and ','}{header}|" + FOUR.format(
        *(f",{x}" for x in cells) if cells else [""] * 4
    )


def rings(header, *cells):
    return f"distance,count,{header}|" + "|".join(
        f"{10 * n},{c},{x}" for n, c, x in zip((1, 2, 4, 8), (41, 20, 7, 0), cells, strict=True)
    )


def by_day(header, *cells):
    return f"trap,distance,{header},count|" + "|".join(f"A,10,{x},{9 - n}|B,30,{x},0" for n, x in enumerate(cells))


def figures(trial):
    rows = trial.catches
    return {
        "caught": trial.caught,
        "rows": len(rows),
        "farthest": round(rows["distance"].max(), 2),
        "effort": rows["effort"].sum(),
        "has_xy": "x" in rows,
        "ends": sorted({*rows["end"]}) if trial.has_times else None,
        "released": trial.released and sum(trial.released.values()),
    }


def assert_figures(trial, right):
    assert {name: figures(trial)[name] for name in right} == right


# The rule's key in a recipe; the table where it fires, and what that gives; the look-alike, and what that gives.
RULES = [
    (
        "columns.effort",
        rings("Traps (n)", 4, 8, 12, 16),
        {"effort": 40},
        rings("Traps (for mice)", 4, 8, 12, 16),
        {"effort": 4},
    ),
    (
        "columns.effort",
        four("Sampling effort (trap days)", 2, 4, 2, 2),
        {"effort": 10},
        four("Sampling effort (staff)", 2, 4, 2, 2),
        {"effort": 4},
    ),
    ("sheets.catches", four() + "|Suma,100,68", {"caught": 68}, four() + "|Todos,120,68", {"caught": 136}),
    (
        "units.distance",
        "Distances are in feet (1 ft = 0.3048 m)|" + four(),
        {"farthest": 30.48},
        "Distancias medidas en pies y convertidas a metros|" + four(),
        {"farthest": 100},
    ),
    (
        "count_as",
        "Counts are cumulative|distance,day 1,day 2|10,5,8|30,0,1",
        {"caught": 9},
        "Counts are not cumulative|distance,day 1,day 2|10,5,8|30,0,1",
        {"caught": 14},
    ),
    (
        "columns.effort",
        rings("trampas,trampas perdidas", "4,0", "8,1", "8,2", "8,0"),
        {"effort": 25},
        rings("trampas perdidas", 0, 1, 2, 0),
        {"effort": 4},
    ),
    (
        "units.distance",
        "Distances are in feet|" + four(),
        {"farthest": 30.48},
        "Heights are in feet|" + four(),
        {"farthest": 100},
    ),
    (
        "units.distance",
        "Distance from release in km|" + four(),
        {"farthest": 1e5},
        "Distance from town in km|" + four(),
        {"farthest": 100},
    ),
    ("units.distance", "Units: ft|" + four(), {"farthest": 30.48}, "Rain. Units: mm|" + four(), {"farthest": 100}),
    (
        "units.distance",
        "Traps at 10, 25, 50 and 100 ft|" + four(),
        {"farthest": 30.48},
        "Traps at 10 and 25 ft|" + four(),
        {"farthest": 100},
    ),
    (
        "units.distance",
        four() + "|Distancias en yardas",
        {"farthest": 91.44},
        four("notes", "position in yard", "", "", ""),
        {"farthest": 100},
    ),
    (
        "columns.unit",
        four("unit", *["ft"] * 4),
        {"farthest": 30.48},
        four("height,unit", *["5,ft"] * 4),
        {"farthest": 100},
    ),
    (
        "units.day",
        "Times are in hours|" + by_day("time", 12, 36),
        {"ends": [0.5, 1.5]},
        "Ages are in hours|" + by_day("day", 12, 36),
        {"ends": [12, 36]},
    ),
    (
        "units.released",
        "Flies released (thousands)|" + four("released", *[20] * 4),
        {"released": 20_000},
        "Flies released (1000)|" + four("released", *[1000] * 4),
        {"released": 1000},
    ),
    ("sheets.catches", four() + "|Total,,68", {"caught": 68}, four() + "|Total,120,3", {"caught": 71}),
    ("sheets.catches", four() + "|Avg.,46.25,17", {"caught": 68}, four() + "|Avg.,120,17", {"caught": 85}),
    (
        "units.distance",
        four() + "||All distances were paced out in yards.",
        {"farthest": 91.44},
        four() + "||All traps were set out in yards.",
        {"farthest": 100},
    ),
    (
        "sheets.catches",
        "trap,distance,count|A,10,4|B,10,6|Media,10,5|C,30,0",
        {"caught": 10},
        "trap,distance,count|A,10,4|B,10,6|Media,20,5|C,30,0",
        {"caught": 15},
    ),
    (
        "sheets.catches",
        "trap,distance,count,sex|A,10,1,m|A,10,1,f|A,10,2,both|B,30,0,m",
        {"caught": 2},
        "trap,distance,count,sex|A,10,1,m|B,10,1,f|C,10,2,both|D,30,0,m",
        {"caught": 4},
    ),
    ("columns.effort", rings("traps", 4, 8, 12, 16), {"effort": 40}, rings("Stations", 1, 2, 3, 5), {"effort": 4}),
    (
        "columns.effort",
        rings("replicates", 4, 4, 6, 8),
        {"effort": 22},
        "distance,count,replicates|10,4,1|10,5,2|30,0,1|30,1,2",
        {"effort": 4},
    ),
    ("columns.effort", rings("trees sampled", 3, 12, 5, 1), {"effort": 21}, rings("trees", 3, 12, 5, 1), {"effort": 4}),
    ("columns.effort", four("exposure (days)", 1, 3, 2, 3), {"effort": 9}, four("exposure", 1, 3, 2, 3), {"effort": 4}),
    (
        "columns.effort",
        four("days exposed", 7, 14, 7, 7),
        {"effort": 35},
        four("lure (days exposed)", 7, 14, 7, 7),
        {"effort": 4},
    ),
    (
        "columns.effort",
        "distance,count,mean per trap|10,40,10|30,24,3",
        {"effort": 12},
        "distance,count,mean height|10,40,10|30,24,3",
        {"effort": 2},
    ),
    (
        "columns.effort",
        four("days,count per day", "2,20.5", "4,5", "2,3.5", "4,0"),
        {"effort": 12, "ends": None},
        four("days,rain per day", "2,20", "4,5", "2,3", "4,0"),
        {"effort": 4, "ends": [2, 4]},
    ),
    (
        "count_as",
        "Values are means|" + rings("effort", 2, 4, 8, 8),
        {"caught": 218},
        "Mean catch was low|" + rings("effort", 2, 4, 8, 8),
        {"caught": 68},
    ),
    (
        "count_as",
        "Cumulative catch|trap,distance,day,count|A,10,1,5|A,10,2,8|B,30,1,0|B,30,2,1",
        {"caught": 9},
        "Cumulative rain|trap,distance,day,count|A,10,1,5|A,10,2,8|B,30,1,0|B,30,2,1",
        {"caught": 14},
    ),
    (
        "columns.bearing",
        four("orientation", "N", "E", "S", "W"),
        {"has_xy": True},
        four("card orientation", "N", "E", "S", "W"),
        {"has_xy": False},
    ),
    (
        "columns.bearing",
        four("direction", "N", "S", "N", "S"),
        {"has_xy": True},
        by_day("day,direction", "1,N", "2,SE"),
        {"has_xy": False},
    ),
    (
        "columns.date",
        by_day("release date,day,month", "2024-06-13,14,June", "2024-06-13,15,June"),
        {"ends": [1, 2]},
        by_day("release date,day,month", "2024-06-01,3,June", "2024-06-01,6,June"),
        {"ends": [3, 6]},
    ),
    ("columns.day", by_day("t (h)", 12, 36), {"ends": [0.5, 1.5]}, by_day("T min", 12, 36), {"ends": None}),
    ("columns.day", by_day("hours", 12, 36), {"ends": [0.5, 1.5]}, by_day("rep,hours", "1,12", "2,36"), {"ends": None}),
    (
        "columns.release_day",
        by_day("day,release day", "11,10", "12,10"),
        {"ends": [1, 2]},
        by_day("day,release day", "1,10", "2,10"),
        {"ends": [1, 2]},
    ),
    (
        "columns.trap",
        "line,trap,distance,day,count|a,1,10,1,5|a,2,30,1,0|b,1,10,1,4|b,2,30,1,1",
        {"rows": 4},
        "pot,trap,distance,day,count|a,1,10,1,5|a,2,30,1,0|b,1,10,1,4|b,2,30,1,1",
        {"rows": 2},
    ),
    (
        "columns.release",
        "release distance,released,count|25,900,65|50,900,0",
        {"released": 1800},
        "distance,released,count|25,900,65|50,900,0",
        {"released": 900},
    ),
    (
        "count_columns",
        "distance,1,2|10,5,3|30,2,0",
        {"ends": [1, 2]},
        ",Replicate,|distance,1,2|10,5,3|30,2,0",
        {"ends": None},
    ),
    (
        "date_order",
        by_day("release date,date", "24/06/13,24/06/14", "24/06/13,24/06/15"),
        {"ends": [1, 2]},
        by_day("release date,date", "13/06/24,14/06/24", "13/06/24,15/06/24"),
        {"ends": [1, 2]},
    ),
    (
        "restore",
        "trap,distance,day,count|A,10,1,3|B,30,1,1|A,10,2,1",
        {"rows": 4},
        "trap,distance,day,count|A,10,1,3|B,30,1,0|A,10,2,1",
        {"rows": 3},
    ),
    (
        "columns.zone",
        "x,y,release x,release y,zone,count|736403,4987328,736383,4987327,31T,5|263571,4987329,736383,4987327,32T,0",
        {"rows": 2},
        "x,y,release x,release y,zone,count|736403,4987328,736383,4987327,31,5|736423,4987329,736383,4987327,32,0",
        {"farthest": 40.05},
    ),
]


@pytest.mark.parametrize(("key", "firm", "right", "innocent", "plain"), RULES)
def test_a_rule_fires_on_firm_evidence_and_says_so_first_but_not_on_its_look_alike(
    typed, key, firm, right, innocent, plain
):
    trial = rc.read(typed(firm))
    assert_figures(trial, right)
    assert key in [each.choice for each in trial.guesses]
    assert trial.notes[0].startswith("Guessed: ")
    trial = rc.read(typed(innocent))
    assert_figures(trial, plain)
    assert trial.guesses == ()


@pytest.mark.parametrize(
    ("text", "flags", "guessed", "undone"),
    [
        ("Distances are in feet|" + four(), "", {"farthest": 30.48}, {"farthest": 100}),
        ("trap,distance,count|A,10,4|B,10,6|Total,10,10|C,30,0", "", {"caught": 10}, {"caught": 20}),
        (rings("traps", 4, 8, 12, 16), "", {"effort": 40}, {"effort": 4}),
        (four("bearing", 0, 90, 180, 270), "", {"has_xy": True}, {"has_xy": False}),
        (by_day("day", 14, 15), "--release-date 2024-06-13", {"ends": [1, 2]}, {"ends": [14, 15]}),
        ("Values are means|distance,count,effort|10,4,2|30,0,2", "", {"caught": 8}, {"caught": 4}),
        (CASES / "days-is-exposure.csv", "", {"effort": 80}, {"ends": [3, 5, 8]}),
        (CASES / "trap-numbers-per-transect.csv", "", {"rows": 20}, {"rows": 5}),
    ],
)
def test_the_flag_beside_a_guess_undoes_it(command, typed, monkeypatch, text, flags, guessed, undone):
    file, trials, describe = text if isinstance(text, Path) else typed(text), [], rc.describe
    monkeypatch.setattr(
        rc, "describe", lambda trial, **options: trials.append(trial) or describe(trial, **options), False
    )
    [guess] = json.loads(command("describe", file, *flags.split(), "--json")[1].out)["guesses"]
    assert (
        json.loads(command("describe", file, *flags.split(), *shlex.split(guess["undo"]), "--json")[1].out)["guesses"]
        == []
    )
    assert_figures(trials[0], guessed)
    assert_figures(trials[1], undone)


@pytest.mark.parametrize(
    ("firm", "said", "innocent"),
    [
        (four("dilution", 4, 2, 1, 1), "--column multiplier=dilution", four("scale factor", *[0.9996] * 4)),
        (
            four("origin", "lab", "wild", "lab", "lab"),
            "--wild origin=wild",
            four("meadow", "mown", "wild", "mown", "mown"),
        ),
        (
            "trap,distance,total,glowing|A,10,50,40|B,25,31,20|C,50,16,7|D,100,10,0",
            "--column count=glowing",
            "trap,distance,total,dead|A,10,41,20|B,25,20,9|C,50,7,3|D,100,0,0",
        ),
        ("x,y|1,9|2,7|3.5,6|4,4.2|6,3", "axes of a curve", "x,y|1,9|-2,7|3.5,-6|4,4.2|6,3"),
        (
            "x,y,release x,release y,count|736403,4987328,736383,4987327,5|263571,4987329,736383,4987327,0",
            "two UTM zones",
            "x,y,release x,release y,count|736403,4987328,736383,4987327,5|763571,4987329,736383,4987327,0",
        ),
    ],
)
def test_two_firm_readings_stop_and_a_look_alike_does_not(typed, firm, said, innocent):
    with pytest.raises(rc.InputError) as stopped:
        rc.read(typed(firm))
    assert said in str(stopped.value)
    assert rc.read(typed(innocent)).doubts == ()


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        *((name, {}, PLAIN) for name in ("sun-exposure", "wind-exposure", "lure-age", "trees-near-site")),
        *((name, {}, PLAIN) for name in ("station-numbers", "replicate-numbers", "remark-in-yard", "card-orientation")),
        *((name, {}, PLAIN) for name in ("title-trap-height", "title-rainfall-units", "total-beside-fluorescent")),
        ("title-number-released", {}, {"released": 1000}),
        ("title-place-name", {}, {"released": 5000}),
        ("remark-both", {}, {"caught": 5}),
        ("trap-named-media", {}, {"caught": 186}),
        ("minimum-temperature", {}, {"caught": 262, "ends": None}),
        ("weekly-after-the-5th", {"release_date": "2024-06-05"}, {"ends": [7, 14, 21]}),
        ("rain-in-mm", {}, {"ends": [2, 4, 6]}),
        ("month-beside-days", {}, {"ends": [2, 4, 6]}),
        ("form-timestamps", {"release_date": "2024-06-01"}, {"ends": [1, 2, 3]}),
        ("two-count-columns", {"columns": {"count": "adultsF+adultsM"}}, {"rows": 10, "effort": 10, "caught": 316}),
        ("time-offsets", {}, {"ends": [1, 2]}),
        ("epoch-1904", {}, {"ends": [1, 2, 4]}),
        ("utm-scale-factor", {"release_at": (500000, 4000000)}, {"caught": 131, "effort": 8}),
    ],
)
def test_a_case_is_read_as_it_stands(name, options, right):
    [file] = CASES.glob(f"{name}.*")
    assert_figures(trial := rc.read(file, **options), right)
    assert trial.guesses == ()


def test_headers_that_the_user_names_show_the_code_page():
    named = {"trap": "诱捕器", "distance": "距离\uff08米\uff09", "count": "回捕数"}
    assert_figures(rc.read(CASES / "gbk-headers.csv", columns=named), PLAIN)


def test_degrees_under_x_and_y_are_known_by_the_release_point():
    """At this latitude on WGS 84, a degree northward is 110,796 m."""
    trial = rc.read(CASES / "degrees-under-x-y.csv", release_at=(26.5, -82.19))
    assert trial.catches["y"].max() == pytest.approx(0.000901 * 110_796, abs=0.01)


def test_traps_in_two_utm_zones_come_into_one():
    """The table was made from rings of 20, 40, 80 and 160 m, and rounded to the metre."""
    distance = rc.read(CASES / "utm-two-zones.csv", release_at=(736383, 4987327)).catches["distance"]
    assert distance.tolist() == pytest.approx([20, 40, 80, 160] * 4, abs=1.5)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("stray-cell.xlsx", "sheet scratch reaches to the cell XFD1048576"),
        ("formula-not-calculated.xlsx", "row 3: count is #FORMULA"),
        ("digitised-curve.csv", "X and Y look like the axes of a curve"),
        ("r-row-names.csv", "no column named count"),
    ],
)
def test_a_case_that_holds_no_trial_stops_with_its_cause(name, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.read(CASES / name)


def test_one_number_on_every_point_of_a_release_is_a_doubt_until_it_is_settled(typed):
    file, points = CASES / "total-on-each-point.csv", CASES / "total-on-each-point-releases.csv"
    [doubt] = rc.read(file, releases=points).doubts
    assert "`released={'A': 9000}`" in doubt
    assert rc.read(file, releases=points, released={"A": 9000}).doubts == ()
    for header, number in [("total released", 9000), ("released (per point)", 27_000)]:
        trial = rc.read(file, releases=typed(points.read_text().replace("released", header), "points.csv"))
        assert trial.released == {"A": number}
        assert not any("on every row" in each for each in trial.doubts)


def test_trap_numbers_that_start_again_under_an_unknown_header_are_a_doubt(typed):
    [doubt] = rc.read(typed((CASES / "trap-numbers-per-transect.csv").read_text().replace("transect", "Schlag"))).doubts
    assert "`columns={'trap': 'Schlag+trap'}`" in doubt


def test_transects_are_kept_apart_though_the_sexes_of_each_trap_are_added_up(typed):
    rows = (f"{line},{trap},{10 * trap},1,{sex},{4 // trap**3}" for line in "ab" for trap in (1, 2) for sex in "mf")
    trial = rc.read(typed("|".join(["transect,trap,distance,day,sex,count", *rows])))
    assert trial.catches["count"].tolist() == [8, 0, 8, 0]


@pytest.mark.parametrize(
    ("text", "caught"),
    [
        (four() + "|Mean,,17|SE,,9.02", 68),
        (four() + "|Sum,185,68|Mean,46.25,17|SD,39.45,18.02", 68),
        (four() + "|Somme,185,68|Moyenne,46.25,17|Écart-type,39.45,18.02", 68),
        (four() + "|Total,,68|Max,100,41", 68),
        ("trap,distance,count|N,10,5|E,10,3|Total,,8|SE,20,7|NW,20,0|Total,,7", 15),
        ("direction,distance,count|E,10,5|E,20,3|Total,,8|SE,10,7|SE,20,0|Total,,7|S,10,4|S,20,1|Total,,5", 20),
        ("trap,lat,lon,count|N,26.501,-82.1,5|E,26.5,-82.099,3|Total,,,8|SE,26.499,-82.099,7|W,26.5,-82.101,0", 15),
    ],
)
def test_statistics_below_a_total_are_left_out_and_a_trap_to_the_south_east_is_not(typed, text, caught):
    assert rc.read(typed(text), release_at=(26.5, -82.1) if "lat" in text else None).caught == caught


def test_a_collection_ends_on_the_date_that_its_trap_was_emptied(typed):
    text = "trap,distance,Date set,Date emptied,count|A,10,2020-06-15,2020-06-18,9|B,30,2020-06-16,2020-06-22,0"
    rows = rc.read(typed(text), release_date="2020-06-15").catches
    assert rows[["start", "end"]].to_numpy().tolist() == [[0, 3], [1, 7]]


def test_a_range_that_follows_single_days_is_a_collection_and_one_that_covers_them_is_their_sum(typed):
    rows = rc.read(typed("trap,distance,Day 1,Day 2,Days 3-5|A,10,9,5,4|B,30,3,0,2")).catches
    first = rows[rows["trap"] == "A"]
    assert first[["start", "end", "count"]].to_numpy().tolist() == [[0, 1, 9], [1, 2, 5], [2, 5, 4]]
    assert rc.read(typed("trap,distance,Day 1,Day 2,Days 1-2|A,10,9,5,14|B,30,3,0,3")).caught == 17


def test_days_that_could_be_those_of_the_month_beside_them_are_a_doubt(typed):
    trial = rc.read(typed(by_day("day,month", "7,June", "14,June")))
    assert_figures(trial, {"ends": [7, 14]})
    assert "could count days after release, or be the day of month" in trial.doubts[0]


def test_one_misplaced_row_splits_only_its_own_trap():
    trial = rc.read(CASES / "trap-heights-one-misplaced.csv")
    assert len(trial.traps) == 13
    assert any("two places at once" in each and "P12" in each for each in trial.doubts)


def test_a_survey_form_is_stamped_to_the_second_and_a_short_catch_is_not(typed):
    rows = (
        "start,end,trap,distance,count|2024-06-14T09:10:{0},2024-06-14T09:25:{0},A,10,5|"
        "2024-06-14T09:10:{0},2024-06-14T09:25:{0},B,30,0"
    )
    form, catch = (rc.read(typed(rows.format(x)), release_date="2024-06-13 09:25").catches for x in ("07", "00"))
    assert form["start"].tolist() == [0, 0]
    assert (catch["end"] - catch["start"]).tolist() == pytest.approx([15 / 1440] * 2)


def test_a_time_in_utc_beside_one_without_a_zone_is_a_doubt(typed):
    file = typed(by_day("date", "2024-06-13T22:00:00Z", "2024-06-14T22:00:00Z"))
    assert "in UTC" in rc.read(file, release_date="2024-06-13").doubts[0]
    assert_figures(rc.read(file, release_date="2024-06-13 00:00+10:00"), {"ends": [1, 2]})
    assert "in UTC" in rc.read(file, release_date="2024-06-13 08:00").doubts[0]
    assert_figures(trial := rc.read(file, release_date="2024-06-13 08:00-02:00"), {"ends": [0.5, 1.5]})
    assert trial.doubts == ()


def test_stamps_whose_order_of_day_and_month_is_unclear_are_still_one_collection_a_day(typed):
    rows = "|".join(
        f"{trap},{10 + n},6/{day}/2024 8:0{n}:00 AM,{2 + n}" for n, trap in enumerate("ABC") for day in (2, 3)
    )
    assert len(rc.read(typed(f"trap,distance,date,count|{rows}")).catches) == 6
