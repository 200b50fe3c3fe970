"""Each flag that an error suggests is taken from its text and followed, through the command line. A | ends a row."""

import json
import re
import shlex
from pathlib import Path

import pytest

import recapture as rc
from recapture.cli.reading import Data

CASES = Path(__file__).parent / "cases"
FLAG = r"--[a-z-]+(?: '[^']+'| (?!(?:and|or|if|for|keeps|beside)\b)[^\s',]+(?:,[-0-9.Y]+)?)?"
TWO_DAYS = "trap,distance,{},count|A,10,{},5|A,10,{},3|B,30,{},2|B,30,{},0"


def days(header, first, second):
    return TWO_DAYS.format(header, *[first, second] * 2)


def advice_in(message):
    """Flags that stand side by side, or are joined by and, are one piece of advice."""
    runs = re.findall(rf"{FLAG}(?: (?:and )?{FLAG})*", message)
    return [run.replace(" and --", " --").rstrip(".") for run in runs]


def figures(trial):
    catches = trial.catches
    found = {"caught": trial.caught, "effort": catches["effort"].sum(), "farthest": catches["distance"].max()}
    found |= {"last": catches["end"].max() if trial.has_times else None, "rows": len(catches)}
    return found | {"released": trial.released and sum(trial.released.values())}


@pytest.fixture
def attempt(command, monkeypatch):
    """Runs a timed or a plain fit as far as its trial, and returns that, or else the error."""

    class ReadError(Exception):
        pass

    def stop(trial, settings, *_):
        settings.resolved(trial)
        raise ReadError(trial)

    monkeypatch.setattr("recapture.cli.shared.deliver", stop)

    def run(file, flags):
        try:
            status, printed = command("fit", file, *shlex.split(flags))
        except ReadError as read:
            return read.args[0]
        assert status == 2
        return printed.err

    return run


@pytest.mark.parametrize(
    ("table", "flags", "outcomes"),
    [
        (CASES / "males-females-total.csv", "", [("count=HEADER", "count=males", {"caught": 213}), {"caught": 317}]),
        (CASES / "males-females-total.csv", "--column count=males+females+total", [{"caught": 317}]),
        (CASES / "one-trap-four-releases.csv", "", [{"released": 4000}, {"released": 1000}]),
        (CASES / "trap-list-as-insects.csv", "", [None, None, {"caught": 5}]),
        ("distance,released,count|25,900,65|50,800,38", "", [{"released": 1700}, ("N", "900", {"released": 900})]),
        ("distance,males,females|10,4,5|50,1,0", "", [("HEADER", "females", {"caught": 5}), {"caught": 10}]),
        ("distance,N,S|10,4,5|50,1,0", "", [{"caught": 10}, {"caught": 5}]),
        ("trap,distance,total,wild|A,10,30,10|B,30,12,12", "", [{"caught": 20}, {"caught": 42}]),
        (
            "trap,distance,total,orange,plain|A,10,50,30,20|B,30,32,10,22|C,60,21,2,19|D,90,25,0,25",
            "",
            [{"caught": 42}, {"caught": 128}],
        ),
        ("distance,marked,count|10,yes,5|10,no,20|30,yes,0", "", [{"caught": 5}, {"caught": 5}, {"caught": 25}]),
        ("distance,N,total caught|10,4,50|30,8,20|60,16,0", "", [{"effort": 28}, {"effort": 3}]),
        ("distance,total,mean per trap|10,40,10|30,24,3|60,0,0", "", [{"effort": 3}]),
        ("distance,mean catch,jars|10,2.5,4|30,1,8", "", [("HEADER", "jars", {"caught": 18}), None]),
        ("distance,mean catch|10,3|30,1", "", [None, {"caught": 4}]),
        ("trap,distance,% recaptured|A,10,10|B,30,3", "", [("N", "200", {"caught": 26}), {"caught": 13}]),
        ("trap,distance,n,% recaptured|A,10,200,10|B,30,200,3", "", [{"caught": 26}, {"caught": 400}]),
        ("trap,distance,catch/trap/day,td|A,10,3.5,4|B,30,0,4", "", [("HEADER", "td", {"caught": 14}), None]),
        ("trap,distance,count,dilution|A,10,3,4|B,30,1,1", "", [{"caught": 13}, {"caught": 4}]),
        ("trap,distance,count,fraction counted|A,10,3,0.25|B,30,0,1", "", [{"effort": 1.25}, {"effort": 2}]),
        ("trap,distance,count,released (g)|A,10,3,25|B,30,0,25", "", [("N", "9000", {"released": 9000})]),
        (
            "trap,distance,day,total|A,10,1,5|A,10,2,8|A,10,3,9|B,30,1,1|B,30,2,3|B,30,3,4",
            "",
            [{"caught": 13}, {"caught": 30}],
        ),
        (days("day", 1, 2).replace("count", "cumulative count"), "", [{"caught": 10}]),
        (days("day,month", "14,June", "15,June"), "", [("date", "date 2024-06-13", {"last": 2}), {"last": 15}]),
        (days("day", 166, 167), "", [("release-date", "release-date 2024-06-13", {"last": 2}), {"last": 167}]),
        (days("day,release date", "14,2024-06-13", "15,2024-06-13"), "", [{"last": 2}, {"last": 15}]),
        (days("date,release date", "03/06/24,02/06/24", "04/06/24,02/06/24"), "", [{"last": 2}, {"last": 60}]),
        (days("day", 0, 1), "", [("DAYS", "0.25", {"rows": 4}), {"rows": 2}]),
        ("trap,distance,24,48|A,10,5,3|B,30,2,0", "", [{"last": 2}, {"last": 48}]),
        (",,Visit,|trap,distance,1,2|A,10,5,3|B,30,2,0", "", [{"last": 2}]),
        ("day,10,30|1,5,2|2,3,0", "", [None, {"farthest": 30, "last": 2}, None, None]),
        ("day,distance,1,2|4,10,5,2|4,30,3,0", "", [{"last": 4}, None, {"last": 4}, {"last": 2}]),
        ("section,count|-1,5|3,0", "--dimension 1", [{"farthest": 60}, {"farthest": 3}]),
        ("distance,release_x|102,100|197,200|310,300", "--dimension 1", [{"farthest": 10}, {"farthest": 310}]),
        ("x,count|10,5|30,0", "", [None, None, {"farthest": 30}]),
        ('distance,count|"1,200",4|30,0', "", [{"farthest": 1200}, {"farthest": 30}]),
        (
            "x,y,distance,count|13,4,5,1|10,9,9,0",
            "",
            [("X,Y", "10,0", {"farthest": 9}), {"farthest": 185**0.5}, {"farthest": 9}],
        ),
        ("lat,lon,count|-122.19,46.521,1|-122.19,46.522,0", "--release-at 46.52,-122.19", [{"caught": 1}]),
    ],
)
def test_each_flag_that_an_error_suggests_gives_the_reading_that_it_promises(attempt, typed, table, flags, outcomes):
    """An outcome may first fill in a placeholder. None is advice for another kind of table than this one."""
    file = table if isinstance(table, Path) else typed(table)
    error = attempt(file, flags)
    advice = [each for each in advice_in(error) if not each.startswith("--model")]
    assert len(advice) == len(outcomes), advice
    for suggested, outcome in zip(advice, outcomes, strict=True):
        if isinstance(outcome, tuple):
            suggested, outcome = suggested.replace(*outcome[:2]), outcome[2]
        if outcome is not None:
            trial = attempt(file, suggested if "--column count" in flags else f"{flags} {suggested}")
            assert isinstance(trial, rc.Trial), (suggested, trial)
            assert {name: figures(trial)[name] for name in outcome} == pytest.approx(outcome), suggested


def test_a_column_that_both_tables_have_can_be_a_release_or_not(attempt, typed):
    file = typed("colour,x,y,count|red,9,0,1|blue,9,0,0|red,30,0,1|blue,30,0,2")
    flags = f"--releases {typed('colour,x,y,released|red,0,0,9|blue,5,0,8', 'releases.csv')}"
    apart, together, by, _ = advice_in(attempt(file, flags))
    assert attempt(file, f"{flags} {apart}").released == {"red": 9, "blue": 8}
    assert attempt(file, f"{flags} {together}").released == {"": 17}
    assert attempt(file, f"{flags} {by}").groups == ("blue", "red")


def test_the_release_point_that_a_warning_suggests_ends_it(command):
    def warnings(*flags):
        return json.loads(command("describe", CASES / "grid-from-corner.csv", *flags, "--json")[1].out)["warnings"]

    [advice] = advice_in(warnings()[0])
    assert advice == "--release-at 110,110"
    assert not any("peaks" in text for text in warnings(*advice.split()))


def test_every_flag_that_the_reader_names_exists():
    sources = Path(rc.__file__).parent.glob("data/**/*.py")
    named = {flag for file in sources for flag in re.findall(r"--([a-z][a-z-]+)", file.read_text(encoding="utf-8"))}
    of_others = {"random", "covariate", "distance-covariate", "split", "alpha", "beta", "second", "both", "out"}
    of_others.add("origin")  # of `detect`, for its lists of traps
    assert named - of_others <= {name.replace("_", "-") for name in Data.__dataclass_fields__}
