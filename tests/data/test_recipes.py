"""Recipe files: writing, editing and repeating them. The counts are made up."""

import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import recapture as rc
from recapture.data.reading import recipe_file
from recapture.data.reading.apply.trial import apply
from recapture.data.reading.cells.files import Layout, open_file
from recapture.data.reading.guess.proposal import guess
from recapture.data.reading.recipe import Recipe
from recapture.results import recipes

HERE = Path(__file__).parent
TABLES = tomllib.loads((HERE / "tables.toml").read_text(encoding="utf-8"))
TABLE = (
    "Distances are in feet|trap,distance,sex,seen|A,10,m,41|B,25,m,20|C,50,m,7|D,100,m,0|A,10,f,5|B,25,f,0|Total,,,73"
)
FLAGS = ["--column", "count=seen", "--where", "sex=m", "--released", 900]


@pytest.fixture
def recipe(command, typed, tmp_path):
    file = tmp_path / "sub" / "r.toml"
    assert command("describe", typed(TABLE), *FLAGS, "--write-recipe", file)[0] == 0
    return file


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")
    return file


def printed(command, *words):
    status, output = command(*words, "--json")
    assert status == 0, output.err
    return json.loads(output.out)


def test_apply_takes_a_recipe_made_by_hand_and_guesses_nothing(typed):
    file = open_file(typed("Distances are in feet|a,b,traps|10,4,2|30,1,8"))
    made = Recipe(sheets={"catches": (Layout(header_rows=(2,)),)}, columns={"distance": "a", "count": "b"})
    assert apply({"catches": file}, made).catches[["distance", "effort", "count"]].to_numpy().tolist() == [
        [10, 1, 4],
        [30, 1, 1],
    ]


@pytest.mark.parametrize("name", [name for name, case in TABLES.items() if case["right"] != "stop"])
def test_a_recipe_that_was_written_gives_the_same_trial_also_if_all_its_guesses_are_taken_as_given(tmp_path, name):
    options = {key: HERE / "tables" / x if key == "traps" else x for key, x in TABLES[name].get("options", {}).items()}
    recipes.write(trial := rc.read(HERE / "tables" / name, **options), file := tmp_path / "r.toml")
    assert rc.read(file).notes == trial.notes
    file.write_text(file.read_text(encoding="utf-8").partition("[checksums]")[0], encoding="utf-8")
    pd.testing.assert_frame_equal((again := rc.read(file)).catches, trial.catches)
    assert again.released == trial.released


def test_a_recipe_holds_the_flags_and_the_guesses_with_paths_from_its_own_folder(recipe, tmp_path, monkeypatch):
    held = tomllib.loads(recipe.read_text(encoding="utf-8"))
    assert (held["data"], held["where"], held["released"]) == ("../catches.csv", ["sex=m"], 900)
    assert (held["columns"]["count"], held["units"]) == ("seen", {"distance": "ft"})
    assert held["sheets"]["catches"] == [{"header_rows": [2], "left_out": {"total": [9]}}]
    moved = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-moved"))
    (tmp_path / "catches.csv").unlink()
    monkeypatch.chdir(HERE)
    assert rc.read(moved / "sub" / "r.toml").caught == 68
    with pytest.raises(rc.InputError, match=r"r\.toml names catches\.csv, and there is no file"):
        rc.read(recipe)


@pytest.mark.parametrize("line", ["describe", "regress", "fit --model k0 --mle-only --seed 1", "tail --model k0"])
def test_a_command_gives_the_same_from_a_recipe_as_from_its_flags(command, typed, tmp_path, line):
    flags = [HERE / "cases" / "title-number-released.csv", "--unit", "yd", "--released", 900]
    command("describe", *flags, "--write-recipe", tmp_path / "r.toml")
    assert printed(command, *line.split(), tmp_path / "r.toml") == printed(command, *line.split(), *flags)


def test_batch_and_population_take_recipes(command, typed):
    typed("site,far,seen|a,10,50|a,30,20|a,60,4|b,10,9|b,30,5|b,60,0")
    file = typed(
        'data = "catches.csv"|[columns]|count = "seen"|distance = "far"|[fit]|model = "k0"|mle_only = true', "r.toml"
    )
    found = printed(command, "batch", file, "--split", "site", "--jobs", 1, "--out", file.parent / "out")
    assert [(row["model"], row["caught"]) for row in found["tables"]["trials"]] == [("k0", 74), ("k0", 14)]
    typed("year,clean,red|2023,9,9|2024,60,15")
    file = typed('data = "catches.csv"|where = "year=2024"|[columns]|unmarked = "clean"|marked = "red"', "r.toml")
    [row] = printed(command, "population", file, "--alpha", 1, "--mle-only")["tables"]["populations"]
    assert row["mle"] == pytest.approx(75**2 / 30)


def test_flags_win_over_a_recipe_even_at_their_defaults(command, recipe, typed):
    assert rc.read(recipe, unit="m").catches["distance"].max() == 100
    assert rc.read(recipe, where="sex=f").caught == 5
    assert rc.read(recipe, where="trap!=A").caught == 27
    file = typed(
        'data = "catches.csv"|dimension = 1|where = "sex=m"|columns.count = "seen"|'
        '[fit]|level = 0.8|model = "gaussian"',
        "l.toml",
    )
    found = printed(command, "fit", file, "--mle-only")
    assert (found["dimension"], found["level"], found["model"]) == (1, 0.8, "gaussian")
    found = printed(command, "fit", file, "--mle-only", "--dimension", 2, "--level", 0.95)
    assert (found["dimension"], found["level"]) == (2, 0.95)


def test_an_edited_guess_is_the_users_choice_and_the_others_follow_the_table(recipe, typed):
    edit(recipe, 'distance = "ft"', 'distance = "yd"')
    assert rc.read(recipe, released=800).catches["distance"].max() == pytest.approx(91.44)
    typed(TABLE.replace("Total,,,73", "E,200,m,1|Total,,,74"))
    trial = rc.read(recipe)
    assert (trial.caught, trial.catches["distance"].max()) == (69, pytest.approx(182.88))
    assert trial.doubts[0].startswith("catches.csv has changed since the recipe r.toml was written")


def test_flags_win_over_the_lines_that_they_contradict(typed):
    typed("release,sex,distance,1,2,3|a,m,10,5,3,1|b,f,30,2,0,1|b,f,50,4,4,1")
    lines = (
        'data = "catches.csv"|by = "sex"|released = {a = 100, b = 200}|sheets.catches = [{left_out = {total = [4]}}]'
    )
    file = typed(f'{lines}|[count_columns]|1 = {{day = "7"}}|2 = {{day = "14"}}', "r.toml")
    trial = rc.read(file)
    assert (trial.caught, sorted({*trial.catches["end"]})) == (10, [7, 14])
    assert "leaves out row 4 of catches.csv, which holds: b | f | 50" in trial.doubts[0]
    assert "left out: 3. If they are, add them to [count_columns]" in trial.doubts[1]
    assert rc.read(file, keep_totals=True).caught == 18
    assert not rc.read(file, across="replicate").has_times
    assert rc.read(file, released={"b": 300}).released == {"a": 100, "b": 300}
    assert rc.read(file, by="").groups == ()


def test_a_recipe_keeps_its_reading_though_a_later_release_would_guess_otherwise(recipe, monkeypatch):
    monkeypatch.setattr("recapture.data.reading.guess.units._in_sentences", lambda *_: iter(()))
    assert rc.read(recipe).catches["distance"].max() == pytest.approx(30.48)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("released =", "relased =", "no key relased in a recipe. Did you mean released?"),
        ("released =", "model =", "It belongs under [fit]"),
        ("released = 900", 'released = "900"', "released is '900'. Write a number"),
        ("released = 900", "released = 9 00", "cannot be read as a recipe"),
        ("count =", "cuont =", "names the role cuont"),
        ('"seen"', '"sen"', "names sen, and catches.csv has no such column"),
        ("header_rows", "header_row", "Did you mean header_rows?"),
        ("[2]", "[0]", "names the rows [0]"),
        ("total = [9]", "total = [9, 99]", "leaves out row 99"),
        ('"ft"', '"furlong"', "furlong"),
        ('data = "../catches.csv"', "", "does not name the table"),
        ("[checksums]", "[fit]\nmodle = 'k0'\n[checksums]", "Did you mean model?"),
        ("[checksums]", "[fit]\nunit = 'm'\n[checksums]", "It belongs above the first [table]"),
    ],
)
def test_a_slip_in_a_recipe_is_named(command, recipe, old, new, said):
    status, output = command("describe", edit(recipe, old, new))
    assert status == 2
    assert said in output.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_may_be_saved_by_notepad(recipe, encoding):
    recipe.write_bytes(recipe.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert (rc.read(recipe).caught, rc.read(recipe).doubts) == (68, ())


def test_writing_a_recipe_loses_no_edits(command, recipe, typed):
    file = typed(TABLE)
    assert command("describe", file, *FLAGS, "--write-recipe", recipe)[0] == 0
    edit(recipe, "released = 900", "# from the cage log\nreleased = 950")
    assert "edited by hand" in command("describe", file, *FLAGS, "--write-recipe", recipe)[1].err
    assert "must end in .toml" in command("describe", file, *FLAGS, "--write-recipe", file)[1].err
    assert command("describe", recipe, "--unit", "km", "--write-recipe", recipe)[0] == 0
    assert "# from the cage log\nreleased = 950" in recipe.read_text(encoding="utf-8")
    assert rc.read(recipe).catches["distance"].max() == 100_000


def test_guessing_changes_no_cell(typed):
    files, given = {"catches": open_file(typed(TABLE))}, Recipe().with_options(columns={"count": "seen"})
    before = files["catches"].sheets[""].codes.copy()
    whole = guess(files, given).recipe
    assert (files["catches"].sheets[""].codes == before).all()
    assert recipe_file.with_entries(Recipe(), recipe_file.entries_of(whole)) == whole == guess(files, given).recipe
    assert apply(files, replace(whole, units={})).catches["distance"].max() == 100


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    ["--model auto", "--model k0 --covariate x --prior mean_distance=LogNormal(median=90,sigma=1) --quantile 0.8"],
)
def test_the_recipe_under_out_repeats_the_fit_from_any_folder_and_may_be_edited(
    command, tmp_path, monkeypatch, options
):
    first = printed(command, "fit", "medfly", *options.split(), "--out", out := tmp_path / "results")
    monkeypatch.chdir(out)
    assert printed(command, "fit", "recipe.toml") == first
    edit(out / "recipe.toml", "[fit]", "[fit]\ndraws = 50 # quicker")
    assert printed(command, "fit", "recipe.toml", "--out", ".")["draws"] == 50
    assert "# quicker" in (out / "recipe.toml").read_text(encoding="utf-8")
