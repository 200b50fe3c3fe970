"""A simulated trial reads the same with unrelated columns, titles and remarks, in any order, and from its recipe."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture.results import recipes

WORDS = tomllib.loads((Path(__file__).parent / "unrelated.toml").read_text(encoding="utf-8"))
LAYOUTS = ["plain", "no ids", "days", "dates", "coordinates", "rings", "wide", "releases", "feet", "totals", "listed"]


def simulated(layout, rng, folder):
    """A table, its options and any title that matters; and its insects, effort, farthest distance and last day."""
    distance = np.repeat([10, 25, 50, 100], 2)
    days = [2, 4, 6] if layout in ("days", "dates", "wide") else [0]
    table = pd.DataFrame({"trap": [f"T{n}" for n in range(1, 9)], "distance": distance})
    table = table.merge(pd.DataFrame({"day": days}), how="cross")
    table["count"] = rng.poisson(rng.choice([30, 400]) / table["distance"]) * (table["trap"] != "T8") + (
        table.index == 0
    )
    options, titles, truth = {}, [], [table["count"].sum(), len(table), 100, days[-1]]
    if days == [0]:
        table = table.drop(columns="day")
    if layout == "no ids":
        table = table.drop(columns="trap")
    elif layout == "dates":
        table = table.assign(date=[f"2024-06-{1 + day:02}" for day in table["day"]]).drop(columns="day")
        options = {"release_date": "2024-06-01"}
    elif layout == "coordinates":
        table = table.assign(x=0.6 * distance * np.resize([1, -1], 8), y=0.8 * distance).drop(columns="distance")
    elif layout == "rings":
        table = table.groupby("distance", as_index=False)["count"].sum().assign(**{"number of traps": [2, 4, 8, 12]})
        truth[1] = 26
    elif layout == "wide":
        table = table.pivot(index=["trap", "distance"], columns="day", values="count").add_prefix("day ").reset_index()
    elif layout == "releases":
        table = pd.concat([table.assign(release=name, released=5000) for name in ("May", "June")], ignore_index=True)
        truth[:2] = 2 * truth[0], 16
    elif layout == "feet":
        titles, truth[2] = [["Distances are in feet"]], 30.48
    elif layout == "listed":  # only the catches have rows, and the places are in a list
        table[["trap", "distance"]].to_csv(folder / "traps.csv", index=False)
        table, options = table[table["count"] > 0].drop(columns="distance"), {"traps": folder / "traps.csv"}
    elif layout == "totals":
        table = pd.concat([table, pd.DataFrame([["Total", "", table["count"].sum()]], columns=table.columns)])
    return table, options, titles, truth


def figures(trial):
    rows = trial.catches
    assert trial.released in (None, {"May": 5000, "June": 5000})
    return [trial.caught, rows["effort"].sum(), rows["distance"].max(), rows["end"].max() if trial.has_times else 0]


def saved(path, table, above=(), below=()):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([*above, list(table), *table.to_numpy().tolist(), *below])
    return path


def with_column(table, header, rng):
    """A row of totals leaves it empty."""
    cells = rng.choice(np.array(WORDS["columns"][header], object), len(table))
    table = table.copy()
    table.insert(rng.integers(table.shape[1] + 1), header, np.where(table.get("trap", "") == "Total", "", cells))
    return table


def with_remarks(table, rng):
    cells = np.where(rng.random(len(table)) < 0.3, rng.choice(WORDS["remarks"], len(table)), "")
    return table.assign(**{rng.choice(WORDS["remark_headers"]): cells})


def assert_reads(path, options, truth, layout):
    trial = rc.read(path, **options)
    assert figures(trial) == pytest.approx(truth), path.read_text(encoding="utf-8")
    assert ("x" in trial.catches) == (layout == "coordinates")
    return trial


@pytest.mark.parametrize("header", WORDS["columns"])
def test_an_unrelated_column_changes_no_number(tmp_path, header):
    rng = np.random.default_rng(list(header.encode()))
    for layout in rng.choice(LAYOUTS, 4, replace=False):
        table, options, titles, truth = simulated(layout, rng, tmp_path)
        assert_reads(saved(tmp_path / "a.csv", with_column(table, header, rng), titles), options, truth, layout)


@pytest.mark.parametrize("text", [*([each] for each in WORDS["titles"]), *WORDS["title_rows"]], ids=str)
def test_an_unrelated_title_or_footer_changes_no_number(tmp_path, text):
    rng = np.random.default_rng(list(text[0].encode()))
    for layout in ["releases", *rng.choice(LAYOUTS, 2, replace=False)]:
        table, options, titles, truth = simulated(layout, rng, tmp_path)
        assert_reads(saved(tmp_path / "a.csv", table, [*titles, text]), options, truth, layout)
        if (layout, len(text)) != ("listed", 2):  # a name and a number there could be a trap that the list lacks
            assert_reads(saved(tmp_path / "a.csv", table, titles, [[], text]), options, truth, layout)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_extras_together_and_any_order_change_no_number_and_the_recipe_repeats_the_trial(tmp_path, layout, seed):
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    table, options, titles, truth = simulated(layout, rng, tmp_path)
    for header in rng.choice(list(WORDS["columns"]), 3, replace=False):
        table = with_column(table, header, rng)
    table = with_remarks(table, rng).sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    trial = assert_reads(
        saved(tmp_path / "a.csv", table, [[rng.choice(WORDS["titles"])], *titles]), options, truth, layout
    )

    recipes.write(trial, tmp_path / "a.toml")
    again = rc.read(tmp_path / "a.toml")
    pd.testing.assert_frame_equal(again.catches, trial.catches)
    assert (again.released, again.notes, again.doubts) == (trial.released, trial.notes, trial.doubts)
