import mpmath
import numpy as np
import oracles
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from recapture.ops import Motion, settling_density
from recapture.ops.solver import Solution
from recapture.validation.published import published

SIDE = 129.5
PAPER = published("plant1991")
DRIFT = PAPER["drift_speed"] * np.exp(1j * PAPER["drift_angle"])
PUBLISHED = (PAPER["diffusion"], PAPER["settling_rate"], PAPER["mortality"], DRIFT.real, DRIFT.imag)
X, Y = np.array([10.0, 130.0, -260.0, 390.0]), np.array([0.0, 50.0, 130.0, -390.0])


def value(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def test_published_medfly_parameters_give_the_reference_cell_totals():
    x, day = np.meshgrid([0, SIDE, 2 * SIDE], [1, 3, 7])
    flies = PAPER["initial_catch"] * SIDE**2 * value(settling_density(Motion(*PUBLISHED), x, 0, day, cell=(SIDE, SIDE)))
    reference = [148.2639, 52.7840, 6.2720, 65.1114, 23.1900, 6.1160, 21.3991, 7.3241, 1.9612]
    np.testing.assert_allclose(flies, reference, atol=5e-5)


@pytest.mark.parametrize("cell", [None, (SIDE, 80.0)])
@pytest.mark.parametrize("sigma_t", [0, 1e-3, 0.3, 3, 30, 200, 1000])
def test_solver_matches_adaptive_quadrature(sigma_t, cell):
    day, sigma = 2.0, sigma_t / 2.0
    motion = (6000 * (1 + sigma), sigma, 0.3, 25.0, -10.0)
    clouds = [oracles.cloud_density(motion, x, y, cell) for x, y in zip(X, Y, strict=True)]
    ours = value(settling_density(Motion(*motion), X, Y, day, cell=cell))
    np.testing.assert_allclose(ours, [oracles.living(motion, cloud, day) for cloud in clouds], rtol=1e-7)
    for start in (0.0, 0.5):
        ours = value(settling_density(Motion(*motion), X[:2], Y[:2], start, day, cell=cell))
        expected = [oracles.living_between(motion, cloud, start, day) for cloud in clouds[:2]]
        np.testing.assert_allclose(ours, expected, rtol=1e-7)


@pytest.mark.parametrize("sigma", [0, 0.4, 300])
def test_radial_summaries_match_adaptive_quadrature(sigma):
    motion, radii = (4000 * (1 + sigma), sigma, 0.2, 60.0, 35.0), [20.0, 150.0, 600.0]
    expected = [oracles.living(motion, oracles.cloud_within(motion, radius), 3.0) for radius in radii]
    np.testing.assert_allclose(value(Solution(Motion(*motion), 3.0).within(radii)), expected, rtol=1e-7)
    expected = oracles.living(motion, oracles.cloud_distance(motion), 3.0)
    assert value(Solution(Motion(*motion), 3.0).mean) == pytest.approx(expected, rel=1e-7)


def test_solver_is_the_limit_of_a_finite_volume_solution():
    motion, side, cells = (2000.0, 0.8, 0.3, 30.0, -15.0), 60.0, 11
    x, y = np.meshgrid(*[side * (np.arange(cells) - cells // 2)] * 2, indexing="ij")
    ours = side**2 * value(settling_density(Motion(*motion), x, y, 1.5, cell=(side, side)))
    coarse, fine = (oracles.finite_volume(motion, side, cells, split, 1.5).ravel() for split in (5, 15))
    assert abs(ours - fine).max() < abs(ours - coarse).max() / 7  # second order: 9 in the limit
    np.testing.assert_allclose(ours, fine + (fine - coarse) / 8, atol=2e-5)


@pytest.mark.parametrize("sigma", [0, 0.367, 150])
def test_living_insects_add_up_to_those_not_yet_dead(sigma):
    motion, mu = Motion(5000 * (1 + sigma), sigma, 0.268, 12.0, 5.0), 0.268
    x, y = np.meshgrid(*[400.0 * np.arange(-7, 8)] * 2)
    instant, interval = (
        400**2 * value(settling_density(motion, x, y, start, 3.0, cell=(400, 400))).sum() for start in (3.0, 1.0)
    )
    assert instant == pytest.approx(np.exp(-3 * mu), rel=1e-9)
    assert interval == pytest.approx((np.exp(-mu) - np.exp(-3 * mu)) / mu, rel=1e-9)


def test_gradients_match_finite_differences():
    theta = pt.dvector()
    motion = Motion(*(theta[i] for i in range(5)))
    outputs = pt.concatenate(
        [
            settling_density(motion, X, Y, [1.0, 0.0, 1.0, 2.5], [1.0, 1.0, 4.0, 2.5]),
            settling_density(motion, X, Y, [1.0, 0.0, 1.0, 2.5], [1.0, 1.0, 4.0, 2.5], cell=(SIDE, 80.0)),
            Solution(motion, 2.0).within([40.0, 300.0]),
            Solution(motion, 2.0).mean[None],
        ]
    )
    weights = pt.dvector()
    values = pytensor.function([theta], outputs, mode="FAST_COMPILE")
    gradient = pytensor.function([theta, weights], pt.grad(outputs @ weights, theta), mode="FAST_COMPILE")
    for point in np.array([[6000, 0.4, 0.3, 20, -8], [3e5, 40, 1e-2, -300, 90], [900, 1e-2, 2, 45, 30]]):
        at = values(point)
        ours = np.array([gradient(point, row) for row in np.diag(1 / at)]) * point
        steps = np.diag(point * 1e-5)
        expected = np.array([np.log(values(point + step) / values(point - step)) / 2e-5 for step in steps]).T
        np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("place", "cause"),
    [((0, 0, 1), "release point"), ((5, 0, 0), "moment of release"), ((5, 0, 2, 1), "start <= end")],
)
def test_places_and_times_without_a_density_are_refused(place, cause):
    with pytest.raises(ValueError, match=cause):
        settling_density(Motion(100.0), *place)


@pytest.mark.parametrize("speed", [0.0, 1.0, 8.9, 9.1, 40.0, 999.0, 1001.0])
def test_a_cloud_that_has_drifted_any_distance_has_the_shares_and_the_mean_of_rice_s_distribution(speed):
    """On day 1 its width is 1. The series change their start at 9 widths, and give way to a Gaussian at 1,000."""
    motion, radii = Motion(0.25, 0.0, 0.0, speed), np.abs(speed + np.array([-8, -3, -0.5, 1e-4, 1, 4, 8]))
    rice = stats.ncx2(2, 2 * speed**2)
    rounding = 1e-14 * (1 + speed**2)  # of the log of a Poisson weight, which grows with its mean
    np.testing.assert_allclose(value(Solution(motion, 1.0).within(radii)), rice.cdf(2 * radii**2), 1e-6, rounding)
    mean = float(mpmath.sqrt(mpmath.pi) / 2 * mpmath.hyp1f1(-0.5, 1, -(speed**2)))
    assert value(Solution(motion, 1.0).mean) == pytest.approx(mean, rel=1e-7)
