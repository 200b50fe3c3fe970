"""Made-up tables that are easily misread, with results that were worked out apart from the reader."""

import json
import tomllib
from pathlib import Path

import pytest

import recapture as rc

HERE = Path(__file__).parent
TABLES = {
    f"{folder}/{name}": case
    for folder in ("tables", "near-misses")
    for name, case in tomllib.loads((HERE / f"{folder}.toml").read_text(encoding="utf-8")).items()
}
K, D = "--model k0 --mle-only", "--model diffusion --mle-only"


@pytest.fixture
def run(command, monkeypatch):
    monkeypatch.chdir(HERE / "cases")

    def result(line):
        status, printed = command(*line.split(), "--json")
        assert status == 0, printed.err
        found = json.loads(printed.out)
        return found | {name: each["mle"] for name, each in found.get("quantities", {}).items()}

    return result


@pytest.mark.parametrize(
    ("line", "right"),
    [
        (f"clean.csv {K}", {"mean_distance": 73.0}),
        (f"clean-timed.csv {D}", {"mean_distance": 92.8, "mortality": 0.275}),
        (f"day-month-year.csv {D} --dates sampled", {"mean_distance": 92.8, "mortality": 0.275}),
        (f"hours-above-header.csv {D}", {"mean_distance": 92.8, "mortality": 0.275}),
        (f"year-first.csv {D} --dates sampled", {"mean_distance": 92.8, "mortality": 0.275}),
        (f"portuguese.csv {D} --dates sampled", {"mean_distance": 92.8, "mortality": 0.275}),
        (f"total-includes-wild.csv {K}", {"caught": 213, "mean_distance": 73.0}),
        (f"subtotals.csv {K}", {"caught": 434}),
        (f"ring-totals.csv {K}", {"mean_distance": 75.8}),
        (
            "effort-not-added.csv --column count=plant1+plant2 --model exponential --counts poisson --mle-only",
            {"mean_distance": 80.5},
        ),
        ("phantom-zeros.csv --where source!=wild --model exponential --mle-only", {"mean_distance": 93.25}),
        (f"blank-count.csv {K} --counts poisson", {"observations": 5, "mean_distance": 207.9}),
        (f"grid-from-corner.csv {K} --release-at 110,110", {"mean_distance": 66.0}),
    ],
)
@pytest.mark.long
def test_a_case_gives_its_estimates(run, line, right):
    found = run(f"fit {line}")
    assert {name: found[name] for name in right} == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize(
    ("line", "right"),
    [
        ("cumulative.csv", {"caught": 45}),
        ("phantom-zeros.csv --where source!=wild", {"observations": 36}),
        ("released-thousands.csv", {"recapture_rate": 25 / 50_000}),
        ("line-release-x.csv --dimension 1 --individuals", {"mdt": 15.72}),
        ("sibling-sheet-as-releases.xlsx --sheet transect", {"caught": 45, "recapture_rate": None}),
        ("shared-id-catches.csv --releases shared-id-releases.csv", {"recapture_rate": 16 / 200}),
        ("one-ring.csv", {"mdt": None}),
    ],
)
def test_a_case_gives_its_indices(run, line, right):
    found = run(f"describe {line}")
    for name, value in right.items():
        assert found.get(name) == (None if value is None else pytest.approx(value, rel=1e-3))


def column(file, name, **options):
    return rc.read(HERE / "cases" / file, **options).catches[name].tolist()


@pytest.mark.parametrize(
    ("file", "options", "name", "right"),
    [
        ("start-time-headers.csv", {}, "start", [0] * 4 + [3] * 4),
        ("start-time-headers.csv", {}, "end", [3] * 4 + [6] * 4),
        (
            "release-join-drops-date.csv",
            {"columns": {"release": "colour+release_date"}},
            "start",
            ([0] * 4 + [1] * 4) * 2,
        ),
        ("mean-and-n.csv", {}, "count", [990, 720, 338, 165, 75, 32, 6, 2]),
        ("mean-and-n.csv", {}, "effort", [12, 12, 10, 8, 8, 6, 4, 4]),
        ("cumulative.csv", {}, "start", [0, 1, 2] * 3),
        ("partial-blanks.csv", {"columns": {"count": "plant1+plant2+plant3"}}, "effort", [1, 1, *[2 / 3] * 3]),
        ("two-row-header.csv", {}, "count", [35, 11, 1, 18, 7, 2, 9, 4, 1]),
        ("two-row-header.csv", {"where": "sex=female"}, "count", [15, 5, 0, 8, 3, 1, 4, 2, 1]),
        ("sheet-per-day.xlsx", {}, "end", [1] * 3 + [2] * 3 + [3] * 3),
        ("cross-words-total.csv", {}, "y", [10, 50, 100, 200, -10, -50, -100, -200, *[0] * 8]),
        ("cross-words-total.csv", {}, "count", [20, 5, 1, 0, 12, 2, 0, 0, 30, 9, 2, 1, 8, 0, 0, 0]),
        ("duration.xlsx", {}, "end", [0.25, 1.25] * 3),
        ("merged-day.ods", {}, "end", [1] * 6 + [2] * 6 + [3] * 6),
        ("merged-day.xlsx", {}, "end", [1] * 6 + [2] * 6 + [3] * 6),
    ],
)
def test_a_case_gives_its_column(file, options, name, right):
    assert column(file, name, **options) == pytest.approx(right)


def test_traps_as_columns_take_their_places_from_the_list(typed):
    traps = typed("trap,distance|T4,90|T3,60|T2,30|T1,10", "traps.csv")
    catches = rc.read(HERE / "cases" / "traps-as-columns.csv", traps=traps).catches
    assert catches.groupby("distance")["count"].sum().to_dict() == {10: 35, 30: 12, 60: 2, 90: 1}


def test_waypoints_place_the_traps():
    """At this latitude on WGS 84, a thousandth of a degree northward is 110.80 m."""
    north = column("gpx-catches.csv", "y", traps=HERE / "cases" / "traps.gpx", release_at=(26.52, -82.19))
    assert north == pytest.approx([110.80, 221.59, 332.39], abs=0.01)


def test_replicates_give_no_times_and_a_mean_says_that_it_was_multiplied():
    assert not rc.read(HERE / "cases" / "replicates-as-days.csv").has_times
    assert any("each count is that times n" in note for note in rc.read(HERE / "cases" / "mean-and-n.csv").notes)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("describe merged-count.xlsx", "row 3: count is 9. That cell is merged"),
        ("describe error-cells.xlsx", "row 3: count is #REF!"),
        ("describe means-decimal-comma.csv", "no column named count"),
        ("describe trap-list-as-insects.csv", "If this is a list of traps"),
        ("describe data-row-as-header.csv", "none for a place. Its columns are: plot, sex, visit1"),
        ("describe males-females-total.csv", "--column count=total"),
        ("describe one-trap-four-releases.csv", "--column release=distance"),
        ("fit one-ring.csv --mle-only", "at one distance"),
        ("regress one-ring.csv", "at one distance"),
    ],
)
def test_a_case_that_cannot_be_read_stops_with_its_cause(command, monkeypatch, line, cause):
    monkeypatch.chdir(HERE / "cases")
    status, printed = command(*line.split())
    assert (status, printed.out) == (2, "")
    assert cause in printed.err


@pytest.mark.parametrize("name", TABLES)
def test_a_field_table_is_read_rightly(name):
    case, folder = TABLES[name], (HERE / name).parent
    options = {key: folder / each if key == "traps" else each for key, each in case.get("options", {}).items()}
    if case["right"] == "stop":
        with pytest.raises(rc.InputError):
            rc.read(HERE / name, **options)
        return
    trial = rc.read(HERE / name, **options)
    catches = trial.catches
    found = {
        "caught": trial.caught,
        "rows": len(catches),
        "distances": sorted({*catches["distance"].round(1)}),
        "ends": "end" in catches and sorted({*catches["end"]}),
        "effort": catches["effort"].sum(),
        "released": bool(trial.released) and sum(trial.released.values()),
        "has_xy": "x" in catches,
    }
    for key, right in case["right"].items():
        assert found[key] == pytest.approx(right, abs=1e-3), key
    assert not (case.get("ordinary") and trial.doubts)
