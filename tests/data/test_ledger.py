"""Simulated trials are written down with seeded faults and frills, and the ledger must account for them all."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import recapture as rc


def simulated(rng):
    """A table, its options, and what went into it, counted as it is made."""
    traps, days = int(rng.integers(4, 9)), np.arange(rng.integers(2), rng.integers(3, 6))
    table = pd.MultiIndex.from_product([range(traps), days], names=["trap", "day"]).to_frame(index=False)
    table = table.assign(distance=10 * (table["trap"] + 1), mark="red", trap=[f"T{each}" for each in table["trap"]])
    table["count"] = (rng.poisson(40 / table["distance"] * 2) * (table["day"] < 4) + (table.index == 1)).astype(float)
    table.loc[len(table) - 1, "count"] = 0
    options, made = {"traps": table[["trap", "distance"]].drop_duplicates()}, Counter()
    blank = (rng.random(len(table)) < rng.choice([0, 0.15])) & (table["count"] > 0) & (table.index != 1)
    table.loc[blank, "count"], made["no_count"] = np.nan, -blank.sum()
    if days[0] == 0:
        options["day_zero"], first = "drop", table[(table["day"] == 0) & ~blank]
        made["day_zero"], made["insects dropped"] = -len(first), first["count"].sum()
    truth = table[~blank & (table["day"] > 0)].set_index(["trap", "day"])["count"].sort_index()
    if rng.random() < 0.5:  # no rows for zeros. The wild insects show each day
        made["zeros"] = np.sum(table["count"] == 0)
        table = table[table["count"] != 0]
    split = table[(table["count"] > 1) & (rng.random(len(table)) < rng.choice([0, 0.3]))]
    table.loc[split.index, "count"] -= 1
    wild = pd.DataFrame(
        {"trap": "T0", "day": days, "distance": 10, "mark": "wild", "count": rng.poisson(9, days.size) + 1}
    )
    table = pd.concat([table, split.assign(count=1), wild]).sample(frac=1, random_state=rng)
    made["added"], made["where"], made["wild insects"] = -len(split), -len(wild), wild["count"].sum()
    if rng.random() < 0.5:
        sums = table.groupby("day", as_index=False)["count"].sum().assign(trap="Total", mark="red")
        table, made["total"] = pd.concat([table, sums]).sort_values("day", kind="stable"), -len(sums)
    return table, options | {"where": "mark=red"}, made, truth


@pytest.mark.parametrize("seed", range(40))
def test_the_ledger_balances_and_holds_what_was_done(tmp_path, seed):
    table, options, made, truth = simulated(np.random.default_rng(seed))
    table.to_csv(tmp_path / "simulated.csv", index=False)
    trial = rc.read(tmp_path / "simulated.csv", **options)
    ledger, entries = trial.ledger, pd.DataFrame(trial.ledger["entries"])

    found = trial.catches.set_index(["trap", "end"])["count"].sort_index()
    assert found.to_dict() == truth.to_dict()
    assert (ledger["rows_read"], ledger["rows_used"]) == (len(table), len(truth))
    assert ledger["insects_read"] == truth.sum() + made.pop("wild insects") + made.pop("insects dropped", 0)
    assert entries.groupby("reason")["rows"].sum().to_dict() == {name: rows for name, rows in made.items() if rows}
    assert ledger["rows_read"] + entries["rows"].sum() == len(trial.catches)
    assert ledger["insects_read"] + entries["insects"].sum() == ledger["insects_used"] == trial.caught
    assert {*entries["note"]} <= {*trial.notes}


@pytest.mark.parametrize("line", ["describe", "fit --model k0 --mle-only"])
def test_the_json_holds_the_ledger(command, typed, line):
    file = typed("trap,distance,1,2|A,10,5,3|B,30,2,|C,60,0,1|Total,,7,4")
    ledger = json.loads(command(*line.split(), file, "--json")[1].out)["ledger"]
    changes = [(each["reason"], each["rows"]) for each in ledger.pop("entries")]
    assert changes == [("total", -1), ("columns", 3), ("no_count", -1)]
    assert ledger == {"rows_read": 4, "insects_read": 11, "rows_used": 5, "insects_used": 11}


def test_a_saved_fit_keeps_the_ledger(typed, tmp_path):
    trial = rc.read(typed("trap,distance,count|A,10,50|B,30,|C,60,9|D,90,0"))
    with pytest.warns(rc.FitWarning):
        rc.fit(trial, "k0", mle_only=True).save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert loaded.trial.ledger == loaded.to_dict()["ledger"] == trial.ledger != {}
