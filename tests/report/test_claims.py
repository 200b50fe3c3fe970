"""The findings claim no more than the data support. The cases are made-up tables."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.inference.diagnostics import any_fit, dispersal_fit
from recapture.inference.result import Estimate
from recapture.names import Name
from recapture.report import findings

CASES, SAVED = Path(__file__).with_name("cases"), Path(__file__).parents[1] / "saved"


def auto(name, posterior=False, **reading):
    run = {"chains": 2, "draws": 500} if posterior else {"mle_only": True}
    fitted = fit(rc.read(CASES / f"{name}.csv", **reading), "auto", **run)
    return fitted, findings.paragraph(fitted.result)


@pytest.mark.parametrize("posterior", [False, pytest.param(True, marks=pytest.mark.long)])
def test_where_every_seed_was_found_the_mean_is_near_their_own_and_has_both_limits(posterior):
    fitted, said = auto("seeds-all-found", posterior, individuals=True)
    mean, low, high = map(float, re.search(r"went ([\d.]+) m \(([\d.]+) to ([\d.]+)", said).groups())
    assert low < mean == pytest.approx(fitted.trial.catches["distance"].mean(), rel=0.03)
    assert mean < high < 20
    assert not re.search("beyond|farther|not determined|at least|at most", said)


def test_a_search_with_a_limit_leaves_the_mean_open():
    fitted, said = auto("seeds-all-found", individuals=True, search_radius=50)
    assert "ended within the search" in said
    assert "one_sided" in codes(fitted)


def test_a_ratio_is_averaged_as_the_distances_are():
    fitted, said = auto("ratio-not-averaged", by="sex")
    rows = pd.DataFrame(fitted.to_dict()["comparison"]["estimates"]).query("quantity == 'mean_distance_ratio[m/f]'")
    low, high = map(float, re.search(r"ratio m/f of mean distance is [\d.]+ \(([\d.]+) to ([\d.]+)\),", said).groups())
    assert (low, high) == pytest.approx((1.6, 20), rel=0.03)
    assert high > 3 * rows["high"].iloc[0]


@pytest.mark.parametrize("posterior", [False, pytest.param(True, marks=pytest.mark.long)])
@pytest.mark.parametrize("case", ["all-in-one-trap", "three-recaptures", "all-on-day-1"])
def test_what_is_open_has_no_estimate_and_the_warning_gives_the_same_limit(case, posterior):
    fitted, said = auto(case, posterior, released=5000)
    assert not re.search(r"\([\d.e,+-]+ to ", said)
    assert "beyond_traps" not in codes(fitted) or "An unknown share" in " ".join(fitted.warnings)
    assert all(not value[0].isdigit() for _, value, _ in findings.headlines(fitted.result))
    warning = fitted.warnings[fitted.to_dict()["warning_codes"].index("one_sided")]
    name, limit = re.search(r"\((mean_distance\w*) is at most ([\d.]+) m", warning).groups()
    assert float(re.search(r"went at most ([\d.]+) m", said)[1]) == pytest.approx(float(limit), rel=0.05), name
    if fitted.result.wild:
        assert re.search(r"There were at most [\d,.]+ wild insects", said)
        assert posterior or fitted.to_dict()["wild"]["estimate"] is None


def test_after_a_comparison_the_findings_give_the_average_that_the_warning_asks_for():
    trial = rc.read(simulated_rings(shape=2.0, distances=(20, 40, 70)))
    found = analyse(rc.compare, trial, ["gaussian", "k0", "exponential"], counts="negbin", mle_only=True, jobs=1)
    assert "cannot_tell" in codes(found)
    [averaged] = found.tables["averaged"].query("quantity == 'r95'")["high"]
    said = re.search(r"95% of them is [\d.]+ m \([\d.]+ to ([\d.]+)", findings.paragraph(found.best.result))[1]
    assert float(said) == pytest.approx(averaged, rel=0.03)
    assert averaged > 1.1 * found.tables["estimates"].query("quantity == 'r95'")["high"].min()


@pytest.mark.parametrize(("interval", "is_warned"), [((21.0, 40.0), True), ((19.0, 40.0), False)])
def test_intervals_that_do_not_overlap_earn_a_warning_for_any_quantity(interval, is_warned):
    estimates = {Name("trap_area"): Estimate("m^2", 15.0, 2.0, (10.0, 20.0), median=30.0, interval=interval)}
    assert [each.code for each in any_fit.prior_conflict(estimates, [])] == ["prior_conflict"] * is_warned


@pytest.mark.parametrize(("factor", "is_warned"), [(2.0, True), (1.2, False)])
def test_a_strong_effect_of_day_zero_in_the_last_group_is_said_first(factor, is_warned):
    result = rc.load(SAVED / "format-1-simulated-groups.nc").result
    names = [Name(measure, group) for measure in ("mean_distance", "r95") for group in result.groups]
    wide = {name: Estimate("m", 100.0, 50.0, (30.0, 400.0)) for name in names}
    own = dict.fromkeys(names, 100.0)
    choices = {"0.25": own, "drop": own | {names[-1]: 100 * factor}}
    result = replace(result, quantities=result.quantities | wide, day_zero=choices, draws=None)
    assert [f"MLE of {names[-1]} is" in each.text for each in dispersal_fit.day_zero(result)] == [True] * is_warned
    assert ("from 100 to 200 m" in findings.paragraph(result)) == is_warned


@pytest.mark.parametrize(
    ("saved", "whose", "row"),
    [
        ("format-1-simulated-settling", "where the survivors came to rest", "Mean distance"),
        ("format-1-simulated-k0", "where they ended", "Mean distance"),
    ],
)
def test_the_findings_name_their_mean_distance_and_the_report_sets_it_beside_the_others(saved, whose, row):
    page = rc.load(SAVED / f"{saved}.nc").report()
    assert whose in re.search(r'<p id="summary">(.*)</p>', page)[1]
    assert re.findall(r"<tr><td>([^<]*)</td><td>[^<]*The findings give this", page) == [row]


def test_patches_on_a_line_are_at_their_own_distances():
    trial = rc.read(CASES / "patches-on-a-line.csv", dimension=1)
    found = analyse(rc.describe, trial)
    assert found.to_dict()["mdt"] == pytest.approx((159 + 2 * 21 + 3 * 3 + 4) / 184)
    assert "empty_rings" not in codes(found)
    assert analyse(rc.describe, trial, ring_width=1).to_dict()["mdt"] == pytest.approx(122 / 184)


@pytest.mark.parametrize(
    ("name", "source", "is_simulated"), [("simulated-rain", "plot", False), ("a", "simulated", True)]
)
def test_a_trial_is_simulated_by_its_column_and_not_by_its_file_name(name, source, is_simulated, tmp_path):
    simulated_rings().assign(source=source).to_csv(tmp_path / f"{name}.csv", index=False)
    fit(rc.read(tmp_path / f"{name}.csv"), "k0", mle_only=True).save(tmp_path / "fit.nc")
    loaded = rc.load(tmp_path / "fit.nc")
    assert loaded.to_dict()["simulated"] == ("These data are simulated" in loaded.report()) == is_simulated
