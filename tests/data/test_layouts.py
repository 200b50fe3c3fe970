"""Units, headers, totals and other leftovers, on tables small enough to work out by hand. A | ends a row."""

import pandas as pd
import pytest

import recapture as rc

JUNE = {"release_date": "2024-06-13"}
DAWN = {"release_date": "2024-06-13 06:00"}


def two_days(header, first, second):
    """Two traps on two occasions, which `first` and `second` name."""
    return f"trap,distance,{header},count|A,10,{first},5|A,10,{second},3|B,30,{first},2|B,30,{second},0"


def wide(header, above=""):
    return f"{above}trap,distance,{header}|A,10,5,3|B,30,2,0"


@pytest.fixture
def read(typed):
    def reading(text, **options):
        sides = {kind: typed(options[kind], f"{kind}.csv") for kind in ("traps", "releases") if kind in options}
        return rc.read(typed(text), **options | sides)

    return reading


@pytest.mark.parametrize(
    ("text", "options", "ends"),
    [
        (two_days("day,month", "14,June", "15,June"), JUNE, [1, 2]),
        (two_days("day,month", "1,June", "2,June"), {}, [1, 2]),
        (two_days("release date,day,month", "2024-06-13,2,6", "2024-06-13,4,6"), {}, [2, 4]),
        (two_days("release date,day,month", "2024-06-29,30,6", "2024-06-29,2,7"), {}, [1, 3]),
        (two_days("d,m,y", "14,6,24", "16,6,24"), JUNE | {"columns": {"date": "d+m+y", "y": None}}, [1, 3]),
        (two_days("day", 166, 167), JUNE, [1, 2]),
        (two_days("julian day,release day", "166,165", "168,165"), {}, [1, 3]),
        (two_days("day,date", "14,2024-06-14", "15,2024-06-15"), {}, None),
        (two_days("day,date", "1,2024-06-14", "2,2024-06-15"), {}, [1, 2]),
        (two_days("date", "14/06/24", "17/06/24"), JUNE, [1, 4]),
        (two_days("date", "24-Jun-14", "24-Jun-17"), JUNE, [1, 4]),
        (two_days("time,unit", "6,h", "12,h"), {}, [0.25, 0.5]),
        (two_days("hoursSinceRelease", 6, 12), {}, [0.25, 0.5]),
        (two_days("Días después de la liberación", 1, 3), {}, [1, 3]),
        (two_days("time (h)", 6, 36), {}, [0.25, 1.5]),
        (two_days("hour", 8, 16), {}, None),
        (two_days("elapsed", "6:00", "30:00"), {}, [0.25, 1.25]),
        (two_days("date,time", "2024-06-13,18:00", "2024-06-14,6h00"), DAWN, [0.5, 1]),
        (two_days("date,time", "2024-06-14,18:00", "2024-06-15,6:00"), JUNE, [1, 2]),
        (
            two_days("date", "2024-06-13 18:00", "2024-06-14 6 pm"),
            {"releases": "date,time|2024-06-13,6:00"},
            [0.5, 1.5],
        ),
        (wide("14,15", ",,June 2024,|"), JUNE, [1, 2]),
        (wide("14-Jun,16-Jun"), JUNE, [1, 3]),
        (wide("14/06,16/06"), JUNE, [1, 3]),
        (wide("6,12", "Recaptures by hours after release|"), {}, [0.25, 0.5]),
        (wide("1,2", "Traps were checked 24 hours after release, and again|"), {}, [1, 2]),
        (wide("1,2", "Replicate 2|"), {}, [1, 2]),
        (wide("2,4", "Beetles recaptured 2 and 4 weeks after release|"), {}, [14, 28]),
        ("Trap exposure time in hours: 2|" + two_days("day", 1, 3), {}, [1, 3]),
        (two_days("day,age,age unit", "1,48,hours", "3,48,hours"), {}, [1, 3]),
        (two_days("day", 24, 48), {}, [24, 48]),
        (two_days("time after release (mm:ss)", "360:00", "720:00"), {}, [0.25, 0.5]),
        (two_days("date,time", "2024-06-13,1800", "2024-06-14,0600"), DAWN, [0.5, 1]),
        (wide("1,2", ",,Trap height (m),|"), {}, None),
        (wide("6,12|,,h,h"), {}, [0.25, 0.5]),
        (wide("week 1,week 2"), {}, [7, 14]),
        (wide("Day,|,,1,2"), {}, [1, 2]),
        ("Distance \\ Hours,6,12|10,5,1|30,0,1", {}, [0.25, 0.5]),
    ],
)
def test_times_are_days_after_release(read, text, options, ends):
    catches = read(text, **options).catches
    assert (sorted({*catches["end"]}) if "end" in catches else None) == ends


@pytest.mark.parametrize(
    ("text", "options", "intervals"),
    [
        (wide("0-24h,24-48h"), {}, {(0, 1), (1, 2)}),
        (wide("days 1-3,days 4-6"), {}, {(0, 3), (3, 6)}),
        (wide("1,2", "Cumulative recaptures|").replace("5,3", "5,8").replace("2,0", "0,1"), {}, {(0, 1), (1, 2)}),
        (
            two_days("date,start time,end time", "2024-06-13,12:00,18:00", "2024-06-14,18:00,6:00"),
            DAWN,
            {(0.25, 0.5), (0.5, 1)},
        ),
    ],
)
def test_a_trap_stands_open_over_the_interval_that_the_table_gives(read, text, options, intervals):
    assert {*read(text, **options).catches[["start", "end"]].itertuples(index=False, name=None)} == intervals


def test_the_traps_of_one_round_share_its_time_and_get_no_zeros_between_visits(read):
    text = "trap,distance,date,count|A,10,2024-06-13 17:50,5|B,30,2024-06-13 18:10,1|A,10,2024-06-14 06:00,2"
    found = read(text, **DAWN).catches[["trap", "end", "count"]].to_numpy().tolist()
    assert found == [["A", 0.5, 5], ["B", 0.5, 1], ["A", 1, 2], ["B", 1, 0]]


@pytest.mark.parametrize(
    ("text", "options", "distances"),
    [
        ("All distances in feet|trap,distance,count|A,10,5|B,30,0", {}, [3.048, 9.144]),
        ("Distances of sterile flies in May|trap,distance,count|A,10,5|B,30,0", {}, [10, 30]),
        ("trap,distance,count|A,10,5|B,30,0|Note: distances are given in yards", {}, [9.144, 27.432]),
        ("trap,distance,units,count|A,10,ft,5|B,30,m,0", {}, [3.048, 30]),
        ("Distance to nearest village in km: 3|trap,distance,count|A,10,5|B,30,0", {}, [10, 30]),
        ("Trap distance from ground (cm): 150|trap,distance,count|A,10,5|B,30,0", {}, [10, 30]),
        ("trap,distance,count,height,units|A,10,5,4,ft|B,30,0,4,ft", {}, [10, 30]),
        ("Traps at 10 and 30 ft from release|trap,distance,count|A,10,5|B,30,0", {}, [3.048, 9.144]),
        ("trap,distance,count,notes|A,10,5,distances in feet|B,30,0,", {}, [3.048, 9.144]),
        (",Distance from release (m)|Transect,10,50|A,41,12|B,33,0", {}, [10, 10, 50, 50]),
        (",km,|trap,distance,count|A,1,5|B,3,0", {}, [1000, 3000]),
        ("trap,distanceKm,nRecaptured|A,1,5|B,3,0", {}, [1000, 3000]),
        ("trap,distance (miles),count|A,1,5|B,2,0", {}, [1609.344, 3218.688]),
        ("N° piège,Distance au point de lâcher (m),Nb de mâles marqués|A,10,5|B,30,0", {}, [10, 30]),
        ("Trap,T1,T2,T3|Distance (m),10,30,60|Day 1,5,2,0", {}, [10, 30, 60]),
        ("Distance (m),10,30,60|Recaptured,5,2,0", {}, [10, 30, 60]),
        ("day,10 m,30 m|1,5,0", {}, [10, 30]),
        (",Distance (ft),|day,10,30|1,5,0", {}, [3.048, 9.144]),
        ("section (20 m),count|-2,1|0,20|1,0", {"dimension": 1}, [40, 0, 20]),
        ("position,count|100,1|140,20|160,0", {"dimension": 1, "release_at": 140}, [40, 0, 20]),
        ("section,count|5,1|7,20|8,0", {"dimension": 1, "release_at": 7, "unit": "20m"}, [40, 0, 20]),
        ("id,release section,recapture section|a,3,5|b,4,1", {"dimension": 1, "unit": "20m"}, [40, 60]),
        ("trap,count|A,5|B,0", {"traps": "trap,x,y|A,110,100|B,100,130|Release point,100,100"}, [10, 30]),
        ("Row Labels,Sum of count|A,5|B,0|Grand Total,5", {"traps": "trap,distance|A,10|B,30"}, [10, 30]),
    ],
)
def test_places_are_metres_from_the_release(read, text, options, distances):
    assert read(text, **options).catches["distance"].tolist() == pytest.approx(distances)


@pytest.mark.parametrize(
    ("header", "cells", "east", "north"),
    [
        ("bearing", ["90", "180", "315"], [10, 0, -(50**0.5)], [0, -10, 50**0.5]),
        ("rumbo", ["O", "Sur", "Noreste"], [-10, 0, 50**0.5], [0, -10, 50**0.5]),
        ("direção", ["L", "O", "Sudoeste"], [10, -10, -(50**0.5)], [0, 0, -(50**0.5)]),
        ("direction", ["O", "W", "S 30 E"], [10, -10, 5], [0, 0, -(75**0.5)]),
    ],
)
def test_a_bearing_gives_coordinates(read, header, cells, east, north):
    catches = read("|".join([f"distance,{header},count", *(f"10,{cell},3" for cell in cells)])).catches
    assert catches[["x", "y"]].to_numpy().T.tolist() == [pytest.approx(east), pytest.approx(north)]


@pytest.mark.parametrize("cells", [["1", "2", "4"], ["upwind", "downwind", "upwind"], ["N", "", "S"]])
def test_codes_for_arms_are_no_bearings(read, cells):
    assert "x" not in read("|".join(["distance,direction,count", *(f"10,{cell},3" for cell in cells)])).catches


@pytest.mark.parametrize(
    ("text", "options", "counts", "efforts"),
    [
        ("distance,n traps,n|10,4,50|30,8,0", {}, [50, 0], [4, 8]),
        ("distance,replicates,total caught|10,4,50|30,8,0", {}, [50, 0], [4, 8]),
        ("distance,Sum of catch,Count of catch|10,50,4|30,0,8", {}, [50, 0], [4, 8]),
        ("trap,distance,traps in ring,count|A,10,2,5|B,10,2,4|C,30,1,0", {}, [5, 4, 0], [1, 1, 1]),
        ("distance,total,mean per trap|10,40,10|30,24,3", {}, [40, 24], [4, 8]),
        ("distance,traps,catch per trap|10,4,10|30,8,3", {}, [40, 24], [4, 8]),
        ("trap,distance,catch per trap|A,10,10|B,30,0", {}, [10, 0], [1, 1]),
        ("trap,distance,days exposed,count|A,10,3,10|B,30,7,0", {}, [10, 0], [3, 7]),
        ("trap,distance,% recaptured|A,10,10|B,30,3.5|C,60,0", {"released": 200}, [20, 7, 0], [1, 1, 1]),
        ("trap,distance,count (x10)|A,10,3.5|B,30,0", {}, [35, 0], [1, 1]),
        ("trap,distance,total caught,marked|A,10,30,10|B,30,12,0", {}, [10, 0], [1, 1]),
        ("trap,distance,total,pink,wild|A,10,30,10,20|B,30,12,0,12", {}, [10, 0], [1, 1]),
        ("distance,cumulative count|10,30|20,42|40,42", {}, [30, 12, 0], [1, 1, 1]),
        ("distance,cumulative count|10,30|20,12|40,0", {}, [30, 12, 0], [1, 1, 1]),
        ("trap,distance,count|A,10,3|B,10,4|,10,7|C,30,0|D,30,2|,30,2", {}, [3, 4, 0, 2], [1] * 4),
        ("trap,distance,count|A,10,3|B,10,4|Mean,10,3.5|C,30,0|Mean,,2.3|SD,,2.1", {}, [3, 4, 0], [1] * 3),
        ("trap,distance,count,remark|A,10,3,|B,30,0,ants|C,60,1,two bags in total", {}, [3, 0, 1], [1] * 3),
        ("trap,distance,day,sex,count|A,10,1,m,3|A,10,1,f,4|A,10,1,both,7|B,30,1,m,0", {}, [7, 0], [1, 1]),
        ("trap,distance,sex,count|A,10,m,3|A,10,total,7|B,30,m,0|B,30,total,1", {"where": "sex=total"}, [7, 1], [1, 1]),
        ("Distance,Traps set,Traps lost,Recaptured|20,4,0,60|50,8,1,44|100,12,2,3", {}, [60, 44, 3], [4, 7, 10]),
        ("Distance,Sample size,Recaptured|20,4,60|50,8,44|100,12,3", {}, [60, 44, 3], [4, 8, 12]),
        ("Distance,Traps,Recaptures|20,4,15|50,8,4||Values are means per trap", {}, [60, 32], [4, 8]),
        ("trap,distance,count,Days in field|A,10,5,30|Promedio,30,2,60|C,50,1,90", {}, [5, 2, 1], [1, 1, 1]),
        ("trap,distance,day,sex,effort,count|A,10,1,m,3,5|A,10,1,f,3,4|B,30,1,m,3,0", {}, [9, 0], [3, 3]),
        ("trap,distance,day,pot,count|A,10,1,1,5|A,10,1,2,4|B,30,1,1,0", {}, [9, 0], [1, 0.5]),
        ("trap,distance,males,females|A,10,4,|B,50,0,1", {"columns": {"count": "males+females"}}, [4, 1], [1, 1]),
        ("distance,trap 1,trap 2,total|10,5,2,7|30,0,,0", {}, [5, 0, 2], [1, 1, 1]),
        ("trap,distance,d1_m,d1_f,d2_m,d2_f|A,10,5,3,1,1|B,30,2,0,0,0", {"where": "sex=male"}, [5, 2, 1, 0], [1] * 4),
        (",Day 1,,,Day 2,,|distance,M,F,total,M,F,total|10,5,3,8,1,1,2|30,2,0,2,0,0,0", {}, [8, 2, 2, 0], [1] * 4),
        ("trap,distance,Count (10 x 25 cm card),Bait dilution,Factor|A,10,4,5,2|B,30,0,9,3", {}, [4, 0], [1, 1]),
        ("Trap N,distance,count,Mouse traps|1,10,4,2|2,30,0,5", {}, [4, 0], [1, 1]),
        (
            "trap,distance,count|Church,10,40|Total garage,25,22|Sum,50,0|Gasolinera Total,60,9",
            {},
            [40, 22, 0, 9],
            [1] * 4,
        ),
        ("trap,distance,count|A,10,41|B,10,33|Ring 1,10,74|C,50,2|D,50,0|Ring 2,50,2", {}, [41, 33, 2, 0], [1] * 4),
        ("Mean number of flies per trap|Distance,Traps,Recaptures|20,4,15|50,8,0", {}, [60, 0], [4, 8]),
        ("Distance,Traps,Nights,Recaptured|20,4,3,60|50,4,6,0", {}, [60, 0], [12, 24]),
        ("trap,distance,Day 1,,Day 2,|,,M,U,M,U|A,10,20,50,10,44|B,50,3,61,0,52", {}, [20, 3, 10, 0], [1] * 4),
        ("distance,N,E,S,W|10,4,5,3,0", {}, [4, 5, 3, 0], [1] * 4),
        ("distance,n,SE|10,5,1.2|30,0,0", {}, [5, 0], [1, 1]),
    ],
)
def test_counts_are_marked_insects_with_their_effort(read, text, options, counts, efforts):
    catches = read(text, **options).catches
    assert (catches["count"].tolist(), catches["effort"].tolist()) == (counts, efforts)


@pytest.mark.parametrize(
    "header", ["released (x10^3)", "Liberados (miles)", "released_k", "released|,m,,x1000", "Lâchés (en milliers)"]
)
def test_a_multiplier_of_the_number_released_is_used(read, header):
    assert read(f"trap,distance,count,{header}|A,10,3,2.5|B,30,0,2.5").released == {"": 2500}


def test_columns_that_could_be_hours_are_added_up_as_traps_only_when_asked(read):
    with pytest.raises(rc.InputError, match="could be hours or traps"):
        read(wide("T24,T48"))
    assert read(wide("T24,T48"), across="replicate").catches["count"].tolist() == [8, 2]


def test_a_release_with_a_stray_full_stop_earns_a_doubt(read):
    [doubt] = read("release,distance,count|june.,10,5|june,20,3|june,30,0").doubts
    assert doubt.startswith("june, june. differ only")


def test_a_title_may_give_the_multiplier(read):
    assert read("Numbers released are in thousands|trap,distance,count,released|A,10,3,20").released == {"": 20_000}


def test_releases_from_several_distances_to_one_trap_each_have_their_number(read):
    assert read("release distance,released,count|25,1000,65|50,1000,38").released == {"25": 1000, "50": 1000}
    assert read("distance,count,released|25,65,1000|50,38,1000").released == {"": 1000}


@pytest.mark.parametrize(
    ("text", "options", "places"),
    [
        ("release,trap,distance,count|r,A,10,5|r,B,50,1|b,A,80,1|b,C,20,4", {}, [10, 20, 50, 80]),
        ("trap,distance,mark,count|A,10,red,5|B,30,red,1|C,60,wild,4|A,10,wild,2", {"where": "mark=red"}, [10, 30, 60]),
        ("trap,distance,mark,count|A,10,red,5|B,30,red,1|C,0,wild,4|A,0,wild,2", {"where": "mark=red"}, [10, 30]),
        ("trap,distance,mark,count|A,10,red,5|B,30,red,1|C,,wild,4", {"where": "mark=red"}, [10, 30]),
        ("trap,count|A,5|B,|C,1", {"traps": "trap,distance|A,10|B,30|C,60|D,90"}, [10, 60, 90]),
        ("trap,day,count|A,1,5|B,,|C,1,1", {"traps": "trap,distance|A,10|B,30|C,60|D,90"}, [10, 60, 90]),
    ],
)
def test_zeros_are_restored_only_at_true_places_and_never_over_a_blank(read, text, options, places):
    assert sorted(read(text, **options).catches["distance"]) == places


def test_releases_on_separate_layouts_get_no_zeros_at_each_others_traps(read):
    rows = [f"{name},{name}{trap},{10 * trap},1" for name in "ab" for trap in range(1, 6)]
    assert len(read("|".join(["release,trap,distance,count", *rows])).catches) == 10


@pytest.mark.parametrize(
    ("text", "options", "used", "unused"),
    [
        ("x,y,distance,count|3,4,5,1|0,9,9,0", {}, "x, y, count", "distance"),
        ("distance,release_x,release_y,count|5,1,1,1|9,1,1,0", {}, "distance, count", "release_x, release_y"),
        (
            "distance,release date,count|5,2024-06-13,1|9,2024-06-13,0",
            {},
            "distance, count",
            "release date",
        ),
        ("x,release_x,count|5,1,1|9,1,0", {"dimension": 1, "release_at": 2}, "x, count", "release_x"),
        ("trap,distance,released,count|a,5,10,1|b,9,10,0", {"released": 20}, "trap, distance, count", "released"),
        ("distance,day|5.1,1|9.3,2", {}, "distance", "day"),
    ],
)
def test_a_column_is_listed_as_used_only_if_it_is(read, text, options, used, unused):
    assert read(text, **options).notes[:2] == (f"Columns: {used}.", f"Columns not used: {unused}.")


def test_a_pivot_table_of_pandas_is_read_without_its_margins():
    long = pd.DataFrame({"distance": [10, 10, 30, 30], "hours": [6, 12, 6, 12], "count": [5, 3, 1, 0]})
    catches = rc.read(long.pivot_table("count", "distance", "hours", "sum", margins=True)).catches
    assert catches[["distance", "end", "count"]].to_numpy().tolist() == [
        [10, 0.25, 5],
        [30, 0.25, 1],
        [10, 0.5, 3],
        [30, 0.5, 0],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y|a,3.1,-8|b,12,40.5|c,-7,2",
        "distance|12|30|30|7",
        "beetle,distance|a,10|b,15|c,40",
        "distance|5|5|5|10|20",
    ],
)
def test_single_insects_are_not_taken_for_a_list_of_traps(read, text):
    assert read(text).caught == text.count("|")
