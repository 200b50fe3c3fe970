"""Removal by traps that stay open, from insects followed through time. All counts here are simulated or made up."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import at_values, codes, fit, mles, spec_of

import recapture as rc
from recapture.backend.compiled_graph import interpreted
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.inference.quantities import Batched
from recapture.validation.simulators import walkers

pytestmark = pytest.mark.usefixtures("flags")

ARM, DAYS = np.array([30.0, 60, 100, 160]), np.array([1.0, 2, 4, 7])
CROSS = pd.DataFrame({"x": np.r_[ARM, -ARM, 0 * ARM, 0 * ARM], "y": np.r_[0 * ARM, 0 * ARM, ARM, -ARM]})
TIMES = pd.DataFrame({"start": np.r_[0, DAYS[:-1]], "end": DAYS})
VALUES = {"mortality": 0.2, "rms_distance": 110.0, "shift_x": 30.0, "shift_y": -15.0}
MODELS = [("diffusion", VALUES), ("gamma-diffusion", VALUES | {"shape": 0.6, "radius_share": 1.0})]


def table(traps=CROSS, count=1):
    return TIMES.merge(traps.rename_axis("trap").reset_index(), how="cross").assign(count=count)


def exact(trial, model, values, pressure=1.0, **options):
    built = rc.build(trial, model, counts="poisson", removal="exact", **options)
    return at_values(built, values | {"trap_pressure": pressure})


@pytest.mark.long
@pytest.mark.both_stacks
def test_two_traps_agree_with_the_laplace_transform_inverted_by_mpmath():
    traps, radius = pd.DataFrame({"x": [30.0, 70], "y": 0.0, "effort": [1, 2.5]}), 0.5
    at = exact(rc.read(table(traps), released=1000), "diffusion", VALUES, trap_radius=radius)
    D, mu = float(at["diffusion"]), VALUES["mortality"]

    def caught_by(trap, day):
        def transform(s):
            def k0(r):
                return mpmath.besselk(0, r * mpmath.sqrt((s + mu) / D))

            own = [k0(radius) + 2 * np.pi * D / float(at["trap_area"] * effort) for effort in traps["effort"]]
            direct, other = k0(traps["x"][trap]), k0(traps["x"][1 - trap])
            return (direct * own[1 - trap] - other * k0(40)) / (own[0] * own[1] - k0(40) ** 2) / s

        return float(mpmath.invertlaplace(transform, day, degree=20))

    totals = np.array([[caught_by(trap, day) for trap in (0, 1)] for day in DAYS])
    assert at["expected_catch"] == pytest.approx(1000 * np.diff(totals, axis=0, prepend=0).ravel(), rel=3e-4)
    assert at["removed_share"] == pytest.approx(totals[-1].sum(), rel=1e-3)
    assert totals[-1].sum() > 0.15


@pytest.mark.parametrize(("model", "values"), MODELS)
@pytest.mark.long
def test_it_matches_insects_walked_one_by_one_with_drift_unequal_effort_and_traps_not_examined(model, values):
    rng, number, radius, area = np.random.default_rng(1), 120_000, 2.0, 900.0
    traps, others = CROSS.assign(effort=np.tile([1.0, 2], 8)), pd.DataFrame({"x": [35.0], "y": [35.0], "effort": 3.0})
    trial = rc.read(table(traps), released=number, unexamined=others)
    ring = {"trap_radius": radius * np.exp(-0.25)}  # that which takes as a disc does
    at = exact(trial, model, values, area / exact(trial, model, values, **ring)["trap_area"], **ring)
    activity = rng.gamma(k, 1 / k, number) if (k := values.get("shape")) else np.ones(number)
    insects = np.column_stack([np.zeros((number, 3)), rng.exponential(5.0, number), activity])
    every = pd.concat([traps, others])
    rates = np.tile(area * every["effort"] / (np.pi * radius**2), (70, 1))
    motion = np.array([at[name] for name in ("diffusion", "drift_x", "drift_y")])
    caught = walkers.walk_in_time(
        rng, insects, motion, every[["x", "y"]].to_numpy().copy(), radius, rates, (tenths := np.arange(1, 71) / 10)
    )
    counts, expected = np.add.reduceat(caught[:, :16], [0, 10, 20, 40]).ravel(), at["expected_catch"]
    assert 0.3 < caught.sum() / number == pytest.approx(at["removed_share"], rel=0.015)
    assert stats.chi2.sf(np.sum((counts - expected) ** 2 / (expected + 1)), counts.size) > 0.001
    days_lost = caught.sum(axis=1) @ -np.expm1(-0.2 * (7.05 - tenths)) / 0.2
    assert at["trap_loss"] == pytest.approx(caught.sum() / (number * -np.expm1(-1.4) / 0.2 - days_lost), rel=0.03)


def test_insects_that_differ_show_that_the_traps_are_smaller_than_the_sinks():
    rng, number = np.random.default_rng(3), 60_000
    insects = np.column_stack([np.zeros((number, 3)), rng.exponential(5.0, number), rng.gamma(0.7, 1 / 0.7, number)])
    rates = np.full((4, 16), 600.0)
    caught = walkers.walk_in_time(rng, insects, np.array([1000.0, 0, 0]), CROSS.to_numpy().copy(), 0.8, rates, DAYS)
    trial = rc.read(table(count=caught.ravel()), released=number)
    found = mles(trial, "gamma-diffusion", removal="exact", counts="poisson", drift=False, trap_radius=3.0)
    assert 0.1 < found["radius_share"] < 0.4  # a disc of 0.8 m takes insects as a sink of 0.6 m does
    assert (found["diffusion"], found["mortality"]) == pytest.approx((1000, 0.2), rel=0.08)


def test_a_simulation_takes_the_share_of_the_radius():
    values = {"diffusion": 1000, "shape": 0.7, "mortality": 0.2, "trap_area": 900}
    options = {"model": "gamma-diffusion", "removal": "exact", "layout": CROSS, "days": DAYS, "released": 10**6}
    wide, small = (
        rc.simulate(**options, values=values | {"radius_share": share}, counts="poisson", seed=1).catches
        for share in (0.99, 0.1)
    )
    assert small["count"].sum() < 0.97 * wide["count"].sum()  # the slow insects, which are most, are caught less


AWKWARD = pd.concat([CROSS, pd.DataFrame({"x": [0, 60.5, 33], "y": 0.0})], ignore_index=True)


@pytest.mark.parametrize(("model", "values"), MODELS)
def test_weak_traps_give_the_model_without_removal(model, values):
    trial = rc.read(table(AWKWARD.assign(effort=np.resize([1, 0.3, 4], 19))), released=1000)
    plain = at_values(rc.build(trial, model, counts="poisson"), values | {"recapture_rate": 1e-11})
    weak = exact(trial, model, values, 1e-11)
    for name in ("expected_catch", "trap_area"):
        assert weak[name] == pytest.approx(plain[name], rel=1e-6)


@pytest.mark.parametrize("model", ["diffusion", "gamma-diffusion"])
@pytest.mark.parametrize("layout", ["awkward", "lattice", "scattered"])
def test_chances_are_positive_and_add_up_to_at_most_one(model, layout):
    rng, line = np.random.default_rng(0), 40 * (np.arange(5) - 1.5)
    traps = {
        "awkward": AWKWARD,
        "lattice": pd.DataFrame({"x": np.tile(line, 5), "y": np.repeat(line, 5)}),
        "scattered": pd.DataFrame(rng.normal(size=(20, 2)) * 10 ** rng.uniform(1, 2.3, (20, 1)), columns=["x", "y"]),
    }[layout]
    spec = spec_of(rc.read(table(traps), released=1000), model, counts="poisson", removal="exact")
    logs = {"mortality": (-3, 0.5), "rms_distance": (1.3, 3.5), "trap_pressure": (-2, 5), "shape": (-1, 2)}
    values = {name: 10 ** rng.uniform(*ends, 300) for name, ends in logs.items()}
    values["radius_share"] = rng.choice([0.05, 0.4, 1.0], 300)
    values |= {name: rng.normal(0, 0.4, 300) * values["rms_distance"] for name in ("shift_x", "shift_y")}
    with interpreted():
        [catch] = Batched(spec.model.free_RVs, [spec.model["expected_catch"]])(values)
    assert (catch > 0).all()
    assert 0.8 < catch.sum(axis=1).max() / 1000 <= 1


@pytest.mark.parametrize("model", ["diffusion", "gamma-diffusion"])
def test_the_gradient_is_that_of_the_likelihood(model):
    with interpreted():
        likelihood = LogLikelihood(spec_of(rc.read(table(AWKWARD), released=300), model, removal="exact"))
        point = likelihood.start({"trap_pressure": 2.0}) + 0.1
        steps = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(point.size)]
        assert likelihood(point)[1] == pytest.approx(steps, rel=1e-5, abs=1e-5)


def test_releases_with_their_own_days_and_points_each_get_their_own_solution():
    parts = {"a": table(), "b": table(CROSS.assign(x=CROSS["x"] - 20, y=CROSS["y"] - 12)).query("end < 5")}
    values = {"mortality": 0.2, "rms_distance": 110.0}
    both = pd.concat([each.assign(release=name) for name, each in parts.items()])
    options = {"trap_radius": 1.0, "drift": False}
    joint, alone = exact(rc.read(both, released=1000), "diffusion", values, **options), []
    for each in parts.values():
        trial = rc.read(each, released=1000)
        own = values | {"rms_distance": np.sqrt(4 * joint["diffusion"] * each["end"].median())}
        pressure = joint["trap_area"] / exact(trial, "diffusion", own, **options)["trap_area"]
        alone.append(exact(trial, "diffusion", own, pressure, **options)["expected_catch"])
    assert joint["expected_catch"] == pytest.approx(np.concatenate(alone), rel=1e-8)


@pytest.fixture(scope="module")
def heavy():
    rng, number = np.random.default_rng(2), 40_000
    insects = np.column_stack([np.zeros((number, 3)), rng.exponential(5.0, number), np.ones(number)])
    rates = np.full((4, 16), 60.0)
    caught = walkers.walk_in_time(rng, insects, np.array([1000.0, 0, 0]), CROSS.to_numpy().copy(), 3.0, rates, DAYS)
    return rc.read(table(count=caught.ravel()), released=number)


@pytest.mark.xdist_group("heavy removal")
@pytest.mark.long
def test_capture_passes_for_death_unless_it_is_corrected(heavy):
    corrected, plain = mles(heavy, "diffusion", removal="exact"), fit(heavy, "diffusion", mle_only=True)
    assert corrected["mortality"] == pytest.approx(0.2, rel=0.08)
    assert corrected["diffusion"] == pytest.approx(1000, rel=0.04)
    assert plain.summary().loc["mortality", "mle"] > 0.3
    [warning] = [each for each in plain.warnings if "were recaptured" in each]
    assert "mortality is too high" in warning
    assert "Correct for it with --removal exact." in warning


@pytest.mark.xdist_group("heavy removal")
@pytest.mark.long
def test_auto_corrects_when_many_were_recaptured_and_planning_follows_the_fit(heavy):
    chosen = fit(heavy, "auto", mle_only=True, random="none", drift=False)
    assert (chosen.result.removal, "removal" in codes(chosen)) == ("exact", False)
    assert chosen.summary().loc["mortality", "mle"] == pytest.approx(0.2, rel=0.08)
    with pytest.warns(rc.FitWarning) if chosen.warnings else np.errstate():
        again = rc.simulate(chosen, counts="poisson", seed=1).catches
    assert again["count"].sum() == pytest.approx(heavy.caught, rel=0.03)
    assert fit(heavy, "auto", mle_only=True, random="none", drift=False, removal="off").result.removal == "none"


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (table(), {"model": "settling"}, "has settled cannot walk into a trap.*--model gamma-diffusion"),
        (
            table().drop(columns="start").rename(columns={"end": "day"}),
            {},
            "short exposures.*--model gamma --removal exact",
        ),
        (table(CROSS.assign(lure=["a", "b"] * 8)), {"covariates": "lure"}, "Give them as effort"),
    ],
)
def test_what_cannot_be_corrected_is_refused_with_the_nearest_model(rows, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.build(rc.read(rows, released=900), **{"model": "diffusion", "removal": "exact"} | options)
