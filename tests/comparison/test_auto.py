"""`--model auto`, on the real medfly counts and on simulated trials."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.fitting import computing
from recapture.report.findings import paragraph
from recapture.validation.simulators import field_trials
from recapture.validation.studies import auto


@pytest.mark.starts_first
@pytest.mark.long
def test_medfly_passes_its_checks_and_the_output_ends_with_the_findings(command, tmp_path):
    status, printed = command(
        "fit", "medfly", "--model", "auto", "--seed", 1, "--draws", 500, "--chains", 2, "--out", tmp_path
    )
    assert status == 0, printed.err
    found = json.loads((tmp_path / "summary.json").read_text())
    assert (found["model"], found["counts"]) == ("gamma-diffusion", "negbin-both")
    assert min(found["checks"]["distance"], found["checks"]["day"]) > 0.05
    assert "chose gamma-diffusion with drift" in found["notes"][0]
    loaded = rc.load(tmp_path / "fit.nc")
    assert " ".join(printed.out.split()).endswith(paragraph(loaded.result))
    assert "--model auto" in loaded.report()
    assert {"effects.png", "effects.csv", "models.png"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.long
@pytest.mark.both_stacks
def test_the_findings_mix_the_posteriors_of_close_models_by_akaike_weight():
    fitted = fit(rc.read(simulated_rings(shape=4.0)), "auto", chains=1, draws=300)
    tables = {name: pd.DataFrame(fitted.to_dict()["comparison"][name]) for name in ("models", "estimates", "averaged")}
    sampled = tables["models"].query("weight > 0")
    assert sampled["weight"].tolist() == pytest.approx(special.softmax(-sampled["aic"] / 2), abs=1e-4)
    assert 1 < len(sampled) < len(tables["models"])
    each, mixed = (tables[name].query("quantity == 'r95'") for name in ("estimates", "averaged"))
    assert each["model"].tolist() == sampled["model"].tolist()
    assert each["high"].min() < mixed["high"].item() < each["high"].max()
    assert "so these figures allow for each" in paragraph(fitted.result)


def test_what_the_user_names_is_kept():
    trial = rc.dataset("medfly")
    named = {"counts": "negbin", "random": "none", "drift": False, "background": False, "survival": "exponential"}
    found = fit(trial, "auto", mle_only=True, **named).to_dict()
    assert (found["counts"], len(found["comparison"]["models"])) == ("negbin", 3)
    assert not [name for name in found["quantities"] if name.startswith(("drift", "random"))]


def test_the_report_tells_a_model_with_ageing_from_the_same_without():
    counts = field_trials.BY_MODEL["diffusion"].counts(np.random.default_rng(0), 0, 0)
    plain = {"counts": "poisson", "random": "none", "drift": False, "background": False}
    report = fit(rc.read(field_trials.LAYOUT.assign(count=counts)), "auto", mle_only=True, **plain).report()
    assert ">diffusion<" in report
    assert ">diffusion with ageing<" in report


def test_where_the_mean_is_open_the_findings_lead_with_that_within_the_traps():
    table = pd.DataFrame({"distance": np.repeat([20, 50, 100], 4), "count": [9, 12, 8, 11] * 3})
    findings = paragraph(fit(rc.read(table), "auto", mle_only=True).result)
    assert findings.index("that ended within the traps, out to 100 m") < findings.index("them all is at least")


@pytest.mark.long
def test_a_batch_chooses_for_each_trial_and_compare_takes_the_new_options(tmp_path):
    table = pd.concat([simulated_rings(shape=5.0, seed=seed).assign(site=seed) for seed in (1, 2)])
    found = analyse(rc.batch, table, "auto", split="site", mle_only=True, jobs=1, out=tmp_path)
    assert "trial_failed" not in codes(found)
    assert all(rc.load(path).result.comparison.automatic for path in tmp_path.rglob("*.nc"))
    compared = analyse(rc.compare, rc.dataset("medfly"), counts="negbin-both", random="trap", mle_only=True, jobs=1)
    assert compared.tables["models"]["model"].tolist() == ["gamma-diffusion", "settling", "diffusion"]
    assert "random_sd[trap]" in compared.best.summary().index


@pytest.mark.long
@pytest.mark.study
def test_the_study_takes_the_steps_of_a_whole_fit():
    seed = np.random.SeedSequence(3)
    insects = field_trials.BY_MODEL["settling"]
    counts = insects.counts(np.random.default_rng(seed), field_trials.TRAP_SD, field_trials.DAY_SD)
    whole = fit(rc.read(field_trials.LAYOUT.assign(count=counts)), "auto", mle_only=True).to_dict()
    with computing():
        rows = pd.DataFrame(auto.intervals_of_a_trial("settling", "differ", seed))
    rows = rows.query("fit == 'findings' and interval == 'profile'").set_index("quantity")
    averaged = pd.DataFrame(whole["comparison"]["averaged"]).set_index("quantity")
    for name, truth in insects.truth.items():
        assert rows["error"][name] == pytest.approx(averaged["mle"][name] / truth - 1, abs=0.002)
        assert rows["width"][name] == pytest.approx((averaged["high"] - averaged["low"])[name] / truth, rel=0.01)
