"""The studies on a few simulated trials: their walkers, their short cuts against whole fits, and resuming."""

import json
import logging
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.fitting import computing
from recapture.inference.fitter import only
from recapture.inference.result import Estimate
from recapture.names import Name
from recapture.results.analysis import AnalysisBuilder
from recapture.settings import Settings
from recapture.validation.simulators import scenarios, walkers
from recapture.validation.studies import choosing, coverage, ranks, runner, scores, wileyto
from recapture.validation.studies.runner import fitter_of, one_chain
from recapture.workers import Workers

pytestmark = pytest.mark.usefixtures("flags")


def test_walkers_that_stop_at_a_constant_rate_end_as_k0_says():
    rng = np.random.default_rng(1)
    distances = np.hypot(*walkers.walk(rng, rng.exponential(size=20_000), 50.0**2).T) / 50
    assert stats.kstest(distances, lambda z: 1 - z * special.k1(z)).pvalue > 0.01


def test_traps_of_one_strength_take_their_share_of_the_walkers():
    """They cover pi/16 of the ground, and compete with a rate of settling of 1."""
    rng = np.random.default_rng(1)
    caught = walkers.walk_among_traps(rng, rng.exponential(size=20_000), 25.0, 1.0, np.full((120, 120), 4 / np.pi))
    assert caught.sum() / 20_000 == pytest.approx(0.25 / 1.25, abs=0.01)


def test_self_marking_insects_fall_into_the_classes_of_equation_1():
    counts = walkers.self_marking(np.random.default_rng(1), 400, 250, 0.5, 2, 1).sum(axis=0)
    chances = np.array([15 / 64, 9 / 64, 11 / 192, 13 / 192, 1 / 2])
    assert stats.chisquare([*counts, 100_000 - counts.sum()], 100_000 * chances).pvalue > 0.01


@pytest.mark.parametrize(("name", "model"), [("wireworm", "k0"), ("cutworm", "gamma"), ("clerid", "two-population")])
def test_a_bundled_simulated_trial_is_its_scenario_s_and_says_so(name, model):
    trial, scenario = rc.dataset(f"simulated-{name}"), scenarios.BY_MODEL[model]()
    assert sorted(trial.catches["count"]) == sorted(scenario.counts(np.random.default_rng(1)))
    assert "Simulated counts, not real ones" in " ".join(trial.notes)


@pytest.mark.parametrize("name", ["simulated-wireworm", "simulated-moth"])
def test_every_table_and_plot_of_a_simulated_trial_says_so(name, tmp_path):
    from matplotlib import pyplot, text

    fitted = fit(rc.dataset(name), **({"model": "k0"} if "wire" in name else {}), mle_only=True)
    assert all(name in shown for shown in (str(fitted), fitted.summary().to_string(), fitted.summary().to_html()))
    figures = fitted.plot()
    assert len(figures) >= 2
    assert all(any(name in each.get_text() for each in figure.findobj(text.Text)) for figure in figures.values())
    pyplot.close("all")


@pytest.mark.long
@pytest.mark.both_stacks
def test_a_reused_model_gives_what_a_fresh_fit_gives():
    scenario = scenarios.rings("negbin")
    first, second = (scenario.table(np.random.default_rng(seed)) for seed in (0, 1))
    with computing():
        fitter = fitter_of(rc.read(first), scenario.options, ["mean_distance"])
        one_chain(fitter, np.random.SeedSequence(0)), fitter.estimates
        fitter.load(second["count"].to_numpy())
        posterior, mode, profiles = one_chain(fitter, np.random.SeedSequence(0)), fitter.mode, fitter.profiled[1]
    fresh = fit(rc.read(second), **scenario.options, chains=2)
    wanted, draws = fresh.to_dict()["quantities"]["mean_distance"], posterior.draws["mean_distance"].ravel()
    assert mode.log_likelihood == pytest.approx(fresh.to_dict()["log_likelihood"], abs=1e-6)
    assert mode.values["mean_distance"].se == pytest.approx(wanted["se"], rel=1e-3)
    assert profiles["mean_distance"] == pytest.approx(wanted["profile"], rel=1e-3)
    assert np.median(draws) == pytest.approx(wanted["median"], abs=0.25 * wanted["se"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "counts"), [("A", [60, 15]), ("A", [98, 2]), ("A", [118, 84]), ("A", [20, 30]), ("D", [50, 30, 12, 9])]
)
@pytest.mark.both_stacks
def test_the_batch_of_wileyto_s_study_gives_what_single_fits_give(name, counts):
    alpha, beta = {"A": (1, 0), "D": (2, 1)}[name]
    with computing():
        found = wileyto.scheme_named(name).estimates(np.array([counts])).iloc[0]
    fitted = fit(rc.SelfMarking(*counts[:2], alpha, *counts[2:], beta=beta), mle_only=True).to_dict()
    size = fitted["quantities"]["population"]
    assert found["mle"] == pytest.approx(size["mle"], rel=1e-4)
    assert [found["profile_low"], found["profile_high"]] == pytest.approx(size["profile"], rel=2e-3)
    if not found["boundary"]:
        assert found["two_se_high"] - found["two_se_low"] == pytest.approx(4 * size["se"], rel=1e-3)
        assert found["mle"] - found["jackknife"] == pytest.approx(fitted["classical"]["jackknife_bias"], rel=1e-3)


def test_a_profile_that_reaches_the_number_caught_is_flagged():
    assert codes(fit(rc.SelfMarking(118, 84, 1), mle_only=True)) == {"boundary"}
    assert codes(fit(rc.SelfMarking(118, 50, 1), mle_only=True)) == set()


def test_quadrature_agrees_with_nuts():
    with computing():
        [row] = wileyto.against_nuts("D", 1000, 0.5, np.random.SeedSequence(1))
    found = row["check"]
    for part, share in [("low", 0.025), ("median", 0.5), ("high", 0.975)]:
        error = np.sqrt(share * (1 - share) / found["ess"])
        assert found[f"nuts_to_{part}"] / 100 == pytest.approx(share, abs=4 * error)


@pytest.mark.parametrize(("truth", "is_near"), [(9, True), (13, True), (30, False), (120, True), (140, False)])
def test_a_truth_is_near_a_limit_on_either_side_of_it(truth, is_near):
    """An eighth of this interval is a factor of 1.33."""
    estimate = Estimate("m", None, None, (None, None), median=30.0, interval=(10.0, 100.0))
    assert choosing.is_near_a_limit(truth, estimate) == is_near


@pytest.mark.long
def test_a_trial_whose_truth_is_near_a_limit_gets_the_chains_of_a_user():
    trial, name = rc.read(simulated_rings()), Name("mean_distance")
    given = Settings("auto", counts="poisson", background=False, seed=1)
    with computing():
        rough = choosing.chosen_for(trial, given, {name: 1.0}, only(name))
        again = choosing.chosen_for(trial, given, {name: rough.ranking.averages[name].interval[0]}, only(name))
    assert (rough.best.posterior.shape[0], again.best.posterior.shape[0]) == (1, 4)
    assert again.best.posterior.ess[name] >= 1000


def test_scores_are_those_of_their_distributions():
    errors = stats.norm.ppf((np.arange(400) + 0.5) / 400, 0.1, 0.2)
    found = scores.summary(pd.DataFrame(scores.outcome(2, 2 + 2 * e, (1.4 + 2 * e, 2.6 + 2 * e)) for e in errors))
    held = stats.norm.cdf(1) - stats.norm.cdf(-2)
    assert (found["bias"], found["width"]) == pytest.approx((10, 60), abs=0.1)
    assert found["bias_mc"] == pytest.approx(20 * np.sqrt(np.pi / 2 / 400), rel=0.05)
    assert (found["coverage"], found["coverage_mc"]) == pytest.approx(
        (100 * held, 5 * np.sqrt(held * (1 - held))), abs=0.2
    )
    assert scores.outcome(2, None, (1, None))["held"]


@pytest.mark.parametrize(("held", "expected"), [(380, []), (360, ["coverage"]), (396, ["coverage"])])
def test_coverage_outside_the_target_is_flagged(held, expected):
    about = {"model": "k0", "quantity": "mean_distance", "interval": "posterior", "warned": False, "diverged": False}
    table = pd.DataFrame({"held": np.arange(400) < held, "error": 0.0, "width": 1.0} | about)
    coverage.report(table, analysis := AnalysisBuilder(""))
    assert [each.code for each in analysis.diagnostics] == expected


@pytest.mark.parametrize(("spread", "expected"), [(1, []), (2, ["ranks"])])
def test_the_ranks_of_a_posterior_that_is_too_narrow_are_flagged(spread, expected):
    rng = np.random.default_rng(0)
    found = (rng.normal(size=(200, 49)) < rng.normal(0, spread, (200, 1))).sum(axis=1)
    ranks.report(pd.DataFrame({"model": "k0", "quantity": "scale", "rank": found}), analysis := AnalysisBuilder(""))
    assert [each.code for each in analysis.diagnostics] == expected


def one_draw(case, seed):
    return [{"case": case, "draw": np.random.default_rng(seed).random()}]


def test_an_interrupted_run_does_only_what_is_missing(tmp_path, caplog):
    tasks = [runner.Task(one_draw, (case,), trial) for case in "ab" for trial in range(5)]
    whole, journal = runner.run("test", tasks, 1, Workers(1), tmp_path), tmp_path / "calibrate-test.jsonl"
    assert whole["draw"].is_unique
    lines = journal.read_text().splitlines()
    journal.write_text("\n".join(lines[:8])[:-9])
    with caplog.at_level(logging.INFO, "recapture"):
        for seed in (1, 1, 2):
            assert runner.run("test", tasks, seed, Workers(1), tmp_path).equals(whole) == (seed == 1)
    assert [text[6:].split()[0] for text in caplog.messages if "to do" in text] == ["4", "0", "10"]


@pytest.mark.parametrize(("options", "cause"), [({"studies": "sbc"}, "ranks"), ({"trials": 1}, "--trials")])
def test_a_mistake_is_named(options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.calibrate(**options)


@pytest.mark.long
@pytest.mark.example
@pytest.mark.starts_first
def test_a_small_run_of_the_command_keeps_its_trials_for_any_number_of_jobs(tmp_path):
    studies = ["coverage", "ranks", "wrong-models"]
    command = [sys.executable, "-m", "recapture", "calibrate", *studies, "--trials", "4", "--out", tmp_path]
    done = subprocess.run([*command, "--jobs", "1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ranks: 100%" in done.stderr
    assert (tmp_path / "calibrate-ranks.png").is_file()
    found = json.loads((tmp_path / "calibrate.json").read_text())
    table = pd.DataFrame(found["tables"]["coverage"])
    # Each kind has 36 intervals, two or three to a trial. At 95% it is rare for more than 9 to miss.
    assert table.groupby("interval")["coverage"].mean().min() >= 75
    wrong = pd.DataFrame(found["tables"]["wrong_models"]).set_index("truth")
    assert wrong.loc["two populations", "warned"] == 100

    journal = tmp_path / "calibrate-coverage.jsonl"
    journal.write_text("\n".join(line for line in journal.read_text().splitlines() if '\\"gamma\\", 2' not in line))
    assert analyse(rc.calibrate, studies, trials=4, jobs=2, out=tmp_path).to_dict() == found
