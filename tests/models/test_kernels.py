from dataclasses import replace

import numpy as np
import oracles
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats
from support import EMPIRICAL, KERNELS, WALKS, value_of

from recapture import kernels
from recapture.backend import compile_graph
from recapture.kernels import K0, Exponential, Gamma, Gaussian, PowerLaw, TwoDt

PARAMETERS = {
    "k0": [(30.0,)],
    "gamma": [(0.3, 900.0), (4.5, 900.0)],
    "two-population": [(8.0, 120.0, 0.7)],
    "gaussian": [(30.0,)],
    "exponential": [(30.0,)],
    "exponential-power": [(3.0, 0.42), (60.0, 3.0)],
    "wallace": [(2.0,)],
    "2dt": [(40.0, 1.9), (200.0, 30.0)],
    "power-law": [(40.0, 3.8)],
    "lognormal": [(30.0, 0.9)],
    "weibull": [(40.0, 0.7)],
    "inverse-gaussian": [(40.0, 0.6), (40.0, 25.0)],
    "gamma-distance": [(25.0, 1.7)],
    "generalized-gamma": [(15.0, 2.2, 0.8)],
}
EVERY = [
    pytest.param(name, family(*values, dimension=dimension), id=f"{name}{values}-{dimension}")
    for name, family in KERNELS.items()
    for values in PARAMETERS[name]
    for dimension in (1, 2)
]
APPROXIMATE = [
    pytest.param(*case.values[:1], replace(case.values[1], approximate=True), id=f"{case.id}-approximate")
    for case in EVERY
    if case.values[0] in WALKS
]
DISTANCES = np.array([0.5, 10.0, 45.0, 130.0])


def moments(kernel, power, radii):
    r = pt.dscalar()
    log_pdf = compile_graph([r], [kernel.log_pdf(r)])

    def in_log_distance(t):
        return np.exp((1 + power) * t + log_pdf(np.exp(t))[0])

    return [
        integrate.quad(in_log_distance, -90, np.log(radius), points=np.arange(-9, 9), epsrel=1e-11, limit=300)[0]
        for radius in radii
    ]


def test_the_registry_holds_every_kernel_that_can_be_named_or_imported():
    assert set(KERNELS) == {*WALKS, *EMPIRICAL}
    assert {family.__name__ for family in KERNELS.values()} | {"Kernel"} == set(kernels.__all__)


@pytest.mark.parametrize(("name", "kernel"), [*EVERY, *APPROXIMATE, ("gamma", Gamma(800.0, 900.0))])
def test_a_kernels_density_shares_mean_and_draws_agree(name, kernel):
    assert moments(kernel, 0, [1e20]) == pytest.approx([1], abs=1e-9)
    assert moments(kernel, 1, [1e20]) == pytest.approx([float(value_of(kernel.mean))], rel=1e-9)
    assert value_of(kernel.within(DISTANCES)) == pytest.approx(
        moments(kernel, 0, DISTANCES), abs=2e-8 if kernel.dimension == 1 else 1e-9
    )
    assert value_of(kernel.stretched(3.0).within(3 * DISTANCES)) == pytest.approx(value_of(kernel.within(DISTANCES)))
    draws = kernel.draw(np.random.default_rng(0), 4000)
    assert stats.kstest(value_of(kernel.within(draws)), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("name", "kernel"), EVERY)
def test_densities_are_those_of_the_papers_and_of_scipy(name, kernel):
    expected = oracles.kernel_density(name, kernel.parameters, DISTANCES, kernel.dimension)
    assert np.exp(value_of(kernel.log_density(DISTANCES))) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("name", "kernel"), [*EVERY, *APPROXIMATE])
def test_gradients_equal_finite_differences(name, kernel):
    logs = pt.dvector()
    free = replace(kernel, **{key: pt.exp(logs[index]) for index, key in enumerate(kernel.parameters)})
    total = (free.log_density(DISTANCES) + free.within(DISTANCES)).sum()
    function, point = compile_graph([logs], [total, pt.grad(total, logs)]), np.log(list(kernel.parameters.values()))
    differences = [(function(point + step)[0] - function(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(point.size)]
    assert function(point)[1] == pytest.approx(differences, rel=1e-6, abs=1e-6)


def test_a_power_tail_has_a_mean_only_above_a_tail_index_of_one():
    fat = [TwoDt(10.0, 1.5), PowerLaw(10.0, 3.0), TwoDt(10.0, 1.0, dimension=1), PowerLaw(10.0, 1.5, dimension=1)]
    assert [value_of(kernel.mean) for kernel in fat] == [np.inf] * 4
    assert value_of(PowerLaw(10.0, 3.01).mean) == pytest.approx(2 * 10 / 0.01)
    assert value_of(fat[2].within(DISTANCES)) == pytest.approx(2 * stats.cauchy.cdf(DISTANCES, scale=10) - 1, abs=2e-8)


def test_the_approximations_are_equations_13_14_and_23():
    r, k, m = DISTANCES, 0.72, 384.0
    z = r * np.sqrt(k / m)
    for kernel, expected in [
        (K0(30.0), (1 / 900) ** 0.75 * np.exp(-r / 30) / np.sqrt(8 * np.pi * r)),
        (Gamma(k, m), (k / m) * z ** (k - 1.5) * np.exp(-z) / (2**k * np.sqrt(2 * np.pi) * special.gamma(k))),
        (Gamma(k, m, dimension=1), (k / m) ** (k / 2) * r ** (k - 1) * np.exp(-z) / (2**k * special.gamma(k))),
    ]:
        assert np.exp(value_of(replace(kernel, approximate=True).log_density(r))) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("gamma", "limit", "tolerance"),
    [
        (Gamma(1.0, 900.0), K0(30.0), 1e-12),
        (Gamma(1.5, 1.5 * 900.0), Exponential(30.0), 1e-12),
        (Gamma(1e4, 5000.0), Gaussian(100.0), 1e-3),  # they differ in the order 1/k
    ],
)
def test_gamma_holds_k0_the_exponential_and_the_gaussian(gamma, limit, tolerance):
    expected = value_of(limit.log_density(DISTANCES))
    assert value_of(gamma.log_density(DISTANCES)) == pytest.approx(expected, abs=tolerance)


def test_gamma_is_a_random_walk_of_gamma_duration():
    shape, mobility, r = 0.7, 400.0, 25.0

    def walk(spread):
        return stats.gamma.pdf(spread, shape, scale=mobility / shape) * np.exp(-(r**2) / (4 * spread)) / spread

    expected = integrate.quad(walk, 0, np.inf)[0] / (4 * np.pi)
    assert np.exp(value_of(Gamma(shape, mobility).log_density(r))) == pytest.approx(expected, rel=1e-7)
