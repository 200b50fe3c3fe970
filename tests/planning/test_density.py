"""The density of wild insects. Counts are simulated or made up, except Captiva's."""

import json

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import special
from scipy.spatial.distance import cdist
from support import analyse, fit

import recapture as rc

RINGS = np.outer([20, 45, 80, 130], np.exp(1j * np.pi * np.arange(6) / 3)).ravel()
TRAPS = pd.DataFrame({"trap": range(24), "x": RINGS.real.round(2), "y": RINGS.imag.round(2)})
AREA, RELEASED = 30.0, 10**6


def totals(wild=60):
    """Marked catches at their expectation, so that the trap area is known."""
    return TRAPS.assign(count=(RELEASED * AREA * oracles.k0_density(abs(RINGS), 50.0)).round(), unmarked=wild)


def daily(wild=12):
    rows = pd.DataFrame({"start": [0, 1, 2, 4], "end": [1, 2, 4, 7]}).merge(TRAPS, how="cross")
    t = rows[["start"]].to_numpy() + np.outer(rows["end"] - rows["start"], (np.arange(400) + 0.5) / 400)
    density = np.exp(-0.2 * t - (rows[["x", "y"]].to_numpy() ** 2).sum(1)[:, None] / (3200 * t)) / (3200 * np.pi * t)
    days = rows["end"] - rows["start"]
    return rows.assign(count=(RELEASED * 6 * density.mean(axis=1) * days).round(), unmarked=wild * days)


def fitted(table, model="k0", reading=None, **options):
    trial = rc.read(table, released=RELEASED, **(reading or {}))
    return fit(trial, model, **{"counts": "poisson", "chains": 1, "draws": 1000} | options)


def found(*arguments, **options):
    return analyse(rc.density, *arguments, **options).to_dict()


@pytest.fixture(scope="module")
def timed():
    return fitted(daily(), "diffusion", drift=False)


def test_the_worked_examples_of_onufrieva_and_fried():
    one, none = (found(trap_area=6474, catch=catch) for catch in (1, 0))
    assert [one["wild_density"], *one["wild_density_interval"]] == pytest.approx([1.545, 0.039, 8.61], rel=0.016)
    assert one["wild_density"] == pytest.approx(1e4 / 6474, rel=1e-3)
    assert [none["wild_density"], *none["wild_density_interval"]] == pytest.approx([0, 0, 5.70], abs=0.005)
    fried = found(fertility=0.71, natural_fertility=0.9, residual_fertility=0.05, ratio=0.3)
    assert fried["competitiveness"] == pytest.approx(0.959596, abs=1e-6)


def test_egg_counts_give_the_competitiveness_the_interval_of_the_delta_method():
    alone = found(fertility="7100/10000", natural_fertility=0.9, residual_fertility=0.05, ratio=0.3)
    error = 1.96 * np.sqrt(0.71 * 0.29 / 1e4) * 0.85 / 0.66**2 / 0.3
    assert alone["competitiveness_interval"] == pytest.approx([0.9596 - error, 0.9596 + error], abs=0.003)
    assert "one_batch" in alone["warning_codes"]
    batches = found(fertility=["2300/2500", "1250/2500"] * 2, natural_fertility=0.9, residual_fertility=0.05, ratio=0.3)
    assert np.ptp(batches["competitiveness_interval"]) > 20 * error


@pytest.mark.xdist_group("density")
def test_with_time_it_is_the_catch_a_day_over_the_trap_area(timed):
    result = found(timed, area=40)
    assert result["wild_density"] == pytest.approx(1e4 * 12 / 6, rel=0.005)
    assert np.log(result["wild_density_interval"]) == pytest.approx(
        np.log(2e4) + np.array([-1, 1]) * 1.96 / 2016**0.5, abs=0.012
    )
    assert result["wild_total"] == pytest.approx(40 * result["wild_density"])
    first = result["tables"]["ratio"][0]
    assert first["ratio"] == pytest.approx(first["marked"] / first["wild"], rel=0.02)
    assert "wild insects a hectare" in timed.report()
    assert "trapped alike" in " ".join(result["notes"])


@pytest.mark.xdist_group("density")
@pytest.mark.long
def test_a_later_catch_may_be_zero_and_spacing_takes_the_trials_density(timed):
    assert found(timed, catch=30, trap_days=50)["wild_density"] == pytest.approx(1e4 * 30 / 50 / 6, rel=0.01)
    assert found(timed, catch=0, trap_days=50)["wild_density_interval"] == pytest.approx([0, 3.689e4 / 300], rel=0.02)
    sparse = fitted(daily(wild=1), "diffusion", drift=False)
    own, given = (analyse(rc.spacing, sparse, ratio=1, released=10**5, wild=wild).to_dict() for wild in (None, 1 / 6))
    assert own["spacing"] == pytest.approx(given["spacing"], rel=0.005)
    assert np.ptp(own["spacing_interval"]) > 1.2 * np.ptp(given["spacing_interval"])


@pytest.mark.long
def test_without_time_it_is_a_generation_and_traps_that_differ_widen_it_unless_the_marked_show_why():
    efficiency = np.resize([0.4, 1.6], 24)
    even, patchy = (found(fitted(totals(wild))) for wild in (60, (60 * efficiency).round()))
    table = totals((60 * efficiency).round())
    shared = found(fitted(table.assign(count=(table["count"] * efficiency).round()), counts="negbin", chains=4))
    assert [each["wild_density"] for each in (even, patchy, shared)] == pytest.approx([2e4] * 3, rel=0.04)
    widths = [np.ptp(np.log(each["wild_density_interval"])) / 3.92 for each in (even, patchy, shared)]
    assert widths[:2] == pytest.approx([1440**-0.5, 0.6 / 23**0.5], rel=0.2)
    assert widths[2] < 0.7 * widths[1]


@pytest.mark.long
def test_groups_add_up_and_releases_that_share_their_traps_count_each_wild_insect_once():
    sexes = pd.concat([totals(wild).assign(sex=sex) for sex, wild in [("f", 90), ("m", 30)]])
    result = found(fitted(sexes, by="sex", draws=200))
    assert [row["estimate"] for row in result["tables"]["density"]] == pytest.approx([3e4, 1e4], rel=0.01)
    assert result["wild_density"] == pytest.approx(4e4, rel=0.01)
    for second in (60, 0):  # typed beside each colour, or beside the first alone
        colours = pd.concat([totals().assign(release="red"), totals(second).assign(release="blue")])
        rows = found(fitted(colours, draws=200))["tables"]["density"]
        assert [(row["caught"], round(row["estimate"], -3)) for row in rows] == [(1440, 2e4)] * 3


def test_covariates_and_effort_act_on_the_wild_catch_too():
    lure, effort = np.resize([1, 3], 24), np.resize([1, 1, 2], 24)
    table = totals(60 * lure * effort).assign(lure=np.where(lure > 1, "new", "control"), effort=effort)
    result = found(fitted(table.assign(count=table["count"] * lure * effort), covariates="lure", draws=200))
    assert result["wild_density"] == pytest.approx(2e4, rel=0.01)


@pytest.mark.long
def test_a_corrected_fit_allows_for_the_wild_insects_that_the_traps_deplete():
    places, scale, area = TRAPS[["x", "y"]].to_numpy(), 50.0, 900.0
    matrix = special.k0(np.maximum(cdist(places, places), 1.0) / scale) + np.eye(24) * 2 * np.pi * scale**2 / area
    marked, wild = np.linalg.solve(matrix, np.c_[special.k0(abs(RINGS) / scale), np.full(24, 2 * np.pi * scale**2)]).T
    table = TRAPS.assign(count=(RELEASED * marked).round(), unmarked=(2 * wild).round())
    assert wild.mean() < 0.7 * area
    corrected = fitted(table, removal="exact", trap_radius=1.0, draws=200)
    assert found(corrected)["wild_density"] == pytest.approx(2e4, rel=0.005)
    alone = 1 / (special.k0(1 / scale) / (2 * np.pi * scale**2) + 1 / area)
    assert found(corrected, catch=round(2 * alone), traps=1)["wild_density"] == pytest.approx(2e4, rel=0.005)


def test_a_fit_says_why_its_wild_catch_gives_no_density():
    def said(table, **reading):
        notes = fit(rc.read(table, **reading), "k0", mle_only=True).result.notes
        return " ".join(each for each in notes if each.startswith("No density"))

    assert "no number released" in said(totals())
    assert "only bounds how far" in said(totals().assign(count=10), released=RELEASED)
    assert not said(totals(), released=RELEASED)
    assert not said(totals().drop(columns="unmarked"))


def test_it_stops_without_the_number_released_or_without_wild_catches():
    with pytest.raises(rc.InputError, match="no number released"):
        rc.density(fit(rc.read(totals()), "k0", mle_only=True))
    with pytest.raises(rc.InputError, match="no wild catches"):
        rc.density(fit(rc.read(totals().drop(columns="unmarked"), released=RELEASED), "k0", mle_only=True))


def test_rows_of_wild_insects_give_the_trial_that_a_column_of_them_gives():
    table = daily().assign(unmarked=np.resize([0, 3, 0, 1, 0], 96))
    wild = table.assign(count=table["unmarked"], mark="none").query("count > 0")
    rows = pd.concat([table.assign(mark="red"), wild]).drop(columns="unmarked").sample(frac=1, random_state=0)
    order = ["end", "trap"]
    found, expected = (each.catches.sort_values(order) for each in (rc.read(rows, wild="mark=none"), rc.read(table)))
    assert found[["count", "unmarked"]].to_numpy().tolist() == expected[["count", "unmarked"]].to_numpy().tolist()
    with pytest.raises(rc.InputError, match=r"The values are: (red, none|none, red)"):
        rc.read(rows, wild="mark=wild")


@pytest.mark.long
def test_captiva_gives_its_programmes_own_figures_and_a_density_by_flags_alone(field, command, tmp_path):
    folder = field / "captiva"
    flags = [folder / "MRR_all_collection.csv", "--traps", folder / "mrr_trap_location.csv", "--where", "gender=male"]
    flags += ["--wild", "marking_status=unmarked", "--release-at", "26.52370278,-82.19055556"]
    for day_zero in ("0.25", "0.9", "drop"):
        printed = command(
            "describe", *flags, "--where", "round=A", "--released", 10500, "--day-zero", day_zero, "--json"
        )
        result = json.loads(printed[1].out)
        assert (round(result["daily_survival"], 3), round(result["mean_daily_lincoln"])) == (0.501, 28_144)
        assert [row["wild"] for row in result["tables"]["lincoln"]] == [38, 35, 23, 12, 28, 14]
    flags += ["--where", "round=B", "--released", 7273, "--day-zero", 0.25, "--chains", 2, "--draws", 300, "--seed", 1]
    assert command("fit", *flags, "--out", tmp_path)[0] == 0
    low, high = found(rc.load(tmp_path / "fit.nc"))["wild_density_interval"]
    assert 5 < low < 27 < high < 150
    assert "Wild insects" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "ratio.png").exists()


def test_the_daily_lincoln_index_of_the_r_package_sit():
    table = pd.DataFrame({"distance": [10, 50], "day": 1, "count": [10, 5], "unmarked": [2, 3]})
    [row] = analyse(rc.describe, rc.read(table, released=10_000), survival=0.8).to_dict()["tables"]["lincoln"]
    assert row["lincoln_with_survival"] == pytest.approx(3000)


def test_rings_may_differ_in_width_and_the_radii_are_interpolated():
    table = pd.DataFrame({"distance": [5, 20, 60], "count": [400, 50, 10]})
    result = analyse(rc.describe, rc.read(table), rings=[10, 30, 90]).to_dict()
    corrected = np.array([400 * 100, 50 * 800, 10 * 7200])
    assert result["mdt"] == pytest.approx(corrected @ [5, 20, 60] / corrected.sum())
    shares = np.cumsum([0, *corrected]) / corrected.sum()
    assert [result["r50"], result["r90"]] == pytest.approx(np.interp([0.5, 0.9], shares, [0, 10, 30, 90]))
