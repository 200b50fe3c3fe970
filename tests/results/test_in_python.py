"""What a user of Python and of notebooks gets, and that their libraries' settings change none of it."""

import html
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from support import analyse, fit, simulated_rings

import recapture as rc

SAVED = Path(__file__).parents[1] / "saved"


def test_checks_and_priors_have_the_content_of_the_json():
    saved = rc.load(SAVED / "format-1-simulated-k0.nc")
    record = json.loads((SAVED / "format-1-simulated-k0.json").read_text())
    assert (saved.checks, saved.priors) == (record["checks"], record["priors"])
    assert (saved.checks.distance, saved.checks.classes) == (record["checks"]["distance"], None)
    median = float(re.search(r"median=([\d.]+)", (prior := saved.priors["mean_distance"]).distribution)[1])
    assert prior.interval == pytest.approx(median * np.exp([-1.96 * 1.5, 1.96 * 1.5]), rel=5e-3)


@pytest.fixture(scope="module")
def grouped():
    table = simulated_rings(shape=5.0).assign(kind=["<b>a</b>", "b & c"] * 21, lure=["new", "new", "old"] * 14)
    return fit(rc.read(table, by="kind"), "k0", covariates="lure", counts="poisson", mle_only=True)


def test_a_trial_a_fit_and_an_analysis_are_tables_in_a_notebook_and_text_stays_text(grouped):
    for each in (grouped.trial, grouped, analyse(rc.describe, grouped.trial)):
        page = each._repr_html_()
        assert ("<table>" in page, "&lt;b&gt;a&lt;/b&gt;" in page, "<b>" in page) == (True, True, False)
    assert all(text in html.unescape(grouped._repr_html_()) for text in grouped.warnings)


def test_predict_takes_the_fit_s_own_table(grouped):
    found = grouped.predict(grouped.trial.catches)
    assert found["expected"].to_numpy() == pytest.approx(grouped.idata["mode"]["expected_catch"].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("model", ["k0", "auto"])
def test_a_fit_of_a_data_frame_shows_python_that_repeats_it(model):
    trial = rc.read(simulated_rings(shape=5.0))
    fitted = fit(trial, model, mle_only=True, level=0.9)
    shown = html.unescape(re.search(r'<pre id="command">(.*)</pre>', fitted.report())[1])
    assert eval(shown, {"recapture": rc, "trial": trial}).to_dict() == fitted.to_dict()


@pytest.mark.parametrize(("counts", "family"), [("negbin", "NegativeBinomial"), ("poisson", "Poisson")])
def test_a_printed_model_names_its_count_family(counts, family):
    printed = pm.printing.str_for_model(rc.build(rc.read(simulated_rings()), "k0", counts=counts))
    assert (f"catch ~ {family}(" in printed, "CustomDist" in printed) == (True, False)


PROGRAM = """
import json, sys, warnings
import arviz, matplotlib, pandas as pd, pytensor
if sys.argv[1] == "odd":
    arviz.rcParams.update({"stats.ic_scale": "deviance", "data.index_origin": 1, "stats.ci_prob": 0.5})
    pytensor.config.floatX, pytensor.config.on_unused_input = "float32", "raise"
    pd.options.display.precision, pd.options.display.max_rows, pd.options.compute.use_bottleneck = 1, 2, False
    pd.options.future.infer_string = not pd.options.future.infer_string
    matplotlib.rcParams.update({"hist.bins": 3, "axes.formatter.use_locale": True})
import recapture as rc
warnings.simplefilter("ignore")
trial = rc.dataset("simulated-cutworm")
found = rc.compare(trial, ["exponential-power", "gaussian"], counts="poisson", chains=2, draws=60, seed=1, jobs=1)
timed = rc.load(sys.argv[2])
others = [rc.spread(found.best, growth=3), rc.spacing(timed), rc.describe(trial), rc.density(timed)]
others += [rc.detect(timed, layout="grid:3:200", outbreak=500, days=7, places=32), rc.simulate(timed, seed=1)]
print(json.dumps([each.to_dict() for each in (found, found.best, *others)]))
"""


@pytest.mark.long
@pytest.mark.both_stacks
def test_no_setting_of_another_library_changes_a_number():
    words = [[sys.executable, "-c", PROGRAM, how, SAVED / "format-2-simulated-wild.nc"] for how in ("usual", "odd")]
    usual, odd = (subprocess.run(each, capture_output=True, text=True) for each in words)
    assert odd.returncode == 0, odd.stderr
    assert json.loads(odd.stdout) == json.loads(usual.stdout)
