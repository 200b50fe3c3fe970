"""Each model at fixed parameters, against SciPy. The counts here are made up."""

from functools import cache
from itertools import product

import numpy as np
import oracles
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, optimize, special, stats
from support import EMPIRICAL, TIMED, WALKS, at_values, simulated_rings, spec_of

import recapture as rc
from recapture.backend import compile_graph
from recapture.backend.compiled_graph import interpreted
from recapture.inference.quantities import Evaluator
from recapture.options import COUNTS
from recapture.validation.published import published

DISPERSAL = [*WALKS, *TIMED, *EMPIRICAL]
RELEASED = {"a": 3000, "b": 1000}
TABLE = pd.DataFrame(
    {
        "release": list("aaaabbbb"),
        "x": [12.0, -30, 5, 80, -9, 44, -70, 20],
        "y": [3.0, 21, -55, 40, -14, -8, -35, 95],
        "day": [1.0, 1, 3, 3, 1, 3, 3, 1],
        "effort": [1.0, 2, 1, 0.5, 1, 1, 3, 1],
        "count": [40, 17, 6, 0, 22, 3, 2, 0],
    }
)
VALUES = {
    "mean_distance": 35.0,
    "rms_distance": 45.0,
    "core_distance": 30.0,
    "shape": 0.6,
    "power": 0.8,
    "inner_power": 1.7,
    "tail_index": 3.5,
    "log_sd": 0.9,
    "scale_excess": 3.0,
    "slow_share": 0.4,
    "settling_rate": 0.8,
    "mortality": 0.2,
    "shift_x": 6.0,
    "shift_y": -11.0,
    "relative_drift_x": 0.7,
    "relative_drift_y": -0.4,
    "recapture_rate": 0.03,
    "total_catch": 100.0,
    "catch_split": np.array([0.7, 0.3]),
    "negbin_shape": 2.5,
    "excess_variance": 4.0,
}


def motion_of(at):
    names = ("diffusion", "shape" if "shape" in at else "settling_rate", "mortality", "drift_x", "drift_y")
    return tuple(float(at.get(name, 0.0)) for name in names)


def values_for(model):
    return {each.name: VALUES[each.name] for each in model.free_RVs}


@cache
def living_at(name, motion, x, y, day):
    living = oracles.living_when_they_differ if name == "gamma-diffusion" else oracles.living
    return living(motion, oracles.cloud_density(motion, x, y), day)


def log_likelihood(counts, mean, released):
    count = TABLE["count"].to_numpy()
    if counts != "multinomial":
        return oracles.count_log_likelihood(
            counts, count, mean, {"negbin": 2.5, "negbin-both": (2.5, 5.0)}.get(counts, 5.0)
        )
    total = 0.0
    for name, rows in TABLE.groupby("release").indices.items():
        size = released[name] if released else count[rows].sum()
        classes, shares = count[rows], mean[rows] / size
        if released:
            classes, shares = np.r_[classes, size - classes.sum()], np.r_[shares, 1 - shares.sum()]
        total += stats.multinomial.logpmf(classes, size, shares)
    return total


@pytest.mark.parametrize(
    ("name", "counts", "released", "dimension"),
    [*product(DISPERSAL, COUNTS, [RELEASED, None], [2]), *product([*WALKS, *EMPIRICAL], COUNTS, [RELEASED], [1])],
)
def test_every_model_has_the_papers_likelihood_with_releases_and_effort(name, counts, released, dimension):
    table = TABLE if name in TIMED else TABLE.drop(columns="day")
    model = rc.build(rc.read(table, released=released, dimension=dimension), name, counts=counts)
    at = at_values(model, values_for(model))
    if name in TIMED:
        density = np.array([living_at(name, motion_of(at), row.x, row.y, row.day) for row in table.itertuples()])
    else:
        density = oracles.kernel_density(name, at, np.hypot(table["x"], table["y"]), dimension)
    mean = table["effort"] * density
    if released:
        mean *= table["release"].map(released) * at["trap_area"]
    else:
        totals = {"a": 63, "b": 27} if counts == "multinomial" else {"a": 70, "b": 30}
        mean *= table["release"].map(totals) / mean.groupby(table["release"]).transform("sum")
    assert at["expected_catch"] == pytest.approx(mean.to_numpy(), rel=1e-7)
    assert at["log_likelihood"] == pytest.approx(log_likelihood(counts, mean.to_numpy(), released), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("name", DISPERSAL)
@pytest.mark.both_stacks
def test_the_searches_see_the_same_likelihood_and_gradient_as_pytensor(name):
    model = rc.build(rc.read(TABLE, released=RELEASED), name, by="release" if name in WALKS else None)
    with interpreted():
        outputs = [model.logp(), model.dlogp()]
        point = [value + 0.3 for value in model.initial_point().values()]
        expected = pm.compile(model.value_vars, outputs)(*point)
        for found, wanted in zip(compile_graph(model.value_vars, outputs)(*point), expected, strict=True):
            assert found == pytest.approx(wanted, rel=1e-12)


def reported(trial, name, **options):
    spec = spec_of(trial, name, **options)
    with interpreted():
        found = Evaluator(spec)({key: np.array([value]) for key, value in values_for(spec.model).items()})
    return {key: value[0] for key, value in found.items()}


@pytest.mark.parametrize(("name", "dimension"), list(product([*WALKS, *EMPIRICAL], [1, 2])))
def test_reported_distances_are_the_kernels_own(name, dimension):
    at = reported(rc.read(TABLE.drop(columns="day"), dimension=dimension), name, quantiles=(0.667,))

    def moment(power, radius):
        r = np.geomspace(1e-14, radius, 8001)
        ground = 2 * np.pi ** (dimension - 1) * r ** (dimension + power)
        return integrate.simpson(ground * oracles.kernel_density(name, at, r, dimension), x=np.log(r))

    assert moment(1, 1e6) == pytest.approx(at["mean_distance"], rel=1e-6)
    edge = np.hypot(20, 95) if dimension == 2 else rc.read(TABLE, dimension=1).catches["distance"].max()
    assert moment(1, edge) / moment(0, edge) == pytest.approx(at["mean_distance_within_traps"], rel=1e-6)
    shares = [moment(0, at[key]) for key in ("median_distance", "r66.7", "r90", "r95")]
    assert shares == pytest.approx([0.5, 0.667, 0.9, 0.95], 1e-6)


@pytest.mark.parametrize(("name", "rate"), [("settling", "settling_rate"), ("diffusion", "mortality")])
def test_without_drift_insects_come_to_rest_in_a_k0_kernel(name, rate):
    trial = rc.read(TABLE.assign(distance=np.hypot(TABLE["x"], TABLE["y"])).drop(columns=["x", "y"]))
    at = reported(trial, name)
    scale = np.sqrt(at["diffusion"] / at[rate])
    assert at["mean_distance"] == pytest.approx(np.pi / 2 * scale, rel=1e-7)
    assert at["r95"] == pytest.approx(scale * optimize.brentq(lambda z: z * special.k1(z) - 0.05, 1, 9), rel=1e-6)
    assert "drift_x" not in at
    assert any("distances only, so there is no drift" in note for note in spec_of(trial, name).notes)


def assert_distances_of(places, at, mean, r95, within=None):
    distance = np.hypot(*places)
    assert [at[mean], at[r95]] == pytest.approx([distance.mean(), np.quantile(distance, 0.95)], rel=0.006)
    if within:
        assert at[within] == pytest.approx(distance[distance <= np.hypot(20, 95)].mean(), rel=0.003)


@pytest.mark.parametrize("name", TIMED)
def test_distances_with_drift_are_those_of_simulated_insects(name):
    at, rng, size = reported(rc.read(TABLE), name), np.random.default_rng(0), 1_000_000
    (diffusion, _, mu, *drift), sigma = motion_of(at), at.get("settling_rate")
    activity = rng.gamma(at["shape"], 1 / at["shape"], size) if "shape" in at else np.ones(size)
    stop = rng.exponential(1 / (sigma or mu), size)
    for days, *names in [
        (activity * stop, "mean_distance", "r95", "mean_distance_within_traps"),
        (activity * (np.minimum(stop, 3) if sigma else 3), "mean_distance_day_3", "r95_day_3"),
    ]:
        assert_distances_of([rng.normal(speed * days, np.sqrt(2 * diffusion * days)) for speed in drift], at, *names)


def mobilities(name, at):
    """D times the duration, for each kind of insect: its share and its distribution."""
    if name == "gamma":
        return [(1, stats.gamma(at["shape"], scale=at["mobility"] / at["shape"]))]
    scales = [at["scale"]] if name == "k0" else [at["slow_scale"], at["fast_scale"]]
    shares = [1] if name == "k0" else [at["slow_share"], 1 - at["slow_share"]]
    return [(share, stats.expon(scale=scale**2)) for share, scale in zip(shares, scales, strict=True)]


@pytest.mark.parametrize("name", WALKS)
def test_a_walk_with_drift_is_a_mixture_of_moving_normal_clouds(name):
    grid = pd.DataFrame([(x, y, 3) for x in (0, -20, 20) for y in (0, -30, 30)], columns=["x", "y", "count"])
    model = rc.build(rc.read(grid), name, drift=True)
    at = at_values(model, values_for(model))
    kinds, m = mobilities(name, at), np.exp(np.arange(-40, 12, 0.05))
    weights = 0.05 * m * sum(share * kind.pdf(m) for share, kind in kinds)
    motion = 1.0, 0, 0, at["drift_x"] / (weights @ m), at["drift_y"] / (weights @ m)
    clouds = [oracles.cloud_density(motion, x, y, None if x or y else (20, 30)) for x, y, _ in grid.to_numpy()]
    assert at["expected_catch"] == pytest.approx([at["trap_constant"] * weights @ each(m) for each in clouds], rel=1e-6)


@pytest.mark.parametrize("name", WALKS)
def test_the_distances_of_a_walk_with_drift_are_those_of_simulated_insects(name):
    at, rng = reported(rc.read(TABLE.drop(columns="day")), name, drift=True), np.random.default_rng(0)
    m = np.concatenate([kind.rvs(round(1e6 * share), random_state=rng) for share, kind in mobilities(name, at)])
    places = [rng.normal(at[f"drift_{axis}"] * m / m.mean(), np.sqrt(2 * m)) for axis in "xy"]
    assert_distances_of(places, at, "mean_distance", "r95", "mean_distance_within_traps")


@pytest.mark.parametrize("mean", [0.05, 3.0, 1e5])
def test_the_mean_within_the_traps_holds_for_insects_that_stay_near_or_go_far_beyond(mean):
    spec = spec_of(rc.read(pd.DataFrame({"distance": [10, 50, 100], "count": [9, 4, 1]})), "exponential")
    values = values_for(spec.model) | {"mean_distance": mean}
    with interpreted():
        [found] = Evaluator(spec)({key: np.array([each]) for key, each in values.items()})["mean_distance_within_traps"]
    assert found == pytest.approx(mean * special.gammainc(3, 200 / mean) / special.gammainc(2, 200 / mean), rel=1e-5)


@pytest.mark.parametrize(
    ("table", "name", "options", "cause"),
    [
        (TABLE, "gaussian", {"drift": True}, "curve of distance alone"),
        (simulated_rings(), "k0", {"drift": True}, "distances only"),
        (TABLE.assign(y=0), "k0", {"drift": True}, "on one line"),
        (TABLE, "k0", {"drift": True, "removal": "exact"}, "alike in all directions"),
        (TABLE, "k0", {"random": "day"}, "needs a model with time"),
        (TABLE, "k0", {"random": "trap", "counts": "multinomial"}, "fixed number"),
        (simulated_rings(), "k0", {"random": "release"}, "have one release"),
        (TABLE, "k0", {"random": "observer"}, "observer"),
        (TABLE, "auto", {}, "is for fit and batch"),
    ],
)
def test_an_option_that_a_trial_cannot_serve_is_refused_with_its_reason(table, name, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.build(rc.read(table, released=5000), name, **options)


def test_a_trap_left_open_catches_the_integral_over_its_interval():
    table = TABLE[:4].drop(columns="day").assign(start=[0, 0, 1, 2.5], end=[1, 1, 3, 3])
    model = rc.build(rc.read(table, released=500), "settling")
    at = at_values(model, values_for(model))
    motion = motion_of(at)
    exposure = [
        oracles.living_between(motion, oracles.cloud_density(motion, row.x, row.y), row.start, row.end)
        for row in table.itertuples()
    ]
    assert at["expected_catch"] == pytest.approx(500 * at["trap_area"] * table["effort"].to_numpy() * exposure, 1e-7)


def test_a_trap_at_the_release_point_samples_a_disc_or_its_cell():
    rings = pd.DataFrame({"distance": [0, 20, 50], "count": [30, 9, 2]})
    grid = pd.DataFrame([(x, y, 3) for x in (0, -20, 20) for y in (0, -30, 30)], columns=["x", "y", "count"])
    scale = 35 / (np.pi / 2)
    disc = (1 - 10 / scale * special.k1(10 / scale)) / (np.pi * 100)
    cell = integrate.dblquad(lambda y, x: oracles.k0_density(np.hypot(x, y), scale), 0, 10, 0, 15)[0] / 150
    for table, density, words in [(rings, disc, "disc of radius 10 m"), (grid, cell, "cell of 20 by 30 m")]:
        spec = spec_of(rc.read(table), "k0")
        at = at_values(spec.model, values_for(spec.model))
        assert at["expected_catch"][0] == pytest.approx(at["trap_constant"] * density, rel=1e-6)
        assert any(words in note for note in spec.notes)


def test_lattice_removal_is_equation_8_and_gives_the_published_distances():
    paper, r = published("yamamura2003"), np.array([25.0, 80, 300])
    natural, removal, density = paper["lambda_d"], paper["delta_d"], paper["traps"] / paper["area"]
    trial = rc.read(pd.DataFrame({"distance": r, "count": [5, 2, 0]}), released=800)
    model = rc.build(trial, "k0", counts="poisson", removal="lattice", trap_density=density)
    at = at_values(model, {"mean_distance": paper["mean_distance"], "removed_share": removal / (natural + removal)})
    assert [at["lambda_d"], at["delta_d"]] == pytest.approx([natural, removal], rel=1e-4)
    assert at["apparent_mean_distance"] == pytest.approx(paper["apparent_mean_distance"], abs=0.005)
    equation_8 = 800 * removal / (2 * np.pi * density) * special.k0(r * np.sqrt(natural + removal))
    assert at["expected_catch"] == pytest.approx(equation_8, rel=2e-4)


def test_a_model_without_time_sums_occasions_but_never_takes_a_missed_one_as_zero():
    full = pd.DataFrame({"distance": [10, 40, 90] * 2, "day": [1, 1, 1, 2, 2, 2], "count": [9, 4, 1, 5, 2, 1]})
    assert rc.build(rc.read(full), "k0")["counted"].get_value().tolist() == [14, 6, 2]

    model = rc.build(rc.read(full[:-1]), "k0")
    expected = at_values(model, values_for(model))["expected_catch"]
    density = oracles.k0_density(np.array([10, 40, 90]), 35 / (np.pi / 2))
    assert expected == pytest.approx(np.r_[70 * density / density.sum(), 30 * density[:2] / density[:2].sum()])


@pytest.mark.long
@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.both_stacks
def test_simulated_catches_have_their_familys_mean_and_variance(counts):
    model = rc.build(rc.read(TABLE.drop(columns="day"), released=100), "k0", counts=counts)
    values = values_for(model) | {"recapture_rate": 0.6}
    mean = at_values(model, values)["expected_catch"]
    excess = {"poisson": 0, "negbin": mean / 2.5, "negbin-linear": 4, "multinomial": -mean / 100}
    excess = (excess | {"negbin-both": 4 + mean / 2.5})[counts]
    with interpreted():
        catches = pm.draw(pm.do(model, values)["catch"], 4000, random_seed=1)
    variance = mean * (1 + excess)
    assert np.all(abs(catches.mean(axis=0) - mean) < 4 * np.sqrt(variance / 4000))
    assert catches.var(axis=0)[mean > 5] == pytest.approx(variance[mean > 5], rel=0.15)


@pytest.mark.parametrize("name", DISPERSAL)
def test_the_prior_predicts_catches_and_keeps_the_slow_population_first(name):
    with interpreted(), rc.build(rc.read(TABLE, released=RELEASED), name):
        prior = pm.sample_prior_predictive(40, random_seed=1)
    catches = prior.prior_predictive["catch"].to_numpy()
    assert catches.shape == (1, 40, 8)
    assert catches.min() == 0 < catches.max()
    if name == "two-population":
        assert (prior.prior["slow_scale"] < prior.prior["fast_scale"]).all()


@pytest.mark.parametrize("name", ["gamma", "settling"])
def test_priors_follow_the_layout_and_not_the_counts_or_the_unit(name):
    def quartiles(table):
        parameters = spec_of(rc.read(table), name).parameters
        return {key: each.prior.quantile(0.75, each.scale.domain) for key, each in parameters.items()}

    metres = quartiles(TABLE)
    assert quartiles(TABLE.assign(count=TABLE["count"] * 50 + 1)) == metres
    lengths = ("mean_distance", "rms_distance", "shift_x", "shift_y")
    in_km = {key: value / 1000 if key in lengths else value for key, value in metres.items()}
    assert quartiles(TABLE.assign(x=TABLE["x"] / 1000, y=TABLE["y"] / 1000)) == pytest.approx(in_km)
