"""Speeds and fronts of invasion."""

import numpy as np
import oracles
import pytest
from scipy import integrate, optimize, special, stats
from support import KERNELS, analyse, codes, fit, simulated_rings

import recapture as rc
from recapture.kernels import K0, Gamma, Gaussian
from recapture.planning.spread import waves
from recapture.validation.published import published

PAPER = published("yamamura2002")
REFERENCE = [1.898985, 3.018983, 3.809002, 5.463279]  # computed with SciPy, apart from the package


def kernel_of(name, *values, dimension=2):
    return KERNELS[name](*(np.array([value]) for value in values), dimension=dimension)


@pytest.mark.parametrize(
    ("inverse", "printed", "reference"), list(zip(PAPER["inverse_shapes"], PAPER["speeds"], REFERENCE, strict=True))
)
def test_the_papers_four_speeds_come_from_equation_18_and_from_the_front(inverse, printed, reference):
    found = rc.spread(shape=1 / inverse, mobility=1, growth=2, generations=range(10_001, 10_011)).to_dict()
    assert found["speed"] == pytest.approx(reference, abs=1e-5)
    assert found["speed"] == pytest.approx(printed, abs=5e-4)
    assert found["front_slope"] == pytest.approx(reference, abs=1e-3)
    first, second = (row["estimate"] for row in found["tables"]["front"][:2])
    assert second - first == pytest.approx(reference, abs=1e-3)


def test_the_front_is_where_equation_17_meets_the_threshold():
    fronts = rc.spread(shape=0.4, mobility=900, growth=3, initial=50, threshold=1e-4, generations=6).tables["front"]
    tau, r = fronts["generation"].to_numpy(), fronts["estimate"].to_numpy()
    assert 50 * 3.0**tau * oracles.gamma_density(r, 0.4 * tau, 900 * tau) == pytest.approx([1e-4] * 6, rel=1e-8)
    assert rc.spread(shape=3, mobility=900, growth=2, generations=1).tables["front"]["estimate"].tolist() == [0]

    on_line = waves.front(Gaussian(np.array([20.0]), dimension=1), np.array([4]), 2.0, np.log(1e3))
    assert 16e3 * stats.norm.pdf(on_line[0, 0], scale=40) == pytest.approx(1)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    ("name", "values", "limit"),
    [
        ("k0", (30.0,), 1 / 30),
        ("gaussian", (30.0,), 0.2),
        ("exponential", (30.0,), 1 / 30),
        ("two-population", (8.0, 120.0, 0.7), 1 / 120),
        ("exponential-power", (40.0, 1.6), 0.1),
        ("weibull", (40.0, 1.3), 0.06),
        ("gamma-distance", (25.0, 1.7), 1 / 25),
        ("generalized-gamma", (15.0, 2.2, 1.2), 0.1),
        ("inverse-gaussian", (40.0, 6.0), 6 / 80),
    ],
)
def test_every_thin_tail_has_the_speed_of_equations_18_and_19(name, values, limit, dimension):
    kernel, r = kernel_of(name, *values, dimension=dimension), np.geomspace(1e-9, 600 / limit, 20_001)
    pdf = (
        2
        * (np.pi * r) ** (dimension - 1)
        * oracles.kernel_density(name, dict(zip(kernel.parameters, values, strict=True)), r, dimension)
    )

    def speed(psi):
        return (
            np.log(2.5 * integrate.simpson(r * pdf * (special.i0 if dimension == 2 else np.cosh)(psi * r), x=np.log(r)))
            / psi
        )

    expected = optimize.minimize_scalar(speed, bounds=(limit / 100, 0.97 * limit), options={"xatol": 1e-9}).fun
    assert waves.speed(kernel, 2.5) == pytest.approx([expected], rel=1e-6)


def test_a_tail_that_is_only_just_thin_has_the_speed_of_its_generating_function():
    shape, edge = 0.2, 0.2 / 80

    def speed(root):  # of 1 - psi / edge. On a line E cosh(psi r) is the mean of the function at psi and at -psi
        return np.log(25 * (np.exp(shape * (1 - root)) + np.exp(shape * (1 - np.sqrt(2 - root**2))))) / (
            edge * (1 - root**2)
        )

    expected = optimize.minimize_scalar(speed, bounds=(0, 0.9), options={"xatol": 1e-9}).fun
    assert waves.speed(kernel_of("inverse-gaussian", 40.0, shape, dimension=1), 50.0) == pytest.approx(
        [expected], rel=1e-6
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *[("wallace", (2.0,)), ("lognormal", (30.0, 0.2)), ("2dt", (40.0, 50.0)), ("power-law", (40.0, 9.0))],
        *[("exponential-power", (9.0, 0.99)), ("weibull", (40.0, 0.9)), ("generalized-gamma", (9.0, 2.0, 0.7))],
    ],
)
def test_a_fat_tail_has_no_speed(name, values):
    assert waves.speed(kernel_of(name, *values), 2.0).tolist() == [np.inf]


def test_drift_speeds_a_walk_downwind_as_simulated_insects_show():
    rng = np.random.default_rng(0)
    duration = rng.standard_gamma(3.0, 2_000_000) / 3
    x = rng.normal(15 * duration, np.sqrt(2 * 400 * duration))
    expected = optimize.minimize_scalar(
        lambda psi: np.log(1.2 * np.mean(np.exp(psi * x))) / psi, bounds=(1e-3, 0.03)
    ).fun
    assert waves.speed(Gamma(np.array([3.0]), np.array([400.0])), 1.2, 15.0) == pytest.approx([expected], rel=0.005)
    assert waves.speed(K0(np.array([1.0])), 2.0, 0.0) == pytest.approx(REFERENCE[:1], abs=1e-6)


def test_a_saved_fit_gives_the_posterior_of_the_speed_and_a_fat_tail_says_that_it_has_none(tmp_path):
    fit(rc.read(simulated_rings(shape=4.0)), "k0", counts="poisson", draws=200).save(tmp_path / "fit.nc")
    saved = rc.load(tmp_path / "fit.nc")
    found, scale = analyse(rc.spread, saved, growth=2).to_dict(), saved.to_dict()["quantities"]["scale"]
    expected = REFERENCE[0] * np.array([scale["median"], *scale["interval"], scale["mle"]])
    assert [found["speed"], *found["speed_interval"], found["tables"]["speed"][0]["at_mle"]] == pytest.approx(
        expected, rel=1e-3
    )
    assert all(0 < row["low"] < row["estimate"] < row["high"] for row in found["tables"]["front"])

    fat = analyse(rc.spread, fit(saved.trial, "wallace", mle_only=True), growth=2)
    assert (fat.to_dict()["speed"], fat.to_dict()["speed_interval"]) == (None, [None, None])
    assert "fat_tail" in codes(fat)
