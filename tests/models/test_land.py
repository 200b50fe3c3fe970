"""The heat kernel on land, against images, a radial solution and walkers. All trials are simulated or made up."""

import mpmath
import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import shapely
from scipy import integrate, special
from shapely.affinity import rotate
from support import at_values, mles

import recapture as rc
from recapture.backend import compile_graph
from recapture.data.ground import Ground
from recapture.kernels import K0
from recapture.models.components.land.space import OnLand
from recapture.models.components.land.terrain import terrain_of
from recapture.models.components.space import Mixture, mixture_of
from recapture.validation.simulators import landscapes

TAUS, TURN = np.array([150.0, 600, 2500, 10_000]), np.exp(0.5j)
SPIRAL = landscapes._spiral(150, 300)


def space_of(ground, log_factors=()):
    terrain = terrain_of(ground, np.zeros(1, complex), abs(SPIRAL))
    return OnLand(terrain, pd.Series([1.0], [0j]), pt.as_tensor(np.array(log_factors, float)), lambda each: each)


def densities(ground, sites, log_factors=(), taus=TAUS):
    clouds = Mixture(space_of(ground, log_factors), taus.size, pt.ones(taus.size, "float64"), pt.as_tensor(taus))
    graph = clouds.at_sites(np.arange(taus.size + 1), np.column_stack([sites.real, sites.imag, 0 * sites.real]), None)
    return compile_graph([], [graph])()[0]


def worst_error(found, exact):
    """Wherever the density is over 1% of its peak."""
    return abs(found / np.maximum(exact, 1e-300) - 1)[exact > 0.01 * exact.max(axis=1, keepdims=True)].max()


def strip(is_lost):
    return Ground("strip", rotate(shapely.box(-1e5, -30, 1e5, 130), 0.5, (0, 0), use_radians=True), is_lost=is_lost)


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_slanting_strip_has_the_density_of_its_images(is_lost):
    """Within a cell or so of a shore where insects are lost, the error is up to 6%."""
    sites = np.array([x + 1j * y for x in np.linspace(-400, 400, 41) for y in (-25, -10, 8, 30, 70, 120)[is_lost:]])
    across = sum(
        (-1 if is_lost and is_mirrored else 1)
        * np.exp(-((sites.imag - 320 * n + 60 * is_mirrored) ** 2) / (4 * TAUS[:, None]))
        for n in range(-9, 10)
        for is_mirrored in (False, True)
    )
    exact = across * np.exp(-(sites.real**2) / (4 * TAUS[:, None])) / (4 * np.pi * TAUS[:, None])
    assert worst_error(densities(strip(is_lost), sites * TURN), exact) < 0.02


def transform(s, r, factor, radius=80.0):
    """The Laplace transform of the density, for a release at the centre. w = f u and its slope are continuous."""
    a, b = np.sqrt(complex(s) / factor), np.sqrt(complex(s))
    (k0, k1), (i0, i1) = (each([0, 1], a * radius) for each in (special.kv, special.iv))
    out0, out1 = special.kv([0, 1], b * radius)
    inner = (a * k1 * out0 - b * out1 * k0) / (a * i1 * out0 + b * out1 * i0)
    if r < radius:
        return (special.kv(0, a * r) + inner * special.iv(0, a * r)) / (2 * np.pi * factor)
    return (k0 + inner * i0) / out0 * special.kv(0, b * r) / (2 * np.pi)


def in_a_round_wood(r, tau, factor):
    return float(mpmath.invertlaplace(lambda s: transform(s, r, factor), tau, method="talbot", degree=20))


@pytest.mark.parametrize("factor", [0.3, 2.7])
def test_a_round_wood_has_the_density_of_the_radial_solution(factor):
    radii = np.array([3.0, 20, 45, 70, 90, 130, 190, 260, 340])
    ground = Ground("wood", habitats=(("wood", shapely.Point(0, 0).buffer(80, 64)),))
    exact = np.array([[in_a_round_wood(r, tau, factor) for r in radii] for tau in TAUS])
    assert worst_error(densities(ground, radii * TURN, [np.log(factor)]), exact) < 0.02


@pytest.mark.parametrize("factor", [0.3, 2.7])
def test_the_distances_about_a_round_wood_are_those_of_the_radial_solution(factor):
    """The end points of the K0 walk are the transform at 1 over the square of its scale."""

    def moment(power, end):
        ring = lambda r: 2 * np.pi * r ** (1 + power) * transform(70.0**-2, r, factor).real / 70**2  # noqa: E731
        return integrate.quad(ring, 0, end, points=[80])[0]

    ground = Ground("wood", habitats=(("wood", shapely.Point(0, 0).buffer(80, 64)),))
    ends = mixture_of(K0(70.0), space_of(ground, [np.log(factor)]))
    mean, within = compile_graph([], [ends.mean, ends.within(np.array([100.0, 250]))])()
    assert [mean, *within] == pytest.approx([moment(1, 3000), moment(0, 100), moment(0, 250)], rel=0.005)


@pytest.mark.long
def test_three_classes_that_share_a_factor_are_one_wood():
    wood, halves = shapely.Point(0, 0).buffer(80, 64), [shapely.box(-99, -99, 99, -20), shapely.box(-99, -20, 10, 99)]
    parts = [wood & halves[0], wood & halves[1], wood - halves[0] - halves[1]]
    radii, ground = np.array([20.0, 70, 130, 190]), Ground("woods", habitats=tuple(zip("abc", parts, strict=True)))
    exact = np.array([[in_a_round_wood(r, tau, 0.42) for r in radii] for tau in TAUS])
    assert worst_error(densities(ground, radii * TURN, np.log([0.42] * 3)), exact) < 0.02


@pytest.mark.parametrize(
    "ground", [strip(False), Ground("wood", habitats=(("wood", shapely.Point(300, 0).buffer(9)),))]
)
def test_the_mean_distance_at_one_time_is_that_of_folded_normal_places(ground):
    x, y = np.random.default_rng(0).normal(size=(2, 10**6))
    for tau in (3.0, 150.0, 2500.0, 1e5):
        across = np.sqrt(2 * tau) * y
        across = across if ground.habitats else 130 - abs((across + 30) % 320 - 160)
        clouds = Mixture(
            space_of(ground, [0.8][: len(ground.habitats)]), 1, pt.ones(1, "float64"), pt.as_tensor(np.array([tau]))
        )
        assert compile_graph([], [clouds.mean])()[0] == pytest.approx(
            np.hypot(np.sqrt(2 * tau) * x, across).mean(), rel=0.005
        )


def test_far_traps_on_early_days_have_a_positive_density_that_rises_smoothly():
    taus = np.geomspace(60, 3000, 200)
    logs = np.log(densities(strip(False), np.array([300 + 100j]) * TURN, taus=taus)[:, 0])
    assert (np.diff(logs) > 0).all()
    assert logs[100:] == pytest.approx((-1e5 / (4 * taus) - np.log(4 * np.pi * taus))[100:], rel=0.08)


def test_insects_are_conserved_and_end_evenly_spread():
    island = shapely.Point(20, 10).buffer(150) - shapely.Point(-60, 0).buffer(30)
    assert densities(
        Ground("ring", island), np.array([100, -100 + 50j]), taus=np.array([1e6])
    ) * island.area == pytest.approx(1, rel=2e-3)


def test_a_channel_is_not_jumped_and_a_neck_is_not_closed():
    """Both are a twentieth of a cell wide. Through a neck, a difference of densities decays at a known rate."""
    west, east, sites = shapely.box(-100, -100, 101, 100), shapely.box(101.3, -100, 301, 100), np.array([90, 110 + 0j])
    round_about = west | east | shapely.box(0, 99, 200, 1500) - shapely.box(101, 0, 101.3, 1490)
    near, beyond = densities(Ground("channel", round_about), sites, taus=np.array([3000.0]))[0]
    assert beyond < 1e-6 * near
    joined = west | shapely.box(100, 3, 202, 3.3) | shapely.box(201, -100, 402, 100)
    near, beyond = densities(Ground("neck", joined), np.array([0, 300 + 0j]), taus=np.array([5e6]))[0]
    assert (near - beyond) / (near + beyond) == pytest.approx(np.exp(-5e6 * 0.3 / 100 * 2 / (201 * 200)), rel=0.03)


def test_the_gradient_is_that_of_differences():
    ground = Ground("wood", habitats=(("wood", shapely.Point(0, 0).buffer(80, 64)),))
    free, space = pt.dvector(), space_of(ground)
    space.log_factors = free[2:]
    clouds = Mixture(space, 2, pt.stack([free[0], 1 - free[0]]), pt.exp(free[1]) * np.array([1.0, 5.0]))
    total = (
        pt.log(clouds.density(np.array([30.0, 150]), 10.0)).sum()
        + clouds.within(np.array([70.0]))[0]
        + clouds.mean / 50
    )
    function, point = compile_graph([free], [total, pt.grad(total, free)]), np.array([0.3, 6.5, -0.6])
    slopes = [(function(point + step)[0] - function(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert function(point)[1] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        "k0",
        "gamma-diffusion",
        *(pytest.param(x, marks=pytest.mark.long) for x in ("gamma", "two-population", "settling")),
    ],
)
def test_a_very_large_island_gives_the_numbers_of_the_open_plain(model):
    table = rc.dataset("medfly").catches.rename(columns={"end": "day"})[["x", "y", "day", "effort", "count"]]
    plain, island = (
        mles(rc.read(table, land=land), model, drift=False, counts="poisson")
        for land in (None, shapely.Point(0, 0).buffer(1e5))
    )
    names = [name for name in plain if name.measure in ("mean_distance", "r95", "mortality", "trap_constant")]
    assert [island[name] for name in names] == pytest.approx([plain[name] for name in names], rel=0.01)
    assert island["mean_distance_on_open_ground"] == pytest.approx(plain["mean_distance"], rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", landscapes.LANDSCAPES)
def test_expected_catches_are_those_of_insects_walked_one_by_one(name):
    landscape = landscapes.LANDSCAPES[name]
    (seen, distance), days = landscape.census, landscapes.DAYS
    trial = landscape.trial(np.ones(landscape.traps.size * days, int))
    values = {
        "mortality": 0.2,
        "rms_distance": np.sqrt(4 * 900 * 3.5),
        "recapture_rate": 0.5,
        "diffusion_factor": [0.3],
    }
    found = at_values(rc.build(trial, "diffusion", counts="poisson"), values)
    rows = trial.catches.assign(density=found["expected_catch"] / found["trap_constant"])
    trap = abs((rows["x"] + 1j * rows["y"]).to_numpy()[:, None] - landscape.traps).argmin(axis=1)
    ours, theirs = rows.groupby(trap)["density"].sum().to_numpy(), seen.sum(axis=0)
    chance = 0.01 * np.sqrt(theirs.max() / theirs)  # three standard errors of the walkers' count
    assert (abs(ours / theirs - 1) < np.maximum(chance, 0.02))[theirs > 0.01 * theirs.max()].all()
    assert found["mean_distance"] == pytest.approx(distance, rel=0.01)
