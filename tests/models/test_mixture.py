"""Every walk is a mixture of heat kernels. The fast paths equal it, and a new survival or movement needs only it."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats
from support import analyse, fit

import recapture as rc
from recapture.backend import compile_graph
from recapture.kernels import K0, Gamma, TwoPopulation
from recapture.models.components.drift import Drifting
from recapture.models.components.insects import Insects, SolvedInsects
from recapture.models.components.space import SPACES, Mixture
from recapture.models.diffusion import Diffusion
from recapture.models.gamma_diffusion import GammaDiffusion
from recapture.models.settling import Settling
from recapture.models.survival.exponential import Exponential
from recapture.models.survival.weibull import Weibull

RADII = np.array([8.0, 40.0, 150.0])
MOVEMENTS = {Diffusion: {}, Settling: {"settling_rate": 0.7}, GammaDiffusion: {"shape": 1.3}}


def values(*graphs):
    return np.hstack(compile_graph([], [pt.as_tensor(each) for each in graphs])())


def answers(insects):
    traps = np.array([[0, 0, 0, 2], [30, -10, 0, 2], [-50, 40, 2, 5], [20, 90, 3, 3]], float)
    discs, hold = np.array([12.0, 0, 0, 0]), lambda _, each: each
    clouds = [insects.on_day(np.float64(3)), insects.at_death()]
    clouds += [insects.at_rest()] if isinstance(insects.movement, Settling) else []
    standing = insects.standing_kernel()
    return values(
        insects.density_at_traps(traps, None, discs, hold),
        insects.density_at_traps(traps, (30.0, 20.0), 0 * discs, hold),
        *(each.within(RADII) for each in clouds),
        *(each.mean for each in clouds),
        *(pt.exp(insects.at_a_trap(RADII, *when)[0]) for when in [((), True), ((1.0, 4.0), False)]),
        pt.exp(standing.log_density(RADII)),
        standing.within(RADII),
    )


@pytest.mark.parametrize("drift", [{}, {"drift_x": 14.0, "drift_y": -6.0}])
@pytest.mark.parametrize("kind", MOVEMENTS)
def test_each_solver_equals_the_general_mixture(kind, drift):
    parts = SPACES[2], kind(diffusion=np.float64(500), **MOVEMENTS[kind], **drift), Exponential(np.float64(0.2))
    assert answers(Insects(*parts)) == pytest.approx(answers(SolvedInsects(*parts)), rel=3e-3)


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("kind", [(K0, 40.0), (Gamma, 2.5, 1600.0), (TwoPopulation, 20.0, 90.0, 0.7)])
def test_each_closed_form_equals_the_general_mixture(kind, dimension):
    kernel, logs = kind[0](*kind[1:], dimension=dimension), np.arange(-25, 5, 0.1)
    parts = [(share, walk.shape_and_scale[0], walk.mean_mobility) for share, walk in kernel.walks]
    shares = np.hstack([0.1 * p * np.exp(logs) * stats.gamma.pdf(np.exp(logs), k, scale=1 / k) for p, k, _ in parts])
    tau = pt.as_tensor(np.hstack([m * np.exp(logs) for _, _, m in parts]))
    mixture = Mixture(SPACES[dimension], shares.size, pt.as_tensor(shares), tau)
    closed = values(pt.exp(kernel.log_density(RADII)), kernel.within(RADII), kernel.mean)
    assert values(mixture.density(RADII, 0.0), mixture.within(RADII), mixture.mean) == pytest.approx(closed, rel=1e-5)
    if dimension == 2:
        carried = Drifting(kernel, np.float64(0.8), np.float64(0))
        mixture = Mixture(SPACES[2], shares.size, mixture.shares, tau, (0.8 * tau / pt.sqrt(carried.mobility), 0 * tau))
        closed = values(pt.exp(carried.log_density(RADII, 0 * RADII)), carried.within(RADII), carried.mean)
        assert values(mixture.density(RADII, 0.0), mixture.within(RADII), mixture.mean) == pytest.approx(
            closed, rel=1e-4
        )


LIVES = stats.weibull_min(2.5, scale=5 / special.gamma(1.4))  # of the mean 5


def test_what_follows_from_a_survival_curve_agrees_with_scipy():
    curve, lived = Weibull(np.float64(0.2), np.float64(2.5)), integrate.quad(LIVES.sf, 0, 4)[0]
    squares, ages = (integrate.quad(each, 0, 4)[0] for each in (lambda t: LIVES.sf(t) ** 2, lambda t: t * LIVES.sf(t)))
    expected = [lived, lived**2 / squares, ages / lived, LIVES.sf(0.1 * np.arange(1, 1000)).sum()]
    found = values(curve.days_lived(4.0), curve.effective_days(4.0), curve.mean_age(4.0), curve.left_of_releases(0.1))
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.long
def test_ageing_is_recovered_and_carried_into_planning():
    """The insects are walked one by one."""
    rng, edges, rows = np.random.default_rng(1), 40.0 * np.arange(-2.5, 3), []
    dies, places = LIVES.rvs(400_000, random_state=rng), np.zeros((400_000, 2))
    for day in range(1, 9):
        places += rng.normal(0, np.sqrt(2 * 300), places.shape)
        counts = rng.binomial(np.histogramdd(places[dies > day], [edges, edges])[0].astype(int), 0.05)
        rows += [{"day": day, "x": 40 * i - 80, "y": 40 * j - 80, "count": n} for (i, j), n in np.ndenumerate(counts)]
    trial = rc.read(pd.DataFrame(rows), released=400_000)
    fitted = fit(trial, "diffusion", survival="weibull", counts="poisson", drift=False, mle_only=True)
    mle, at_death = fitted.summary()["mle"], np.sqrt(np.pi * 300) * LIVES.expect(np.sqrt)
    found = mle[["diffusion", "life_expectancy", "survival_shape", "mean_distance", "trap_area"]].tolist()
    assert found == pytest.approx([300, 5, 2.5, at_death, 80], rel=0.04)

    days = analyse(rc.spacing, fitted).to_dict()["days_between"]
    assert LIVES.sf(days * np.arange(1, 99)).sum() * days / 5 == pytest.approx(0.8, rel=0.01)
    chance = analyse(rc.detect, fitted, layout="line:60", outbreak=20, outbreak_at=(0, 0), days=4).to_dict()[
        "detection"
    ]
    taken = 2 * 80 * LIVES.sf(4) * np.exp(-(60**2) / (4 * 1200)) / (4 * np.pi * 1200)
    assert chance == pytest.approx(1 - (1 - taken) ** 20, rel=0.05)
    assert analyse(rc.simulate, fitted, seed=1).catches["count"].sum() == pytest.approx(fitted.trial.caught, rel=0.03)
    with pytest.raises(rc.InputError, match="far tail"):
        rc.spread(fitted, growth=2)
