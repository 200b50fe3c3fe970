"""The gamma-diffusion solver against its closed form, and against SciPy's quadrature over the activity."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from recapture.ops.gamma_diffusion import solve
from recapture.ops.sites import DENSITY, DISC, DISTANCE

SHAPES = [0.02, 0.4, 1.0, 7.0, 150.0]
DRIFTS = [(0.0, 0.0), (8.0, -21.0), (150.0, 90.0)]
PLACES = np.array([[3.0, 1.0], [40.0, -70.0], [-250.0, 100.0], [600.0, 400.0]])


def solved(motion, places, start, end, kind=DENSITY, cell=(0.0, 0.0)):
    index, times = np.arange(len(places)), np.unique([0.0, start, end])
    sites = np.column_stack([kind + 0 * index, index, index])
    rows = np.column_stack([index, *(np.searchsorted(times, each) + 0 * index for each in (start, end))])
    return solve(np.array(motion, float), np.array(places, float), np.array(cell), times, sites, rows)


def closed_form(motion, place, day):
    diffusion, k, mu, *v = motion
    m, u, r = diffusion * day, np.array(v) / diffusion, np.hypot(*place)
    a = np.sqrt(k / m + u @ u / 4)
    log_front = k * np.log(k / m) - special.gammaln(k) + (k - 1) * np.log(r / (2 * a)) - mu * day + u @ place / 2
    # K as an integral about its peak, since kve overflows at large orders.
    peak, width = np.arcsinh((k - 1) / (a * r)), min(30, 25 / np.hypot(k - 1, a * r) ** 0.5)
    t = peak + np.linspace(-width, width, 4001)
    log_k = special.logsumexp((k - 1) * t - a * r * np.cosh(t)) + np.log((t[1] - t[0]) / 2)
    return np.exp(log_front + log_k) / (2 * np.pi)


def over_activity(k, function):
    """In the probability scale, where the integrand is bounded."""
    return integrate.quad(
        lambda p: function(max(special.gammaincinv(k, p) / k, 1e-200)), 0, 1, epsabs=1e-13, epsrel=1e-10, limit=400,
        points=[0.5, 0.9, 0.99, 0.999],
    )[0]  # fmt: skip


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("k", [*SHAPES, 1e4])
def test_the_density_at_a_point_is_the_closed_form(k, drift):
    motion = (7000.0, k, 0.2, *drift)
    for day in (0.7, 9.0):
        wanted = [closed_form(motion, place, day) for place in PLACES]
        np.testing.assert_allclose(solved(motion, PLACES, day, day)[0], wanted, rtol=1e-7)


@pytest.mark.parametrize("drift", DRIFTS[1:])
@pytest.mark.parametrize("k", SHAPES)
@pytest.mark.parametrize(("start", "end"), [(0.0, 1.0), (2.0, 30.0)])
def test_an_open_trap_sees_the_integral_of_the_closed_form(k, drift, start, end):
    motion, (nodes, weights) = (7000.0, k, 0.2, *drift), np.polynomial.legendre.leggauss(120)
    low, high = np.log([start or 1e-8, end])
    days = np.exp(low + (high - low) * (nodes + 1) / 2)
    wanted = [(high - low) / 2 * (weights * days) @ [closed_form(motion, x, t) for t in days] for x in PLACES[::3]]
    np.testing.assert_allclose(solved(motion, PLACES[::3], start, end)[0], wanted, rtol=1e-6)


@pytest.mark.parametrize("k", SHAPES)
def test_a_cell_holds_the_mean_over_activities_of_two_normal_masses(k):
    motion, cell, places = (7000.0, k, 0.2, 8.0, -21.0), (100.0, 60.0), [[0.0, 0.0], [50.0, 0.0], [200.0, -120.0]]

    def mass(place, g):
        edges = np.array(place)[:, None] + np.outer(cell, [-0.5, 0.5]) - 3 * g * np.array(motion[3:])[:, None]
        return np.diff(special.ndtr(edges / np.sqrt(2 * 7000 * 3 * g))).prod()

    wanted = [np.exp(-0.6) * over_activity(k, lambda g, place=place: mass(place, g)) / 6000 for place in places]
    np.testing.assert_allclose(solved(motion, places, 3.0, 3.0, cell=cell)[0], wanted, rtol=1e-6)


@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("k", SHAPES[1:])
def test_the_share_in_a_disc_is_that_of_a_noncentral_chi_square(k, drift):
    def share(g):
        return special.chndtr(min(150.0**2 / (2 * 7000 * 2 * g), 1e9), 2, np.hypot(*drift) ** 2 * g / 7000)

    [found], _ = solved((7000.0, k, 0.0, *drift), [[150.0, 0.0]], 2.0, 2.0, DISC)
    assert found == pytest.approx(over_activity(k, share), rel=1e-6)


@pytest.mark.parametrize("k", [*SHAPES, 1e4])
def test_mean_distances_without_drift_are_yamamura_s_eq_10(k):
    root = np.exp(special.gammaln(k + 0.5) - special.gammaln(k)) / np.sqrt(k)
    [on_day], _ = solved((900.0, k, 0.0, 0, 0), [[0, 0]], 4.0, 4.0, DISTANCE)
    [at_death], _ = solved((900.0, k, 1.0, 0, 0), [[0, 0]], 0.0, 60.0, DISTANCE)
    assert (on_day, at_death) == pytest.approx((np.sqrt(np.pi * 3600) * root, np.pi / 2 * 30 * root), rel=1e-8)


def test_the_distances_at_death_with_drift_are_those_of_simulated_insects():
    rng, motion = np.random.default_rng(0), (900.0, 0.6, 1.0, 25.0, 10.0)
    active = rng.gamma(0.6, 1 / 0.6, 10**6) * rng.exponential(size=10**6)
    distance = np.hypot(*(rng.normal(v * active, np.sqrt(1800 * active)) for v in motion[3:]))
    assert solved(motion, [[0, 0]], 0.0, 60.0, DISTANCE)[0] == pytest.approx(
        distance.mean(), abs=4 * stats.sem(distance)
    )
    assert solved(motion, [[60, 0]], 0.0, 60.0, DISC)[0] == pytest.approx(np.mean(distance < 60), abs=0.002)


@pytest.mark.parametrize("kind", [DENSITY, DISC, DISTANCE])
@pytest.mark.parametrize("start", [0.0, 3.0])
@pytest.mark.parametrize("k", [0.3, 40.0])
def test_the_slopes_are_differences_of_the_values(k, start, kind):
    motion, places = np.array([7000.0, k, 0.2, 8.0, -21.0]), [[0.0 if kind == DENSITY else 20.0, 0.0], [200.0, 0.0]]
    value, slopes = solved(motion, places, start, 3.0, kind, (100.0, 100.0))
    for step, slope in zip(np.diag(1e-4 * motion), slopes.T, strict=True):
        up, down = (solved(motion + side * step, places, start, 3.0, kind, (100.0, 100.0))[0] for side in (1, -1))
        np.testing.assert_allclose(slope * step.sum() / value, (up - down) / 2 / value, rtol=1e-5, atol=2e-9)
