"""Removal by traps on any layout. All counts here are simulated or made up."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import integrate, sparse, special, stats
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist
from support import at_values, codes, fit, mles, spec_of

import recapture as rc
from recapture.backend import compile_graph
from recapture.backend.compiled_graph import interpreted
from recapture.data.geometry import Catchment
from recapture.data.sinks import Sites, usual_radius
from recapture.inference.dispersal import announce_wait
from recapture.inference.likelihood.log_likelihood import LogLikelihood
from recapture.models.components.removal import lifetime
from recapture.models.components.removal.system import captures
from recapture.ops.competition import Gaps
from recapture.settings import Settings
from recapture.validation.simulators import walkers
from recapture.validation.simulators.removal_designs import design

pytestmark = pytest.mark.usefixtures("flags")

ARM = np.array([30.0, 60, 100, 150, 220])
CROSS = pd.DataFrame({"x": np.r_[ARM, -ARM, 0 * ARM, 0 * ARM], "y": np.r_[0 * ARM, 0 * ARM, ARM, -ARM], "count": 1})
TWO = {"mean_distance": 120.0, "scale_excess": 3.0, "slow_share": 0.4}
GAMMA = {"mean_distance": 90.0, "shape": 0.55}


def solved(places, scale, areas, radius, start=(0, 0)):
    """M q = g, written out in SciPy."""
    matrix = special.k0(np.maximum(cdist(places, places), radius) / scale) + np.diag(2 * np.pi * scale**2 / areas)
    return np.linalg.solve(matrix, special.k0(np.hypot(*(places - start).T) / scale))


def exact(trial, model="k0", values=None, pressure=1.0, **options):
    built = rc.build(trial, model, counts="poisson", removal="exact", **options)
    return at_values(built, {"trap_pressure": pressure} | (values or {"mean_distance": 100.0}))


def test_captures_solve_the_system_with_unequal_effort_and_traps_not_examined():
    effort, others = np.tile([1.0, 2.5], 10), pd.DataFrame({"x": [40.0, -70], "y": [40.0, 50], "effort": [1, 3.0]})
    listed = pd.concat([CROSS[["x", "y"]].assign(effort=1.0)[:3], others])
    at = exact(rc.read(CROSS.assign(effort=effort), released=900, unexamined=listed), trap_radius=1.0)
    places = np.vstack([CROSS[["x", "y"]], others[["x", "y"]]])
    chances = solved(places, 200 / np.pi, at["trap_area"] * np.r_[effort, 1, 3], 1.0)
    assert at["expected_catch"] == pytest.approx(900 * chances[:20], rel=1e-5)
    assert at["removed_share"] == pytest.approx(chances.sum(), rel=1e-5)
    assert chances.sum() > 0.3


def test_two_populations_solve_it_once_each():
    at = exact(rc.read(CROSS, released=900), "two-population", TWO, trap_radius=0.5)
    areas, places = np.full(20, at["trap_area"]), CROSS[["x", "y"]].to_numpy()
    slow, fast = (solved(places, at[f"{kind}_scale"], areas, 0.5) for kind in ("slow", "fast"))
    assert at["expected_catch"] == pytest.approx(900 * (0.4 * slow + 0.6 * fast), rel=1e-5)


@pytest.mark.parametrize("shape", [0.15, 0.6, 0.97])
def test_the_gamma_kernel_solves_it_for_each_beta_factor_on_the_duration(shape):
    at = exact(rc.read(CROSS, released=900), "gamma", GAMMA | {"shape": shape}, trap_radius=0.3)
    areas, places = np.full(20, at["trap_area"]), CROSS[["x", "y"]].to_numpy()

    def of(share):
        return solved(places, np.sqrt(stats.beta.ppf(share, shape, 1 - shape) * at["mobility"] / shape), areas, 0.3)

    chances = integrate.quad_vec(of, stats.beta.cdf(1e-5, shape, 1 - shape), 1, epsrel=1e-6)[0]
    assert at["expected_catch"] == pytest.approx(900 * chances, rel=1e-4)
    assert at["removed_share"] == pytest.approx(chances.sum(), rel=1e-4)


@pytest.mark.parametrize("model", ["k0", "two-population"])
def test_the_table_of_a_large_layout_agrees_with_a_solution_at_each_step(model, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(0, 100, (90, 2)), columns=["x", "y"]).assign(count=1, effort=rng.uniform(1, 3, 90))
    trial = rc.read(pd.concat([table, table[:1].assign(x=0.0, y=0.0)]), released=900)
    cases = [((TWO if model != "k0" else {}) | {"mean_distance": mean}, p) for mean, p in [(70.0, 0.3), (200.0, 5.0)]]
    tabulated = [exact(trial, model, *case) for case in cases]
    monkeypatch.setattr(lifetime, "MOST_SOLVED", 1000)
    for case, found in zip(cases, tabulated, strict=True):
        direct = exact(trial, model, *case)
        for name in ("expected_catch", "removed_share", "apparent_mean_distance"):
            assert found[name] == pytest.approx(direct[name], rel=1e-5)


@pytest.mark.long
def test_a_gamma_fit_that_presses_against_a_shape_of_one_says_so_and_has_closed_intervals():
    counts = np.tile((3000 * np.exp(-((ARM / 110) ** 2))).round(), 4)
    found = fit(rc.read(CROSS.assign(count=counts), released=10**5), "gamma", removal="exact", mle_only=True)
    same = fit(found.trial, "k0", removal="exact", mle_only=True).summary().loc["mean_distance"]
    assert "shape_limit" in codes(found)
    assert "one_sided" not in codes(found)
    assert found.summary().loc["shape", ["mle", "profile_high"]].tolist() == pytest.approx([1, 1], abs=2e-3)
    for column in ("mle", "profile_low", "profile_high"):
        assert found.summary().loc["mean_distance", column] == pytest.approx(same[column], rel=5e-3)


def test_each_release_and_each_of_its_points_meets_the_traps_from_its_own_place():
    catches = pd.concat([CROSS.assign(release=name) for name in "abc"])
    releases = pd.DataFrame(
        [("a", 0, 0, 500), ("b", 0, 0, 200), ("c", 45, 45, 300), ("c", -40, 70, 100)],
        columns=["release", "x", "y", "released"],
    )
    other = pd.DataFrame({"x": [-50.0], "y": [-50.0]})
    at = exact(rc.read(catches, releases=releases, unexamined=other), trap_radius=1.0)
    places = np.vstack([CROSS[["x", "y"]], other])
    each = [
        n * solved(places, 200 / np.pi, np.full(21, at["trap_area"]), 1.0, (x, y))[:20]
        for _, x, y, n in releases.values
    ]
    assert at["expected_catch"] == pytest.approx(np.r_[each[0], each[1], each[2] + each[3]], rel=1e-5)


def test_groups_and_covariates_reach_the_sinks():
    table = pd.concat([CROSS.assign(sex=sex, lure=["old", "new"] * 10) for sex in "fm"])
    values = {"mean_distance": np.array([80.0, 140]), "catch_effect": np.array([0.7])}
    at = exact(rc.read(table, released=900), "k0", values, np.ones(2), by="sex", covariates="lure", trap_radius=1.0)
    strength = np.tile([np.exp(0.7), 1], 10)
    chances = [
        solved(CROSS[["x", "y"]].to_numpy(), 2 * mean / np.pi, area * strength, 1.0)
        for mean, area in zip([80, 140], at["trap_area"], strict=True)
    ]
    assert at["expected_catch"] == pytest.approx(900 * np.concatenate(chances), rel=1e-5)


def test_a_line_agrees_with_finite_differences_and_so_does_its_apparent_distance():
    x, scale, step = np.array([-90.0, -20, 10, 35, 35, 80]), 50.0, 0.05
    table = pd.DataFrame({"trap": list("abcdef"), "x": x, "count": 1})
    at = exact(rc.read(table, released=1000, dimension=1), values={"mean_distance": scale})
    grid = np.arange(-1000, 1000, step)
    cell, loss, source = np.round((x + 1000) / step).astype(int), np.ones(grid.size), np.zeros(grid.size)
    np.add.at(loss, cell, at["trap_area"] / step)
    source[grid.size // 2], link = 1 / step, np.full(grid.size - 1, -((scale / step) ** 2))
    density = spsolve(sparse.diags([link, loss - 2 * link[0], link], [-1, 0, 1], format="csc"), source)
    assert at["expected_catch"] == pytest.approx(1000 * at["trap_area"] * density[cell], rel=1e-5)
    assert at["apparent_mean_distance"] == pytest.approx(np.sum(abs(grid) * density * loss) * step, rel=1e-5)


def test_the_apparent_distance_is_where_insects_end_with_the_traps_in_place():
    """Those that traps take at r would have ended at a distance whose mean is a double integral."""
    table, scale = pd.DataFrame({"x": [40.0, 0], "y": [0, -90.0], "count": 1}), 200 / np.pi

    def would_end(r):
        def at(angle, d):
            return d * special.k0(d / scale) * abs(r + d * np.exp(1j * angle)) / (np.pi * scale**2)

        return integrate.dblquad(at, 0, 30 * scale, 0, np.pi, epsabs=1e-5)[0]

    at = exact(rc.read(table, released=1000))
    cut = at["expected_catch"] / 1000 @ [would_end(r) - r for r in (40, 90)]
    assert at["apparent_mean_distance"] == pytest.approx(100 - cut, rel=1e-5)


def awkward_layout(kind, rng):
    count = rng.integers(3, 80)
    if kind == "lattice":
        line = 10 * (np.arange(rng.integers(3, 10)) - 3 + rng.choice([0, 0.5]))
        return np.column_stack([axis.ravel() for axis in np.meshgrid(line, line)])
    if kind == "rings":
        places = np.cumsum(rng.uniform(2, 30, 3))[:, None] * np.exp(2j * np.pi * np.arange(count // 2) / (count // 2))
        return np.column_stack([places.real.ravel(), places.imag.ravel()])
    if kind == "clusters":
        spread = 10 ** rng.uniform(-4, 1, (count, 1)) * rng.integers(2, size=(count, 1))
        return np.vstack([rng.uniform(-99, 99, (6, 2)), [0, 0]])[np.arange(count) % 7] + rng.normal(
            0, spread, (count, 2)
        )
    if kind in ("row", "line"):
        return np.outer(rng.integers(-30, 30, count), [10.0, 0])
    return rng.normal(size=(count, 2)) * 10 ** rng.uniform(-1, 3, (count, 1))


@pytest.mark.parametrize("kind", ["lattice", "rings", "clusters", "row", "line", "scattered"])
def test_captures_are_positive_and_add_up_to_at_most_one(kind):
    rng, scale, log_areas, most = np.random.default_rng(0), pt.dscalar(), pt.dvector(), 0.0
    for _ in range(6):
        places, dimension = awkward_layout(kind, rng), 1 if kind == "line" else 2
        radius = usual_radius(places) * rng.choice([1, 30])
        sites = Sites.from_traps(places, radius * (dimension - 1))
        catchment = Catchment(None, sites.distance[sites.distance > 0].min() / 2, dimension)
        with interpreted():
            solve = compile_graph(
                [scale, log_areas],
                captures(sites, Gaps(sites.places), radius * (dimension - 1), scale, log_areas, catchment),
            )
            for size in radius * 10 ** rng.uniform(-1.5, 4, 60):
                efforts = rng.normal(0, rng.choice([0, 1, 10]), len(sites.places))
                areas = dimension * np.log(size) + rng.uniform(-5, 30) + efforts
                caught, left = solve(size, areas)
                assert (left > 0).all()
                assert (left <= 1 + 1e-9).all()
                z = sites.distance[sites.distance > 0] / size
                density = special.k0(z) / (2 * np.pi * size**2) if dimension == 2 else np.exp(-z) / (2 * size)
                chances = (left * np.exp(areas))[sites.distance > 0] * density
                assert chances == pytest.approx(caught[sites.distance > 0], rel=1e-6, abs=1e-8)
                assert caught.sum() <= 1 + 1e-12
                most = max(most, caught.sum())
    assert most > 0.99


AWKWARD = pd.concat([CROSS, pd.DataFrame({"x": [0, 0, 60, 60.5], "y": 0.0, "count": 1})]).assign(
    trap=range(24), effort=np.tile([1, 0.3, 4], 8)
)


@pytest.mark.parametrize(
    ("model", "values"), [("k0", {"mean_distance": 70.0}), ("two-population", TWO), ("gamma", GAMMA)]
)
@pytest.mark.parametrize("dimension", [1, 2])
def test_weak_traps_give_the_model_without_removal_and_strong_ones_take_at_most_all(model, values, dimension):
    trial = rc.read(AWKWARD if dimension == 2 else AWKWARD.query("y == 0"), released=1000, dimension=dimension)
    plain = at_values(rc.build(trial, model, counts="poisson"), values | {"recapture_rate": 1e-8})
    weak, strong = (exact(trial, model, values, pressure) for pressure in (1e-8, 1e6))
    for name in ("expected_catch", "trap_area"):
        assert weak[name] == pytest.approx(plain[name], rel=1e-6)
    assert weak["apparent_mean_distance"] == pytest.approx(values["mean_distance"], rel=1e-6)
    assert 999 < strong["expected_catch"].sum() <= 1000 * (1 + 1e-4 * (model == "gamma"))  # its table's accuracy
    assert strong["expected_catch"].min() > 0


@pytest.mark.parametrize("model", ["k0", "two-population", "gamma"])
def test_the_gradient_is_that_of_the_likelihood(model):
    with interpreted():
        likelihood = LogLikelihood(spec_of(rc.read(AWKWARD, released=100), model, removal="exact"))
        point = likelihood.start({"trap_pressure": 2.0}) + 0.1
        steps = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in 1e-5 * np.eye(point.size)]
        assert likelihood(point)[1] == pytest.approx(steps, rel=1e-5, abs=1e-6)


def test_a_large_lattice_gives_equation_8(monkeypatch):
    """Eq. 8 spreads the traps' pull evenly, so its own error goes as the square of their spacing."""
    monkeypatch.setattr(lifetime, "MOST_SOLVED", 2500)  # one solution needs no table
    line = 12 * (np.arange(50) - 24.5)
    table = pd.DataFrame({"x": np.tile(line, 50), "y": np.repeat(line, 50), "count": 0})
    table.loc[:1, "count"], r = 1, np.hypot(table["x"], table["y"])
    at = exact(rc.read(table, released=10**6), values={"mean_distance": 90.0}, pressure=0.6)
    natural = (np.pi / 180) ** 2
    removal = natural * at["removed_share"] / (1 - at["removed_share"])
    equation_8 = 10**6 * removal * 144 / (2 * np.pi) * special.k0(r * np.sqrt(natural + removal))
    inner = (r > 20) & (r < 220)
    assert at["expected_catch"][inner] == pytest.approx(equation_8[inner], rel=0.01)
    assert at["apparent_mean_distance"] == pytest.approx(np.pi / 2 / np.sqrt(natural + removal), rel=0.01)


def test_insects_followed_one_by_one_give_the_natural_distance_where_the_plain_fit_is_short():
    places, insects = CROSS[["x", "y"]].to_numpy(), 200_000
    counts = walkers.walk_on_circles(
        np.random.default_rng(0), np.full(insects, 60.0), places, 1.0, np.full((insects, 20), 0.1)
    )
    trial = rc.read(CROSS.assign(count=counts), released=insects)
    assert 0.4 < counts.sum() / insects < 0.55
    assert mles(trial, "k0", counts="multinomial", removal="exact")["mean_distance"] == pytest.approx(
        30 * np.pi, rel=0.01
    )
    assert mles(trial, "k0", counts="multinomial")["mean_distance"] < 0.9 * 30 * np.pi


@pytest.mark.long
def test_a_whole_fit_reports_both_distances_and_comes_back_from_its_file(tmp_path):
    made = design("rings", 30)
    table = made.layout.assign(count=made.counts(np.random.default_rng(1)))
    trial = rc.read(table[::2], unexamined=table[["x", "y"]])
    fitted, plain = fit(trial, "k0", removal="exact"), fit(trial, "k0", mle_only=True)
    found = fitted.summary()
    assert codes(fitted) == set()
    assert found.loc["mean_distance", "interval_low"] < made.mean_distance < found.loc["mean_distance", "interval_high"]
    assert found.loc["apparent_mean_distance", "median"] < 0.9 * found.loc["mean_distance", "median"]
    choices = fitted.to_dict()["removal_choices"]
    assert choices["uncorrected"]["mean_distance"] == pytest.approx(
        plain.summary().loc["mean_distance", "mle"], rel=1e-4
    )
    assert choices["half_radius"]["mean_distance"] == pytest.approx(found.loc["mean_distance", "mle"], rel=1e-3)
    assert "Correct for it with --removal exact." in " ".join(plain.warnings)
    fitted.save(tmp_path / "fit.nc")
    assert rc.load(tmp_path / "fit.nc").trial.unexamined == trial.unexamined


@pytest.mark.long
def test_more_than_perfect_sinks_could_catch_is_flagged():
    chances = solved(CROSS[["x", "y"]].to_numpy(), 60.0, np.full(20, 1e9), 2.5)
    trial = rc.read(CROSS.assign(count=(10_000 * chances).round()), released=10_000)
    assert {"trap_limit", "heavy_removal"} <= codes(fit(trial, "k0", removal="exact", mle_only=True, trap_radius=0.5))
    wider = fit(trial, "k0", removal="exact", mle_only=True, trap_radius=2.5)
    assert wider.summary().loc["mean_distance", "mle"] == pytest.approx(30 * np.pi, rel=0.02)


def test_traps_that_missed_occasions_are_flagged():
    table = pd.concat([CROSS.assign(day=day, count=np.tile([9, 5, 3, 1, 0], 4)) for day in (1, 2)])[1:]
    assert "uneven_trapping" in codes(fit(rc.read(table, released=900), "k0", removal="exact", mle_only=True))


def test_a_list_of_traps_takes_the_degrees_and_the_ids_of_the_catches():
    catches = pd.DataFrame({"trap": ["A", "B"], "lat": [0.001, 0.0], "lon": [30.0, 30.002], "count": [3, 1]})
    listed = pd.DataFrame({"trap": ["a", "C"], "lat": [0.00101, -0.001], "lon": 30.0})
    [[east, north, effort]] = rc.read(catches, unexamined=listed, release_at=(0, 30)).unexamined[""]
    assert (east, north, effort) == pytest.approx((0, -110.574, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("table", "reading", "options", "cause"),
    [
        (CROSS, {}, {}, "needs the number released"),
        (pd.DataFrame({"distance": ARM, "count": 1}), {"released": 99}, {}, "needs the traps' coordinates"),
        (pd.DataFrame({"distance": ARM, "count": 1}), {"released": 99, "dimension": 1}, {}, "negative on one side"),
        (CROSS, {"released": 99, "traps_set": 40}, {}, "List them with --unexamined"),
        (CROSS, {"released": 99}, {"approximate": True}, "--approximate"),
        (CROSS, {"released": 99}, {"model": "gaussian"}, "k0 or --model gamma or --model two-population"),
        (CROSS, {"released": 99}, {"trap_radius": 0}, "--trap-radius is 0"),
        (CROSS, {"unexamined": pd.DataFrame({"lat": [1.0], "lon": [2.0]})}, {}, "as the catches do"),
        (CROSS, {"unexamined": pd.DataFrame({"x": [5e5], "y": [4e6]})}, {}, "very far"),
    ],
)
def test_what_it_lacks_is_named(table, reading, options, cause):
    with pytest.raises(rc.InputError, match=cause):
        rc.build(rc.read(table, **reading), **{"model": "k0", "removal": "exact"} | options)


def test_a_fit_that_must_solve_many_traps_at_every_step_says_so_before_it_starts(caplog):
    places = pd.DataFrame(np.random.default_rng(0).uniform(-500, 500, (700, 2)), columns=["x", "y"])
    for size, is_said in [(40, False), (700, True)]:
        trial = rc.read(places.assign(count=1, lure=["a", "b"] * 350)[:size], released=10_000)
        announce_wait(spec_of(trial.using(covariates=("lure",)), "k0", removal="exact"), Settings())
        assert ("will take roughly" in caplog.text) == is_said
