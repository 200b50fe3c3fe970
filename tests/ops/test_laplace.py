"""The Laplace approximation against one made with SciPy's negative binomial and dense matrices."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from recapture.ops.laplace import Laplace

FAMILIES = {"poisson": (0.0, 0.0), "quadratic": (0.0, 0.4), "linear": (2.5, 0.0), "both": (1.5, 0.2)}


def simulated(factors):
    rng = np.random.default_rng(3)
    levels = np.indices((7, 4, 2)).reshape(3, -1).T[3:, :factors] + [0, 7, 11][:factors]
    log_mean = rng.normal(1.5, 1.8, len(levels))
    count = rng.poisson(np.exp(log_mean + rng.normal(0, 0.6, 13)[levels].sum(axis=1))).astype(float)
    return log_mean, np.array([0.7, 0.4, 1.1][:factors]), count, np.ascontiguousarray(levels)


def ours(log_mean, excess, spread, sd, count, levels):
    return Laplace.core(log_mean, np.array([excess]), np.full(count.size, spread), sd, count, levels)


def dense(log_mean, excess, spread, sd, count, levels):
    design = (np.eye(levels.max() + 1)[levels] * sd[:, None]).sum(axis=1)

    def rows(logs):
        if not (excess or spread):
            return stats.poisson.logpmf(count, np.exp(logs))
        odds = excess + spread * np.exp(logs)
        return stats.nbinom.logpmf(count, np.exp(logs) / odds, 1 / (1 + odds))

    def derivative(z, weights, step=0.02):
        return np.array(weights) @ [rows(log_mean + design @ z + step * each) for each in range(-2, 3)] / 12 / step

    def gradient(z):
        return derivative(z, [1, -8, 0, 8, -1]) @ design - z

    def hessian(z):
        return design.T * derivative(z, [-1, 16, -30, 16, -1]) / 0.02 @ design - np.eye(z.size)

    z = optimize.root(gradient, np.zeros(design.shape[1]), jac=hessian, tol=1e-12).x
    return rows(log_mean + design @ z).sum() - z @ z / 2 - np.linalg.slogdet(-hessian(z))[1] / 2, z


@pytest.mark.parametrize("factors", [1, 2, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_value_and_the_likeliest_offsets_are_those_of_dense_algebra(family, factors):
    log_mean, sd, count, levels = simulated(factors)
    found, (value, z) = (each(log_mean, *FAMILIES[family], sd, count, levels) for each in (ours, dense))
    assert found[0][0] - special.gammaln(count + 1).sum() == pytest.approx(value, abs=1e-5)
    np.testing.assert_allclose(found[5], z, atol=1e-5)


@pytest.mark.parametrize("factors", [1, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_gradient_is_the_difference_of_the_values(family, factors):
    (log_mean, sd, count, levels), (excess, spread) = simulated(factors), FAMILIES[family]

    def value(change):
        scales = np.exp(change[: 2 + factors])
        return ours(log_mean + change[2 + factors :], *scales[:2] * [excess, spread], sd * scales[2:], count, levels)[0]

    _, by_mean, by_excess, by_spread, by_sd, *_ = ours(log_mean, excess, spread, sd, count, levels)
    differences = [(value(step) - value(-step))[0] / 2e-4 for step in 1e-4 * np.eye(2 + factors + count.size)]
    np.testing.assert_allclose(np.r_[by_excess, by_spread.sum(), by_sd, by_mean], differences, rtol=1e-5, atol=1e-6)
