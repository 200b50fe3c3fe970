"""`validate` as a user runs it, its verdicts, and the reference values that its data declare."""

import json
import math
import re
import subprocess
import sys
from itertools import zip_longest

import numpy as np
import pytest
import references
from support import analyse

import recapture as rc
from recapture import kernels
from recapture.validation.comparison import PAPERS
from recapture.validation.papers.checks import Found, judged
from recapture.validation.published import published
from validation import compare

FIVE = {"yamamura2003", "yamamura2002", "cronin2000", "plant1991", "wileyto1994"}


@pytest.mark.long
@pytest.mark.example
def test_no_published_figure_fails_and_the_page_of_the_comparison_is_current(tmp_path):
    done = subprocess.run([sys.executable, "-m", "recapture", "validate", "--out", tmp_path], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    found = json.loads((tmp_path / "validate.json").read_text())
    computed = [row for row in found["checks"] if row["ours"] is not None and row["evidence"] != "recovery"]
    assert sum(row["paper"] in FIVE for row in computed) >= 80
    assert {row["paper"] for row in computed} >= FIVE | {"rings"}
    assert all(row["reason"] and row["reference"] is not None for row in computed if row["status"] == "differs")
    assert all(row["low"] < row["ours"] < row["high"] for row in computed if row["evidence"] == "refit")
    misses = [abs(row["ours"] / row["published"] - 1) for row in computed if row["evidence"] == "prediction"]
    assert len(misses) == 10
    assert sum(misses[5:]) < 0.6 * sum(misses[:5])  # gamma-diffusion, and settling
    for model in ("k0", "gamma", "two_population", "settling", "population"):
        for row in found["tables"][f"intervals_{model}"]:
            assert row["posterior_low"] < row["mle"] < row["posterior_high"]
            assert row["wald_low"] + row["wald_high"] == pytest.approx(2 * row["mle"])
            assert (row["cause"] == "open") == (row["profile_high"] is None)
    assert stale_lines(compare.PAGE.read_text(), compare.page(found)) == [], "run `python validation/compare.py`"


def stale_lines(stored, fresh):
    """A simulation's or a sampler's figures move a little with the libraries' versions."""
    found, number = [], r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
    for old, new in zip_longest(stored.splitlines(), fresh.splitlines(), fillvalue=""):
        if new.startswith("| `"):  # a row of intervals: its posterior and cause are sampled
            old, new = ("|".join(each.split("|")[:5]) for each in (old, new))
        before, now = ([float(x.replace(",", "")) for x in re.findall(number, each)] for each in (old, new))
        if re.sub(number, "#", old) != re.sub(number, "#", new) or now != pytest.approx(
            before, rel=0.02, abs=0.11 * ("%" in new)
        ):
            found.append(new)
    return found


def test_a_changed_figure_or_cause_makes_the_page_stale():
    page = compare.PAGE.read_text()
    assert not stale_lines(page, page)
    assert stale_lines(page, page.replace("| 148.3 |", "| 158.3 |"))
    assert stale_lines(page, page.replace("illegible", "legible"))


@pytest.mark.starts_first
@pytest.mark.long
def test_a_broken_kernel_turns_rows_to_fails_and_the_command_exits_1(monkeypatch, command):
    def statuses():
        code, printed = command("validate", "yamamura2003", "--json", "--jobs", 1)
        return code, {row["figure"]: row["status"] for row in json.loads(printed.out)["checks"]}, printed.err

    code, sound, _ = statuses()
    assert not code
    assert "fails" not in sound.values()
    right = kernels.K0.log_density
    monkeypatch.setattr(kernels.K0, "log_density", lambda self, r: right(self, 1.02 * r))
    code, broken, complaints = statuses()
    assert code == 1
    assert broken["Eq. 6: apparent mean distance, m"] == broken["Eq. 12: natural mean distance, m"] == "fails"
    assert "Do not rely on this installation" in " ".join(complaints.split())


@pytest.mark.parametrize(
    ("check", "found", "status"),
    [
        ({"published": "1.20"}, Found("", 1.2049), "agrees"),
        ({"published": "1.20"}, Found("", 1.2051), "fails"),
        ({"published": "1.20e-5"}, Found("", 1.21e-5), "fails"),
        ({"published": "1.20", "carried": 0.01}, Found("", 1.214), "agrees"),
        ({"published": "95"}, Found("", 93.7, 0.3), "agrees"),
        ({"published": "95"}, Found("", 93.5, 0.3), "fails"),
        ({"published": "44", "reference": "31"}, Found("", 30.7), "differs"),
        ({"published": "44", "reference": "31"}, Found("", 44.0), "fails"),
        ({"published": "1"}, Found("", float("nan")), "fails"),
        ({"published": "1"}, Found("", 1.0, float("nan")), "fails"),
        ({"published": "1"}, Found("", 7.0, float("inf")), "fails"),
        ({"published": "1"}, None, "fails"),
    ],
)
def test_the_printed_digits_set_the_tolerance(check, found, status):
    assert judged({"figure": "", "evidence": "exact"} | check, found, {}, None)["status"] == status


def test_the_borer_is_unavailable_without_its_counts(tmp_path):
    checks = analyse(rc.validate, ["borer", "rings"], field=tmp_path, jobs=1).tables["checks"]
    assert list(checks["status"]) == ["unavailable", "unavailable", "agrees"]
    assert "`field`" in checks["reason"][0]


def test_field_data_are_not_looked_for_beside_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "shared" / "field" / "euwallacea").mkdir(parents=True)
    (tmp_path / "shared" / "field" / "euwallacea" / "trap_totals.csv").write_text("distance,count\n5,3\n")
    monkeypatch.delenv("RECAPTURE_FIELD_DATA", raising=False)
    monkeypatch.chdir(tmp_path / "shared")
    assert set(analyse(rc.validate, "borer", jobs=1).tables["checks"]["status"]) == {"unavailable"}


def test_what_the_method_explains_of_the_medfly_mortality_follows_from_the_printed_totals():
    catches = rc.dataset("medfly").catches
    totals = (catches["count"] / catches["effort"]).groupby(catches["end"]).sum()
    assert (
        f"mortality of {-np.polyfit(totals.index, np.log(totals), 1)[0]:.3f},"
        in published("plant1991")["causes"]["joint"]
    )


def test_the_borer_agrees_with_its_published_fit(field):
    assert list(analyse(rc.validate, "borer", field=field).tables["checks"]["status"]) == ["agrees", "agrees"]


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["cronin"], "cronin2000"), (["--field", "nowhere"], "no such"), (["--jobs", 0], "--jobs")]
)
def test_a_mistake_is_named(command, arguments, cause):
    code, printed = command("validate", *arguments)
    assert code == 2
    assert cause in printed.err


def medfly_references():
    alive = 669 * math.exp(-0.268 * 3)
    (squares, scale), (faster, _) = (references.medfly_settling(3, sigma, alive) for sigma in (5, 20))
    assert faster == pytest.approx(squares, rel=1e-4)  # day 3 fixes the ratio of D to sigma, and neither alone
    by_day = references.medfly_day(1) | references.medfly_day(3) | {"settling_scale 3": scale}
    return by_day | references.medfly_from_the_models()


def self_marking_references():
    found = {"profile trapped out": references.profile_coverage_of_scheme_a(250, 0.2)}
    for scheme, rates in {"C": (1, 1), "D": (2, 1)}.items():
        found[f"peak {scheme}"] = max(references.bias_with_two_marks(250, p, *rates) for p in (0.9, 0.875, 0.85))
    return found | {"eq5": references.jackknife_bias_of_scheme_a(60, 15)}


RECOMPUTED = {
    "plant1991": medfly_references,
    "wileyto1994": self_marking_references,
    "cronin2000": references.clerid_radii,
    "yamamura2003": lambda: {"delta_d_se": references.wireworm_error_of_delta()},
}


@pytest.mark.long
@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.both_stacks
def test_every_reference_follows_from_scipy_alone(paper):
    declared = {check["key"]: check for check in published(paper)["checks"] if "reference" in check}
    values = RECOMPUTED.get(paper, dict)()
    assert values.keys() == declared.keys()
    statuses = {key: judged(declared[key], Found(key, value), {}, None)["status"] for key, value in values.items()}
    assert {key: values[key] for key, status in statuses.items() if status != "differs"} == {}


@pytest.mark.parametrize(
    ("interval", "inside"), [((1.1, 1.3), "yes"), ((1.25, 1.4), "no"), ((None, 1.1), "no"), ((1.1, None), "yes")]
)
def test_a_refit_says_whether_its_interval_holds_the_published_value(interval, inside):
    check = {"figure": "", "evidence": "refit", "published": "1.2", "reference": "1.3"}
    row = judged(check, Found("", 1.3, interval=interval), {}, None)
    assert (row["low"], row["high"], row["published_inside"]) == (*interval, inside)
