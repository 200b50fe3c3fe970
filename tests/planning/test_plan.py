"""`plan`, against the information matrix in SciPy and against simulated trials."""

import json
import re
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import analyse, codes, fit

import recapture as rc
from recapture.fitting import computing
from recapture.planning.design.checking import precision
from recapture.validation.published import published
from recapture.validation.simulators import designs, scenarios
from recapture.validation.studies.runner import fitter_of

pytestmark = pytest.mark.usefixtures("flags")

DISTANCES = np.repeat([20.0, 50, 100, 200, 300], 4)
K0 = {"model": "k0", "values": {"mean_distance": 100, "trap_area": 50}, "layouts": "cross:20,50,100,200,300"}


def plan(*arguments, **options):
    return analyse(rc.plan, *arguments, **options)


def first(analysis, table="layouts"):
    return analysis.tables[table].iloc[0]


@pytest.mark.parametrize("counts", ["poisson", "negbin", "negbin-linear", "multinomial"])
def test_a_large_trial_has_the_precision_of_its_information_matrix(counts):
    scale, scatter = 200 / np.pi, {"negbin": {"negbin_shape": 300}, "negbin-linear": {"phi": 4}}.get(counts, {})
    values = {"mean_distance": 100, "trap_area": 1000} | scatter
    found = first(plan(**K0 | {"values": values}, released=10**6, counts=counts))
    mean, z = 10**9 * oracles.k0_density(DISTANCES, scale), DISTANCES / scale
    slopes = mean * np.array([np.ones(20), z * special.k1(z) / special.k0(z) - 2])
    covariance = {
        "poisson": np.diag(mean),
        "negbin": np.diag(mean + mean**2 / 300),
        "negbin-linear": np.diag(4 * mean),
        "multinomial": np.diag(mean) - np.outer(mean, mean) / 10**6,
    }[counts]
    error = np.sqrt(np.linalg.inv(slopes @ np.linalg.solve(covariance, slopes.T))[1, 1])
    assert found[["precision", "r95_precision"]].tolist() == pytest.approx([196 * error] * 2, rel=2e-3)
    assert found["recaptures"] == pytest.approx(mean.sum())
    assert found["beyond_traps"] == pytest.approx(100 * z[-1] * special.k1(z[-1]))


def test_the_number_to_release_gives_the_precision_and_a_tenth_fewer_does_not():
    number = int(first(plan(**K0, released=1000, precision=0.2), "needed")["released"])
    enough, short = (first(plan(**K0, released=each))["precision"] for each in (number, int(0.9 * number)))
    assert enough <= 20.01 < short


def test_overdispersion_sets_a_floor_that_only_more_traps_or_releases_lower():
    found = plan(**K0, released=1000, precision=0.1)
    assert "more_traps" in codes(found)
    assert pd.isna(first(found, "needed")["released"])
    true = 10**7 * 50 * oracles.k0_density(DISTANCES, 200 / np.pi)

    def excess(distance):
        def deviance(level):
            mean = 10**7 * 50 * level * oracles.k0_density(DISTANCES, 2 * distance / np.pi)
            return 2 * np.sum(true * np.log(true / mean) - (true + 5) * np.log((true + 5) / (mean + 5)))

        return optimize.minimize_scalar(deviance, bounds=(0.01, 100)).fun - stats.chi2.ppf(0.95, 1)

    floor = (optimize.brentq(excess, 100, 200) - optimize.brentq(excess, 50, 100)) / 2
    assert first(found, "needed")["best_precision"] == pytest.approx(floor, rel=1e-3)
    assert "repeated_traps" not in codes(found)


def test_the_times_that_it_asks_for_suffice_and_fewer_do_not():
    found = plan(**K0, released=5000, precision=0.1)
    times = int(re.search(r"about (\d+) times", " ".join(found.warnings))[1])
    enough, short = (plan(**K0, released=5000, repeats=each) for each in (times, times - 1))
    assert first(enough)["precision"] <= 10 < first(short)["precision"]
    assert "repeated_traps" in codes(enough)
    assert f"Planned: {times} releases of 5,000 each." in enough.notes


def test_a_layout_that_no_number_would_help_is_told_so():
    found = plan(**K0 | {"layouts": "rings:8:50"}, released=10**5)
    assert "no number released would fix the distance" in " ".join(found.warnings)


def test_mortality_has_the_precision_of_its_information_matrix():
    values = {"diffusion": 900, "mortality": 0.2, "trap_area": 50}
    options = {"layouts": "line:20,60,150", "days": [1, 3, 7], "dates": "sampled", "counts": "poisson"}
    found = first(plan(model="diffusion", values=values, released=10**7, **options))
    r, day = np.repeat([20, 60, 150], 6), np.tile([1, 3, 7], 6)
    mean = 50 * 10**7 * np.exp(-0.2 * day - r**2 / (3600 * day)) / (3600 * np.pi * day)
    slopes = np.array([np.ones(18), r**2 / (3600 * day), -0.2 * day])
    error = np.sqrt(np.linalg.inv(slopes * mean @ slopes.T)[2, 2])
    assert found["mortality_precision"] == pytest.approx(196 * error, rel=2e-3)


def test_layouts_share_one_kind_of_trap_and_are_drawn():
    layouts = {"near": "rings:6:20,40", "$far$": "rings:6:20,40,300"}
    found = plan(model="k0", values={"mean_distance": 100, "recapture_rate": 0.05}, layouts=layouts, released=2000)
    near, far = oracles.k0_density(np.array([20, 40]), 200 / np.pi).sum(), oracles.k0_density(300, 200 / np.pi)
    assert found.tables["layouts"]["recaptures"].tolist() == pytest.approx([100, 100 * (1 + far / near)], rel=1e-4)
    assert {"beyond_traps", "weak_design"} <= codes(found)
    assert set(found.plot()) == {"precision", "layouts"}


def test_simulated_trials_have_the_predicted_widths():
    found = plan(**K0, released=20_000, trials=50, seed=1, jobs=1)
    assert first(found, "simulated")["simulated_precision"] == pytest.approx(first(found)["precision"], rel=0.15)
    assert first(found, "simulated")["coverage"] >= 100 * stats.binom.ppf(0.001, 50, 0.95) / 50


def papers_values(model):
    """The published estimates that `scenarios` gives its walking insects."""
    if model == "k0":
        paper = published("yamamura2003")
        return {"removed_share": paper["delta_d"] / (paper["delta_d"] + paper["lambda_d"])}
    if model == "gamma":
        paper = published("yamamura2002")
        return {"shape": 1 / paper["inverse_shape"], "trap_area": 1e6 * paper["trap_area"]}
    if model == "two-population":
        (slow, fast), areas = designs.cronin_kinds()
        return {"slow_scale": slow, "fast_scale": fast, "slow_share": areas[0] / areas.sum(), "trap_area": areas.sum()}
    paper = published("plant1991")
    drift = paper["drift_speed"] * np.exp(1j * paper["drift_angle"])
    return {
        "settling_scale": np.sqrt(paper["diffusion"] / paper["settling_rate"]),
        "trap_constant": paper["initial_catch"] * paper["spacing"] ** 2,
        "negbin_shape": scenarios.MEDFLY_TRAP_SHAPE,
        **{"drift_x": drift.real, "drift_y": drift.imag, **{k: paper[k] for k in ("settling_rate", "mortality")}},
    }


@pytest.mark.long
@pytest.mark.study
@pytest.mark.parametrize("model", scenarios.BY_MODEL)
def test_widths_on_the_papers_designs_are_those_of_insects_followed_one_by_one(model):
    scenario, rng, names = scenarios.BY_MODEL[model](), np.random.default_rng(1), ["mean_distance", "r95"]
    trial, values = scenario.trial(rng), {"negbin_shape": scenarios.TRAP_SHAPE} | papers_values(model)
    values |= {"mean_distance": scenario.truth["mean_distance"]} if model in ("k0", "gamma") else {}
    found = first(
        plan(fit(trial, **scenario.options, mle_only=True), values=values, released=None if trial.released else 10**6)
    )
    with computing():
        fitter, widths = fitter_of(trial, scenario.options, names), []
        for _ in range(80):
            fitter.load(scenario.trial(rng).catches["count"].to_numpy())
            intervals = fitter.profiled[1]
            widths.append([precision(scenario.truth[name], intervals[name]) for name in names])
    predicted, simulated = found[["precision", "r95_precision"]].tolist(), np.median(widths, axis=0)
    print(model, "predicted", predicted, "simulated", simulated)
    assert predicted == pytest.approx(simulated, rel=0.15)


def test_a_pilot_gives_the_insect_and_its_traps():
    pilot = rc.load(Path(__file__).parents[1] / "saved" / "format-1-simulated-k0.nc")
    medians = pilot.summary()["median"]
    found = first(plan(pilot, layouts=K0["layouts"], released=5000))
    density = oracles.k0_density(DISTANCES, 2 * medians["mean_distance"] / np.pi)
    assert found["recaptures"] == pytest.approx(5000 * medians["trap_area"] * density.sum(), rel=1e-6)


def test_self_marking_has_the_variance_of_wileytos_closed_form():
    """With alpha 1, N = K^2 / 2R, and the delta method gives its variance."""
    size, share = 10**5, 0.3
    chances = np.array([share - share**2 / 2, share**2 / 2])
    slopes = np.array([2 / share, 2 / share - 1 / chances[1]])
    error = np.sqrt(slopes @ (np.diag(chances) - np.outer(chances, chances)) @ slopes / size)
    found = first(plan(model="population", values={"population": size}, alpha=1, caught_share=share), "schemes")
    assert found[["caught", "marked"]].tolist() == pytest.approx([size * share, size * chances[1]])
    assert found["precision"] == pytest.approx(196 * error, rel=1e-3)


def test_the_share_to_trap_holds_in_simulated_trials(command):
    words = "plan --model population --value population=1000 --alpha 1 --beta 1 --precision 0.3 --trials 12 --seed 1"
    status, printed = command(*words.split(), "--json")
    best = json.loads(printed.out)["best"]
    assert (status, best["precision"]) == (0, pytest.approx(30, rel=1e-3))
    assert best["simulated_precision"] == pytest.approx(30, rel=0.15)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"released": None}, "--released N"),
        ({"precision": 10}, "0.1 is plus or minus 10%"),
        ({"alpha": 1}, "--alpha has no meaning"),
        ({"jobs": 2}, "without --trials"),
        ({"model": "gaussian", "removal": "exact"}, "--removal exact"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.plan(**K0 | {"released": 999} | changes)
