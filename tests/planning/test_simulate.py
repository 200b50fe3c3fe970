"""`simulate`: trials at given values or from a fit, which `fit` reads back."""

import io
import json
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from support import EMPIRICAL, POWER_TAILS, analyse, mles

import recapture as rc

pytestmark = pytest.mark.usefixtures("flags")

SAVED = Path(__file__).parents[1] / "saved"
K0 = {"model": "k0", "values": {"mean_distance": 100, "trap_area": 30}, "released": 5000, "seed": 1}
SHAPES = {
    "gamma": {"shape": 0.7},
    "exponential-power": {"power": 0.8},
    "lognormal": {"log_sd": 0.8},
    "weibull": {"shape": 1.2},
    "inverse-gaussian": {"shape": 1.5},
    "gamma-distance": {"shape": 1.7},
    "generalized-gamma": {"shape": 2.0, "power": 0.9},
    **{name: {"tail_index": 3.0} for name in POWER_TAILS},
}


def simulate(*arguments, **options):
    return analyse(rc.simulate, *arguments, **options)


def test_counts_have_the_mean_and_the_variance_of_the_model():
    table = simulate(**K0 | {"released": 10**6}, layout="rings:50:40,150", repeats=60).catches
    for distance, counts in table.groupby(np.hypot(table["x"], table["y"]).round())["count"]:
        mean = 10**6 * 30 * oracles.k0_density(distance, 200 / np.pi)
        assert counts.mean() == pytest.approx(mean, rel=0.03)
        assert counts.var() == pytest.approx(mean + mean**2 / 5, rel=0.12)


@pytest.mark.parametrize("model", ["k0", "gamma", *EMPIRICAL])
@pytest.mark.long
def test_a_huge_trial_of_any_kernel_gives_back_its_values(model):
    values = {"r90": 200, "trap_area": 2} | SHAPES.get(model, {})
    options = {"layout": "cross:10,20,40,80,120,200,300", "released": 10**9, "counts": "poisson", "seed": 1}
    found = mles(rc.read(simulate(model=model, values=values, **options).catches), model, counts="poisson")
    assert {name: found[name] for name in values} == pytest.approx(values, rel=0.05)


@pytest.mark.parametrize(
    ("values", "options", "reading"),
    [
        ({"slow_scale": 20, "fast_scale": 90, "slow_share": 0.4}, {"model": "two-population", "removal": "exact"}, {}),
        ({"mean_distance": 70}, {"model": "k0", "removal": "exact", "layout": "line:10,30,90"}, {"dimension": 1}),
        ({"diffusion": 900, "mortality": 0.2, "drift_x": 5}, {"model": "diffusion", "days": [1, 3, 6]}, {}),
        (
            {"mean_distance": 80, "settling_rate": 0.5, "mortality": 0.2},
            {"model": "settling", "days": [1, 2, 5], "dates": "sampled", "layout": "grid:5x4:50"},
            {},
        ),
    ],
)
def test_so_does_one_with_removal_on_a_line_or_with_time(values, options, reading):
    options = {"layout": "cross:10,20,40,80,120,200,300", "released": 10**9, "counts": "poisson", "seed": 1} | options
    trial = rc.read(simulate(values=values | {"trap_area": 9}, **options, **reading).catches, **reading)
    found = mles(trial, options["model"], counts="poisson", removal=options.get("removal", "none"))
    assert {name: found[name] for name in [*values, "trap_area"]} == pytest.approx(values | {"trap_area": 9}, rel=0.05)


def test_self_marking_has_wileytos_chances_and_is_read_back():
    values = {"population": 10**6, "caught_share": 0.4, "alpha": 1}
    table = simulate(model="population", values=values, repeats=2, seed=1).catches
    assert table[["unmarked", "marked"]].mean().tolist() == pytest.approx([320_000, 80_000], rel=0.01)
    found = analyse(rc.populations, table, mle_only=True)
    assert found.tables["populations"]["mle"].tolist() == pytest.approx([10**6] * 2, rel=0.02)
    assert str(found).startswith("simulated")


@pytest.mark.parametrize(
    ("layout", "traps", "farthest"),
    [
        ("grid:3x5:10", 15, np.hypot(10, 20)),
        ("grid:4:10", 16, np.hypot(15, 15)),
        ("cross:0,5,9", 9, 9),
        ("line:5,9", 4, 9),
    ],
)
def test_layouts_stand_about_the_release_point(layout, traps, farthest):
    table = simulate(**K0, layout=layout).catches
    assert (len(table), np.hypot(table["x"], table["y"]).max()) == pytest.approx((traps, farthest))
    assert table[["x", "y"]].mean().tolist() == pytest.approx([0, 0])


def test_the_users_traps_keep_their_ids_and_are_placed_from_the_release():
    traps = pd.DataFrame({"Trap ID": ["=A1", "B"], "x (km)": [1.05, 1.0], "y (km)": [2.0, 2.1], "effort": [1, 2]})
    table = simulate(**K0, layout=traps, release_at=(1, 2)).catches
    assert table[["x", "y", "effort"]].to_numpy() == pytest.approx(np.array([[50, 0, 1], [0, 100, 2]]))
    assert table["trap"].tolist() == ["=A1", "B"]


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
@pytest.mark.long
def test_any_saved_fit_gives_a_trial_at_its_medians(path):
    fitted = rc.load(path)
    record, options = fitted.to_dict(), {}
    if getattr(fitted.trial, "individuals", False) or getattr(fitted.trial, "release_points", None):
        options = {"layout": "cross:10,30,90", "released": 999}
        options |= {"days": (1, 3, 7)} if record["model"] == "diffusion" else {"values": {"recapture_rate": 0.05}}
    group = record["groups"][-1] if record["groups"] else None
    truth = simulate(fitted, group=group, seed=1, **options).tables["truth"].set_index("quantity")["value"]
    held = {"population": "population", "settling": "settling_scale", "diffusion": "mortality"}
    name = held.get(record["model"], "mean_distance")
    median = record["quantities"][name + f"[{group}]" * bool(group)]["median" if record["draws"] else "mle"]
    assert truth[name] == pytest.approx(median, rel=1e-6)


def test_the_command_prints_a_table_that_stays_simulated_under_any_name(command, tmp_path):
    words = (
        "simulate --model k0 --value mean_distance=100 --value trap_area=90 --layout grid:6:60 --released 5000 --seed 1"
    )
    status, printed = command(*words.split())
    assert status == 0
    assert "simulated" in printed.err
    (tmp_path / "real.csv").write_text(printed.out)
    status, fitted = command("fit", tmp_path / "real.csv", "--model", "k0", "--mle-only", "--json")
    assert json.loads(fitted.out)["source"] == "simulated real.csv"
    assert command(*words.split(), "--out", tmp_path / "out")[0] == 0
    assert pd.read_csv(tmp_path / "out" / "simulated.csv").equals(pd.read_csv(io.StringIO(printed.out)))
    (tmp_path / "mine.csv").write_text("a user's own")
    assert command(*words.split(), "--out", tmp_path / "mine.csv")[0] == 2
    assert (tmp_path / "mine.csv").read_text() == "a user's own"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": None}, "Give a saved fit, or a --model"),
        ({"layout": None}, "--layout"),
        ({"layout": "grid:8"}, "Write it like grid:8x8:50"),
        ({"layout": "hexagon:3"}, "is no file"),
        ({"values": {"mean_distance": 100}}, "still needs a value for: trap_area\\."),
        ({"values": {"mean_distance": -1, "trap_area": 3}}, "mean_distance is -1"),
        ({"values": {"mean_distance": 100, "r95": 100}}, "No k0 model has all of"),
        ({"values": {"mean_distance": 100, "shape": 3}}, "shape, which is not in this model"),
        ({"values": {"mean_distance": 100, "trap_area": 1e6}}, "more insects than were released"),
        ({"values": {"mean_distance": 100, "trap_area": 1e-6}}, "no trial that could be fitted"),
        ({"released": None}, "needs --released"),
        ({"days": 3}, "has no time"),
        ({"model": "settling"}, "--days 1,3,7"),
        ({"model": "population"}, "--layout has no meaning"),
        ({"dimension": 1}, "is a line"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.simulate(**K0 | {"layout": "grid:4:50"} | changes)
